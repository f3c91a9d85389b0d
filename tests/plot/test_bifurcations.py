import numpy as np
import pytest
import xarray as xr
from made_scans import cusp_scan, made_scan, ode
from matplotlib.figure import Figure

import sweep
from sweep import plot
from sweep._bifurcation.variables import REGIMES

BACKWARD = ode({"I": "beta*I*(1 + 3*I)*(1 - I) - I"}, {"beta": 1}, infected=["I"])


def backward_scan(beta):
    """Endemic equilibria satisfy beta (1 + 3I)(1 - I) = 1, with a fold at beta = 3/4, I = 1/3."""

    def equilibria(beta):
        roots = np.roots([-3, 2, 1 - 1 / beta])
        return [
            ((0,), beta < 1),
            *(((x.real,), x.real > 1 / 3) for x in roots if not x.imag and x.real > 0),
        ]

    ds = made_scan(BACKWARD, equilibria, beta=beta)
    return ds.assign(R0=ds.beta.variable)


def lines(ax, gid):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


def ends(ax, gid):
    return sorted(np.round([*line[0], *line[-1]], 6).tolist() for line in lines(ax, gid))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("count", [2, 4, 7, 30])  # 4 and 7 have cells on special points
def test_branches_run_through_the_fold_to_the_exact_points(ax, count):
    ds = backward_scan(np.linspace(0.5, 2, count))
    plot.bifurcation_diagram(ds, sweep.boundaries(ds), ax=ax)
    top = round((1 + 2.5**0.5) / 3, 6)
    assert ends(ax, "stable") == [[0.5, 0, 1, 0], [0.75, 0.333333, 2, top]]
    assert sorted(x[-2:] for x in ends(ax, "unstable"))[-1] == [2, 0]
    middle = next(line for line in lines(ax, "unstable") if line[0, 1] > 0)
    assert middle[0] == pytest.approx([0.75, 1 / 3])
    assert [1, 0] in middle.round(9).tolist()
    assert legend(ax) == ["stable", "unstable", "LP: fold", "TC: transcritical, backward"]
    assert [text.get_text() for text in ax.texts] == ["LP", "TC"]


def test_a_branch_between_two_folds_that_no_cell_holds(ax):
    ds = cusp_scan(a=[-5, -3, 3, 5], b=3)
    plot.bifurcation_diagram(ds, sweep.boundaries(ds), ax=ax)
    assert ends(ax, "unstable") == [[-2, 1, 2, -1]]
    lower, upper = ends(ax, "stable")
    assert (lower[2:], upper[:2]) == ([2, -1], [-2, 1])


def test_without_boundaries_no_branch_jumps(ax):
    plot.bifurcation_diagram(cusp_scan(a=np.linspace(-4.9, 5, 23), b=3), ax=ax)
    drawn = lines(ax, "stable") + lines(ax, "unstable")
    assert len(drawn) == 3
    assert max(abs(np.diff(line[:, 1])).max() for line in drawn) < 0.5


def test_against_r0(ax):
    ds = backward_scan(np.linspace(2, 0.5, 9))
    points = sweep.boundaries(ds)
    plot.bifurcation_diagram(
        ds.assign(R0=1 / ds.R0), points.assign(R0=1 / points.R0), x="R0", ax=ax
    )
    assert ax.get_xlabel() == "$R_{0}$"
    assert lines(ax, "fold")[0][0] == pytest.approx([4 / 3, 1 / 3])
    with pytest.raises(sweep.InputError, match="steadily rising or falling"):
        plot.bifurcation_diagram(ds.assign(R0=abs(ds.R0 - 1)), x="R0", ax=ax)


