"""The cells of a table, before they are interpreted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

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


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else "" if cell != cell else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    return repr(cell[:40]) if isinstance(cell, str) else f"{cell:.10g}"


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: Sequence[Cell]
    places: Sequence[str]  # such as "line 7", for each cell
    unit: str = ""  # of time, if the cells' type tells it
    parts: Mapping[str, "Column"] = field(default_factory=dict)  # by unit, if it joins several

    def take(self, rows: Sequence[int]) -> "Column":
        cells, places = ([each[row] for row in rows] for each in (self.cells, self.places))
        return replace(self, cells=cells, places=places)  # type: ignore[arg-type]

    def cite(self, row: int | np.integer) -> str:
        """A cell and where it stands, to begin a message with."""
        return f"{quoted(self.cells[int(row)])} ({self.places[int(row)]}, column {self})"

    def __str__(self) -> str:
        return quoted(self.heading)


def listing(columns: Sequence[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + (", ..." if len(columns) > 12 else "")
