"""Open files that say so when they have been replaced or damaged."""

import os
import weakref
from pathlib import Path
from typing import Any

from xarray import Variable
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper
from xarray.core.indexing import LazilyIndexedArray

from sweep._errors import InputError
from sweep._store.library import LIBRARY

_handles: weakref.WeakSet["Handle"] = weakref.WeakSet()


class Handle(CachingFileManager):
    """xarray reopens a file by name whenever it likes, which could mix two scans in one Dataset."""

    def __init__(self, opener: Any, path: str, version: tuple[int, ...], **kwargs: Any) -> None:
        super().__init__(opener, path, version, **kwargs)
        self.path, self._version = path, version
        with LIBRARY:
            _handles.add(self)

    def acquire_context(self, needs_lock: bool = True) -> Any:
        _check_unchanged(self.path, self._version)
        return super().acquire_context(needs_lock)


class Store(NetCDF4DataStore):
    def open_store_variable(self, name: str, var: Any) -> Variable:
        plain = super().open_store_variable(name, var)
        data = LazilyIndexedArray(_Array(name, self))
        return Variable(plain.dims, data, plain.attrs, plain.encoding)


class _Array(NetCDF4ArrayWrapper):
    def __getitem__(self, key: Any) -> Any:
        try:
            return super().__getitem__(key)
        except RuntimeError as error:  # a checksum failed
            raise InputError(
                f"'{self.datastore._filename}' is damaged in '{self.variable_name}' ({error}). "
                "Restore it, or delete it and compute it again."
            ) from error


def open_handle(path: Path) -> Handle:
    return Handle(_open, str(path), _version_of(path), lock=LIBRARY)


def close_handles(path: Path) -> None:
    """Let go of a file, which Windows cannot replace while it is open."""
    with LIBRARY:
        for handle in list(_handles):
            if handle.path == str(path):
                handle.close()


def _open(path: str, version: tuple[int, ...], **_: Any) -> Any:
    import netCDF4

    file = netCDF4.Dataset(path)
    try:
        _check_unchanged(path, version)
    except InputError:
        file.close()
        raise
    return file


def _version_of(path: str | Path) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _check_unchanged(path: str, version: tuple[int, ...]) -> None:
    try:
        changed = _version_of(path) != version
    except OSError:  # moved or deleted: an open handle still reads the right data
        return
    if changed:
        raise InputError(
            f"'{path}' has changed since this Dataset was opened. Open it again; to keep old "
            "values, call .load() before replacing their file."
        )
