"""The files of the kernel cache: where they are, their checksums, and how many are kept."""

import contextlib
import hashlib
import math
import os
import re
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import platformdirs

from sweep._errors import InputError

_DEFAULT_MEGABYTES = 500
# Only files of these forms are ever deleted, as the folder may hold others.
_ENTRY = re.compile(r"([a-z_]+_[0-9a-f]{32})\.(py|sha256|.+\.nb[ic])")


def cache_root() -> Path:
    root = os.environ.get("SWEEP_CACHE_DIR") or platformdirs.user_cache_dir("episweep")
    return Path(root).absolute()


def size_limit() -> float:
    """In bytes."""
    text = os.environ.get("SWEEP_CACHE_MB") or _DEFAULT_MEGABYTES
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return 1e6 * float(text)
    raise InputError(f"SWEEP_CACHE_MB is {text!r}. Give a number of megabytes, such as 500.")


@contextlib.contextmanager
def sealed(folder: Path, name: str, limit: float) -> Iterator[None]:
    """Numba would run damaged machine code, so keep a checksum and drop what fails it."""
    seal = folder / f"{name}.sha256"

    def files() -> list[Path]:
        return sorted(folder.glob(f"{name}.*.nb[ic]"))

    def checksum() -> bytes:
        return hashlib.sha256(b"".join(map(Path.read_bytes, files()))).hexdigest().encode()

    if is_new := not seal.exists() or seal.read_bytes() != checksum():
        for path in files():
            path.unlink(missing_ok=True)
    yield
    with contextlib.suppress(OSError):
        write(seal, checksum())
        os.utime(seal)  # when the entry was last used
        if is_new:
            _prune({cache_root(), folder}, limit, name)


def _prune(folders: Iterable[Path], limit: float, kept: str) -> None:
    """Delete the entries that were used longest ago, until the rest fit.

    It takes no lock. A process that loses a file while loading it compiles that kernel again.
    """
    entries = defaultdict(list)
    for file in (x for folder in folders for x in os.scandir(folder)):
        with contextlib.suppress(OSError):  # another process is pruning too
            if match := _ENTRY.fullmatch(file.name):
                status = file.stat()
                entries[match[1]].append((file.path, status))
    used = {name: max(x.st_mtime for _, x in files) for name, files in entries.items()}
    total = 0
    for name in sorted(entries, key=(used | {kept: math.inf}).__getitem__, reverse=True):
        total += sum(status.st_size for _, status in entries[name])
        for path, _ in entries[name] if total > limit and name != kept else ():
            with contextlib.suppress(OSError):
                os.unlink(path)


def write(path: Path, content: bytes) -> None:
    """Atomically, and only if it differs: Numba goes by the source's modification time."""
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
