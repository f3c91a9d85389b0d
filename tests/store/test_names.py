"""Names, units and paths that libraries and terminals would take for something else."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
import unicodedata

import netCDF4
import numpy as np
import pytest
import xarray as xr
from cli.conftest import cli  # noqa: F401
from scan import toy
from scan.toy import run

import sweep
from sweep._store.library import open_file

FORMATS = pytest.mark.parametrize("suffix", ["nc", "zarr"])
NFD = unicodedata.normalize("NFD", "âge")


@pytest.mark.parametrize(
    ("declared", "swept"), [("\u2126", "\u2126"), ("\u03bc", "\u00b5"), ("\u00b5", "\u03bc")]
)
def test_a_parameter_is_found_by_any_of_its_codes(declared, swept):
    model = sweep.Model(
        equations={"y": declared}, parameters={declared: 1}, initial={"y": 0}, t_end=1
    )
    assert sweep.run(model, {swept: [2, 3]}).y_final.values == pytest.approx([2, 3])


@FORMATS
@pytest.mark.parametrize("units", ["days since 2020-03-01", "days since first case", "days"])
def test_units_stay_text(tmp_path, suffix, units):
    dates = np.array(["2020-03-01", "2020-03-08"], "datetime64[ns]")
    grid = {"a": xr.DataArray([1.0, 2.0], {"date": ("a", dates)}, "a", attrs={"units": units})}
    xr.testing.assert_identical(run(grid, out=tmp_path / f"scan.{suffix}"), run(grid))
    with xr.open_dataset(tmp_path / f"scan.{suffix}", decode_timedelta=False) as plain:
        assert plain.a.values.tolist() == [1, 2]


@FORMATS
@pytest.mark.parametrize(
    ("dim", "label"), [("k", "age group"), ("k", NFD), (NFD, NFD), (NFD, "k"), ("a b", "a b")]
)
def test_coordinates_keep_their_names(tmp_path, suffix, dim, label):
    grid = {"a": xr.DataArray([1.0, 2.0], {label: (dim, ["young", "old"])}, dim)}
    xr.testing.assert_identical(run(grid, out=tmp_path / f"scan.{suffix}"), run(grid))


@FORMATS
@pytest.mark.parametrize("label", ["sweep-scan", "a/b"])
def test_names_that_a_file_cannot_hold_are_refused_before_the_scan(tmp_path, suffix, label):
    toy.computed.clear()
    with pytest.raises(sweep.InputError, match="cannot hold"):
        run({"a": xr.DataArray([1.0], {label: ("k", [5])}, "k")}, out=tmp_path / f"scan.{suffix}")
    assert not toy.computed and not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid these names")
@FORMATS
@pytest.mark.parametrize("name", ["a\\b", os.fsdecode(b"caf\xe9")], ids=["backslash", "latin-1"])
def test_odd_paths(tmp_path, suffix, name):
    (tmp_path / name).mkdir()
    xr.testing.assert_identical(run(out=tmp_path / name / f"{name}.{suffix}"), run())
    assert os.listdir(tmp_path / name) == [f"{name}.{suffix}"]


def test_on_windows_the_library_sees_no_folder_that_is_not_ascii(tmp_path, monkeypatch):
    monkeypatch.setattr("sweep._store.library._ON_WINDOWS", True)
    (folder := tmp_path / "Plön").mkdir()
    xr.testing.assert_identical(run(out=folder / "scan.nc"), run())
    monkeypatch.setattr(netCDF4, "Dataset", lambda name, mode: (name, os.getcwd()))
    assert open_file(folder / "scan.nc", "r") == ("scan.nc", str(folder.resolve()))
    assert os.getcwd() != str(folder.resolve())


def test_control_characters_reach_the_terminal_as_text(cli, tmp_path):  # noqa: F811
    text = 'name = "a\\u001b]0;x\\u0007"\ndescription = "\\u009b2J"\n'
    text += "[equations]\ny = 1\n[initial]\ny = 0\n"
    (tmp_path / "m.toml").write_text(text)
    assert r"a\x1b]0;x\x07: \x9b2J" in cli("show m.toml").stdout
    with pytest.raises(sweep.InputError, match=r"no key '\\x1b\[2J'"):
        sweep.Model(**{"\x1b[2J": 1})


def test_numba_without_its_compiler():
    command = [sys.executable, "-m", "sweep", "run", "sir"]
    ended = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert ended.returncode == 2 and "NUMBA_DISABLE_JIT is set" in ended.stderr


def test_a_file_says_what_it_is_and_has_no_attribute_of_64_bit_integers(tmp_path):
    sweep.bifurcate("sis", {"beta": [0.1, 1]}, out=tmp_path / "map.nc").close()
    with netCDF4.Dataset(tmp_path / "map.nc") as file:
        assert (file.Conventions, file.title) == ("CF-1.11", "sis: bifurcate") and file.history
        values = [x.getncattr(k) for x in (file, *file.variables.values()) for k in x.ncattrs()]
    assert not any(np.asarray(x).dtype == "int64" for x in values)


@FORMATS
def test_a_result_that_is_seen_through_another_mount(tmp_path, suffix):
    path = tmp_path / f"scan.{suffix}"
    with run(out=path) as ds:
        sent = pickle.dumps(ds)
    copy = shutil.copytree if path.is_dir() else shutil.copy
    copy(path.rename(tmp_path / "old"), path)
    xr.testing.assert_identical(pickle.loads(sent).load(), run())


@pytest.mark.skipif(os.name == "nt", reason="flock")
@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_killed_run_on_a_file_system_without_locks(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    toy.interrupt(path := tmp_path / "scan.nc")
    (lock := tmp_path / "scan.nc.partial" / "lock").write_text("4242\nanother-node\n")
    with pytest.raises(sweep.InputError, match=f"if that run was killed, delete '{lock}'"):
        run(out=path)
    lock.unlink()
    assert run(out=path).y.size - sum(toy.computed) == 500
