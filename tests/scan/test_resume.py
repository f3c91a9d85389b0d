import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scan import toy
from scan.toy import GRID, SIZE, Toy, interrupt, run

from sweep import InputError, SweepWarning
from sweep._store.partial import Partial, partial_progress
from sweep._store.reading import open_dataset
from sweep._store.writing import save


def resume(path, **options):
    """The number of cells that finishing the scan took. The result must be right."""
    toy.computed.clear()
    ds = run(out=path, **options)
    cells = sum(toy.computed)
    xr.testing.assert_identical(ds, run())
    assert list(path.parent.iterdir()) == [path]
    return cells


@pytest.mark.parametrize("options", [{}, {"threads": 3, "chunk_size": 33}, {"overwrite": True}])
def test_only_what_is_missing_is_computed(path, options):
    interrupt(path)
    done, total, attrs = partial_progress(path)
    assert (done, total, attrs["dt"]) == (500, SIZE, 0.1)
    assert not path.exists()
    with pytest.raises(InputError, match="unfinished: 500 of 1,073"):
        open_dataset(path)
    assert resume(path, **options) == SIZE - 500
    assert partial_progress(path) is None


def test_a_finished_scan_is_returned_untouched(path, monkeypatch):
    first = run(out=path, preflight=lambda: {"error": 0.5})
    toy.prepared.clear()
    monkeypatch.setattr("sweep._version.__version__", "99")
    for overwrite in (False, True):
        again = run(out=path, overwrite=overwrite, preflight=lambda: pytest.fail("it ran"))
        xr.testing.assert_identical(again, first)
    assert not toy.prepared


def test_flags_from_before_the_interruption_are_counted(path):
    grid = {"a": np.arange(-150.0, 850)}
    interrupt(path, grid=grid)
    with pytest.warns(SweepWarning, match="150 of 1,000 cells flagged"):
        run(grid, out=path)


NUDGED = GRID["a"] + 1e-15 * (np.arange(37) == 5)


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    "grid, attrs, message",
    [
        (GRID, {"dt": 0.2}, "dt was 0.1, now 0.2"),
        (GRID, {"model": "name = 'β'\nrate = 2\n"}, "model was 'rate = 1', now 'rate = 2'"),
        (GRID | {"lambda": 1}, {}, "lambda was 0.25, now 1.0"),
        (GRID | {"a": [1, 2]}, {}, "a had 37 values from 0.0 to 1.0, now 2 values"),
        (GRID | {"a": NUDGED}, {}, "now other values"),
        (dict(reversed(GRID.items())), {}, "order of the axes"),
    ],
)
def test_other_inputs_are_refused_with_what_differs(path, finished, grid, attrs, message):
    run(out=path) if finished else interrupt(path)
    before = {file: file.read_bytes() for file in path.parent.rglob("*") if file.is_file()}
    with pytest.raises(InputError, match=f"{message}.*overwrite"):
        run(grid, Toy(**attrs), out=path)
    assert before == {file: file.read_bytes() for file in path.parent.rglob("*") if file.is_file()}
    replaced = run(grid, Toy(**attrs), out=path, overwrite=True)
    xr.testing.assert_identical(replaced, run(grid, Toy(**attrs)))


def test_two_versions_do_not_share_a_scan(path, monkeypatch):
    interrupt(path)
    monkeypatch.setattr("sweep._version.__version__", "99")
    with pytest.raises(InputError, match="sweep_version was .* now '99'"):
        run(out=path)


@pytest.mark.parametrize("kind", ["text", "derived"])
def test_other_files_are_not_taken_for_the_scan(path, kind):
    path.write_text("a thesis") if kind == "text" else save(run() * 2, path)
    with pytest.raises(InputError, match="exists.*overwrite"):
        run(out=path)
    assert resume(path, overwrite=True) == SIZE


def test_a_refused_replacement_keeps_the_unfinished_scan(path):
    interrupt(path)
    with pytest.raises(InputError, match="scheduler"):
        run(job=Toy(dt=1), out=path, overwrite=True, scheduler=5)
    assert resume(path) == SIZE - 500


