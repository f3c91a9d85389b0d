"""Writes NetCDF-4 files."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep import _version
from sweep._errors import InputError
from sweep._store.chunks import Tiling
from sweep._store.handles import close_handles
from sweep._store.library import LIBRARY
from sweep._store.paths import as_path, check_writable, publish, write_failures

FORMAT = 1
# A scan's record is in a group, which xarray neither shows nor copies into a derived file.
RECORD_GROUP = "sweep"


def stamp() -> dict[str, Any]:
    """The attributes that mark a Dataset as ours."""
    return {"sweep_format": FORMAT, "sweep_version": _version.__version__}


def save(ds: xr.Dataset, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a Dataset that fits in memory. An old file stays whole until the new one is."""
    check_writable(path)
    target = as_path(path)
    if target.exists() and not overwrite:
        raise InputError(f"'{path}' exists. Set overwrite (--overwrite), or choose another name.")
    ds = ds.compute().assign_attrs(stamp() | ds.attrs)
    draft = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    with write_failures(target, "Nothing was changed."):
        try:
            with create(draft, ds):
                pass
            replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def replace(draft: Path, path: Path) -> None:
    close_handles(path)
    publish(draft, path)


@contextmanager
def create(path: Path, ds: xr.Dataset) -> Iterator["Writer"]:
    """A new file that holds `ds`, which must be in memory, and takes more variables."""
    ds = ds.copy()
    for name, variable in ds.variables.items():
        variable.encoding = {"_FillValue": None} if name in ds.coords else {}
        if variable.dtype.kind in "UOT":
            # As characters: HDF5 crashes on variable-length strings in a file that is open twice.
            variable.encoding["dtype"] = "S1"
    with LIBRARY:
        store = xr.backends.NetCDF4DataStore.open(str(path), "w", lock=LIBRARY)
    try:
        with LIBRARY:
            try:
                ds.dump_to_store(store)
            except (TypeError, ValueError, AttributeError, RuntimeError) as error:
                if "HDF error" in str(error):
                    raise
                raise InputError(
                    f"NetCDF cannot hold a name, label or attribute of this result ({error}). "
                    "Rename or drop it."
                ) from error
        yield Writer(store, ds)
    except BaseException:
        with suppress(OSError, RuntimeError):  # the first error is the one that matters
            store.close()
        raise
    store.close()


class Writer:
    """Adds variables that are larger than memory to an open file."""

    def __init__(self, store: Any, ds: xr.Dataset) -> None:
        self._store = store
        self._labels = {
            str(name): set(c.dims) for name, c in ds.coords.items() if name not in ds.dims
        }

    def add(
        self,
        name: str,
        dims: tuple[str, ...],
        dtype: np.dtype,
        attrs: Mapping[str, Any],
        tiling: Tiling,
        deflate_level: int,
        bands: Iterable[tuple[tuple[slice, ...], np.ndarray]],
    ) -> None:
        """Write a variable from `bands`, each of which is an index and the values there."""
        labels = " ".join(label for label, own in self._labels.items() if own <= set(dims))
        with LIBRARY:
            file = self._store.ds
            for dim, length in zip(dims, tiling.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, length)
            variable = file.createVariable(
                name,
                dtype,
                dims,
                compression="zlib" if deflate_level else None,
                complevel=deflate_level,
                fletcher32=True,  # so that damage is an error, and not a wrong number
                chunksizes=tiling.chunks or None,
                fill_value=np.nan if dtype.kind == "f" else False,
                chunk_cache=1,  # whole chunks go straight to the file
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts({**attrs, "coordinates": labels} if labels else attrs)
        for index, values in bands:
            with LIBRARY:
                variable[index or ...] = values

    def add_record(self, record: Mapping[str, Any]) -> None:
        with LIBRARY:
            self._store.ds.createGroup(RECORD_GROUP).setncattr("record", json.dumps(record))
