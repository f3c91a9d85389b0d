"""Splits delimited text into rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from sweep._errors import InputError
from sweep._tables.cells import is_gap, tidy

SEPARATORS = ("\t", ";", ",", "|", "，")
SPACES = " "
_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d.,/:' eE]*")  # a number, or a date in digits


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end

    @property
    def has_value(self) -> bool:
        return any(map(_VALUE.fullmatch, self.cells))

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not re.match("#[A-Z/0]+[!?A]$|##+$", self.cells[0])


def rows_of(text: str, separator: str, after: int = 0) -> Iterator[Row]:
    """The rows below this line that hold anything."""
    reader = reader_of((f"{line}\n" for line in text.split("\n")[after:]), separator, strict=True)
    swallowed = re.compile(rf"\n[-\d.,/: ]*\d{re.escape(separator)}")
    line = after + 1
    try:
        for record in reader:
            if any(map(swallowed.search, record)):
                raise csv.Error
            if row := row_of(line, record):
                yield row
            line = after + reader.line_num + 1
    except csv.Error:
        raise InputError(f"A quotation mark on line {line} has no partner. Remove it.") from None


def reader_of(lines: Iterable[str], separator: str, strict: bool) -> Any:
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')

    def cleaned(line: str) -> str:
        if line.startswith("# "):  # prose, whose quotation marks mean nothing
            line = line.replace('"', "")
        if separator == SPACES:
            line = line.replace("\t", " ")
        return padding.sub('"', line)

    return csv.reader(
        map(cleaned, lines), delimiter=separator, skipinitialspace=True, strict=strict
    )


def row_of(line: int, record: list[str]) -> Row | None:
    cells = [tidy(cell) for cell in record]
    while cells and not cells[-1]:
        cells.pop()
    markdown = re.fullmatch(r"```\w*|:?---[-:]*", "".join(cells))  # a fence or a rule
    return None if markdown or all(map(is_gap, cells)) else Row(line, cells)