def test_an_old_file_stays_whole_until_its_replacement_is(path):
    old = run(job=Toy(dt=1), out=path).load()
    interrupt(path, overwrite=True)
    with pytest.warns(SweepWarning, match="earlier result.*500 of"):
        xr.testing.assert_identical(open_dataset(path), old)
    assert resume(path, overwrite=True) == SIZE - 500


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_piece_is_computed_again(path, seed):
    interrupt(path)
    rng, partial = np.random.default_rng(seed), Partial(path)
    victim, other = (partial.piece(partial.spans()[i]) for i in rng.permutation(5)[:2])
    data = bytearray(victim.read_bytes())
    place = rng.integers(len(data))
    flipped = data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
    damage = [flipped, data[:place], bytes(len(data)), data + b"\0", b"", other.read_bytes()]
    victim.write_bytes(damage[seed % 6])
    assert resume(path) == SIZE - 400


def test_a_piece_of_another_scan_is_not_used(path, tmp_path):
    interrupt(path)
    interrupt(tmp_path / "other.nc", grid=GRID | {"lambda": 9})
    shutil.copy(Partial(tmp_path / "other.nc").piece((0, 100)), Partial(path).folder)
    assert resume(path) == SIZE - 400


@pytest.mark.parametrize("edit", [lambda text: text[:50], lambda text: text.replace("0.25", "9")])
def test_pieces_outlive_a_damaged_manifest(path, edit):
    interrupt(path)
    manifest = Partial(path).folder / "scan.json"
    manifest.write_text(edit(manifest.read_text()))
    with pytest.raises(InputError, match="unfinished"):
        open_dataset(path)
    with pytest.raises(InputError, match="manifest is lost"):
        run(job=Toy(dt=1), out=path)
    assert resume(path) == SIZE - 500


def test_a_users_file_in_the_working_folder_is_left_alone(path):
    interrupt(path)
    (notes := Partial(path).folder / "notes.txt").write_text("mine")
    run(out=path)
    assert list(notes.parent.iterdir()) == [notes] and partial_progress(path) is None


def test_a_second_run_at_the_same_file_is_refused(path):
    class Meddled(Toy):
        def prepare(self):
            with ThreadPoolExecutor(1) as pool, pytest.raises(InputError, match="Another run"):
                pool.submit(run, job=Toy(dt=1), out=path, overwrite=True).result()

    xr.testing.assert_identical(run(job=Meddled(), out=path), run())


def test_a_file_that_appears_during_the_scan_is_not_replaced(path):
    with pytest.raises(InputError, match="meanwhile"):
        run(out=path, preflight=lambda: path.write_text("a thesis") and None)
    assert path.read_text() == "a thesis"
    path.unlink()
    assert resume(path) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="resource limits")
@pytest.mark.parametrize("limit, kept", [(1500, 0), (8000, 0), (100_000, 20_000)])
def test_a_full_disk_loses_nothing(path, limit, kept):
    import resource

    grid = {"a": np.arange(200.0), "β": np.arange(100.0)}
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
    try:
        with pytest.raises(InputError, match="Could not write"):
            run(grid, out=path, chunk_size=1000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not path.exists()
    toy.computed.clear()
    ds = run(grid, out=path)
    assert sum(toy.computed) == 20_000 - kept
    xr.testing.assert_identical(ds, run(grid))


def test_compression_changes_the_size_alone(path, tmp_path):
    grid = {"a": np.arange(300.0), "β": np.arange(100.0)}
    packed = run(grid, out=tmp_path / "packed.nc", compression="zlib")
    xr.testing.assert_identical(packed, run(grid, out=path))
    assert os.path.getsize(tmp_path / "packed.nc") < os.path.getsize(path) / 2


@pytest.mark.parametrize("band", [8, 100, 3000])
def test_a_file_is_assembled_from_many_bands(path, monkeypatch, band):
    monkeypatch.setattr("sweep._store.writing.SYNC_BYTES", 1000)
    monkeypatch.setattr("sweep._store.chunks.BAND_BYTES", band)
    monkeypatch.setattr("sweep._store.chunks.CHUNK_BYTES", max(8, band // 4))
    grid = {"lambda": np.arange(3.0), "a": np.arange(17.0), "β": np.arange(11.0)}
    xr.testing.assert_identical(run(grid, out=path, chunk_size=37), run(grid))
