"""Cycles whose bifurcations are known in closed form."""

import numpy as np
import pytest
import xarray as xr
from made_scans import made_scan, ode
from scipy.linalg import expm
from scipy.optimize import brentq

import sweep
from sweep._continuation.cycles import budget
from sweep._store.writing import save

# Its cycles are circles whose squared radius r solves a + b*r - r^2 = 0.
BAUTIN = ode(
    {"x": "g*x - y", "y": "x + g*y"},
    {"a": 0, "b": 1},
    definitions={"g": "a + b*r - r^2", "r": "x^2 + y^2", "lifted": "x + 2*y + b"},
)


def at_origin(model, **grid):
    return made_scan(model, lambda **_: [([0] * len(model.states), False)], **grid)


def of_kind(points, kind):
    return points.isel(point=points.kind.values == kind)


@pytest.mark.parametrize("count", [6, 101])  # with points that are solved for, and interpolated
def test_folds_of_cycles_begin_at_a_bautin_point(count):
    axis = np.linspace(-1, 1.1, count)
    points = sweep.boundaries(at_origin(BAUTIN, a=axis, b=axis))
    hopf, fold, start = (curve for _, curve in points.groupby("curve"))
    assert [x.kind[0] for x in (hopf, fold, start)] == ["hopf", "fold_of_cycles", "bautin"]
    assert (start.a.item(), start.b.item()) == pytest.approx((0, 0), abs=1e-9)
    assert fold.a.values == pytest.approx(-(fold.b.values**2) / 4, abs=1e-7)
    assert (fold.x**2 + fold.y**2).values == pytest.approx(fold.b.values / 2, abs=1e-5)
    assert (fold.b[0], fold.b[-1]) == (1.1, start.b)
    assert (np.diff(fold.b) < 0).all()
    assert set(axis[axis > 0.01]) <= set(fold.b.values)
    assert fold.period.values == pytest.approx(2 * np.pi)
    assert points.attracting.all()


@pytest.fixture(scope="module")
def scan():
    return at_origin(BAUTIN, a=np.linspace(-0.5, 0.6, 23)).assign_attrs(outputs="lifted")


def test_a_branch_of_circles(scan):
    curves = sweep.branches(scan)
    rest, cycles = (curve for _, curve in curves.groupby("curve"))
    assert (rest.kind[0], cycles.kind[0]) == ("equilibrium", "cycle")
    assert (rest.stable == (rest.a < 1e-12)).all()
    assert set(scan.a.values) <= set(rest.a.values)

    r = cycles.x_max.values**2
    assert (np.diff(r) > 0).all()
    assert cycles.a.values == pytest.approx(r * r - r, abs=2e-6)
    assert cycles.y_min.values == pytest.approx(-cycles.x_max.values, abs=1e-6)
    assert cycles.lifted_max.values == pytest.approx(1 + np.sqrt(5 * r), abs=2e-6)
    growth = 4 * np.pi * r * (1 - 2 * r)
    assert np.log(cycles.multiplier_real.values) == pytest.approx(growth, abs=1e-4)
    assert (cycles.stable == (r > 0.5 - 1e-5)).all()
    special = cycles.isel(point=cycles.bifurcation.values != "")
    assert special.bifurcation.values.tolist() == ["hopf", "fold_of_cycles"]
    for a in scan.a.values[scan.a.values > -0.24]:
        assert (cycles.a == a).sum() == 1 + (a < 1e-12)


def test_branches_explain_themselves_and_can_be_saved(scan, tmp_path):
    curves = sweep.branches(scan)
    assert list(curves)[:6] == ["kind", "curve", "a", "stable", "bifurcation", "period"]
    assert (curves.sweep_kind, curves.swept, curves.outputs) == ("branches", "a", "lifted")
    save(curves, tmp_path / "branches.nc")
    with sweep.open_dataset(tmp_path / "branches.nc") as again:
        xr.testing.assert_identical(again, curves)
    points = sweep.boundaries(scan)
    assert points.lifted.values == pytest.approx((points.x + 2 * points.y + 1).values)


def test_branches_need_one_axis():
    with pytest.raises(sweep.InputError, match="one axis"):
        sweep.branches(at_origin(BAUTIN, a=[0, 1], b=[0, 1]))


def test_a_torus_beside_a_multiplier_of_1e80():
    """On a circle of squared radius a, u and v turn and q grows. Shearing x hides the blocks."""
    definitions = {
        "x": "X - u - q",
        "r": "x^2 + y^2",
        "du": "(r - 0.5 - w)*u - w*v",
        "dq": "k*q + u",
    }
    equations = {
        "X": "(a - r)*x - y + du + dq",
        "y": "x + (a - r)*y",
        "u": "du",
        "v": "w*u + (r - 0.5 - w)*v",
        "q": "dq",
    }
    model = ode(equations, {"a": 0, "w": 0.2, "k": 30}, definitions=definitions)
    scan = at_origin(model, a=[-0.2, 1], w=[0.1, 0.2, 0.4])
    torus = of_kind(sweep.boundaries(scan), "torus")
    assert torus.a.values == pytest.approx(0.5 + torus.w.values, abs=1e-8)
    assert torus.w[[0, -1]].values.tolist() == [0.1, 0.4]
    assert not torus.attracting.any()
    last = sweep.branches(scan.sel(w=0.2)).isel(point=-1)
    assert np.log(last.multiplier_real.item()) == pytest.approx(60 * np.pi, rel=1e-6)


