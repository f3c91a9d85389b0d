"""R0 is right or NaN where the way to the disease-free state matters."""

import numpy as np
import pytest
from typed_models import typed

import sweep


def test_the_initial_infected_are_returned_when_imports_share_a_bracket_with_vaccination():
    force = "b*(1 - exp(-k*(I + e)))"
    model = typed(
        f"S = S*(-{force} - v) + w*R; I = {force}*S - g*I; R = g*I - w*R; V = v*S",
        {"S": 0.7, "I": 0.2, "R": 0.1},
        b=3,
    )
    assert pytest.approx(3) == sweep.run(model, {"v": [0]}, t_end=1).R0


@pytest.mark.parametrize(
    "text",
    [
        "N = -9*P*N; P = 9*P*N - P",  # the hosts that are left depend on the whole hunt
        "N = 50*N*(1 - N/9) - P*N/(1 + 3*N); P = P*N/(1 + 3*N) - 0.03*P",  # a cycle with crashes
    ],
)
def test_predators_never_make_r0_zero(text):
    model = typed(f"{text}; I = (N - I)*I - I - P*I", {"N": 1, "P": 0.1, "I": 0.01})
    with pytest.warns(sweep.SweepWarning, match="R0 is NaN"):
        assert np.isnan(sweep.run(model, t_end=1).R0)
