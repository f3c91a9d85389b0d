"""Models whose bifurcations are known in closed form."""

import numpy as np
import pytest
from made_scans import cusp_scan, made_scan, ode, real_roots

import sweep

SPIRAL = ode(
    {"x": "g*x - 2*y + l*x*(x^2 + y^2)", "y": "2*x + g*y + l*y*(x^2 + y^2)"},
    {"m": 0, "l": -1, "r": 0.5, "c": 0},
    definitions={"g": "r^2 - (m - 0.03)^2 - c*l^2"},
)
TAKENS = ode({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0, "b": 0})


def origin(**parameters):
    return [((0, 0), False)]


def takens_equilibria(a, b):
    return [((x, 0), x > 0 > b + 2 * x) for x in np.unique(real_roots([1, b, a]))]


@pytest.mark.parametrize("count", [5, 12])  # with and without lines through the cusp
def test_cusp(count):
    axis = np.linspace(-1, 1, count)
    points = sweep.boundaries(cusp_scan(a=axis, b=axis))
    assert points.kind.values.tolist() == ["fold"] * (points.sizes["point"] - 1) + ["cusp"]
    assert points.curve.max() == 1
    assert points.a.values == pytest.approx(-2 * points.x.values**3, abs=1e-12)
    assert points.b.values == pytest.approx(3 * points.x.values**2, abs=1e-12)
    assert abs(points.x[-1]) < 1e-12
    assert (np.diff(points.x[:-1]) < 0).all()
    assert points.b[[0, -2]].values.tolist() == [1, 1]


def test_hysteresis_that_no_cell_sees():
    points = sweep.boundaries(cusp_scan(a=np.linspace(-1, 1, 10), b=1e-3))
    assert points.a.values == pytest.approx(np.array([-2, 2]) * (1e-3 / 3) ** 1.5, rel=1e-9)


@pytest.mark.parametrize("axis", [[-2, 0, 2], [-3, -2, 2, 3], [2, -2]])
def test_cells_exactly_on_folds(axis):
    assert sweep.boundaries(cusp_scan(a=axis, b=3)).a.values == pytest.approx([-2, 2], rel=1e-12)


def test_folds_are_the_extremes_of_a_random_polynomial():
    names = ["c4", "c3", "c2", "c1"]
    model = ode({"x": "p - x*(c1 + x*(c2 + x*(c3 + x*(c4 + x))))"}, dict.fromkeys(["p", *names], 0))
    random = np.random.default_rng(5)
    for _ in range(8):
        q = np.polyint(5 * np.poly(turns := random.uniform(-1.3, 1.3, 4)))
        axis = np.sort(np.r_[-3, random.uniform(-3, 3, 3), 3])

        def equilibria(p, q=q, **_):
            return [
                ((x,), np.polyval(np.polyder(q), x) > 0) for x in real_roots(np.polysub(q, [p]))
            ]

        fixed = dict(zip(names, q[1:5], strict=True))
        points = sweep.boundaries(made_scan(model, equilibria, p=axis, **fixed))
        extremes = np.sort(np.polyval(q, turns))
        assert points.p.values == pytest.approx(extremes[abs(extremes) < 3], abs=1e-11)
        assert set(points.kind.values) == {"fold"}


@pytest.mark.parametrize("axis", [[-1, 0, 1], [0, 0.4, 1], [-1, -0.3, 0.5]])
def test_branches_that_cross_away_from_zero(axis):
    model = ode({"x": "(x - 1 - r)*(2*r - x + 1)"}, {"r": 0})
    scan = made_scan(model, lambda r: [((x,), False) for x in {1 + r, 1 + 2 * r}], r=axis)
    point = sweep.boundaries(scan)
    assert point.kind.item() == "transcritical"
    assert (point.r.item(), point.x.item()) == pytest.approx((0, 1), abs=1e-10)


def test_a_curve_of_such_crossings():
    model = ode({"x": "(x - 2 - k)*(r - k^2 - (x - 2 - k))"}, {"r": 0, "k": 0})

    def equilibria(r, k):
        return [((2 + k,), r < k * k), ((2 + k + r - k * k,), r > k * k)]

    axis = np.linspace(-1, 0.9, 6)
    curve = sweep.boundaries(made_scan(model, equilibria, r=axis, k=axis))
    assert set(curve.kind.values) == {"transcritical"}
    assert curve.curve.max() == 0
    assert curve.r.values == pytest.approx(curve.k.values**2, abs=1e-10)
    assert np.ptp(curve.k.values) == pytest.approx(0.9 + 0.9**0.5)


@pytest.mark.parametrize(("sign", "direction"), [("-", "forward"), ("+", "backward")])
def test_a_pitchfork_takes_its_direction_from_the_cubic_term(sign, direction):
    model = ode({"x": f"r*x {sign} x*y", "y": "x^2 - y"}, {"r": 0})
    assert sweep.boundaries(made_scan(model, origin, r=[-1, 1])).direction.item() == direction


def test_two_hopf_points_within_one_interval():
    points = sweep.boundaries(made_scan(SPIRAL, origin, m=np.linspace(-1, 1, 6), r=0.002))
    assert points.m.values == pytest.approx([0.028, 0.032], rel=1e-10)
    assert points.period.values == pytest.approx([np.pi, np.pi])


