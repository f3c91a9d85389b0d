import math
import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scan.toy import GRID, Toy, run

from sweep import InputError
from sweep._store.chunks import BAND_BYTES, CHUNK_BYTES, Tiling
from sweep._store.paths import check_writable
from sweep._store.reading import open_dataset
from sweep._store.writing import save, stamp


def points():
    variables = {
        "kind": ("point", ["fold", "hopf", ""]),
        "stable": ("point", [True, False, True]),
        "β": ("point", [0.1, np.nan, 3]),
    }
    return xr.Dataset(variables, attrs=stamp({}, {}) | {"sweep_version": "0.0.1"})


@pytest.mark.parametrize("make", [run, points, lambda: points().isel(point=[]), lambda: run({})])
def test_save_load_save(make, tmp_path):
    (folder := tmp_path / "résultats β").mkdir()
    save(make(), folder / "a.nc")
    save(open_dataset(folder / "a.nc"), folder / "b.nc")
    open_dataset(folder / "b.nc").to_netcdf(folder / "c.nc")
    for name in ("a.nc", "b.nc", "c.nc"):
        xr.testing.assert_identical(open_dataset(folder / name), make())
    assert len(list(folder.iterdir())) == 3


def test_xarray_can_write_any_slice_of_a_scan(tmp_path):
    ds = run(out=tmp_path / "scan.nc")
    for i, index in enumerate([{}, {"a": slice(3)}, {"a": 0, "β": 1}]):
        ds.isel(index).to_netcdf(tmp_path / f"{i}.nc")
        xr.testing.assert_identical(open_dataset(tmp_path / f"{i}.nc"), run().isel(index))


def test_a_file_with_strings_can_be_opened_many_times(tmp_path):
    save(points(), tmp_path / "a.nc")
    held = open_dataset(tmp_path / "a.nc")
    for _ in range(5):
        with open_dataset(tmp_path / "a.nc") as again:
            assert again.kind.values[1] == "hopf"
    assert held.kind.values[0] == "fold"


@pytest.mark.skipif(not shutil.which("ncdump"), reason="needs ncdump")
def test_ncdump_reads_a_scan(tmp_path):
    run(out=tmp_path / "scan.nc", compression=3)
    text = subprocess.check_output(["ncdump", tmp_path / "scan.nc"], encoding="utf-8")
    assert "byte status(a, β)" in text and "time = 0, 0.5, 2 ;" in text


def test_a_failed_save_changes_nothing(tmp_path):
    save(points(), path := tmp_path / "a.nc")
    with pytest.raises(InputError, match="overwrite"):
        save(run(), path)
    with pytest.raises(InputError, match="cannot hold"):
        save(run().assign_attrs(bad={}), path, overwrite=True)
    xr.testing.assert_identical(open_dataset(path), points())
    assert list(tmp_path.iterdir()) == [path]


def test_a_dataset_can_be_saved_over_its_own_file(tmp_path):
    save(run(out=tmp_path / "a.nc"), tmp_path / "a.nc", overwrite=True)
    xr.testing.assert_identical(open_dataset(tmp_path / "a.nc"), run())


@pytest.mark.parametrize("closed", [False, True])
def test_a_replaced_file_never_feeds_its_old_dataset(tmp_path, closed):
    old = run(out=(path := tmp_path / "a.nc"))
    travelled = pickle.dumps(old)
    if closed:
        old.close()
    new = run(GRID | {"lambda": 7}, Toy(), out=path, overwrite=True)
    xr.testing.assert_identical(new, run(GRID | {"lambda": 7}))
    for stale in (old, pickle.loads(travelled)):
        with pytest.raises(InputError, match="has changed since"):
            stale.y.load()


def test_opening_is_lazy_and_takes_chunks(tmp_path, monkeypatch):
    run(out=tmp_path / "a.nc")
    monkeypatch.chdir(tmp_path)
    ds = open_dataset("a.nc", chunks={})
    monkeypatch.chdir(tmp_path.parent)
    ds.close()
    assert ds.y.chunks[0] == (37,)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(ds)).compute(), run())


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda path: path.unlink(), "does not exist"),
        (lambda path: (path.unlink(), path.mkdir()), "is a folder"),
        (lambda path: path.write_text("beta,gamma\n"), "not a NetCDF file"),
        (lambda path: path.write_bytes(b""), "not a NetCDF file"),
        (lambda path: os.truncate(path, path.stat().st_size // 2), "damaged"),
        (lambda path: xr.Dataset({"x": 1}).to_netcdf(path), "not a result of sweep"),
        (lambda path: xr.Dataset(attrs={"sweep_format": 2}).to_netcdf(path), "Upgrade"),
    ],
)
def test_unreadable_files_get_a_short_error(tmp_path, spoil, message):
    run(out=(path := tmp_path / "a.nc")).close()
    spoil(path)
    with pytest.raises(InputError, match=message):
        open_dataset(path)


@pytest.mark.parametrize("name", ["y", "a"])
def test_a_flipped_bit_is_an_error_and_not_a_number(tmp_path, name):
    run(out=(path := tmp_path / "a.nc")).close()
    data = bytearray(path.read_bytes())
    data[data.index(run()[name].values.tobytes()[:80]) + 20] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"damaged in '{name}'"):
        open_dataset(path).load()


@pytest.mark.parametrize("name", ["", "no/a.nc", "new/", ".", "x" * 300, "a\0", "s3://b/a.nc"])
def test_unwritable_paths(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        check_writable(name)
    check_writable("fine.png")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="links and modes")
def test_a_replacement_keeps_links_and_permissions(tmp_path):
    save(points(), real := tmp_path / "real.nc")
    real.chmod(0o640)
    (link := tmp_path / "link.nc").symlink_to(real)
    run(out=link, overwrite=True)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert "y" in open_dataset(real)


@pytest.mark.parametrize(
    "shape", [(10**8,), (10**4, 10**4), (10**5, 10**5), (464,) * 3, (3, 10**7), (999, 999, 501)]
)
def test_chunks_are_small_and_bands_are_whole_chunks_in_order(shape):
    tiling, reached = Tiling(shape, 8), 0
    assert CHUNK_BYTES / 4 < 8 * math.prod(tiling.chunks) <= CHUNK_BYTES
    assert 1 <= tiling.stored_bytes / (8 * math.prod(shape)) < 1.1
    for band in tiling.bands():
        first = [part.start for part in band.place]
        assert band.start == reached == np.ravel_multi_index(first, shape)
        reached += math.prod(band.shape)
        assert reached - 1 == np.ravel_multi_index([part.stop - 1 for part in band.place], shape)
        assert not np.remainder(first, tiling.chunks).any()
        assert 8 * math.prod(band.shape) <= BAND_BYTES
    assert reached == math.prod(shape)
