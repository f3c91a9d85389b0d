"""Opens result files."""

import json
import numbers
import os
from pathlib import Path
from typing import Any

import xarray as xr

from sweep._errors import InputError, warn
from sweep._store.handles import Store, open_handle
from sweep._store.library import LIBRARY
from sweep._store.partial import Partial, partial_progress
from sweep._store.paths import as_path
from sweep._store.writing import FORMAT, RECORD_GROUP


def open_dataset(path: str | os.PathLike[str], **kwargs: Any) -> xr.Dataset:
    """Open a result file lazily. Keywords, such as `chunks={}`, go to `xarray.open_dataset`."""
    target = as_path(path)
    partial, progress = Partial(target), partial_progress(target)
    state = f": {progress[0]:,} of {progress[1]:,} cells are done" if progress else ""
    if (progress or partial.spans()) and not os.path.isfile(target):
        raise InputError(f"The scan '{path}' is unfinished{state}. Run it again to resume.")
    dataset, record = read(target, **kwargs)
    if progress and partial.read_manifest() not in (None, record and record["inputs"]):
        warn(f"'{path}' is an earlier result. Its replacement is unfinished{state}.")
    return dataset


def read(path: Path, **kwargs: Any) -> tuple[xr.Dataset, dict[str, Any] | None]:
    """A file's Dataset, and the record of the scan that wrote it, if one did."""
    if not os.path.isfile(path):
        problem = "is a folder, not a file" if os.path.isdir(path) else "does not exist"
        raise InputError(f"'{path}' {problem}. Check the name.")
    kwargs.pop("engine", None)
    # A model's time in "days" is a number, not a timedelta.
    kwargs.setdefault("decode_timedelta", xr.coders.CFTimedeltaCoder(decode_via_units=False))
    handle = open_handle(path)
    with LIBRARY:
        try:
            store = Store(handle, mode="r", lock=LIBRARY)
            _check_format(path, store.get_attrs().get("sweep_format"))
            group = store.ds.groups.get(RECORD_GROUP)
            record = None if group is None else json.loads(group.getncattr("record"))
            dataset = xr.open_dataset(store, **kwargs)
        except BaseException as error:
            handle.close()
            if isinstance(error, OSError | RuntimeError | AttributeError | UnicodeError):
                raise InputError(_why_unreadable(path, error)) from error
            raise
    dataset.encoding["source"] = str(path)
    return dataset, record


def _check_format(path: Path, found: Any) -> None:
    if not isinstance(found, numbers.Integral):
        raise InputError(f"'{path}' is not a result of sweep. Open it with xarray.open_dataset.")
    if int(found) > FORMAT:
        raise InputError(
            f"'{path}' has format {found}, and this version reads up to {FORMAT}. Upgrade episweep."
        )


def _why_unreadable(path: Path, error: Exception) -> str:
    try:
        with open(path, "rb") as file:
            magic = file.read(4)
    except OSError as denied:
        return f"Cannot read '{path}': {denied.strerror}."
    if not magic.startswith((b"\x89HDF", b"CDF")):
        return f"'{path}' is not a NetCDF file. Check the name."
    return (
        f"'{path}' is damaged, or another program is writing it "
        f"({getattr(error, 'strerror', None) or error}). Restore it or compute it again."
    )
