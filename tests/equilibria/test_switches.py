"""Equilibria on every piece of rates with kinks or jumps, against closed forms."""

import itertools

import numpy as np
import pytest
from finding import find, listed
from numpy.testing import assert_allclose
from user_models import model

from sweep._equilibria.reduced import reduce_model
from sweep._equilibria.switches import Switches


def switches_of(rate):
    return Switches(model({"x": rate, "y": "-y"}, {"a": 1, "b": 2}, {})._system.rhs)


@pytest.mark.parametrize(
    ("rate", "pieces", "jumps"),
    [
        ("x - min(a, b)", 1, 0),
        ("abs(x) + max(x + y, a)", 4, 0),
        ("where(x <= a, b*x, a*b) + where(x > a, x - a, 0)", 2, 0),
        ("where(x*y < a, x*y, a)", 2, 0),
        ("where(2*x + y < a, 0, a - y - x*2)", 2, 0),
        ("where(x < a, x, where(x < b, a, y))", 3, 2),
        ("(x > a)*b", 2, 1),
        ("where(x == 0, 0, y/x)", 3, 0),
    ],
)
def test_pieces_and_jumps(rate, pieces, jumps):
    switches = switches_of(rate)
    assert (len(switches.pieces), len(switches.jumps)) == (pieces, jumps)


def treated(treatment, incidence="beta*(1 - I)*I", **more):
    parameters = {"beta": 2, "r": 2, "c": 0.1} | more
    return model({"I": f"{incidence} - I - {treatment}"}, parameters, {"I": 0.5}, ["I"])


@pytest.mark.parametrize(
    ("treatment", "search"),
    [("r*min(I, c)", False), ("r*(I + c - abs(I - c))/2", False), ("r*min(I, c)", True)],
)
def test_a_treatment_capacity(treatment, search):
    rng = np.random.default_rng(2)
    c = 10 ** rng.uniform(-4, -0.5, 400)
    # Half of the cells are just short of the fold at the kink.
    beta = np.r_[rng.uniform(1, 5, 200), 3 / (1 - c[200:]) * (1 - np.geomspace(1e-7, 0.1, 200))]
    found = find(treated(treatment), {"beta": beta, "c": c}, search)
    assert (found.complete != search).all() and not found.on_jump.any()
    for k, (b, cap) in enumerate(zip(beta, c, strict=True)):
        above = np.sort(np.roots([-b, b - 1, -2 * cap]))
        above = above.real[(above.imag == 0) & (above.real > cap)]
        expected = [0, *[1 - 3 / b] * bool(0 < 1 - 3 / b <= cap), *above]
        assert_allclose(listed(found, 0, k), expected, rtol=1e-9)
        assert found.stable[: len(expected), k].tolist() == [
            (len(expected) - j) % 2 == 1 for j in range(len(expected))
        ]


def test_a_point_on_a_kink_is_listed_once_and_judged_on_both_sides():
    tent = model({"x": "a*max(x - 0.3, 0) + b*min(x - 0.3, 0)"}, {"a": 1, "b": 1}, {})
    found = find(tent, {"a": [-1, 1, -2, 1], "b": [-3, -1, 1, 2]})
    assert_allclose(found.states[0], [[0.3] * 4])
    assert found.leading.real.tolist() == [[-1, 1, 1, 2]] and found.complete.all()


def test_a_guard_at_no_infection_does_not_hide_its_growth():
    found = find(treated("0", "where(I > 0, beta*(1 - I)*I, 0)"), {"beta": [0.5, 3]})
    assert_allclose(found.leading[0], [-0.5, 2])


@pytest.mark.parametrize("count", [3, 8])  # with and without a list of all pieces
def test_several_kinks(count):
    # A saw: its slope is -1 and 1 in turn, and it has a root in each tooth.
    corners = "".join(f" + {(-1) ** k}*abs(x + y - {k + 1})" for k in range(count))
    shift = sum((-1) ** k * (k + 1) for k in range(count))
    slope = count % 2 - 1
    rates = {"x": f"{slope}*(x + y){corners} - {shift} + a", "y": "x - y"}
    found = find(model(rates, {"a": 0}, {"x": 1}), {"a": [0.999, 0.5, 0.001]})
    for k, a in enumerate([0.999, 0.5, 0.001]):
        totals = [j + (a if j % 2 == 0 else 1 - a) for j in range(count + 1)]
        assert_allclose(2 * listed(found, 0, k), totals)
    assert (found.complete == (count == 3)).all()


def test_kinks_in_two_groups():
    rates = {x: f"2.5*(1 - {x})*{x} - {x} - 2*min({x}, 0.05)" for x in "IJ"}
    found = find(model(rates, {}, {"I": 0.1, "J": 0.1}, ["I", "J"]), {})
    levels = [0, *sorted(np.roots([-2.5, 1.5, -0.1]))]
    points = sorted(found.states[:, :, 0].T.round(12).tolist())
    assert_allclose(points, list(itertools.product(levels, levels)), atol=1e-12)
    assert found.stable.sum() == 4 and found.complete.all()


def test_a_closed_epidemic_with_a_capacity_keeps_its_line_of_rest_points():
    rates = {"S": "-2*S*I", "I": "2*S*I - min(I, c)", "R": "min(I, c)"}
    assert reduce_model(model(rates, {"c": 0.1}, {"S": 1}, ["I"])._system, {}).has_family


def test_a_control_that_starts_at_a_threshold_can_hold_the_infection_there():
    rates = {"S": "1 - S - b*S*I", "I": "b*S*I - 2*I"}
    control = {"b": "where(I > c, 3, 8)"}  # the two sides rest at I = 1/6 and 3/8
    policy = model(rates, {"c": 0.1}, {"S": 1, "I": 0.01}, ["I"], definitions=control)
    found = find(policy, {"c": [0.1, 0.2, 0.3, 0.4]})
    assert found.on_jump.tolist() == [False, True, True, False]
    assert_allclose(found.states[1, 1], [1 / 6, np.nan, np.nan, 3 / 8])


def test_a_jump_that_repels_holds_nothing():
    found = find(model({"x": "where(x > 0.5, 1, 0) - x"}, {}, {}), {})
    assert listed(found, 0, 0).tolist() == [0, 1] and not found.on_jump.any()


def test_constant_removal_ends_a_small_outbreak_whatever_r0_is():
    # Wang and Ruan (2004). A negative removal is an import that any infection sets off.
    rates = {"S": "1 - S - beta*S*I", "I": "beta*S*I - I - where(I > 0, r, 0)"}
    removal = model(rates, {"beta": 4, "r": 0.1}, {"S": 1, "I": 0.1}, ["I"])
    found = find(removal, {"beta": [4, 0.5], "r": [0.1, -0.1]})
    assert found.stable[0].tolist() == [True, False] and not found.on_jump.any()
    assert_allclose(listed(found, 1, 0), [0, *sorted(np.roots([4, -2.6, 0.1]))])
