"""From a file, or a table in memory, to the columns of one series."""

import os
from collections.abc import Callable
from typing import Any

from sweep._errors import InputError
from sweep._tables.decoding import WORKBOOK, read_bytes
from sweep._tables.delimited import read_delimited
from sweep._tables.frames import read_frame
from sweep._tables.header import Known
from sweep._tables.series import one_series
from sweep._tables.table import Conventions, Table
from sweep._tables.workbook import read_workbook


def read_table(
    source: Any, conventions: Conventions, known: Known, is_time: Callable[[str], bool]
) -> Table:
    data = read_bytes(source) if isinstance(source, str | os.PathLike) else None
    if data is not None and data.startswith(WORKBOOK):
        table = read_workbook(data, conventions.sheet, known)
    elif conventions.sheet is not None:
        raise InputError("Only an .xlsx workbook has sheets. Leave sheet out.")
    elif data is None:
        table = read_frame(source, is_time)
    else:
        table = read_delimited(data, conventions.encoding, known)
    return one_series(table, conventions, known)
