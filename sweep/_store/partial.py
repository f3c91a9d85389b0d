"""An unfinished scan: the folder `<file>.partial`, with a manifest and a piece for each chunk.

HDF5 does not survive being killed, so nothing that must last is kept in it until the scan is
whole. A piece is the raw bytes of its variables, its counts as JSON, and a CRC-32 that also covers
the scan's inputs and the piece's place. Pieces are never synced: one that a power cut tore fails
its checksum, and is computed again.
"""

import errno
import json
import os
import re
import tempfile
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from sweep._errors import InputError
from sweep._store.paths import as_path, publish
from sweep._store.zarr_stores import remove

Span = tuple[int, int]

MANIFEST, LOCK, DRAFT = "scan.json", "lock", "draft.tmp"
PIECE = re.compile(r"(\d+)-(\d+)\.piece")
BLOCK_BYTES = 2**20
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def partial_progress(path: str | os.PathLike[str]) -> tuple[int, int, dict[str, Any]] | None:
    """Cells done, cells in all, and the attributes of the unfinished scan at `path`, if any."""
    target = as_path(path)
    named_itself = target.suffix == ".partial" and os.path.isdir(target)
    partial = Partial(target.with_suffix("") if named_itself else target)
    if (manifest := partial.read_manifest()) is None:
        return None
    done = sum(stop - start for start, stop in partial.spans())
    return min(done, manifest["cells"]), manifest["cells"], manifest["attrs"]


class Partial:
    """The working folder of the scan that will become `path`. Change it only while `locked`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = path.parent / f"{path.name}.partial"
        self.draft = self.folder / DRAFT

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. Most systems free the lock however this process ends."""
        import filelock

        if os.path.lexists(self.folder) and not self.folder.is_dir():
            raise InputError(f"'{self.folder}' is in the way of the scan's folder. Move it.")
        ends_with_process = _has_locks(self.path.parent)
        kind = filelock.FileLock if ends_with_process else filelock.SoftFileLock
        lock = kind(self.folder / LOCK, timeout=0)
        try:
            lock.acquire()
        except (filelock.Timeout, FileNotFoundError):  # the latter: the other run has just ended
            remedy = "Wait for it, or choose another name."
            if not ends_with_process:
                remedy += (
                    " This file system has no locks that end with their process, so if that run was"
                    f" killed, delete '{self.folder / LOCK}' to resume."
                )
            raise InputError(f"Another run is writing '{self.path}'. {remedy}") from None
        except OSError as error:
            raise InputError(
                f"Cannot lock '{self.folder}': {error.strerror}. Choose another folder."
            ) from error
        try:
            yield
        finally:
            with suppress(OSError):
                remove(self.draft)
                if not self.spans():
                    self.clear()
            # POSIX must unlink a lock while holding it, and Windows cannot until it is released.
            with suppress(OSError):
                (self.folder / LOCK).unlink()
            lock.release()
            with suppress(OSError):
                if os.name == "nt":
                    (self.folder / LOCK).unlink(missing_ok=True)
                self.folder.rmdir()

    def read_manifest(self) -> dict[str, Any] | None:
        """The inputs of the scan; None if they are missing or damaged."""
        try:
            stored = json.loads((self.folder / MANIFEST).read_bytes())
            return stored["inputs"] if stored["crc32"] == checksum(stored["inputs"]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write_manifest(self, inputs: dict[str, Any]) -> None:
        self.draft.write_text(json.dumps({"inputs": inputs, "crc32": checksum(inputs)}, indent=1))
        publish(self.draft, self.folder / MANIFEST)

    def spans(self) -> list[Span]:
        """The spans that have a piece, whole or not, in order."""
        matches = map(PIECE.fullmatch, self.names())
        return sorted((int(match[1]), int(match[2])) for match in matches if match)

    def piece(self, span: Span) -> Path:
        return self.folder / f"{span[0]}-{span[1]}.piece"

    def gaps(self, size: int) -> list[Span]:
        """The spans that have no piece. Pieces that overlap or lie outside the grid are deleted."""
        kept: list[Span] = []
        for start, stop in self.spans():
            if (kept[-1][1] if kept else 0) <= start < stop <= size:
                kept.append((start, stop))
            else:
                self.piece((start, stop)).unlink(missing_ok=True)
        return gaps_between(kept, size)

    def write_piece(self, span: Span, parts: Iterable[Any]) -> None:
        """From `pack_piece`. Two workers may write the same one at once."""
        draft = self.piece(span).with_suffix(f".{uuid.uuid4().hex[:8]}.tmp")
        try:
            with open(draft, "wb") as file:
                file.writelines(parts)
            os.replace(draft, self.piece(span))
        except BaseException:
            draft.unlink(missing_ok=True)
            raise

    def verify_piece(self, span: Span, seed: int, cell_bytes: int, crc: int | None = None) -> Any:
        """The counts of a piece; None if it is damaged or belongs to another scan.

        `crc` is that of its values, if they have just been read.
        """
        left = (span[1] - span[0]) * cell_bytes
        try:
            with open(self.piece(span), "rb") as file:
                if crc is not None:
                    left -= file.seek(left)
                crc = first_crc(span, seed) if crc is None else crc
                while left > 0 and (block := file.read(min(left, BLOCK_BYTES))):
                    crc, left = zlib.crc32(block, crc), left - len(block)
                tail = file.read(BLOCK_BYTES)
        except OSError:
            return None
        if left or len(tail) <= 4 or zlib.crc32(tail[:-4], crc).to_bytes(4, "little") != tail[-4:]:
            return None
        return json.loads(tail[:-4])

    def clear(self) -> None:
        """Delete the scan, and no file that someone else put in the folder."""
        (self.folder / MANIFEST).unlink(missing_ok=True)
        for name in self.names():
            if re.fullmatch(r"\d+-\d+\.(piece|(\w+\.)?tmp)|store-([-\da-f]{8,}|old)", name):
                remove(self.folder / name)

    def names(self) -> list[str]:
        try:
            return os.listdir(self.folder)
        except OSError:
            return []


def _has_locks(folder: Path) -> bool:
    """Lustre and NFS may be mounted without."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return getattr(error, "errno", None) not in _NO_LOCKS
    return True


def checksum(inputs: Any) -> int:
    return zlib.crc32(json.dumps(inputs, sort_keys=True).encode())


def gaps_between(spans: Sequence[Span], size: int) -> list[Span]:
    """The spans are in order, and do not overlap."""
    ends = [0, *(x for span in spans for x in span), size]
    return [
        (start, stop) for start, stop in zip(ends[::2], ends[1::2], strict=True) if start < stop
    ]


def pack_piece(span: Span, seed: int, arrays: Iterable[np.ndarray], counts: Any) -> list[Any]:
    """Its parts, which hold its checksum from where it was computed to the final file."""
    parts, crc = [*arrays, json.dumps(counts).encode()], first_crc(span, seed)
    for part in parts:
        crc = zlib.crc32(part, crc)  # type: ignore[arg-type]
    return [*parts, crc.to_bytes(4, "little")]


def first_crc(span: Span, seed: int) -> int:
    return zlib.crc32(repr(span).encode(), seed)
