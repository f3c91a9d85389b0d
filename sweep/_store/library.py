"""The NetCDF and HDF5 libraries, which are not thread-safe, and misread some paths."""

import contextlib
import os
import tempfile
import threading
from pathlib import Path
from typing import Any, Literal

from sweep._internals.xarray import NETCDF4_PYTHON_LOCK

_ON_WINDOWS = os.name == "nt"


class LibraryLock:
    """xarray's own lock, made re-entrant.

    xarray holds its lock only while it moves data. This one can be held for a whole open or
    write, metadata included, while xarray takes it again inside.
    """

    def __init__(self) -> None:
        self._mine = threading.local()

    def acquire(self, blocking: bool = True) -> bool:
        depth = getattr(self._mine, "depth", 0)
        if depth == 0 and not NETCDF4_PYTHON_LOCK.acquire(blocking):
            return False
        self._mine.depth = depth + 1
        return True

    def release(self) -> None:
        self._mine.depth -= 1
        if self._mine.depth == 0:
            NETCDF4_PYTHON_LOCK.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LIBRARY"


LIBRARY: Any = LibraryLock()

if hasattr(os, "register_at_fork"):  # or a child could inherit the lock held, and hang
    os.register_at_fork(
        before=LIBRARY.acquire, after_in_parent=LIBRARY.release, after_in_child=LIBRARY.release
    )


def open_file(path: Path, mode: Literal["r", "w"]) -> Any:
    """A netCDF4.Dataset. Call it with the lock held."""
    import netCDF4

    text = str(path)
    if _ON_WINDOWS and not str(path.parent).isascii():  # netcdf4-python #941 and #1482
        with contextlib.chdir(path.parent):
            return netCDF4.Dataset(path.name, mode)
    # It takes a backslash for a separator, and names only in UTF-8.
    if _ON_WINDOWS or ("\\" not in text and text.encode(errors="replace").decode() == text):
        return netCDF4.Dataset(text, mode)
    with tempfile.TemporaryDirectory() as folder:
        (link := Path(folder, "result.nc")).symlink_to(path)
        return netCDF4.Dataset(link, mode)
