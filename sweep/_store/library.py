"""The lock around the NetCDF and HDF5 libraries, which are not thread-safe."""

import os
import threading
from typing import Any

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK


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
