"""Scans into a Zarr store."""

import shutil

import numpy as np
import pytest
import xarray as xr
from cli.conftest import cli  # noqa: F401
from scan import toy
from scan.toy import GRID, SIZE, Toy, interrupt, run

import sweep
from sweep import InputError, SweepWarning
from sweep._store.partial import partial_progress


@pytest.fixture
def store(path):
    return path.with_suffix(".zarr")


def chunks_in(folder):
    return sorted(x for name in ("y", "path", "status") for x in folder.glob(f"**/{name}/c.*"))


@pytest.mark.parametrize("options", [{}, {"chunk_size": 7, "compression": "zlib"}, {"threads": 1}])
def test_it_holds_the_same_dataset_for_us_and_for_plain_xarray(store, options):
    found, expected = run(out=store, **options), run()
    xr.testing.assert_identical(found, expected)
    assert list(found) == list(expected) and found.status.flag_values.dtype == "int8"
    xr.testing.assert_equal(xr.open_zarr(store, decode_timedelta=False), expected)
    xr.testing.assert_identical(sweep.open_dataset(f"{store}/", chunks={}).compute(), expected)
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize(
    "grid", [{"a": 1}, {"a": [1.0]}, {"a": [1, 2], "β": [1, 2, 3], "lambda": range(5)}]
)
def test_any_number_of_axes(store, grid):
    xr.testing.assert_identical(run(grid, out=store, chunk_size=4), run(grid))


def test_only_what_is_missing_is_computed_and_no_program_opens_the_draft(store):
    interrupt(store)
    done = partial_progress(store)[0]
    with pytest.raises(InputError, match=f"unfinished: {done} of"):
        sweep.open_dataset(store)
    [draft] = store.parent.glob("*.partial/store-*")
    with pytest.raises((FileNotFoundError, ValueError)):
        xr.open_zarr(draft)
    resumed = run(out=store, chunk_size=33, compression="zlib")
    assert 0 < done == SIZE - sum(toy.computed)
    xr.testing.assert_identical(resumed, run())
    toy.computed.clear()
    run(out=store, overwrite=True)
    assert not toy.computed


def test_flags_from_before_the_interruption_are_counted(store):
    grid = {"a": np.arange(-150.0, 850)}
    interrupt(store, grid=grid)
    with pytest.warns(SweepWarning, match="150 of 1,000 cells flagged"):
        run(grid, out=store)


def spoil(file, seed):
    data = bytearray(file.read_bytes())
    data[seed * 7 % len(data)] ^= 4
    [file.unlink, lambda: file.write_bytes(data), lambda: file.write_bytes(data[:-5])][seed % 3]()


@pytest.mark.parametrize("seed", range(6))
def test_damage_to_a_draft_is_computed_again(store, seed):
    interrupt(store)
    files = [*chunks_in(store.parent), *store.parent.glob("*.partial/*.piece")]
    spoil(files[np.random.default_rng(seed).integers(len(files))], seed)
    resumed = run(out=store)
    assert sum(toy.computed) < SIZE
    xr.testing.assert_identical(resumed, run())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["y", "status", "a"])
def test_damage_to_a_store_is_an_error_and_not_a_number(store, name, seed):
    run(out=store, chunk_size=300)
    spoil(next((store / name).glob("c.*")), seed)
    with pytest.raises(InputError, match="damaged"):
        sweep.open_dataset(store).load()


def test_other_programs_never_take_a_lost_chunk_for_ok(store):
    run(out=store, chunk_size=SIZE)
    next((store / "status").glob("c.*")).unlink()
    assert (xr.open_zarr(store).status != 0).all()


def test_other_inputs_are_refused_and_the_old_store_outlasts_its_replacement(store):
    old = run(out=store)
    with pytest.raises(InputError, match="dt was 0.1, now 0.2"):
        run(job=Toy(dt=0.2), out=store)
    interrupt(store, overwrite=True, dt=0.2)
    with pytest.raises(InputError, match="unfinished scan with other inputs"):
        shutil.copytree(f"{store}.partial", f"{store.with_stem('other')}.partial")
        run(job=Toy(dt=0.3), out=store.with_stem("other"))
    assert old.y[0, 0] == 35
    assert run(job=Toy(dt=0.2), out=store, overwrite=True).dt == 0.2
    with pytest.raises(InputError, match="has changed since"):
        old.path.load()


def test_a_folder_of_other_files_is_never_replaced(store):
    store.mkdir()
    (store / "thesis.tex").write_text("x")
    with pytest.raises(InputError, match="no Zarr store"):
        run(out=store, overwrite=True)
    assert (store / "thesis.tex").exists()


def test_a_netcdf_file_of_that_name_still_opens(store, path):
    run(out=path).close()
    xr.testing.assert_identical(run(out=path.rename(store)), run(GRID))


def test_the_commands(cli):  # noqa: F811
    line = "run seir_ages beta=0.02:0.06:5 gamma=0.1:0.3:4 --t-end 20 -o"
    printed = cli(f"{line} scan.zarr").stdout
    assert "ok 20" in printed and "ok 20" in cli("show scan.zarr/").stdout
    assert "Drew scan.png" in cli("plot scan.zarr/").stdout
    cli("convert scan.zarr -o scan.nc")
    assert cli(f"{line} scan.nc").stdout == printed.replace("zarr", "nc")
    xr.testing.assert_identical(*(sweep.open_dataset(f"scan.{x}") for x in ("nc", "zarr")))
    assert "exists" in cli("convert scan.zarr -o scan.nc", code=2).stderr
    printed = cli("sensitivity sis -o sa.zarr").stdout
    assert cli("show sa.zarr").stdout.strip() == printed.partition("\nSaved")[0]