def test_a_species_invades_a_cycle():
    equations = {"x": "(a - r - z)*x - y", "y": "x + (a - r - z)*y", "z": "z*(2*x^2 - d - z)"}
    model = ode(equations, {"a": 0, "d": 0.5}, definitions={"r": "x^2 + y^2"})
    scan = at_origin(model, a=np.linspace(-0.2, 1, 4), d=[0.2, 0.5, 0.9])
    curve = of_kind(sweep.boundaries(scan), "branch_of_cycles")
    assert curve.a.values == pytest.approx(curve.d.values, abs=1e-9)
    assert (curve.d[0], curve.d[-1], abs(curve.z).max()) == (0.2, 0.9, 0)
    cycles = of_kind(sweep.branches(scan.sel(d=0.5)), "cycle")
    without, together = (curve for _, curve in cycles.groupby("curve"))
    assert (without.z_max == 0).all()
    assert (without.stable == (without.a < 0.5 + 1e-9)).all()
    assert (together.bifurcation[0], together.a[-1]) == ("branch_of_cycles", 1)
    assert (together.z_min[1:] > 0).all() and together.stable.all()


def test_a_curve_of_homoclinic_orbits():
    """The level H = a - b^2 of the energy is a cycle, until it reaches the saddle's."""
    energy = {"H": "y^2/2 - x^2/2 + x^3/3"}
    model = ode({"x": "y", "y": "x - x^2 - y*(H - a + b^2)"}, {"a": 0, "b": 0}, definitions=energy)
    grid = {"a": np.linspace(-0.3, 0.4, 4), "b": np.linspace(-0.5, 0.5, 4)}
    points = sweep.boundaries(made_scan(model, lambda a, b: [((1, 0), False)], **grid))
    assert set(points.kind.values) == {"hopf", "homoclinic"}
    loop = of_kind(points, "homoclinic")
    assert loop.a.values == pytest.approx(loop.b.values**2, abs=1e-6)
    assert sorted(loop.b.values[[0, -1]]) == [-0.5, 0.5]
    assert abs(loop.x).max() < 1e-12
    assert (loop.period == np.inf).all()


def test_the_heteroclinic_cycle_of_three_competitors():
    """It turns stable when the rates of approach to its saddles outweigh those of escape."""
    equations = {
        "x": "x*(1 - x - 0.5*y - b*z)",
        "y": "y*(1 - y - 0.75*z - b*x)",
        "z": "2*z*(1 - z - 0.5*x - 1.1*b*y)",
    }

    def equilibria(b):
        return [(np.linalg.solve([[1, 0.5, b], [b, 1, 0.75], [0.5, 1.1 * b, 1]], [1] * 3), False)]

    points = sweep.boundaries(made_scan(ode(equations, {"b": 1}), equilibria, b=[1.2, 1.5]))
    exact = brentq(lambda b: (b - 1) ** 2 * (1.1 * b - 1) - 0.5 * 0.25 * 0.5, 1, 2)
    assert of_kind(points, "heteroclinic").b.item() == pytest.approx(exact, rel=1e-6)


def test_a_cycle_that_ends_on_a_fold_of_equilibria_is_no_connection():
    equations = {"x": "(a - r)*x - (1 - x)*y", "y": "(1 - x)*x + (a - r)*y"}
    model = ode(equations, {"a": 0}, definitions={"r": "x^2 + y^2"})
    curves = sweep.branches(at_origin(model, a=np.linspace(-0.1, 1.3, 8)))
    cycles = of_kind(curves, "cycle")
    assert set(cycles.bifurcation.values) == {"hopf", ""}
    assert cycles.period.values == pytest.approx(2 * np.pi / np.sqrt(1 - cycles.a.values), rel=1e-6)
    assert cycles.a[-1] > 0.999


def test_a_doubling_under_a_square_wave_whose_period_and_switches_are_swept():
    equations = {"x": "y", "y": "-where(cos(2*pi*t/P) > c, 1.3, 0.7)*x - 0.1*y - x^3"}
    model = ode(equations, {"P": 3, "c": 0}, period="P")
    scan = at_origin(model, P=np.linspace(2.2, 3, 3), c=[-0.3, 0, 0.3]).rename(branch="sample")
    scan = scan.rename({f"{x}_eq": f"{x}_strobe" for x in "xy"})
    scan["period"] = scan.P + 0 * scan.regime
    curve = of_kind(sweep.boundaries(scan), "period_doubling")
    assert {-0.3, 0, 0.3} & set(curve.c.values) and curve.sizes["point"] > 5
    for P, c in zip(curve.P.values, curve.c.values, strict=True):
        share = np.arccos(c) / np.pi
        a, b = (np.array([[0, 1], [-k, -0.1]]) for k in (1.3, 0.7))
        monodromy = expm(a * share * P) @ expm(b * (1 - share) * P)
        assert abs(np.linalg.eigvals(monodromy) + 1).min() < 1e-7


def test_a_cycle_that_meets_a_jump_is_a_warning():
    definitions = {"g": "a - x^2 - y^2 - where(x > 0.5, 0.2, 0)"}
    model = ode({"x": "g*x - y", "y": "x + g*y"}, {"a": 0}, definitions=definitions)
    with pytest.warns(sweep.SweepWarning, match=r"crosses a jump in the equations near a = 0\.2"):
        assert sweep.boundaries(at_origin(model, a=[-1, 1])).kind.item() == "hopf"


def test_the_work_is_bounded(monkeypatch):
    monkeypatch.setattr(budget, "_TOTAL", 5000)
    with pytest.warns(sweep.SweepWarning, match="limit of work, and did not follow .* a = "):
        curves = sweep.branches(at_origin(BAUTIN, a=[-1, 2]))
    assert 1 < of_kind(curves, "cycle").sizes["point"] < 12
