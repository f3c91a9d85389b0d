"""A table whose cells have not been interpreted yet, and what the user has settled about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._errors import InputError
from sweep._tables.cells import Column


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    usual_decimal: str | None  # the mark that can be assumed where no number shows it
    doubt: str = ""  # a sentence on why the headings may be garbled


def unnamed(position: int) -> str:
    """The heading of a column that has none."""
    return f"column {position + 1}"


@dataclass(frozen=True)
class Conventions:
    """The keywords of `run` that say how to read a table."""

    columns: Mapping[Any, str | None] | None = None
    time_zero: Any = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError("columns maps headings to the model's names, as in {'cases': 'I'}.")
        if not isinstance(self.day_first, bool | np.bool_ | None):
            raise InputError(f"day_first must be True or False, not {self.day_first!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}. Give '.' or ','.")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"There is no encoding {self.encoding!r}. Give one such as 'cp1252' or 'gbk'."
                ) from None
