"""An unfinished scan: the folder `<file>.partial`, with a manifest and a piece for each chunk.

HDF5 does not survive being killed, so nothing that must last is kept in it until the scan is
whole. A piece is the raw bytes of its variables, its counts as JSON, and a CRC-32 that also covers
the scan's inputs and the piece's place. Pieces are never synced: one that a power cut tore fails
its checksum, and is computed again.
"""

import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from sweep._errors import InputError
from sweep._store.paths import as_path, publish

Span = tuple[int, int]

MANIFEST, LOCK, DRAFT = "scan.json", "lock", "draft.tmp"
PIECE = re.compile(r"(\d+)-(\d+)\.piece")
BLOCK_BYTES = 2**20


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
        """Keep other runs out. The system frees the lock however this process ends."""
        import filelock

        if os.path.lexists(self.folder) and not self.folder.is_dir():
            raise InputError(f"'{self.folder}' is in the way of the scan's folder. Move it.")
        lock = filelock.FileLock(self.folder / LOCK, timeout=0)
        try:
            lock.acquire()
        except (filelock.Timeout, FileNotFoundError):  # the latter: the other run has just ended
            raise InputError(
                f"Another run is writing '{self.path}'. Wait for it, or choose another name."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot lock '{self.folder}': {error.strerror}. Choose another folder."
            ) from error
        try:
            yield
        finally:
            with suppress(OSError):
                self.draft.unlink(missing_ok=True)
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
        matches = map(PIECE.fullmatch, self._names())
        return sorted((int(match[1]), int(match[2])) for match in matches if match)

    def piece(self, span: Span) -> Path:
        return self.folder / f"{span[0]}-{span[1]}.piece"

    def write_piece(self, span: Span, seed: int, arrays: Iterable[np.ndarray], counts: Any) -> None:
        draft = self.piece(span).with_suffix(".tmp")
        crc, tail = _place(span, seed), json.dumps(counts).encode()
        try:
            with open(draft, "wb") as file:
                for part in (*(array.data for array in arrays), memoryview(tail)):
                    crc = zlib.crc32(part, crc)
                    file.write(part)
                file.write(crc.to_bytes(4, "little"))
            os.replace(draft, self.piece(span))
        except BaseException:
            draft.unlink(missing_ok=True)
            raise

    def verify_piece(self, span: Span, seed: int, cell_bytes: int) -> Any:
        """The counts of a piece; None if it is damaged or belongs to another scan."""
        crc, left = _place(span, seed), (span[1] - span[0]) * cell_bytes
        try:
            with open(self.piece(span), "rb") as file:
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
        for name in self._names():
            if re.fullmatch(r"\d+-\d+\.(piece|tmp)", name):
                (self.folder / name).unlink(missing_ok=True)

    def _names(self) -> list[str]:
        try:
            return os.listdir(self.folder)
        except OSError:
            return []


def checksum(inputs: Any) -> int:
    return zlib.crc32(json.dumps(inputs, sort_keys=True).encode())


def _place(span: Span, seed: int) -> int:
    return zlib.crc32(repr(span).encode(), seed)
