"""Opens results, be they NetCDF files or Zarr stores."""

import json
import numbers
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint, NetCDF4DataStore

from sweep._errors import InputError, warn
from sweep._internals.xarray import IndexingSupport, LazilyIndexedArray, explicit_indexing_adapter
from sweep._store import zarr_stores
from sweep._store.handles import open_handle
from sweep._store.identity import Identity
from sweep._store.labels import RECORD_GROUP, are_dates, as_given
from sweep._store.library import LIBRARY
from sweep._store.partial import Partial, partial_progress
from sweep._store.paths import as_path
from sweep._store.writing import FORMAT

Record = dict[str, Any] | None


def open_dataset(path: str | os.PathLike[str], **kwargs: Any) -> xr.Dataset:
    """Open a NetCDF or Zarr result lazily. Keywords, such as `chunks={}`, go to xarray."""
    target = as_path(path)
    partial, progress = Partial(target), partial_progress(target)
    state = f": {progress[0]:,} of {progress[1]:,} cells are done" if progress else ""
    if (progress or partial.spans()) and not exists(target):
        raise InputError(f"The scan '{path}' is unfinished{state}. Run it again to resume.")
    dataset, record = read(target, **kwargs)
    if progress and partial.read_manifest() not in (None, record and record["inputs"]):
        warn(f"'{path}' is an earlier result. Its replacement is unfinished{state}.")
    return dataset


def exists(path: Path) -> bool:
    """Whether there is a file or a store."""
    return os.path.isfile(path) or zarr_stores.is_store(path)


def read(path: Path, **kwargs: Any) -> tuple[xr.Dataset, Record]:
    """The Dataset, and the record of the scan that wrote it, if one did."""
    if not exists(path):
        problem = "is a folder, and no Zarr store" if os.path.isdir(path) else "does not exist"
        raise InputError(f"'{path}' {problem}. Check the name.")
    kwargs.pop("engine", None)
    # A model's time in "days" is a number, not a timedelta.
    kwargs.setdefault("decode_timedelta", xr.coders.CFTimedeltaCoder(decode_via_units=False))
    records: list[Record] = []
    dataset = xr.open_dataset(path, engine=_Results, found=_Found(records.append), **kwargs)
    dataset.encoding["source"] = str(path)
    return dataset, records[0]


class _Found:
    """Carries a record out of xarray's call, which would name dask's arrays after its arguments."""

    def __init__(self, keep: Any) -> None:
        self.keep = keep

    def __dask_tokenize__(self) -> str:
        return "record"


class _Results(BackendEntrypoint):
    open_dataset_parameters = (
        *("filename_or_obj", "drop_variables", "mask_and_scale", "decode_times"),
        *("decode_timedelta", "concat_characters", "use_cftime", "decode_coords"),
    )

    def open_dataset(  # type: ignore[override]
        self, filename_or_obj: Path, *, found: _Found, **decoding: Any
    ) -> xr.Dataset:
        path, raw = Path(filename_or_obj), xr.Dataset()
        try:
            raw, text, identity = _open(path)
            _check_format(path, raw.attrs.get("sweep_format"))
            found.keep(record := text and json.loads(text))
        except BaseException as error:
            raw.close()
            damage = OSError | RuntimeError | AttributeError | KeyError | TypeError | ValueError
            if isinstance(error, damage) and not isinstance(error, InputError):
                raise InputError(_why_unreadable(path, error)) from error
            raise
        try:
            checked = {
                name: xr.Variable(
                    x.dims,
                    LazilyIndexedArray(_Checked(path, str(name), x, identity)),
                    x.attrs,
                    x.encoding,
                )
                for name, x in raw.variables.items()
            }
            labels = xr.Coordinates({x: checked.pop(x) for x in raw.coords}, indexes={})
            decoding.setdefault(
                "decode_times", {k: are_dates(x.attrs) for k, x in raw.variables.items()}
            )
            ds = xr.decode_cf(xr.Dataset(checked, labels, raw.attrs), **decoding)
            ds = as_given(ds, record and record["inputs"])
        except BaseException:
            raw.close()
            raise
        ds.set_close(raw.close)
        return ds


def _open(path: Path) -> tuple[xr.Dataset, Any, Identity]:
    """Lazy and not decoded, with the text of its record."""
    if path.is_dir():
        identity = Identity(str(path / zarr_stores.METADATA), str(path))
        return *zarr_stores.open_store(path), identity
    handle = open_handle(path, identity := Identity(str(path), str(path)))
    with LIBRARY:
        try:
            store = NetCDF4DataStore(handle, mode="r", lock=LIBRARY)
            group = handle.acquire().groups.get(RECORD_GROUP)
            raw = xr.open_dataset(store, decode_cf=False, cache=False, create_default_indexes=False)
            return raw, group and group.getncattr("record"), identity
        except BaseException:
            handle.close()
            raise


class _Checked(BackendArray):
    """A variable that says so when its file has been replaced or damaged."""

    def __init__(self, path: Path, name: str, variable: xr.Variable, identity: Identity) -> None:
        self._path, self._name, self._variable, self._identity = path, name, variable, identity
        self.shape, self.dtype, self._in_store = variable.shape, variable.dtype, path.is_dir()

    def __getitem__(self, key: Any) -> Any:
        return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        self._identity.check()
        try:
            if self._in_store:
                for file in zarr_stores.lost_chunks(self._path, self._name, self._variable, key):
                    raise RuntimeError(f"the chunk {file.name} is missing")
            return self._variable[key].values
        except InputError:
            raise
        except (RuntimeError, ValueError, EOFError) as error:  # a checksum failed
            raise InputError(
                f"'{self._path}' is damaged in '{self._name}' ({str(error)[:70]}). Restore it, or"
                " delete it and compute it again."
            ) from error


def _check_format(path: Path, found: Any) -> None:
    if not isinstance(found, numbers.Integral):
        raise InputError(f"'{path}' is not a result of sweep. Open it with xarray.open_dataset.")
    if int(found) > FORMAT:
        raise InputError(
            f"'{path}' has format {found}, and this version reads up to {FORMAT}. Upgrade episweep."
        )


def _why_unreadable(path: Path, error: Exception) -> str:
    if path.is_dir() and not os.path.isfile(path / zarr_stores.METADATA):
        return f"'{path}' is not a result of sweep. Open it with xarray.open_dataset."
    try:
        with open(path / zarr_stores.METADATA if path.is_dir() else path, "rb") as file:
            magic = file.read(4)
    except OSError as denied:
        return f"Cannot read '{path}': {denied.strerror}."
    if not (path.is_dir() or magic.startswith((b"\x89HDF", b"CDF"))):
        return f"'{path}' is not a NetCDF file. Check the name."
    return (
        f"'{path}' is damaged, or another program is writing it "
        f"({getattr(error, 'strerror', None) or error}). Restore it or compute it again."
    )
