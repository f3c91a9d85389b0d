"""A table whose cells have not been interpreted yet, and what the user has settled about it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._errors import InputError

Cell = str | float  # a gap is "" or NaN

_GAPS = {"", "-", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat"}
_GAPS |= {"null", "none", "missing"}
# Not NFKC, which would turn 10² into 102.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
_PLAIN |= dict.fromkeys(map(ord, "−–—‐‑"), ord("-")) | {ord("’"): ord("'")}
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff\x1a]")


def tidy(text: str) -> str:
    """Text without the differences that a reader does not see."""
    return " ".join(_INVISIBLE.sub("", text).translate(_PLAIN).split())


def is_gap(cell: Cell) -> bool:
    return cell.casefold() in _GAPS if isinstance(cell, str) else cell != cell


def quoted(cell: Cell) -> str:
    return repr(cell[:40]) if isinstance(cell, str) else f"{cell:.10g}"


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: Sequence[Cell]
    places: Sequence[str]  # such as "line 7", for each cell
    unit: str = ""  # of time, if the cells' type tells it

    def cite(self, row: int | np.integer) -> str:
        """A cell and where it stands, to begin a message with."""
        return f"{quoted(self.cells[int(row)])} ({self.places[int(row)]}, column {self})"

    def __str__(self) -> str:
        return quoted(self.heading)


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
