"""The options that say how a scan runs. None of them changes its numbers."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._errors import InputError


@dataclass(frozen=True)
class Options:
    out: Any
    overwrite: bool
    compression: Any
    chunk_size: int | None
    threads: int | None
    scheduler: Any
    lazy: bool
    progress: bool | None

    def __post_init__(self) -> None:
        for name in ("chunk_size", "threads"):
            value = getattr(self, name)
            if value is None:
                continue
            whole = isinstance(value, numbers.Real) and not value < 1 and value % 1 == 0
            if not whole or isinstance(value, bool):
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
            object.__setattr__(self, name, int(value))
        for name in ("overwrite", "lazy", "progress"):
            value = getattr(self, name)
            if value is not None and not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}.")
        if self.lazy and self.out is not None:
            raise InputError("lazy computes nothing, and out writes every cell. Choose one.")
        if self.deflate_level and self.out is None:
            raise InputError("compression applies to a file. Name one with out.")

    @property
    def deflate_level(self) -> int:
        """The level of zlib; 0 for none."""
        choice = self.compression
        if isinstance(choice, str):
            choice = {"none": 0, "zlib": 1}.get(choice, int(choice) if choice.isdecimal() else -1)
        if choice is None or (isinstance(choice, numbers.Integral) and choice in range(10)):
            return int(choice or 0)
        raise InputError(
            f"compression must be 'zlib', a zlib level from 1 to 9, or None, "
            f"not {self.compression!r}."
        )
