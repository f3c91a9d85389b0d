"""A vector or a matrix in a text file, with or without labels above it and beside it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sweep._errors import InputError, suggest
from sweep._model.indices import Index, Shape, label_key
from sweep._tables.cells import Column
from sweep._tables.decoding import decode, read_bytes
from sweep._tables.numbers import Numbers, readings
from sweep._tables.rows import SEPARATORS, SPACES, Row, rows_of

Labels = Sequence[str] | None


def read_array(
    path: Path, shape: Shape, column: Any = None, decimal: Any = None
) -> tuple[np.ndarray, list[Labels]]:
    """The numbers, and their labels along each axis. The caller checks both against the shape."""
    if len(shape) > 2:
        raise InputError("a file holds a vector or a matrix. Give one for each of a third index.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. Give '.' or ','.")
    text = decode(read_bytes(path), None, lambda cell: any(index.find(cell) for index in shape))[0]
    rows, separator = _split(re.sub("\r\n?", "\n", text), shape)
    header = rows.pop(0).cells if len(rows) > 1 and _is_header(rows, shape) else None
    width = max(len(row.cells) for row in rows)
    cells = [row.cells + [""] * (width - len(row.cells)) for row in rows]
    places = [f"line {row.line}" for row in rows]
    # R leaves out the heading of its row names.
    headings = ([""] * width + (header or []))[-max(width, len(header or [])) :][:width]
    columns = [
        Column(heading or str(k + 1), [row[k] for row in cells], places)
        for k, heading in enumerate(headings)
    ]
    lying = len(shape) == 1 and len(rows) == 1 and len(shape[0]) > 1
    beside: Labels = None
    if len(shape) == 1 and not lying:
        beside, columns = _vector(columns, shape[0], column)
    elif column is not None:
        raise InputError("`column` chooses a vector among several columns. Leave it out.")
    elif width > 1 and _holds_labels(columns[0], shape[0], width > len(shape[-1])):
        beside = [str(x) for x in columns.pop(0).cells]
    numbers = Numbers(columns, decimal, "." if separator == "," else None)
    values = np.array([numbers.read(x) for x in columns]).T
    above = headings[-len(columns) :] if header else None
    if len(shape) == 1:
        return values.ravel(), [above if lying else beside]
    return values, [beside, above]


def _split(text: str, shape: Shape) -> tuple[list[Row], str]:
    """The rows, without titles and notes."""
    lines = [x for x in text.split("\n") if re.search(r"\d", x) and not x.startswith("#")]
    usual = (x for x in SEPARATORS if 2 * sum(x in line for line in lines) > len(lines))
    separator = next(usual, SPACES)
    # One column of numbers with decimal commas looks like two, unless its heading shows otherwise.
    if separator == "," and len(shape) == 1 and all(re.fullmatch(r"\d+,\d+", x) for x in lines):
        separator = "," if re.match(r"\s*[^\n,]*,", text) else ";"
    rows = [row for row in rows_of(text, separator) if not row.is_comment]
    numeric = [k for k, row in enumerate(rows) if any(map(readings, row.cells))]
    if not numeric:
        raise InputError("it holds no numbers. Check the file.")
    width = len(rows[numeric[-1]].cells)
    wide = (k for k in numeric if 2 * len(rows[k].cells) > width)
    first = next(wide)
    first -= first > 0 and len(rows[first - 1].cells) >= max(width - 1, min(width, 2))
    return rows[first : numeric[-1] + 1], separator


def _is_header(rows: list[Row], shape: Shape) -> bool:
    """A row of numbers is one only if they are labels, and there is a row too many."""
    cells, lying = rows[0].cells, len(shape) == 1 and len(rows) == 2 < len(shape[0])
    if not cells[0] or not any(map(readings, cells[1:] or cells)):
        return True
    spare = lying or len(rows) == len(shape[0]) + 1
    across = shape[-1] if lying or len(shape) == 2 else None
    return spare and (_are_labels(cells[-len(across) :], across) if across else cells == ["0"])


def _are_labels(cells: Sequence[Any], index: Index) -> bool:
    keys = list(map(label_key, cells))
    counting = any(keys == [str(k + first) for k in range(len(index))] for first in (0, 1))
    return counting or sorted(index.find(x) or 0 for x in keys) == list(index.positions)


def _holds_labels(column: Column, index: Index, spare: bool) -> bool:
    words = sum(bool(x) and not readings(x) for x in column.cells)
    return 2 * words > len(column.cells) or (
        spare and (words > 0 or _are_labels(column.cells, index))
    )


def _vector(columns: list[Column], index: Index, name: Any) -> tuple[Labels, list[Column]]:
    """Its labels, and the one column that holds it."""
    labels = None
    # A table from pandas or R may have a column of row numbers before that of the labels.
    while (
        len(columns) > 1 and columns[0].heading != name and _holds_labels(columns[0], index, True)
    ):
        if labels and not all(map(index.find, columns[0].cells)) and readings(columns[0].cells[0]):
            break
        labels = [str(x) for x in columns.pop(0).cells]
    headings = [x.heading for x in columns]
    if name is None and len(columns) > 1:
        raise InputError(
            f"it has several columns of values: {', '.join(headings[:10])}. Choose one, as in"
            f' {{file = "...", column = "{headings[-1]}"}}.'
        )
    if name is not None and str(name) not in headings:
        raise InputError(f"it has no column {name!r}. {suggest(name, headings)}")
    return labels, [columns[0 if name is None else headings.index(str(name))]]
