import multiprocessing
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scan import toy
from scan.toy import GRID, run

from sweep import InputError, SweepWarning, __version__

SITES = xr.DataArray([1.0, 2, 3], dims="site", coords={"site": ["Köln", "b", ""]})
DATES = np.array(["2020-03-01", "2020-04-01"], "datetime64[ns]")
GRIDS = {
    "empty": {},
    "fixed": {"a": 2, "β": 3},
    "one value": {"a": [2.0], "β": [1.0, 3.0]},
    "plane": GRID,
    "three axes": {"lambda": np.arange(4.0), "a": np.arange(70.0), "β": np.arange(3.0)},
    "paired": {"a": SITES, "β": SITES**2, "lambda": [1.0, 2.0]},
    "unlabelled": {"a": xr.DataArray(np.arange(6.0).reshape(2, 3), dims=("p", "q"))},
    "derived": {"β": [1.0, 2.0], "a": SITES * xr.DataArray([1.0, 2.0], {"β": [1.0, 2.0]})},
    "attributes": {"a": SITES.rename(site="sweep").assign_attrs(scale_factor=2, note=None)},
    "dated": {"a": xr.DataArray([1.0, 2.0], {"day": DATES})},
    "stacked": {"a": (SITES * xr.DataArray([1.0, 2], {"k": [4, 5]})).stack(z=("site", "k"))},
}


@pytest.mark.parametrize("name", GRIDS)
def test_memory_lazy_and_file_give_the_same_right_dataset(name, path):
    grid, extra = GRIDS[name], {"preflight": lambda: {"error": 1e-9, "passed": True}}
    ds = run(grid, **extra)
    expected = toy.expected_y(grid).transpose(*ds.y.dims)
    np.testing.assert_array_equal(ds.y, expected)
    np.testing.assert_array_equal(ds.path, (expected.values[..., None] * toy.TIMES).astype("f4"))
    assert ds.attrs["error"] == 1e-9
    others = [
        run(grid, chunk_size=7, threads=3, **extra),
        run(grid, lazy=True, chunk_size=50, **extra).compute(),
        run(grid, out=path, chunk_size=50, **extra),
        xr.load_dataset(path),
    ]
    for other in others:
        xr.testing.assert_identical(other, ds)
        assert [v.dtype for v in other.values()] == ["float64", "float32", "int8"]
    assert list(path.parent.iterdir()) == [path]


def test_a_result_describes_itself():
    ds = run()
    assert ds.attrs["fixed_lambda"] == 0.25
    assert (ds.attrs["sweep_format"], ds.attrs["sweep_version"]) == (1, __version__)
    assert ds["β"].attrs == {"long_name": "the β"}
    assert ds.path.dims == ("a", "β", "time")
    assert ds.y.sel(a=1, β=2) == 46


@pytest.mark.parametrize(
    "options, message",
    [
        ({"threads": 0}, "threads must be"),
        ({"threads": True}, "threads must be"),
        ({"chunk_size": 2.5}, "chunk_size must be"),
        ({"chunk_size": "auto"}, "chunk_size must be"),
        ({"overwrite": "no"}, "overwrite must be"),
        ({"lazy": True, "out": "a.nc"}, "Choose one"),
        ({"lazy": True, "scheduler": "tcp://127.0.0.1:1"}, r"\.compute"),
        ({"compression": "zlib"}, "applies to a file"),
        ({"compression": "rar", "out": "a.nc"}, "compression must be"),
        ({"compression": 10, "out": "a.nc"}, "compression must be"),
        ({"scheduler": 5}, "scheduler must be"),
        ({"out": 5}, "name of a file"),
        ({"out": "no/folder.nc"}, "no folder"),
        ({"out": "."}, "is a folder"),
        ({"grid": {"y": [1, 2]}}, "'y' has the name of a result"),
        ({"grid": {"a": xr.DataArray([1, 2], dims="time")}}, "'time' has the name of a result"),
        ({"grid": {"a": range(10**6), "β": range(10**6)}}, "needs 21 TB of memory.*out"),
        ({"grid": dict.fromkeys(toy.DEFAULTS, range(10**5)), "out": "a.nc"}, "PB of disk space"),
        ({"grid": {"a": xr.DataArray([1, 2], dims="p/q")}, "out": "a.nc"}, "NetCDF cannot hold"),
    ],
)
def test_refusals_come_before_any_work(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        run(**options, preflight=lambda: pytest.fail("the preflight ran"))
    assert not toy.prepared and not toy.computed and not list(tmp_path.iterdir())


def test_a_missing_distributed_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"episweep\[cluster\]"):
        run(scheduler="tcp://127.0.0.1:1")


