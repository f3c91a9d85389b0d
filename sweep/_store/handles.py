"""Open NetCDF files, which xarray may close and open again by name whenever it likes."""

import weakref
from pathlib import Path
from typing import Any

from xarray.backends import CachingFileManager

from sweep._store.identity import Identity
from sweep._store.library import LIBRARY, open_file

_handles: weakref.WeakKeyDictionary[CachingFileManager, Path] = weakref.WeakKeyDictionary()


def open_handle(path: Path, identity: Identity) -> CachingFileManager:
    handle = CachingFileManager(_open, str(path), identity, lock=LIBRARY)
    with LIBRARY:
        _handles[handle] = path
    return handle


def close_handles(path: Path) -> None:
    """Let go of a file, which Windows cannot replace while it is open."""
    with LIBRARY:
        for handle in [handle for handle, own in _handles.items() if own == path]:
            handle.close()


def _open(path: str, identity: Identity, **_: Any) -> Any:
    file = open_file(Path(path), "r")
    try:
        identity.check()
    except BaseException:
        file.close()
        raise
    return file
