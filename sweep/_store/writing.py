"""Writes NetCDF-4 files."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep import _version
from sweep._errors import InputError
from sweep._internals.xarray import PlainNumbersStore
from sweep._store import zarr_stores
from sweep._store.chunks import Tiling
from sweep._store.handles import close_handles
from sweep._store.labels import (
    RECORD_GROUP,
    composed,
    for_storing,
    listed_labels,
    quiet_about_spaces,
    stored_attrs,
)
from sweep._store.library import LIBRARY, open_file
from sweep._store.paths import as_path, check_writable, flush, is_zarr_name, publish, write_failures

FORMAT = 1
SYNC_BYTES = 2**25


def stamp(attrs: Mapping[Any, Any], fixed: Mapping[str, float]) -> dict[str, Any]:
    """What every result records: its fixed values, what it is, its format and our version."""
    version = _version.__version__
    return {f"fixed_{name}": value for name, value in fixed.items()} | {
        "Conventions": "CF-1.11",
        "title": ": ".join(attrs[x] for x in ("model_name", "sweep_kind") if x in attrs)
        or "result",
        "history": f"Computed by episweep {version}",  # with no date, so that a result can repeat
        "sweep_format": FORMAT,
        "sweep_version": version,
    }


def check_free(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Refuse a path that `save` would refuse, before the work."""
    check_writable(path)
    if as_path(path).exists() and not overwrite:
        raise InputError(f"'{path}' exists. Set overwrite (--overwrite), or choose another name.")


def save(ds: xr.Dataset, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a Dataset that fits in memory. An old file stays whole until the new one is."""
    check_free(path, overwrite)
    target, ds = as_path(path), ds.compute().assign_attrs(stamp(ds.attrs, {}) | ds.attrs)
    with write_failures(target, "Nothing was changed."), draft_for(target) as draft:
        if is_zarr_name(path):
            zarr_stores.write_metadata(draft, ds)
            with draft_for(target) as aside:
                zarr_stores.publish_store(draft, target, aside)
        else:
            with create(draft, ds):
                pass
            replace(draft, target)


@contextmanager
def draft_for(path: Path) -> Iterator[Path]:
    """A free name beside it, at which nothing is left afterwards."""
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield draft
    finally:
        zarr_stores.remove(draft)


def replace(draft: Path, path: Path) -> None:
    close_handles(path)
    publish(draft, path)


@contextmanager
def create(path: Path, ds: xr.Dataset) -> Iterator["Writer"]:
    """A new file that holds `ds`, which must be in memory, and takes more variables."""
    ds = for_storing(ds)
    if spelt := {x: composed(x) for x in {*ds.variables, *ds.dims} if composed(x) != x}:
        ds = ds.rename(spelt)
    for name, variable in ds.variables.items():
        variable.encoding = {"_FillValue": None} if name in ds.coords else {}
        if variable.dtype.kind in "fiub" and variable.size > 1:
            variable.encoding["fletcher32"] = True
        elif variable.dtype.kind in "UOT":
            # As characters: HDF5 crashes on variable-length strings in a file that is open twice.
            variable.encoding["dtype"] = "S1"
            if variable.size == 0 and name not in ds.dims:  # or nothing shows that they are text
                variable.values = variable.values.astype(str)
    with LIBRARY:
        # Not in xarray's cache of open files, which may close one at any time.
        file = open_file(path, "w")
    try:
        with LIBRARY:
            try:
                with quiet_about_spaces():
                    ds.dump_to_store(PlainNumbersStore(file, mode="w", lock=LIBRARY))
            except (TypeError, ValueError, AttributeError, RuntimeError) as error:
                if "HDF error" in str(error):
                    raise
                raise InputError(
                    f"NetCDF cannot hold a name, label or attribute of this result ({error}). "
                    "Rename or drop it."
                ) from error
        with ThreadPoolExecutor(1) as syncer:
            yield Writer(path, file, ds, syncer)
    except BaseException:
        with LIBRARY, suppress(OSError, RuntimeError):  # the first error is the one that matters
            file.close()
        with suppress(OSError):  # HDF5 may fail to close, and would then keep the space
            os.truncate(path, 0)
        raise
    with LIBRARY:
        file.close()


class Writer:
    """Adds variables that are larger than memory to an open file."""

    def __init__(self, path: Path, file: Any, ds: xr.Dataset, syncer: Executor) -> None:
        self._path, self._file, self._syncer = path, file, syncer
        self._labels = listed_labels(ds)
        self._syncing: Future[None] | None = None
        self._unsynced = 0

    def define(
        self,
        name: str,
        dims: tuple[str, ...],
        dtype: str,
        attrs: Mapping[str, Any],
        tiling: Tiling,
        deflate_level: int,
    ) -> None:
        dims = tuple(map(composed, dims))
        with LIBRARY:
            for dim, length in zip(dims, tiling.shape, strict=True):
                if dim not in self._file.dimensions:
                    self._file.createDimension(dim, length)
            variable = self._file.createVariable(
                name,
                np.dtype(dtype),
                dims,
                compression="zlib" if deflate_level else None,
                complevel=deflate_level,
                fletcher32=True,  # so that damage is an error, and not a wrong number
                chunksizes=tiling.chunks or None,
                fill_value=np.nan if np.dtype(dtype).kind == "f" else False,
                chunk_cache=1,  # whole chunks go straight to the file
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(stored_attrs(attrs) | self._labels(dims))

    def write(self, name: str, place: tuple[slice, ...], values: np.ndarray) -> None:
        with LIBRARY:
            self._file.variables[name][place or ...] = values
        # The disk works while the next bands are gathered, and no sync is long enough to hold
        # up Ctrl-C. Evicting what is synced leaves the cache to the pieces yet to be read.
        self._unsynced += values.nbytes
        if self._unsynced > SYNC_BYTES:
            self._wait_for_disk()
            self._syncing, self._unsynced = self._syncer.submit(flush, self._path, evict=True), 0

    def finish(self, record: Mapping[str, Any]) -> None:
        self._wait_for_disk()
        with LIBRARY:
            self._file.createGroup(RECORD_GROUP).setncattr("record", json.dumps(record))

    def _wait_for_disk(self) -> None:
        if self._syncing is not None:
            self._syncing.result()
