"""Finds the table in a text file: its separator, its header and its rows."""

import csv
import os
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from sweep._errors import InputError
from sweep._tables.cells import Column, quoted
from sweep._tables.decoding import read_text
from sweep._tables.rows import SEPARATORS, SPACES, Row, reader_of, row_of, rows_of
from sweep._tables.table import Conventions, Table, unnamed

_PREAMBLE = 500  # lines in which the header is looked for
_HEADING_LINES = 4  # a spreadsheet's cell may hold line breaks
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|合计|总计|итого):?", re.IGNORECASE)


Known = Callable[[str], bool]  # whether a heading means something to the model


class Header(NamedTuple):
    merit: tuple[bool, bool, int]
    separator: str
    row: Row


def read_file(path: str | os.PathLike[str], conventions: Conventions, known: Known) -> Table:
    text, guessed = read_text(path, conventions.encoding, known)
    text = re.sub("\r\n?", "\n", text)
    _, separator, header = _find_header(text, known)
    rows = [row for row in rows_of(text, separator, header.line) if not row.is_comment]
    while rows and _is_footer(rows[-1]):
        rows.pop()
    if not rows:
        raise InputError(f"There are no rows below the header on line {header.line}.")
    for row in rows:
        _check_row(row, header, separator)
    places = [f"line {row.line}" for row in rows]
    columns = [
        Column(
            heading or unnamed(i), [row.cells[i] if row.cells[i:] else "" for row in rows], places
        )
        for i, heading in enumerate(header.cells)
    ]
    columns = [
        c for c, heading in zip(columns, header.cells, strict=True) if heading or any(c.cells)
    ]
    doubt = ""
    if guessed and not "".join(header.cells).isascii():
        doubt = f" The file was read as {guessed}; if that garbles it, give encoding (--encoding)."
    return Table(columns, "." if separator == "," else None, doubt)


def _find_header(text: str, known: Known) -> Header:
    """The first row of known headings, or else of words with values below, by any separator."""
    top = text.split("\n", _PREAMBLE)[:_PREAMBLE]
    # Spaces come last, because they also stand inside headings.
    for separators in ([each for each in SEPARATORS if each in text], [SPACES]):
        found = [header for each in separators for header in _headers(top, each, known)]
        if found:
            return max(found, key=lambda header: (header.merit, -header.row.line))
    if not text.strip():
        raise InputError("The file is empty.")
    raise InputError(
        "Found no table with a header. Give it a row of headings, such as 't,I', above rows of "
        "values separated by commas, semicolons or tabs."
    )


def _headers(lines: list[str], separator: str, is_known: Known) -> Iterator[Header]:
    rows = list(_leading_rows(lines, separator))
    for i, row in enumerate(rows):
        if len(row.cells) < 2:
            continue
        known = sum(map(is_known, row.cells))
        below = next((r for r in rows[i + 1 :] if not lines[r.line - 1].startswith("#")), None)
        heads = below is not None and below.has_value and not row.has_value
        if known >= 2 or heads:
            # Of comments above the values, only the last can be their header.
            yield Header(
                (known >= 2, heads and below is rows[i + 1], min(known, 2)), separator, row
            )


def _leading_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """Rows, each with its last line. A stray quotation mark in a title spoils only its own."""
    # numpy.savetxt writes the header as a comment.
    lines = [re.sub(r"^\ufeff?# *(?=[^\W\d])", "", line[:10_000]) + "\n" for line in lines]
    done = 0
    while done < len(lines):
        try:
            reader = reader_of(lines[done : done + _HEADING_LINES], separator, strict=True)
            record = next(reader)
        except csv.Error:
            reader = reader_of(lines[done : done + 1], separator, strict=False)
            record = next(reader)
        done += reader.line_num
        if row := row_of(done, record):
            yield row


def _is_footer(row: Row) -> bool:
    """Whether a last row is a total, or a remark such as the source."""
    label = next(filter(None, row.cells))
    if len(row.cells) == 1:
        return re.match(r"[(*\[ ]*[^\W\d]{2}\D*(:|$| [^\W\d])", label) is not None
    return _TOTAL.fullmatch(label) is not None


def _check_row(row: Row, header: Row, separator: str) -> None:
    count, expected = len(row.cells), len(header.cells)
    if count > expected:
        hint = " Put numbers that hold commas in quotes." if separator == "," else ""
        raise InputError(
            f"Line {row.line} has {count} values, but the header on line {header.line} has "
            f"{expected} headings. Give each column one.{hint}"
        )
    if count < expected and separator == SPACES:
        raise InputError(
            f"Line {row.line} has {count} of {expected} values, and spaces do not show which is "
            "missing. Write NA in a gap, and no spaces in a heading."
        )
    if not any(character.isdigit() for cell in row.cells for character in cell):
        raise InputError(
            f"Line {row.line} begins with {quoted(next(filter(None, row.cells)))} and holds no "
            "time. If it is a row of units or a second header, remove it."
        )