def test_flags_and_notes_are_counted_once_over_all_chunks(path):
    grid = {"a": np.arange(-3.0, 7), "β": np.arange(92.0, 103)}
    for options in ({}, {"out": path}, {"out": path}):
        with pytest.warns(SweepWarning) as caught:
            run(grid, chunk_size=8, **options)
        flags, note = (str(warning.message) for warning in caught)
        assert flags.startswith("33 of 110 cells flagged: 33 negative.") and "dt" in flags
        assert note == "In 20 of 110 cells: β is large."
        assert caught[0].filename == toy.__file__


def test_a_lazy_result_warns_once_when_computed():
    ds = run({"a": np.arange(-50.0, 50)}, lazy=True, chunk_size=10)
    ds.isel(a=slice(50, None)).compute()
    with pytest.warns(SweepWarning, match="negative") as caught:
        ds.compute()
    assert len(caught) == 1


def test_a_corner_of_a_huge_lazy_scan_computes_one_chunk():
    axis = np.linspace(0, 1, 10**5)
    ds = run({"a": axis, "β": axis}, lazy=True)
    assert ds.y.size == 10**10 and not toy.computed and not toy.prepared
    corner = ds.isel(a=slice(-5, None), β=slice(5)).compute()
    np.testing.assert_array_equal(corner.y, toy.expected_y({"a": axis[-5:], "β": axis[:5]}))
    assert len(toy.computed) == 1


def test_an_error_in_a_chunk_ends_the_scan():
    with pytest.raises(ZeroDivisionError):
        run(job=toy.Failing(2, ZeroDivisionError), chunk_size=10, threads=2)
    assert sum(toy.computed) < 50


def test_a_chunk_of_the_wrong_shape_is_not_broadcast():
    class Short(toy.Toy):
        def compute(self, cells):
            return super().compute(cells.take(np.arange(1)))

    with pytest.raises(RuntimeError, match="shape"):
        run(job=Short())


def test_ctrl_c_stops_a_long_chunk_and_keeps_nothing_of_it(path, tmp_path):
    toy.press_ctrl_c_when((tmp_path / "started").exists)
    with pytest.raises(KeyboardInterrupt):
        run(job=toy.Endless(tmp_path), out=path)
    # Ctrl-C may come while the pool is still starting the thread, which it then does not wait for.
    assert any((tmp_path / "stopped").exists() or time.sleep(0.05) for _ in range(200))
    xr.testing.assert_identical(run(out=path), run())


def test_the_progress_bar(capsys):
    run()
    assert capsys.readouterr().err == ""
    run(progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_terminal_gets_a_bar_with_rate_and_time_left(capsys, monkeypatch):
    monkeypatch.setattr("sweep._scan.progress.QUIET_SECONDS", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run(progress=False)
    assert capsys.readouterr().err == ""
    run()
    assert "<00:00" in (bar := capsys.readouterr().err) and "cells/s" in bar


def test_scans_on_several_threads_at_once(tmp_path):
    def one(i):
        grid = GRID | {"lambda": i}
        return run(grid, out=tmp_path / f"{i}.nc" if i % 3 else None).y.load(), grid

    with ThreadPoolExecutor(4) as pool:
        for y, grid in pool.map(one, range(12)):
            np.testing.assert_array_equal(y, toy.expected_y(grid))


@pytest.mark.skipif(sys.platform != "linux", reason="fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_scans_in_a_forked_child(tmp_path):
    def every_way(name):
        for ds in (run(), run(lazy=True, chunk_size=100), run(out=tmp_path / name)):
            np.testing.assert_array_equal(ds.y, toy.expected_y(GRID))

    every_way("parent.nc")
    child = multiprocessing.get_context("fork").Process(target=every_way, args=["child.nc"])
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
