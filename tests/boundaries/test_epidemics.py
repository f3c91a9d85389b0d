"""Thresholds, with conservation laws, several strains and many states."""

import numpy as np
import pytest
from made_scans import made_scan, ode
from scipy.optimize import fsolve

import sweep

SIRS = ode(
    {"S": "w*R - beta*S*I", "I": "beta*S*I - 0.1*I", "R": "0.1*I - w*R"},
    {"beta": 0.3, "w": 0.01},
    initial={"S": 0.99, "I": 0.01, "R": 0},
    infected=["I"],
)


def sirs_equilibria(beta, w, S_init=0.99):
    total = S_init + 0.01
    if beta * total <= 0.1 or w == 0:
        return [((total, 0, 0), True)]
    I = (total - 0.1 / beta) * w / (w + 0.1)
    return [((total, 0, 0), False), ((0.1 / beta, I, 0.1 * I / w), True)]


def test_a_conserved_total_is_no_bifurcation_even_beside_a_closed_epidemic():
    scan = made_scan(SIRS, sirs_equilibria, beta=np.arange(9) / 20, w=np.linspace(0, 0.1, 4))
    curve = sweep.boundaries(scan)
    assert set(zip(curve.kind.values, curve.direction.values, curve.curve.values, strict=True)) == {
        ("transcritical", "forward", 0)
    }
    assert curve.beta.values == pytest.approx(0.1, rel=1e-12)
    assert (curve.w.min(), curve.w.max()) == pytest.approx((0, 0.1), abs=1e-6)


def test_a_swept_total_on_a_logarithmic_axis():
    grid = {"S_init": np.linspace(0, 2, 5), "beta": np.geomspace(1e-3, 1e3, 7)}
    curve = sweep.boundaries(made_scan(SIRS, sirs_equilibria, **grid))
    assert curve.S.values == pytest.approx(curve.S_init.values + 0.01, rel=1e-12)
    assert (curve.beta * curve.S).values == pytest.approx(0.1, rel=1e-11)
    assert curve.R0.values == pytest.approx(1)
    assert set(grid["S_init"]) <= set(curve.S_init.values)


def test_herd_immunity_in_a_closed_epidemic():
    point = sweep.boundaries(sweep.bifurcate("sir", {"R_init": np.linspace(0, 0.9, 4)}))
    assert (point.kind.item(), point.direction.item()) == ("transcritical", "forward")
    assert [point[x].item() for x in ("R_init", "S", "I")] == pytest.approx(
        [0.7, 0.3, 0], rel=1e-11
    )


def test_each_strain_invades_the_others_equilibrium():
    model = ode(
        {"S": "1 - S - a*S*I - b*S*J", "I": "a*S*I - I - I^2", "J": "b*S*J - J - J^2"},
        {"a": 2, "b": 2},
        infected=["I", "J"],
    )

    def alone(rate):
        return np.roots([rate**2, 1 - rate, -1]).max()  # S, where that strain persists

    def equilibria(a, b):
        points = [(1, 0, 0), (alone(a), a * alone(a) - 1, 0), (alone(b), 0, b * alone(b) - 1)]
        return [(x, False) for x in points if min(x) >= 0]

    axis = np.linspace(0.5, 3, 5)
    points = sweep.boundaries(made_scan(model, equilibria, a=axis, b=axis))
    assert points.curve.max() == 3
    a, b, I, J = (points[name].values for name in "abIJ")
    S = [alone(x) if i else alone(y) if j else 1 for x, y, i, j in zip(a, b, I, J, strict=True)]
    growth = np.array([np.where(I == 0, a * S - 1, 9), np.where(J == 0, b * S - 1, 9)])
    assert abs(growth).min(0).max() < 1e-9


def test_identical_strains_cross_the_threshold_together():
    equations = {"I": "beta*(1 - I)*I - I", "J": "beta*(1 - J)*J - J"}
    model = ode(equations, {"beta": 2}, infected=["I", "J"])
    point = sweep.boundaries(made_scan(model, lambda beta: [((0, 0), beta < 1)], beta=[0.5, 2]))
    assert point.beta.item() == pytest.approx(1, rel=1e-12)


def test_forty_states():
    stages = 38
    equations = {"S": f"w*R{stages} - beta*S*I", "I": "beta*S*I - I", "R1": "I - w*R1"}
    equations |= {f"R{k}": f"w*(R{k - 1} - R{k})" for k in range(2, stages + 1)}
    initial = dict.fromkeys(equations, 0) | {"S": 0.99, "I": 0.01}
    model = ode(equations, {"beta": 2, "w": stages / 10}, initial=initial, infected=["I"])

    def equilibria(beta, w):
        I = (1 - 1 / beta) / 11
        return [((1 / beta, I, *[I / w] * stages), False)]

    def characteristic(x):
        beta, z = x[0], 1j * x[1]
        value = z + (beta - 1) / 11 * (1 + (1 - (1 + 10 * z / stages) ** -stages) / z)
        return value.real, value.imag

    beta, frequency = fsolve(characteristic, [2, 0.35], xtol=1e-13)
    point = sweep.boundaries(made_scan(model, equilibria, beta=[1.2, 3]))
    assert point.kind.item() == "hopf"
    assert (point.beta.item(), point.period.item()) == pytest.approx(
        (beta, 2 * np.pi / frequency), rel=1e-10
    )
