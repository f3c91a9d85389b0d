"""Zarr stores (format 3), whose chunks are files that any process can write."""

import gzip
import itertools
import json
import os
import shutil
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep._errors import InputError
from sweep._store.labels import RECORD_GROUP, for_storing, listed_labels
from sweep._store.paths import flush, flush_folder

METADATA = "zarr.json"
_KEYS: Any = {"name": "default", "separator": "."}  # all chunks of an array in its one folder


class Array(NamedTuple):
    """A variable whose chunks are written one by one."""

    name: str
    dtype: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    attrs: Mapping[str, Any]
    level: int  # of compression

    @property
    def fill(self) -> float:
        """What other programs read for a lost chunk. It is no flag's code, such as that of ok."""
        return np.nan if np.dtype(self.dtype).kind == "f" else -1

    def file(self, store: Path, number: Sequence[int]) -> Path:
        return chunk_file(store, self.name, [*number, *[0] * (len(self.shape) - len(number))])

    def write(self, store: Path, number: Sequence[int], values: np.ndarray) -> None:
        """Atomically, and through to the disk, which the zarr package does not promise.

        It makes no folder, so a worker that outlives its scan can leave nothing behind.
        """
        values = values.astype(np.dtype(self.dtype).newbyteorder("<"), copy=False)
        if values.shape != self.chunks:  # one at an edge is stored whole
            margins = [(0, a - b) for a, b in zip(self.chunks, values.shape, strict=True)]
            values = np.pad(values, margins, constant_values=self.fill)
        data = values.tobytes()
        data = gzip.compress(data, self.level, mtime=0) if self.level else data
        draft = store / f"{uuid.uuid4().hex}.tmp"
        try:
            with open(draft, "wb") as file:
                file.writelines([data, _checksum(data)])
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self.file(store, number))
        finally:
            draft.unlink(missing_ok=True)

    def is_whole(self, store: Path, number: Sequence[int]) -> bool:
        try:
            data = self.file(store, number).read_bytes()
        except OSError:
            return False
        return len(data) > 4 and _checksum(data[:-4]) == data[-4:]


def _checksum(data: bytes) -> bytes:
    import google_crc32c

    return bytes(google_crc32c.value(data).to_bytes(4, "little"))


def chunk_file(store: Path, name: str, number: Iterable[int]) -> Path:
    return store / name / ".".join(["c", *map(str, number)])


def lost_chunks(store: Path, name: str, variable: xr.Variable, key: tuple) -> Iterator[Path]:
    """Of those that a selection reads. Zarr itself takes them for chunks of its fill value."""
    sides = zip(key, variable.shape, variable.encoding["chunks"], strict=True)
    touched = [np.unique(np.arange(length)[part] // side).tolist() for part, length, side in sides]
    files = (chunk_file(store, name, number) for number in itertools.product(*touched))
    return (file for file in files if not file.is_file())


def is_store(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in (METADATA, ".zgroup"))


def write_metadata(
    store: Path, ds: xr.Dataset, arrays: Sequence[Array] = (), record: Any = None
) -> None:
    """Make a new store that holds `ds`, and describes `arrays` whose chunks are yet to come."""
    import zarr
    from zarr.codecs import Crc32cCodec, GzipCodec

    ds, names = for_storing(ds), [*map(str, ds.variables), *(x.name for x in arrays)]
    for odd in (x for x in names if x in ("", ".", "..") or x.startswith("__") or {*x} & {*"/\\"}):
        raise InputError(f"Zarr cannot hold the name {odd!r}. Rename it.")
    for name, variable in ds.variables.items():
        variable.encoding = {"compressors": [Crc32cCodec()], "chunk_key_encoding": _KEYS}
        variable.encoding |= {"_FillValue": None} if name in ds.coords else {}
    # Only text of varying length is standard in Zarr.
    for name, x in [(k, x) for k, x in ds.variables.items() if x.dtype.kind in "UT"]:
        ds[name] = x.dims, x.values.astype(object), x.attrs, x.encoding
    with warnings.catch_warnings(action="ignore"):  # that consolidated metadata are an extension
        try:
            ds.to_zarr(
                _local(store), mode="w", zarr_format=3, consolidated=False, write_empty_chunks=True
            )
            group = zarr.open_group(_local(store), mode="r+")
            for array in arrays:
                attrs = {**array.attrs, **listed_labels(ds)(array.dims)}
                group.create_array(
                    array.name,
                    shape=array.shape,
                    dtype=array.dtype,
                    chunks=array.chunks,
                    compressors=[
                        *[GzipCodec(level=array.level)] * bool(array.level),
                        Crc32cCodec(),
                    ],
                    fill_value=array.fill,
                    attributes={key: np.asarray(x).tolist() for key, x in attrs.items()},
                    chunk_key_encoding=_KEYS,
                    dimension_names=array.dims,
                )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"Zarr cannot hold a name, label or attribute of this result ({error}). Rename or"
                " drop it."
            ) from error
        # On macOS and Windows, the folders of I_max and i_max are one.
        if len(os.listdir(store)) <= len(names):
            raise InputError(
                "Two names differ only in case, which this disk ignores. Write NetCDF."
            )
        if record is not None:
            group.create_group(RECORD_GROUP, attributes={"record": json.dumps(record)})
        zarr.consolidate_metadata(_local(store))
    for file in (x for x in store.rglob("*") if x.is_file()):
        flush(file)


def _local(path: Path, read_only: bool = False) -> Any:
    """As a store, or zarr would read the path as a URL."""
    from zarr.storage import LocalStore

    return LocalStore(path, read_only=read_only)


def open_store(path: Path) -> tuple[xr.Dataset, str | None]:
    """Lazy and not decoded, with the text of its record."""
    root = json.loads((path / METADATA).read_bytes())
    members = (root.get("consolidated_metadata") or {}).get("metadata", {})
    with warnings.catch_warnings(action="ignore"):
        raw = xr.open_dataset(
            _local(path, read_only=True),
            engine="zarr",
            decode_cf=False,
            cache=False,
            create_default_indexes=False,
        )
    for variable in raw.variables.values():
        if "flag_values" in variable.attrs:
            variable.attrs["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
    return raw, members.get(RECORD_GROUP, {}).get("attributes", {}).get("record")


def publish_store(draft: Path, path: Path, aside: Path) -> None:
    """Put a whole store at `path`. No system swaps folders, so an old one first goes `aside`."""
    for folder in (draft, *(x for x in draft.iterdir() if x.is_dir())):
        flush_folder(folder)
    if os.path.lexists(path):
        remove(aside)
        os.replace(path, aside)
    os.replace(draft, path)
    flush_folder(path.parent)
    remove(aside)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
