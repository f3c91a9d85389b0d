"""A table whose cells have not been interpreted yet, and what the user has settled about it."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep._errors import InputError, suggest
from sweep._tables.cells import Column, quoted, tidy


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    usual_decimal: str | None  # the mark that can be assumed where no number shows it
    doubt: str = ""  # a sentence on why the headings may be garbled
    sheet: str = ""
    chosen: Mapping[str, Any] = field(default_factory=dict)  # what `rows` asked of each heading
    across: bool = False  # whether its times stood in the header


def heading_key(heading: str) -> str:
    """A heading apart from its case, and from the spaces that a name can't have."""
    return re.sub("[ _]+", "_", unicodedata.normalize("NFKC", tidy(heading)).casefold())


def alike(text: str, names: Iterable[str]) -> list[str]:
    """The name spelt exactly so, or else those that differ only in case."""
    names, fold = list(names), unicodedata.normalize
    exact = [name for name in names if fold("NFKC", name) == fold("NFKC", text)]
    return exact or [name for name in names if heading_key(name) == heading_key(text)]


def column_called(key: str, table: Table) -> list[Column]:
    """There are several if they share their heading."""
    headings = dict.fromkeys(column.heading for column in table.columns)
    if len(found := alike(key, headings)) != 1:
        raise InputError(f"There is no column {quoted(key)}. {suggest(key, headings)}{table.doubt}")
    return [column for column in table.columns if column.heading == found[0]]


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
    rows: Mapping[Any, Any] | None = None
    weeks: str | None = None
    sheet: str | None = None
    totals: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError("columns maps headings to the model's names, as in {'cases': 'I'}.")
        if not isinstance(self.day_first, bool | np.bool_ | None):
            raise InputError(f"day_first must be True or False, not {self.day_first!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}. Give '.' or ','.")
        if not isinstance(self.rows, Mapping | None):
            raise InputError("rows maps headings to values, as in {'state': 'Ohio'}.")
        for name, choices in (("weeks", ("iso", "mmwr")), ("totals", ("ending", "starting"))):
            if not isinstance(given := getattr(self, name), str | None) or given not in (
                None,
                *choices,
            ):
                raise InputError(f"{name} is {given!r}. Give {choices[0]!r} or {choices[1]!r}.")
        if not isinstance(self.sheet, str | None):
            raise InputError(f"sheet is {self.sheet!r}. Give the sheet's name.")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"There is no encoding {self.encoding!r}. Give one such as 'cp1252' or 'gbk'."
                ) from None
