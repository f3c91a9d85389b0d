"""R0 of a population that grows without limit, or dies out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spellings import VALUES, r0_of, typed

from sweep._threshold.report import describe
from sweep._threshold.reproduction import threshold_of

b, g, m, s, k, p, i, w = VALUES.values()
N = {"N": "S + I + R"}


def in_cells(model, **grid):
    system, grid = model._system, {x: np.array(values, float) for x, values in grid.items()}
    r0, causes = threshold_of(system)(system.parameter_values(grid), system.initial_values(grid))
    assert [text for text, mask in causes.items() if mask.any()] == []
    return r0


def sirv(births="w*N", deaths="m", incidence="b*S*I/N", **more):
    equations = (
        f"S = {births} + k*R - (p + {deaths})*S - {incidence}; I = {incidence} - (g + {deaths})*I;"
        f"R = p*S + g*I - (k + {deaths})*R"
    )
    return typed(equations, definitions=N, **more)


def test_the_share_that_is_vaccinated_follows_the_birth_rate():
    births = np.array([0, 0.001, 0.0199, 0.02, 0.0201, 0.11, 30])
    r0 = in_cells(sirv(), w=births)
    assert_allclose(r0, b / (g + m) * (births + k) / (births + k + p), rtol=1e-10)
    assert_array_equal(r0, [in_cells(sirv(), w=[x])[0] for x in births])
    assert "grows or shrinks" in describe(sirv())
    assert f"R0 = {r0[5]:.10g}" in describe(sirv())


@pytest.mark.parametrize(
    ("model", "births", "deaths"),
    [
        (sirv("5 + w*N"), w, m),
        (sirv("m*N", "w + i*N"), m, w),  # crowding, in a population that dies out all the same
        (sirv(incidence="b*S*I/(1 + N)"), w, m),  # which is frequency-dependent once N is large
        (sirv(incidence="b*S*I/N**q", q=1), w, m),
        (sirv(incidence="b*S*(I + i)/N"), w, m),
        (sirv(incidence="b*S*max(I, 0)/N"), w, m),
    ],
)
def test_r0_is_the_limit_as_the_size_goes_on_changing(model, births, deaths):
    expected = b / (g + deaths) * (births + k) / (births + k + p)
    assert r0_of(model) == (pytest.approx(expected, rel=1e-9), "")


def test_a_fixed_supply_of_doses_is_outgrown():
    doses = typed(
        "S = w*N + k*R - m*S - p*S/(1 + S) - b*S*I/N; I = b*S*I/N - g*I;"
        "R = p*S/(1 + S) - (k + m)*R",
        definitions=N,
    )
    assert r0_of(doses) == (pytest.approx(b / g, rel=1e-8), "")


def test_growth_up_to_the_largest_number_is_no_rest_point():
    births = np.random.default_rng(0).uniform(0.03, 3, 300)
    r0 = in_cells(sirv(), w=births, p=[0])
    assert_allclose(r0, b / (g + m), rtol=1e-10)


def groups(force, other_force):
    equations = (
        f"S = w*(S + I) - m*S - S*({force}); I = S*({force}) - g*I;"
        f"T = v*(T + J) - m*T - T*({other_force}); J = T*({other_force}) - g*J"
    )
    return typed(equations, "I J", {"T": 3}, {"A": "S + I", "B": "T + J"}, v=w)


@pytest.mark.parametrize("v", [0.001, m, w, 0.5])
def test_groups_that_grow_at_different_rates(v):
    assorted = groups("b*I/A + k*J/B", "p*I/A + s*J/B")
    radius = max(np.linalg.eigvals([[b, k], [p, s]])) / g
    assert r0_of(assorted, v=v) == (pytest.approx(radius, rel=1e-9), "")
    # Under random mixing the group that grows fastest is all that is left.
    mixed = groups("b*(I + J)/(A + B)", "s*(I + J)/(A + B)")
    expected = (b if v < w else s if v > w else (b + 3 * s) / 4) / g
    assert r0_of(mixed, v=v) == (pytest.approx(expected, rel=1e-9), "")


def test_age_classes_tend_to_the_stable_age_distribution():
    ages = typed(
        "S = w*T - (s + m)*S - b*S*I/(S + T + I); T = s*S - m*T; I = b*S*I/(S + T + I) - g*I"
    )
    values, vectors = np.linalg.eig([[-s - m, w], [s, -m]])
    young, old = vectors[:, values.argmax()]
    assert r0_of(ages) == (pytest.approx(b / g * young / (young + old), rel=1e-9), "")


def test_seasonal_transmission_and_seasonal_births():
    wave, yearly = "(1 + 0.6*cos(2*pi*t))", {"period": 1}
    expected = b / (g + m) * (np.array([0.001, w]) + k) / (np.array([0.001, w]) + k + p)
    assert_allclose(
        in_cells(sirv(incidence=f"b*{wave}*S*I/N", keys=yearly), w=[0.001, w]), expected
    )
    born = sirv(f"w*{wave}*N", keys=yearly, p=0)
    assert_allclose(in_cells(born, w=[0.001, w]), b / (g + m), rtol=1e-8)


def test_density_dependent_incidence_has_no_r0():
    r0, warning = r0_of(sirv(incidence="b*S*I"))
    assert np.isnan(r0) and "depends on its size" in warning and "no single rest" not in warning
    r0, warning = r0_of(sirv(incidence="b*S*I"), w=0.001)
    assert r0 == 0 and "all die" in warning
    given = sirv(incidence="b*S*I", keys={"disease_free": {"S": 2}})
    assert r0_of(given) == (pytest.approx(2 * b / (g + m)), "")


def test_vectors_that_the_growing_hosts_leave_behind():
    equations = (
        "S = w*(S + I) - m*S - b*S*V/(S + I); I = b*S*V/(S + I) - g*I;"
        "U = 1 - s*U - k*U*I/(S + I); V = k*U*I/(S + I) - s*V"
    )
    r0, warning = r0_of(typed(equations, "I V", {"U": 1}))
    assert np.isnan(r0) and "[disease_free]" in warning
