"""Integration may be skipped only where a theorem excludes every other attractor."""

import pytest
from user_models import MODELS, model, sirs_with

import sweep
from sweep._equilibria.reduced import reduce_model


def skips(model):
    limit = reduce_model(model._system, model.parameters).limit
    return limit.rests or limit.excludes_cycles(len(model.states))


def epidemic(**equations):
    return model(equations, {}, {}, ["I"])


@pytest.mark.parametrize(
    "known_to_rest",
    [
        sweep.load_model("sis"),
        sweep.load_model("sis_saturated"),
        *(MODELS[x] for x in ("closed_sirs", "head_counts", "saturated", "half_saturated")),
        epidemic(S="1 - S - S*I", I="S*I - 2*I", R="I/2 - R"),  # with deaths from the disease
    ],
)
def test_models_that_are_known_to_rest(known_to_rest):
    assert skips(known_to_rest)


@pytest.mark.parametrize(
    "may_move",
    [
        sweep.load_model("sir_media"),
        sweep.load_model("sirs_saturated"),  # dies out
        sweep.load_model("seir_seasonal"),
        *(MODELS[x] for x in ("power", "logistic", "lorenz", "pp2")),
        sirs_with("beta*S*I*(1 + k*I)", k=50),
        # Immunity in three stages delays its loss enough for cycles (Hethcote et al., 1981).
        epidemic(S="Z - 9*S*I", I="9*S*I - I", X="I - X", Y="X - Y", Z="Y - Z"),
        epidemic(S="1 - S", I="I^2 - I"),  # escapes along its line
        epidemic(S="1 - S + S*I^2", I="S*I - 2*I"),  # has no total that bounds it
        epidemic(S="1 - S - S*I + where(I > 1, I, 0)", I="S*I - I - where(I > 1, I, 0)"),
        epidemic(S="1 - S - S*I", I="S*I - I", X="I + X - X^3 - Y", Y="X"),  # drives an oscillator
    ],
)
def test_models_that_may_cycle_escape_or_stick(may_move):
    assert not skips(may_move)
