"""Numbers with either decimal mark, and with their thousands set apart."""

import math
import re
from collections.abc import Sequence

import numpy as np

from sweep._errors import InputError, warn
from sweep._tables.cells import Cell, Column, is_gap

_MISSING_CODES = (-99, -999, -9999, -99999)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    # In threes, or in the Indian way: 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<gap>[{other}' ])(?:(?:\d{{3}}(?P=gap))*|(?:\d\d(?P=gap))+)\d{{3}}"
    )
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{plain}|{grouped}(?:[{mark}]\d*)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(cell: Cell) -> dict[str, float]:
    """A cell's value by each decimal mark with which it is a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(_PATTERNS, cell)
    if cell.isdecimal():
        return dict.fromkeys(_PATTERNS, float(cell))
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(cell)
    }


class Numbers:
    """Reads the columns of one table, which has one decimal mark throughout."""

    def __init__(self, columns: Sequence[Column], decimal: str | None, usual: str | None) -> None:
        self._mark = decimal or _infer_mark(columns, usual)

    def read(self, column: Column) -> np.ndarray:
        """With NaN in the gaps."""
        values = np.full(len(column.cells), np.nan)
        for row, cell in enumerate(column.cells):
            if is_gap(cell):
                continue
            found = readings(cell)
            if found and self._mark not in found:
                raise InputError(
                    f"{column.cite(row)} is no number with decimal={self._mark!r}. "
                    "Correct the one or the other."
                )
            if not math.isfinite(value := found.get(self._mark, math.nan)):
                raise InputError(
                    f"{column.cite(row)} is not a finite number. Correct it, or leave it empty."
                )
            values[row] = value
        return values


def _infer_mark(columns: Sequence[Column], usual: str | None) -> str:
    shown: dict[str, str] = {}  # for each mark, the first cell that can be read only with it
    unsure = ""
    for column in columns:
        for row, cell in enumerate(column.cells):
            found = {} if is_gap(cell) else readings(cell)
            if len(found) == 1 and not found.keys() <= shown.keys():
                shown[next(iter(found))] = column.cite(row)
            elif len(set(found.values())) == 2 and not (usual and usual in str(cell)):
                low, high = sorted(found.values())
                unsure = unsure or f"{column.cite(row)} could be {low:.10g} or {high:.10g}"
    if len(shown) == 2:
        raise InputError(
            f"{shown['.']} needs a decimal point, and {shown[',']} a decimal comma. "
            "Use one mark throughout."
        )
    if unsure and not shown:
        raise InputError(f"{unsure}. Give decimal='.' or ',' (--decimal).")
    return next(iter(shown), ".")


def measured(column: Column, numbers: Numbers, place: str) -> np.ndarray:
    """A column's values, with NaN in its gaps. `place` names the table."""
    values = numbers.read(column)
    negative = np.flatnonzero(values < 0)
    if len(negative) and np.isin(values[negative], _MISSING_CODES).all():
        raise InputError(
            f"{column.cite(negative[0])} looks like a code for a missing value. Leave it empty."
        )
    if dashes := [row for row, cell in enumerate(column.cells) if cell == "-"]:
        warn(
            f"In {place}, {column.cite(dashes[0])} is read as a gap, as is any other "
            "dash. If it stands for none, write 0; if not, leave it empty."
        )
    return values
