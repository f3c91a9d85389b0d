"""Only bifurcations of feasible states are reported, and branches go on through kinks."""

import numpy as np
import pytest
from made_scans import made_scan, ode, real_roots

import sweep


def groups(contacts):
    """SIS in groups, whose disease-free state has the Jacobian `contacts` - 1."""
    names = [f"I{k}" for k in range(len(contacts))]
    forces = (" + ".join(f"{c}*{x}" for c, x in zip(row, names, strict=True)) for row in contacts)
    rates = {x: f"(1 - {x})*({force}) - {x}" for x, force in zip(names, forces, strict=True)}
    return ode(rates, {"a": 1, "b": 1}, infected=names)


def free_of_disease(model, **grid):
    zero = (0,) * len(model.states)
    return sweep.boundaries(made_scan(model, lambda **_: [(zero, False)], **grid))


@pytest.mark.parametrize(
    "contacts",
    [
        np.random.default_rng(0).uniform(0, 0.3, (5, 5)) + 2 * np.eye(5),
        0.2 + 2 * np.eye(3),  # a repeated eigenvalue
        2 * np.eye(3) + np.roll(np.eye(3), 1, 0),  # a ring, with a complex pair
        np.array([[3, 1e-4], [1e-4, 2]]),
    ],
)
def test_connected_groups_have_one_threshold(contacts):
    points = free_of_disease(groups([[f"a*{c}" for c in row] for row in contacts]), a=[0.1, 0.5, 2])
    assert points.kind.values.tolist() == ["transcritical"]
    assert points.a.item() == pytest.approx(1 / np.linalg.eigvals(contacts).real.max())


def test_a_second_mode_gives_no_curve():
    axis = np.linspace(0.2, 3, 6)
    curve = free_of_disease(groups([["a", 0.3], [0.3, "b"]]), a=axis, b=axis)
    assert curve.curve.max() == 0 and (curve.a < 1).all()
    assert ((1 - curve.a) * (1 - curve.b)).values == pytest.approx(0.09)


def test_a_group_that_infects_another_has_a_threshold_only_while_that_one_is_free():
    axis = np.linspace(0.2, 3, 6)
    points = free_of_disease(groups([["a", 0], [0.5, "b"]]), a=axis, b=axis)
    fed, feeding = sorted(
        (x for _, x in points.groupby("curve")), key=lambda x: -np.ptp(x.a.values)
    )
    assert fed.b.values == pytest.approx(1) and np.ptp(fed.a.values) == pytest.approx(2.8)
    assert feeding.a.values == pytest.approx(1)
    assert (feeding.b.min(), feeding.b.max()) == pytest.approx((0.2, 1), abs=1e-4)


def test_groups_apart_have_a_threshold_each():
    points = free_of_disease(groups([["a", 0], [0, "2*a"]]), a=[0.1, 2])
    assert points.a.values == pytest.approx([0.5, 1])


def test_a_branch_ends_where_everyone_vaccinates():
    # The branch x = a crosses x = 1, and beyond it I would have a threshold at a = 2.
    rates = {"I": "(x - 2)*I - I^2", "x": "x*(1 - x)*(a - x + I)"}
    game = ode(rates, {"a": 1}, infected=["I"])

    def equilibria(a):
        return [((0, x), False) for x in (0, a, 1) if x <= 1]

    points = sweep.boundaries(made_scan(game, equilibria, a=[0.5, 2.5]))
    assert points.a.values == pytest.approx([1])


def capacity(beta, c):
    """Of I' = beta*(1 - I)*I - I - 2*min(I, c)."""
    above = [(x, x > 0.5 - 0.5 / beta) for x in real_roots([-beta, beta - 1, -2 * c]) if x > c]
    below = [(1 - 3 / beta, True)] * bool(0 < 1 - 3 / beta <= c)
    return [((x,), stable) for x, stable in [(0, beta < 3), *below, *above]]


@pytest.mark.parametrize(
    "treatment", ["2*min(I, c)", "where(I >= c, 2*c, 2*I)", "2*I - max(0, I - c) - (I > c)*(I - c)"]
)
def test_folds_at_a_kink(treatment):
    model = ode({"I": f"beta*(1 - I)*I - I - ({treatment})"}, {"beta": 2, "c": 0.1}, infected=["I"])
    points = sweep.boundaries(made_scan(model, capacity, beta=[1, 2.5, 5]))
    assert points.kind.values.tolist() == ["fold", "transcritical", "fold"]
    assert points.beta.values == pytest.approx([1.4 + 0.96**0.5, 3, 3 / 0.9], rel=1e-11)

    grid = {"beta": np.linspace(1, 8, 8), "c": np.linspace(0.02, 0.6, 7)}
    curves = sweep.boundaries(made_scan(model, capacity, **grid))
    _, smooth, corner = (x for _, x in curves.groupby("curve"))
    assert ((smooth.beta - 1) ** 2 / (8 * smooth.beta)).values == pytest.approx(smooth.c.values)
    assert corner.beta.values == pytest.approx(3 / (1 - corner.c.values), rel=1e-11)
    assert corner.I.values == pytest.approx(corner.c.values, rel=1e-11)
    # The two meet, and beyond there the branch goes through the kink without turning.
    assert (smooth.c.max(), corner.c.max()) == pytest.approx((0.4, 0.4), abs=1e-5)


def test_points_beyond_kinks_that_no_cell_lies_beyond():
    # p = x + 2*y rises, but for the stretch from x = 1 to 1.01.
    rates = {"x": "p - x - 2*y", "y": "max(x - 1.01, 0) - max(x - 1, 0) - y"}
    scan = made_scan(
        ode(rates, {"p": 0}), lambda p: [((0, 0), True)] * bool(p == 0), p=np.array([0.0, 3.0])
    )
    points = sweep.boundaries(scan)
    assert points.kind.values.tolist() == ["fold", "fold"]
    assert points.p.values == pytest.approx([0.99, 1], rel=1e-11)


def test_a_branch_that_ends_at_a_jump_is_a_warning():
    model = ode({"x": "p - x - where(x > 1, 1, 0)"}, {"p": 0})
    scan = made_scan(model, lambda p: [((p,), True)] * bool(p <= 1), p=[0, 1.5])
    with pytest.warns(sweep.SweepWarning, match="near p = (1|0.99999).*jump"):
        assert sweep.boundaries(scan).sizes["point"] == 0


def test_a_threshold_that_runs_along_a_bound():
    # Without infection the host is at its capacity, which is a bound that moves with the axis.
    rates = {"S": "S*(1 - S/K) - b*S*I", "I": "b*S*I - I"}
    model = ode(rates, {"K": 1, "b": 1}, infected=["I"])
    grid = {"K": np.linspace(0.2, 30, 5), "b": np.linspace(0.1, 2, 5)}
    curve = sweep.boundaries(made_scan(model, lambda K, b: [((K, 0), b * K < 1)], **grid))
    assert curve.curve.max() == 0 and (curve.b * curve.K).values == pytest.approx(1)
    assert (curve.K.min(), curve.K.max()) == pytest.approx((0.5, 10))
