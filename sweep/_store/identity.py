"""Notices that a result has been replaced, which would mix two scans in one open Dataset."""

import os
import zlib

from sweep._errors import InputError

_BLOCKS, _BLOCK_BYTES = 8, 2**15


class Identity:
    """Of a file, by samples of its content: its inode and its times may differ on another mount.

    The first and the last sample hold a result's attributes and the record of its inputs.
    """

    def __init__(self, file: str, result: str) -> None:
        self._file, self._result = file, result
        self._seen, self._mark = self._status(), self._sampled()

    def _status(self) -> tuple[int, ...]:
        status = os.stat(self._file)
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _sampled(self) -> tuple[int, int]:
        with open(self._file, "rb") as file:
            crc, size = 0, os.fstat(file.fileno()).st_size
            for k in range(_BLOCKS + 1):
                file.seek(max(size - _BLOCK_BYTES, 0) * k // _BLOCKS)
                crc = zlib.crc32(file.read(_BLOCK_BYTES), crc)
        return size, crc

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and self._mark == other._mark

    def __hash__(self) -> int:
        return hash(self._mark)

    def check(self) -> None:
        try:
            if (status := self._status()) == self._seen:
                return
            same = self._sampled() == self._mark
        except OSError:  # moved or deleted: an open handle still reads the right data
            return
        if not same:
            raise InputError(
                f"'{self._result}' has changed since this Dataset was opened. Open it again; to"
                " keep old values, call .load() before replacing their file."
            )
        self._seen = status
