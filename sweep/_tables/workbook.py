"""Finds the table in an .xlsx workbook."""

import datetime
import io
import warnings
import zipfile
from typing import Any

from sweep._errors import InputError, suggest
from sweep._tables.cells import Cell, text_of, tidy
from sweep._tables.header import PREAMBLE, Known, body, check_row, columns_of, headers
from sweep._tables.rows import Row, row_of
from sweep._tables.table import Table

_LARGEST = 128 * 2**20  # bytes, unpacked
_UNCOMPUTED = "a formula that was never computed"


def read_workbook(data: bytes, sheet: str | None, known: Known) -> Table:
    sheets = _sheets(data)
    if sheet is not None:
        if not (names := [x for x in sheets if x.casefold() == sheet.casefold()]):
            raise InputError(f"There is no sheet {sheet[:40]!r}. {suggest(sheet, sheets)}")
        sheets = {names[0]: sheets[names[0]]}
    rows = {name: _as_text(cells) for name, cells in sheets.items()}
    found = {
        name: max(candidates, key=lambda x: x.rank)
        for name in sheets
        if (candidates := list(headers(rows[name][:PREAMBLE], known, set())))
    }
    if not found:
        raise InputError("Found no table with a header. Give it a row of headings, such as t, I.")
    fitting = [name for name, header in found.items() if header.merit[0]] or list(found)
    if fitting[1:]:
        raise InputError(
            f"The sheets {', '.join(map(repr, fitting[:12]))} each hold a table. Choose with"
            f" sheet={fitting[0]!r} (--sheet)."
        )
    name, header = fitting[0], found[fitting[0]].row
    below = body([row for row in rows[name] if row.line > header.line], header, "row")
    for row in below:
        check_row(row, header, "row")
    cells, places = [sheets[name][x.line] for x in below], [f"row {x.line}" for x in below]
    return Table(columns_of(header, cells, places), None, sheet=name)


def _as_text(cells: dict[int, list[Cell]]) -> list[Row]:
    rows = (row_of(line, list(map(text_of, row))) for line, row in cells.items())
    return list(filter(None, rows))


def _sheets(data: bytes) -> dict[str, dict[int, list[Cell]]]:
    """The cells of each sheet, by row."""
    import openpyxl

    try:
        if sum(x.file_size for x in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _LARGEST:
            raise InputError("The workbook is too large. Save the sheet that is needed as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and charts
            values, typed = (
                openpyxl.load_workbook(io.BytesIO(data), data_only=x) for x in (True, False)
            )
    except InputError:
        raise
    except Exception:  # openpyxl lets its parsers' own errors through
        raise InputError(
            "This is an archive, or a workbook that is damaged or not .xlsx. Save the sheet as CSV"
            " or .xlsx."
        ) from None
    return {x.title: _cells(x, typed[x.title]) for x in values.worksheets}


def _cells(sheet: Any, typed: Any) -> dict[int, list[Cell]]:
    if sheet.max_row * sheet.max_column > _LARGEST // 8:
        raise InputError(f"The sheet {sheet.title!r} is too large. Save its table as CSV.")
    rows: dict[int, list[Cell]] = {}
    both = zip(sheet.iter_rows(values_only=True), typed.iter_rows(values_only=True), strict=True)
    for line, (values, formulas) in enumerate(both, 1):
        rows[line] = list(map(_cell, values, formulas))
    # A label or a year that was merged down several rows stands for each.
    for area in sheet.merged_cells.ranges:
        first = rows[area.min_row][area.min_col - 1]
        is_label = isinstance(first, str) or 1500 <= first < 2200 and area.min_col <= 2
        for line in range(area.min_row + 1, area.max_row + 1) if is_label else ():
            if any(cell != "" for cell in rows[line]):
                rows[line][area.min_col - 1] = first
    return rows


def _cell(value: Any, typed: Any) -> Cell:
    if value is None:
        return "" if typed is None else _UNCOMPUTED
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return tidy(str(value))
