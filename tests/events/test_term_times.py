"""Boundaries under forcing that jumps: school terms, typed with `mod` or as a table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep

TERMS = {
    "where(mod(t, 1) < 0.75, 1, -1)": {},
    "term(mod(t, 1))": {"term": {"t": [0, 0.75], "values": [1, -1], "interpolation": "step"}},
}


def year(z, b):
    """S and log I after a term and a holiday."""
    for beta, span in ((1500 * (1 + b), 0.75), (1500 * (1 - b), 0.25)):

        def rates(t, z, beta=beta):
            return [0.02 - beta * z[0] * np.exp(z[1]) - 0.02 * z[0], beta * z[0] - 100.02]

        z = solve_ivp(rates, (0, span), z, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    return z


@pytest.mark.parametrize("term", TERMS)
def test_the_doubling_of_the_yearly_cycle(term):
    model = sweep.Model(
        infected=["I"],
        equations={"S": "0.02 - beta*S*I - 0.02*S", "I": "beta*S*I - 100.02*I"},
        definitions={"beta": f"1500*(1 + b*{term})"},
        parameters={"b": 0.1},
        initial={"S": 0.06, "I": 1e-4},
        tables=TERMS[term],
        period=1,
    )
    points = sweep.boundaries(sweep.bifurcate(model, {"b": np.linspace(0.01, 0.15, 4)}))
    found = np.flatnonzero((points.kind == "period_doubling") & (points.period == 1))
    point = points.isel(point=found[0])
    z, b, steps = np.array([point.S, np.log(point.I)]), point.b.item(), np.array([1e-7, 1e-5])
    for _ in range(6):
        matrix = np.transpose([year(z + x, b) - year(z - x, b) for x in np.diag(steps)]) / steps / 2
        z -= np.linalg.solve(matrix - np.eye(2), year(z, b) - z)
    assert_allclose(np.linalg.eigvals(matrix).real.min(), -1, rtol=1e-6)
