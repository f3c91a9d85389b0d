"""Where results go: checks of a path, and replacing a file atomically."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sweep._errors import InputError

LONGEST_NAME = 240  # bytes; file systems allow 255, and the names of working files add a few


class ScanError(InputError, OSError):
    """The disk or the cluster failed. The message names the cause and the remedy."""


def is_zarr_name(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".zarr"


def as_path(path: object) -> Path:
    """An absolute path with links followed, so that two names for a file meet in one place."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"Expected the name of a file, not {path!r}.")
    if "://" in str(path):
        raise InputError(f"'{path}' is a URL. Name a local file.")
    if str(path).endswith(("/", os.sep)) and not is_zarr_name(path):
        raise InputError(f"'{path}' names a folder. Name a file in it.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path at which no file can be written. Nothing is left behind or changed."""
    target = as_path(path)
    if len(os.fsencode(target.name)) > LONGEST_NAME:
        problem = "its name is too long. Shorten it."
    elif not os.path.isdir(target.parent):
        problem = f"there is no folder '{target.parent}'. Create it first."
    elif os.path.isdir(target) and is_zarr_name(path):
        # It is deleted when it is replaced, so it must be a store and not a folder of users' files.
        if not (names := os.listdir(target)) or {"zarr.json", ".zgroup"} & set(names):
            return
        problem = "it is a folder, and no Zarr store. Choose another name."
    elif os.path.isdir(target):
        problem = "it is a folder. Name a file in it."
    elif os.path.exists(target) and not (target.is_file() and os.access(target, os.W_OK)):
        problem = "it is read-only, or no ordinary file. Choose another name."
    else:
        try:
            tempfile.TemporaryFile(dir=target.parent).close()
            return
        except OSError as error:
            problem = f"{error.strerror}. Choose another folder."
    raise InputError(f"Cannot write '{path}': {problem}")


def flush(path: Path, evict: bool = False) -> None:
    """Wait until the file is on the disk itself, and perhaps drop it from the page cache."""
    with open(path, "r+b") as file:
        os.fsync(file.fileno())
        if evict and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def publish(draft: Path, path: Path) -> None:
    """Put `draft` in the place of `path`, so that even a power cut leaves one of them whole."""
    flush(draft)
    with suppress(OSError):
        shutil.copymode(path, draft)
    os.replace(draft, path)
    flush_folder(path.parent)


def flush_folder(path: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def write_failures(path: Path, remedy: str = "Check the disk.") -> Iterator[None]:
    """Turn the errors of the system and of the NetCDF library into a short message."""
    try:
        yield
    except ScanError:
        raise
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        # HDF5 hides the reason, which is nearly always a lack of space.
        reason = getattr(error, "strerror", None) or f"{error}; the disk may be full"
        raise ScanError(f"Could not write '{path}': {reason}. {remedy}") from error