def test_a_cycles_range_starts_at_its_hopf_point(ax):
    model = ode({"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}, {"m": 0})
    ds = made_scan(model, lambda m: [((0, 0), m < 0)], m=np.linspace(-1, 1, 6))
    radius = ds.m.where(ds.m > 0) ** 0.5
    ds = ds.assign(x_min=-radius, x_max=radius, period=0 * radius + 2 * np.pi)
    ds["regime"][-1] = REGIMES.index("unresolved")
    plot.bifurcation_diagram(ds, sweep.boundaries(ds), ax=ax)
    assert ends(ax, "cycle") == [[0, 0, 1, -1], [0, 0, 1, 1]]
    assert legend(ax)[2:] == ["range of cycle", "H: Hopf, supercritical", "unresolved"]


@pytest.fixture(scope="module")
def cusp():
    ds = cusp_scan(a=np.linspace(-1, 1, 6), b=np.linspace(-1, 1, 8))
    return ds, sweep.boundaries(ds)


def test_regime_map_and_curves_alone(cusp):
    ds, points = cusp
    on_map = plot.regime_map(ds, points, x="b", ax=Figure().add_subplot())
    alone = plot.boundary_curves(points, y="a", ax=Figure().add_subplot())
    assert legend(on_map) == ["multistable", "steady", "fold", "CP: cusp"]
    for ax in (on_map, alone):
        [(b, a)] = (line.T for line in lines(ax, "fold"))
        assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-9)
        assert ax.get_xlabel() == "$b$"


def test_the_threshold_is_named_or_else_interpolated():
    ds = sweep.bifurcate("sis", {"beta": np.linspace(0.1, 1, 5), "gamma": [0.2, 0.5, 0.9]})
    exact = plot.regime_map(ds, sweep.boundaries(ds), ax=Figure().add_subplot())
    assert legend(exact) == ["disease-free", "endemic", "$R_{0}$ = 1, forward"]
    assert not lines(exact, "threshold")
    assert lines(plot.regime_map(ds, ax=Figure().add_subplot()), "threshold")


def test_boundaries_of_another_scan_are_refused(cusp, ax):
    ds, points = cusp
    sliced = sweep.boundaries(ds.isel(b=-1))
    for other, at, message in [
        (points, {"b": 1}, "other axes or fixed values"),
        (sliced, {"b": -1}, "other axes or fixed values"),
        (sliced.assign_attrs(model=""), {"b": 1}, "another model"),
        (ds, {"b": 1}, "must be the Dataset"),
    ]:
        with pytest.raises(sweep.InputError, match=message):
            plot.bifurcation_diagram(ds, other, at=at, ax=ax)
    assert len(lines(plot.bifurcation_diagram(ds, sliced, at={"b": 1}, ax=ax), "fold")[0]) == 2


@pytest.fixture
def forced():
    """Period 1 below a = 0, and then period 2."""
    ds = cusp_scan(a=[-2, -1, 1, 2], b=0).drop_dims("branch")
    doubled = ds.a > 0
    strobe = xr.where(doubled & (xr.DataArray(np.arange(6), dims="sample") % 2 == 1), 1e-3, 1.0)
    return ds.assign(x_strobe=strobe, period_multiple=1.0 + doubled, lyapunov=ds.a - 1.5)


def test_orbit_diagram(forced, ax):
    plot.orbit_diagram(forced, ax=ax)
    [dots] = lines(ax, "samples")
    assert dots.tolist() == [[-2, 1], [-1, 1], [1, 1e-3], [1, 1], [2, 1e-3], [2, 1]]
    assert ax.get_yscale() == "log"


def test_lyapunov_map_is_white_at_zero(cusp, ax):
    ds, points = cusp
    plot.lyapunov_map(ds.assign(lyapunov=ds.a + 0 * ds.b - 0.7), points, ax=ax)
    assert ax.collections[0].norm(0) == 0.5
    assert lines(ax, "fold")


def test_the_wrong_picture_names_the_right_one(forced, scan, ax):
    with pytest.raises(sweep.InputError, match="orbit diagram"):
        plot.bifurcation_diagram(forced, ax=ax)
    with pytest.raises(sweep.InputError, match="draw its bifurcation diagram"):
        plot.orbit_diagram(cusp_scan(a=[1, 2]), ax=ax)
    with pytest.raises(sweep.InputError, match="no state 'y'"):
        plot.orbit_diagram(forced, variable="y", ax=ax)
    with pytest.raises(sweep.InputError, match="result of `bifurcate`"):
        plot.regime_map(scan(beta=[1, 2]), ax=ax)


def test_curves_follow_the_map_that_is_there(cusp, ax):
    ds, points = cusp
    plot.variable(ds, "regime", x="b", ax=ax).set_title("mine")
    plot.boundary_curves(points, ax=ax)
    [(b, a)] = (line.T for line in lines(ax, "fold"))
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-9)
    assert (ax.get_title(), legend(ax)) == ("mine", ["multistable", "steady", "fold", "CP: cusp"])


@pytest.mark.filterwarnings("error")
def test_a_log_scale_says_what_it_hides(ax):
    ds = backward_scan([0.5, 0.9, 2])
    plot.bifurcation_diagram(ds, sweep.boundaries(ds), log=True, ax=ax)
    assert "not positive" in ax.get_legend().get_title().get_text()
    assert [text.get_text() for text in ax.texts] == ["LP"]
