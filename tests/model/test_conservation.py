import numpy as np
import pytest
from user_models import MODELS, model

from sweep._structure.conservation import reduce_system


def laws(system, **fixed):
    return sorted(reduce_system(system._system, fixed).laws.values())


def test_a_law_that_always_holds():
    assert laws(MODELS["closed_sirs"]) == [(1, 1, 1)]
    assert laws(MODELS["seir"]) == []


def test_laws_that_hold_at_some_values_only():
    assert laws(MODELS["seir"], mu=0, gamma=0) == [(1, 1, 1)]
    assert laws(MODELS["head_counts"], b=0.1 + 0.2, d=0.3) == [(1, 1, 1, 0)]
    assert laws(MODELS["head_counts"], b=0.3 + 1e-12, d=0.3) == []


def test_weights_may_be_fractions_or_fixed_parameters():
    equations = {"x": "-x*y + y/3", "y": "e*(y*x - y/3)"}
    chemostat = model(equations, {"e": 0.3}, {})
    np.testing.assert_allclose(laws(chemostat, e=0.3), [(1, 1 / 0.3)])
    assert laws(chemostat) == []


@pytest.mark.parametrize("leak", ["1e-30*x", "where(x > 1e9, x, 0)", "max(x - 1e9, 0)"])
def test_no_leak_is_too_small_or_too_rare(leak):
    assert laws(model({"x": f"y - x - {leak}", "y": "x - y"}, {}, {})) == []


def test_counters_are_dropped_and_dependent_states_recovered():
    reduction = reduce_system(MODELS["head_counts"]._system, {"b": 1, "d": 1})
    assert reduction.system.states == ("I", "R")
    parameters = reduction.parameters([0.3, 0.1, 1, 1], [90, 10, 0, 7])
    np.testing.assert_array_equal(reduction.lift(parameters, [5, 20]), [75, 5, 20, np.nan])


def test_a_law_that_only_algebra_shows():
    equations = {"x": "1/(1 + x) - 1 + y*(x + z)/(z + x)", "y": "x/(1 + x) - y", "z": "-z"}
    assert laws(model(equations, {}, {})) == [(1, 1, 0)]


def test_many_counters_of_one_state_hide_no_law_and_invent_none():
    equations = {"x": "-x"} | {f"c{k}": f"x**{k + 2}" for k in range(6)} | {"d": "x**2 - 2*x**5"}
    assert laws(model(equations, {}, {})) == [(0, 1, 0, 0, -2, 0, 0, -1)]


@pytest.mark.parametrize("seed", range(10))
def test_the_laws_of_a_random_network_are_the_null_space_of_its_flows(seed):
    rng = np.random.default_rng(seed)
    changes = rng.integers(-2, 3, (12, 9)) * (rng.random((12, 9)) < 0.25)
    flows = [f"exp(-x{rng.integers(12)})*x{k}/(1 + x{rng.integers(12)})" for k in range(9)]
    rates = (" + ".join(f"{x}*{y}" for x, y in zip(row, flows, strict=True)) for row in changes)
    found = np.array(laws(model({f"x{i}": rate for i, rate in enumerate(rates)}, {}, {})))
    assert len(found) == np.linalg.matrix_rank(found) == 12 - np.linalg.matrix_rank(changes)
    np.testing.assert_allclose(found @ changes, 0, atol=1e-12)
