"""Period doublings and forced thresholds, checked by SciPy's integrator."""

import numpy as np
import pytest
from made_scans import ode
from scipy.integrate import solve_ivp

import sweep


def once_round(rates, start, period):
    """The end, and the multipliers by complex steps."""
    n = len(start)
    starts = np.array(start)[:, None] + 1e-30j * np.eye(n)

    def flat(t, y):
        x, tangent = y.reshape(2, n, n)
        change = np.array(rates(t, *(x + 1e-30j * tangent)))
        return np.ravel([change.real, change.imag * 1e30])

    first = np.ravel([starts.real, np.eye(n)])
    last = solve_ivp(flat, (0, period), first, "DOP853", rtol=1e-11, atol=1e-16).y[:, -1]
    end, monodromy = last.reshape(2, n, n)
    return end[:, 0], np.linalg.eigvals(monodromy)


def measles(beta0, beta1):
    def rates(t, S, E, I):
        incidence = beta0 * (1 + beta1 * np.cos(2 * np.pi * t)) * S * I
        return 0.02 - incidence - 0.02 * S, incidence - 35.86 * E, 35.84 * E - 100.02 * I

    return rates


def check_doubling(rates, point, states):
    start = [point[x].item() for x in states]
    end, multipliers = once_round(rates, start, point.period.item())
    assert point.kind.item() == "period_doubling"
    assert end == pytest.approx(start, rel=1e-7)
    assert abs(multipliers + 1).min() < 1e-7


def test_the_cascade_of_measles_from_one_yearly_cycle():
    points = sweep.boundaries(sweep.bifurcate("seir_seasonal", {"beta1": [0.03, 0.28]}))
    assert points.period.values.tolist() == [1, 2, 4]
    assert points.beta1[0].item() == pytest.approx(0.0541726, abs=5e-8)
    for k in range(2):
        check_doubling(measles(1800, points.beta1[k].item()), points.isel(point=k), "SEI")


def test_a_curve_of_doublings():
    grid = {"beta1": [0.03, 0.06], "beta0": [1790, 1800, 1810]}
    curve = sweep.boundaries(sweep.bifurcate("seir_seasonal", grid))
    assert curve.curve.max() == 0
    assert curve.beta0[[0, -1]].values.tolist() == [1810, 1790]
    assert curve.beta1[curve.beta0 == 1800].item() == pytest.approx(0.0541726, abs=5e-8)
    check_doubling(measles(1790, curve.beta1[-1].item()), curve.isel(point=-1), "SEI")


def test_the_threshold_of_a_forced_model():
    point = sweep.boundaries(sweep.bifurcate("seir_seasonal", {"beta0": [50, 200], "beta1": 0.5}))
    assert (point.kind.item(), point.direction.item()) == ("transcritical", "forward")
    assert [point[x].item() for x in "SEI"] == pytest.approx([1, 0, 0])
    _, multipliers = once_round(measles(point.beta0.item(), 0.5), [1, 0, 0], 1)
    assert multipliers.real.max() == pytest.approx(1, abs=1e-7)


def test_roesslers_cycle_doubles_without_forcing():
    model = ode({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 3})
    points = sweep.boundaries(sweep.bifurcate(model, {"c": [2.5, 3.5, 4]}))
    assert points.c.values == pytest.approx([2.832, 3.837], abs=1e-3)
    for k, c in enumerate(points.c.values):

        def rates(t, x, y, z, c=c):
            return -y - z, x + 0.2 * y, 0.2 + z * (x - c)

        check_doubling(rates, points.isel(point=k), "xyz")


def test_the_threshold_lies_on_the_orbit_that_seasonal_births_make():
    births = sweep.Model(
        equations={"S": "1 + 0.5*cos(2*pi*t) - S - beta*S*I", "I": "beta*S*I - 2*I"},
        parameters={"beta": 1},
        initial={"S": 1, "I": 0.01},
        infected=["I"],
        period=1,
    )
    point = sweep.boundaries(sweep.bifurcate(births, {"beta": [1, 3]}))
    assert [point.beta.item(), point.S.item()] == pytest.approx([2, 1 + 0.5 / (1 + 4 * np.pi**2)])