def test_a_closed_hopf_curve_that_changes_direction():
    axis = np.linspace(-1, 1, 8)
    points = sweep.boundaries(made_scan(SPIRAL, origin, m=axis, l=axis, c=1))
    loop, turns = (points.isel(point=points.kind.values == x) for x in ("hopf", "bautin"))
    # At l = 0 the model is linear, so no curve of folds begins at these Bautin points.
    assert points.curve.max() == 2
    assert turns.m.values + 1j * turns.l.values == pytest.approx([-0.47, 0.53], abs=1e-9)
    z = loop.m.values - 0.03 + 1j * loop.l.values
    assert abs(z) == pytest.approx(0.5, rel=1e-11)
    turns = np.angle(z[1:] / z[:-1])
    assert abs(turns).sum() == pytest.approx(2 * np.pi) == abs(turns.sum())
    assert (loop.direction == np.where(loop.l < 0, "supercritical", "subcritical")).all()


def test_direction_agrees_with_guckenheimer_and_holmes():
    names = ["a", "b", "c", "d", "e", "f", "g", "h"]
    equations = {
        "x": "m*x - 1.5*y + a*x^2 + b*x*y + c*y^2 + g*x*y^2",
        "y": "1.5*x + m*y + d*x^2 + e*x*y + f*y^2 + h*y^3",
    }
    model, seen = ode(equations, dict.fromkeys(["m", *names], 0)), set()
    for values in np.random.default_rng(1).normal(size=(10, 8)) * ([1] * 6 + [0.3] * 2):
        a, b, c, d, e, f, g, h = values
        # Their equation 3.4.11.
        coefficient = (
            2 * g + 6 * h + (2 * b * (a + c) - 2 * e * (d + f) - 4 * a * d + 4 * c * f) / 1.5
        )
        scan = made_scan(model, origin, m=[-1e-3, 1e-3], **dict(zip(names, values, strict=True)))
        points = sweep.boundaries(scan)
        seen.add(direction := points.direction[points.kind == "hopf"].item())
        assert direction == ("subcritical" if coefficient > 0 else "supercritical")
    assert len(seen) == 2


def test_hopf_on_an_unstable_branch():
    model = ode({"x": "m*x - y - x^3", "y": "x + m*y", "z": "z"}, {"m": 0})
    point = sweep.boundaries(made_scan(model, lambda m: [((0, 0, 0), False)], m=[-0.7, 0.2, 0.6]))
    assert point.kind.item() == "hopf"
    assert abs(point.m.item()) < 1e-12


@pytest.mark.parametrize("count", [5, 6])
def test_bogdanov_takens(count):
    axis = np.linspace(-1, 1, count)
    points = sweep.boundaries(made_scan(TAKENS, takens_equilibria, a=axis, b=axis))
    fold, hopf, loop, meeting = (curve for _, curve in points.groupby("curve"))
    assert [x.kind[0] for x in (fold, hopf, meeting)] == ["fold", "hopf", "bogdanov_takens"]
    assert (loop.kind[0], loop.b.min(), loop.b.max()) == ("homoclinic", -1, meeting.b)
    near = loop.isel(point=(loop.b.values > -0.1) & (loop.b.values < -1e-3))
    assert near.sizes["point"] > 2
    assert near.a.values == pytest.approx(-6 / 25 * near.b.values**2, rel=0.02)
    assert fold.a.values == pytest.approx(fold.b.values**2 / 4, abs=1e-12)
    assert abs(hopf.a).max() < 1e-12
    assert (hopf.b.min(), hopf.b.max()) == pytest.approx((-1, 0), abs=1e-3)
    assert hopf.b.max() < 0
    assert (meeting.a.item(), meeting.b.item()) == pytest.approx((0, 0), abs=1e-12)


def test_a_neutral_saddle_is_no_hopf_point():
    scan = made_scan(TAKENS, takens_equilibria, a=np.linspace(-1, 0.2, 7), b=1)
    assert sweep.boundaries(scan).sizes["point"] == 0


def test_a_centre_is_no_hopf_point():
    model = ode({"x": "a*x - x*y", "y": "x*y - 0.7*y"}, {"a": 1})
    scan = made_scan(model, lambda a: [((0.7, a), False)], a=np.linspace(0.5, 2, 30))
    assert sweep.boundaries(scan).sizes["point"] == 0


def test_a_jump_in_stability_is_a_warning_and_no_point():
    model = ode({"x": "where(r < 0.3, -1, 1)*x"}, {"r": 0})
    scan = made_scan(model, lambda r: [((0,), r < 0.3)], r=[0, 0.5, 1])
    with pytest.warns(sweep.SweepWarning, match=r"Stability changes near r = 0\.(3|29999)"):
        assert sweep.boundaries(scan).sizes["point"] == 0


def test_equilibria_that_are_not_isolated_are_a_warning():
    model = ode({"x": "r*(y - x)", "y": "x - y"}, {"r": 1})
    with pytest.warns(sweep.SweepWarning, match="not isolated"):
        sweep.boundaries(made_scan(model, lambda r: [((1, 1), False)], r=[1, 2]))
