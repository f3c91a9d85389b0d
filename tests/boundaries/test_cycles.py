"""Bifurcations of cycles and forced thresholds, checked by SciPy's integrator."""

import numpy as np
import pytest
from made_scans import made_scan, ode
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


def test_the_cascades_and_subharmonics_of_measles():
    scan = sweep.bifurcate("seir_seasonal", {"beta1": [0.03, 0.11, 0.18, 0.25]})
    points = sweep.boundaries(scan)
    from_auto = [
        ("period_doubling", 1, 0.05417261767),
        ("fold_of_cycles", 3, 0.08822936491),
        ("period_doubling", 3, 0.13693844006),
        ("period_doubling", 6, 0.14940967),
        ("fold_of_cycles", 4, 0.1671550871),
        ("period_doubling", 4, 0.2017149957),
        ("period_doubling", 2, 0.239554442),
    ]
    for kind, period, beta1 in from_auto:
        point = points.isel(point=abs(points.beta1.values - beta1).argmin())
        assert (point.kind, point.period, point.attracting) == (kind, period, 1)
        assert point.beta1.item() == pytest.approx(beta1, rel=5e-8)
    check_doubling(measles(1800, points.beta1[0].item()), points.isel(point=0), "SEI")
    older = sweep.boundaries(scan.drop_dims("attractor").isel(beta1=[0, 1]))
    assert older.beta1[0].item() == pytest.approx(points.beta1[0].item(), rel=1e-9)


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


def test_a_fold_of_cycles_that_cross_a_kink():
    definitions = {"g": "a + r - r^2 + 0.5*max(x, 0.3)", "r": "x^2 + y^2"}
    model = ode({"x": "g*x - y", "y": "x + g*y"}, {"a": 0}, definitions=definitions)
    points = sweep.boundaries(made_scan(model, lambda a: [((0, 0), False)], a=[-1, 0]))
    assert points.kind.values.tolist() == ["fold_of_cycles", "hopf"]
    a, *start, period = (points[name][0].item() for name in ("a", "x", "y", "period"))

    def rates(t, x, y):
        r = x * x + y * y
        g = a + r - r * r + 0.5 * np.where(x.real > 0.3, x, 0.3)
        return g * x - y, x + g * y

    end, multipliers = once_round(rates, start, period)
    assert end == pytest.approx(start, abs=1e-7)
    assert multipliers.prod().real == pytest.approx(1, abs=1e-5)


def test_sudden_outbreaks_after_long_troughs_give_no_false_folds():
    model = ode(
        {
            "S": "mu*(1 - x) - S*I - mu*S",
            "I": "S*I - (0.1 + mu)*I",
            "x": "kappa*x*(1 - x)*(1e4*I - 1)",
        },
        {"mu": 1 / 18250, "kappa": 0.001},
        infected=["I"],
    )

    def equilibria(mu, kappa):
        return [((0.1 + mu, 1e-4, 1 - (0.1 + mu) * (1 + 1e-4 / mu)), False)]

    curves = sweep.branches(made_scan(model, equilibria, kappa=np.linspace(1e-4, 5e-3, 12)))
    cycles = curves.isel(point=curves.kind.values == "cycle")
    assert cycles.bifurcation.values.tolist() == ["hopf"] + [""] * (cycles.sizes["point"] - 1)
    assert (cycles.kappa[-1], cycles.I_min[-1]) == (5e-3, 0)  # too deep for a float
    assert (np.diff(cycles.multiplier_real) < 0).all()
