"""Finds the table in a text file: its separator, its header and its rows."""

import csv
import re
from collections.abc import Iterator

from sweep._errors import InputError
from sweep._tables.decoding import decode
from sweep._tables.header import PREAMBLE, Known, body, check_row, columns_of, headers
from sweep._tables.rows import SEPARATORS, SPACES, Row, reader_of, row_of, rows_of
from sweep._tables.table import Table

_HEADING_LINES = 4  # a spreadsheet's cell may hold line breaks
_LONGEST_LINE = 100_000  # characters of a header, which may hold years of dates


def read_delimited(data: bytes, encoding: str | None, known: Known) -> Table:
    text, guessed = decode(data, encoding, known)
    text = re.sub("\r\n?", "\n", text)
    separator, header = _find_header(text, known)
    rows = body(list(rows_of(text, separator, header.line)), header)
    hint = " Put numbers that hold commas in quotes." if separator == "," else ""
    for row in rows:
        if len(row.cells) < len(header.cells) and separator == SPACES:
            raise InputError(
                f"Line {row.line} has {len(row.cells)} of {len(header.cells)} values, and spaces do"
                " not show which is missing. Write NA in a gap, and no spaces in a heading."
            )
        check_row(row, header, hint=hint)
    columns = columns_of(header, [x.cells for x in rows], [f"line {x.line}" for x in rows])
    doubt = ""
    if guessed and not "".join(header.cells).isascii():
        doubt = f" The file was read as {guessed}; if that garbles it, give encoding (--encoding)."
    return Table(columns, "." if separator == "," else None, doubt)


def _find_header(text: str, known: Known) -> tuple[str, Row]:
    """The likeliest by any separator, and that separator."""
    top = text.split("\n", PREAMBLE)[:PREAMBLE]
    comments = {number for number, line in enumerate(top, 1) if line.startswith("#")}
    # Spaces come last, because they also stand inside headings.
    for separators in ([each for each in SEPARATORS if each in text], [SPACES]):
        found = [
            (each, header)
            for each in separators
            for header in headers(list(_leading_rows(top, each)), known, comments)
        ]
        if found:
            separator, header = max(found, key=lambda pair: pair[1].rank)
            return separator, header.row
    if not text.strip():
        raise InputError("The file is empty.")
    raise InputError(
        "Found no table with a header. Give it a row of headings, such as 't,I', above rows of "
        "values separated by commas, semicolons or tabs."
    )


def _leading_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """Rows, each with its last line. A stray quotation mark in a title spoils only its own."""
    # numpy.savetxt writes the header as a comment.
    lines = [re.sub(r"^\ufeff?# *(?=[^\W\d])", "", line[:_LONGEST_LINE]) + "\n" for line in lines]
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
