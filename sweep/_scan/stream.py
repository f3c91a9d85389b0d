"""A scan that goes to a file or a store chunk by chunk, and resumes where an earlier run ended."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from sweep._errors import InputError
from sweep._job import Job
from sweep._scan.capacity import check_disk
from sweep._scan.inputs import describe, differences, differences_when_finished
from sweep._scan.layout import Layout
from sweep._scan.options import Options
from sweep._scan.pieces import Pieces
from sweep._scan.regions import Regions
from sweep._scan.runner import Runner, open_runner
from sweep._scan.tally import Tally
from sweep._store.partial import Partial
from sweep._store.paths import ScanError, as_path, check_writable, is_zarr_name, write_failures
from sweep._store.reading import exists, read
from sweep._store.zarr_stores import remove

REPLACE = "Set overwrite (--overwrite) to replace it, or choose another name."
RESUME = "The cells done so far are kept, and the same call resumes the scan."


def scan_to_file(
    job: Job, layout: Layout, options: Options, preflight: Callable[[], None]
) -> xr.Dataset:
    path, inputs = as_path(options.out), describe(layout)
    partial = Partial(path)
    if _is_finished(path, inputs, options.overwrite):
        _clear_leftovers(partial, inputs)
    else:
        check_writable(options.out)
        with partial.locked():
            if not _is_finished(path, inputs, options.overwrite):  # another run may just have
                _compute_file(job, layout, options, preflight, partial, inputs)
    dataset, record = read(path)
    if record is None or differences_when_finished(record["inputs"], inputs):
        raise ScanError(f"Another run replaced '{path}' as this one ended. Choose another name.")
    Tally([record["counts"]]).warn(layout.grid.size)
    return dataset


def _is_finished(path: Path, inputs: Mapping[str, Any], overwrite: bool) -> bool:
    """Whether the file is this scan. Any other file is refused, unless it may be replaced."""
    if not exists(path):
        return False
    try:
        dataset, record = read(path)
    except InputError:
        problem = "exists, and is not a readable result of this version of sweep"
    else:
        dataset.close()
        if record is None:
            problem = "exists, and was not written by a scan with out"
        elif changes := differences_when_finished(record["inputs"], inputs):
            problem = f"holds a scan with other inputs: {changes}"
        else:
            return True
    if overwrite:
        return False
    raise InputError(f"'{path}' {problem}. {REPLACE}")


def _clear_leftovers(partial: Partial, inputs: Mapping[str, Any]) -> None:
    """Delete the pieces of a run that was killed just after its file was in place."""
    if partial.folder.is_dir():
        with suppress(InputError, OSError), partial.locked():
            manifest = partial.read_manifest()
            if manifest is None or not differences(manifest, inputs):
                partial.clear()


def _is_foreign(
    partial: Partial, pieces: Pieces | Regions, inputs: Mapping[str, Any], overwrite: bool
) -> bool:
    """Whether the folder holds another scan, which is refused unless it may be replaced."""
    if not partial.spans():
        return False
    if (manifest := partial.read_manifest()) is not None:
        problem = differences(manifest, inputs)
    else:
        problem = (
            "" if pieces.any_is_ours() else "its pieces do not match, and its manifest is lost"
        )
    if problem and not overwrite:
        raise InputError(
            f"'{partial.path}' is an unfinished scan with other inputs: {problem}. {REPLACE}"
        )
    return bool(problem)


def _compute_file(
    job: Job,
    layout: Layout,
    options: Options,
    preflight: Callable[[], None],
    partial: Partial,
    inputs: dict[str, Any],
) -> None:
    pieces = (Regions if is_zarr_name(options.out) else Pieces)(partial, job, layout, inputs)
    foreign = _is_foreign(partial, pieces, inputs, options.overwrite)
    with write_failures(partial.path):
        remove(partial.draft)
        check_disk(pieces.disk_needed(), partial.path)
        pieces.check_labels()
    with open_runner(job, layout, options) as runner:
        pieces.check_runner(runner)
        preflight()
        with write_failures(partial.path):
            # Only now, when nothing is left that could refuse its replacement.
            if foreign or not partial.spans():
                partial.clear()
            partial.write_manifest(inputs)
        _complete(partial, pieces, runner)


def _complete(partial: Partial, pieces: Pieces | Regions, runner: Runner) -> None:
    try:
        pieces.complete(runner)
        with write_failures(partial.path):
            if exists(partial.path) and not runner.options.overwrite:
                raise ScanError(f"Something else wrote '{partial.path}' meanwhile. Move it.")
            check_writable(runner.options.out)
            pieces.publish()
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(RESUME)
        raise
    except ScanError as error:
        error.args = (f"{error.args[0]} {RESUME}",)
        raise
    partial.clear()
