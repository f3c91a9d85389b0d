"""The best cell and the pictures of a fit, on results made by hand."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sweep
from sweep._job import STATUS, flag_variable
from sweep.plot import _blocks
from sweep.plot._best import find_best, near_best

A, B, C = np.linspace(0, 1, 11), np.linspace(0, 2, 21), np.linspace(-1, 1, 5)


def scored(a=A, b=B, c=0.0):
    """A valley along b = 2a, whose floor is 1 at a = 0.3, b = 0.6, c = 0."""
    axes = {
        name: v if isinstance(v, xr.DataArray) else xr.DataArray(v, dims=[name] * np.ndim(v))
        for name, v in {"a": a, "b": b, "c": c}.items()
    }
    a, b, c = axes.values()
    rmse = 1 + (a - 0.3) ** 2 + 9 * (b - 2 * a - c) ** 2 + c**2 / 10
    status = xr.zeros_like(rmse, "int8").assign_attrs(flag_variable("status", "", STATUS).attrs)
    coords = {name: v.variable for name, v in axes.items() if v.ndim}
    coords |= {"observation_time": ("observation", [2.0]), "I_observed": ("observation", [5.0])}
    attrs = {"states": "I", "observed": "I"}
    return xr.Dataset({"rmse": rmse.variable, "status": status.variable}, coords, attrs)


def draw(plot, ds, **options):
    ax = getattr(sweep.plot, plot)(ds, ax=Figure().add_subplot(), **options)
    return ax, {line.get_gid(): line.get_xydata() for line in ax.lines}


def remarks(ax):
    return ax.get_legend().get_title().get_text()


def test_the_best_cell_and_the_profile_do_not_depend_on_the_blocks(monkeypatch):
    rng = np.random.default_rng(0)
    for block in (7, 100, 10_000):
        monkeypatch.setattr(_blocks, "BLOCK", block)
        ds = scored(A[:5], B[:6], C)
        ds.rmse[:] = rng.uniform(1, 2, ds.rmse.shape)
        ds.status[:] = 3 * (ds.rmse < 1.2)
        ds.status[1, :, 2] = 1
        ok = ds.rmse.where(ds.status == 0)
        best = find_best(ds)
        assert best.misfit == best.cell.rmse == ok.min()
        assert near_best(ds, best)[0] == (ok <= 1.1 * ok.min()).sum()
        ax, lines = draw("misfit_map", ds, x="c", y="a")
        np.testing.assert_array_equal(ax.collections[0].get_array().filled(np.nan), ok.min("b"))
        assert lines["best"].tolist() == [[best.cell.c, best.cell.a]]
        assert lines["flagged"].tolist() == [[C[2], A[1]]]
        assert f"over $b$, without {int((ds.status > 0).sum())} flagged" in remarks(ax)


@pytest.mark.parametrize(
    ("grid", "edges"),
    [
        ({}, []),
        ({"a": A[3:]}, ["a"]),
        ({"a": [0.2, 0.3, 0.1], "b": B[:7]}, ["a", "b"]),
        ({"a": [0.3, 0.1, 0.5], "c": [0.0]}, []),
    ],
)
def test_the_edge_is_that_of_the_values(grid, edges):
    assert find_best(scored(**grid)).edges == edges
    assert ("on the edge" in remarks(draw("misfit_map", scored(**grid))[0])) == bool(edges)


def test_the_contour_follows_the_valley():
    ax, lines = draw("misfit_map", scored(np.linspace(0, 1, 101), np.linspace(0, 2, 101)))
    np.testing.assert_allclose(lines["best"], [[0.3, 0.6]])
    a, b = ax.collections[1].allsegs[0][0].T
    np.testing.assert_allclose(1 + (a - 0.3) ** 2 + 9 * (b - 2 * a) ** 2, 1.1, atol=2e-3)


def test_better_samples_lie_on_top():
    samples = np.random.default_rng(0).random((3, 300))
    ds = scored(*(xr.DataArray(row, dims="sample") for row in samples))
    ax, lines = draw("misfit_map", ds)
    order = np.argsort(-ds.rmse.values)
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), samples[:2, order].T)
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.rmse[order])
    np.testing.assert_array_equal(lines["best"][0], samples[:2, order[-1]])


def test_one_axis_is_a_line():
    for options in ({"at": {"b": 0.6}}, {"at": {"b": 0.6}, "x": "a", "log": False}):
        np.testing.assert_allclose(draw("misfit_map", scored(), **options)[1]["best"], [[0.3, 1]])


@pytest.mark.parametrize("least", [1e-13, 0])
def test_a_perfect_fit_does_not_take_the_colours(least):
    ds = scored()
    ds.rmse[3, 6] = least
    ax, _ = draw("misfit_map", ds)
    norm = ax.collections[0].norm
    assert norm(ds.rmse.max()) - norm(1.01) > 0.5
    assert ax.collections[0].get_array().min() == norm.vmin


def test_the_best_curve_passes_over_flagged_cells():
    ds = scored(b=0.6).assign_coords(time=[0.0, 1, 2])
    ds["I"] = ds.a * ds.time
    ds.status[3] = 3
    ds.rmse[2] += 0.1
    ax, lines = draw("best_fit", ds.assign_attrs(time_unit="days", time_zero="$x$"))
    np.testing.assert_allclose(lines["model"], [[0, 0], [1, 0.4], [2, 0.8]])
    assert lines["observed"].tolist() == [[2, 5]]
    assert (ax.get_title(), ax.get_xlabel()) == ("$a$ = 0.4", r"Time (days) since \$x\$")


def test_what_cannot_be_drawn():
    ds = scored()
    for plot, given, options, message in [
        ("misfit_map", ds.drop_vars("rmse"), {}, "not scored"),
        ("misfit_map", ds, {"x": "z"}, "not an axis"),
        ("best_fit", ds, {}, "Run it with times"),
        ("best_fit", ds, {"variables": "S"}, "no observed column 'S'"),
    ]:
        with pytest.raises(sweep.InputError, match=message):
            draw(plot, given, **options)
    ds.status[:] = 1
    assert "best" not in draw("misfit_map", ds)[1]
