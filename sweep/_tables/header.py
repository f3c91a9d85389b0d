"""Finds a table's header among its first rows, and makes columns of the rows below."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sweep._errors import InputError
from sweep._tables.cells import Column, quoted
from sweep._tables.rows import Row
from sweep._tables.series import times_across
from sweep._tables.table import unnamed

PREAMBLE = 500  # lines in which the header is looked for
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|合计|总计|итого):?", re.IGNORECASE)

Known = Callable[[str], bool]  # whether a heading means something to the model


class Header(NamedTuple):
    merit: tuple[bool, bool, int]
    row: Row

    @property
    def rank(self) -> tuple:
        return self.merit, -self.row.line


def headers(rows: Sequence[Row], is_known: Known, comments: set[int]) -> Iterator[Header]:
    """Rows of known headings, of words with values below, or of times. `comments` are lines."""
    widest = 0
    for i, row in enumerate(rows):
        wider, widest = len(row.cells) > widest, max(widest, len(row.cells))
        if len(row.cells) < 2:
            continue
        known = sum(map(is_known, row.cells))
        below = next((x for x in rows[i + 1 :] if x.line not in comments), None)
        heads = below is not None and below.has_value and not row.has_value
        if wider and below and times_across(row.cells) and not times_across(below.cells):
            yield Header((True, True, 2), row)
        elif known >= 2 or heads:
            # Of comments above the values, only the last can be their header.
            yield Header((known >= 2, heads and below is rows[i + 1], min(known, 2)), row)


def body(rows: Sequence[Row], header: Row, word: str = "line") -> list[Row]:
    """The rows below a header, without comments, totals and remarks."""
    rows = [row for row in rows if not row.is_comment]
    while rows and _is_footer(rows[-1]):
        rows.pop()
    if not rows:
        raise InputError(f"There are no rows below the header on {word} {header.line}.")
    return rows


def check_row(row: Row, header: Row, word: str = "line", hint: str = "") -> None:
    count, expected = len(row.cells), len(header.cells)
    if count > expected:
        raise InputError(
            f"{word.capitalize()} {row.line} has {count} values, but the header on {word}"
            f" {header.line} has {expected} headings. Give each column one.{hint}"
        )
    if not re.search(r"\d", "".join(row.cells)) and not times_across(header.cells):
        raise InputError(
            f"{word.capitalize()} {row.line} begins with {quoted(next(filter(None, row.cells)))}"
            " and holds no time. If it is a row of units or a second header, remove it."
        )


def columns_of(header: Row, rows: Sequence[Sequence], places: Sequence[str]) -> list[Column]:
    """Those that have a heading or a value."""
    columns = [
        Column(heading or unnamed(i), [row[i] if i < len(row) else "" for row in rows], places)
        for i, heading in enumerate(header.cells)
    ]
    return [
        column
        for column, heading in zip(columns, header.cells, strict=True)
        if heading or any(cell != "" for cell in column.cells)
    ]


def _is_footer(row: Row) -> bool:
    """Whether a last row is a total, or a remark such as the source."""
    label = next(filter(None, row.cells))
    if len(row.cells) == 1:
        return re.match(r"[(*\[ ]*[^\W\d]{2}\D*(:|$| [^\W\d])", label) is not None
    return _TOTAL.fullmatch(label) is not None
