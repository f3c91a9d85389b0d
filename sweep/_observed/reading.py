"""From a file or a table in memory to Observations."""

import os
from typing import Any

import numpy as np

from sweep._errors import InputError, warn
from sweep._integration.observations import Observations
from sweep._model.model import Model
from sweep._observed.clock import model_times
from sweep._observed.delimited import read_file
from sweep._observed.frames import read_frame
from sweep._observed.headings import Headings
from sweep._observed.table import Conventions, Table
from sweep._tables.cells import Column
from sweep._tables.numbers import Numbers

_MISSING_CODES = (-99, -999, -9999, -99999)


def read_observations(
    source: Any, conventions: Conventions, model: Model, t_end: Any = None
) -> Observations | None:
    """The observations in a file or a table."""
    if source is None:
        for name in (name for name, value in vars(conventions).items() if value is not None):
            raise InputError(f"{name} says how to read observed data. Give observed too.")
        return None
    headings = Headings(model, conventions.columns)
    is_file = isinstance(source, str | os.PathLike)
    try:
        table = (
            read_file(source, conventions, headings) if is_file else read_frame(source, headings)
        )
        return _observations(table, headings, conventions, model, t_end)
    except InputError as error:
        raise InputError(f"{os.fspath(source) if is_file else 'observed'}: {error}") from None


def _observations(
    table: Table, headings: Headings, conventions: Conventions, model: Model, t_end: Any
) -> Observations:
    time, scored = headings.assign(table)
    numbers = Numbers([time, *scored.values()], conventions.decimal, table.usual_decimal)
    values = {name: _values(column, numbers) for name, column in scored.items()}
    empty = [name for name, column in values.items() if np.isnan(column).all()]
    if len(empty) == len(values):
        raise InputError(f"There are no values under {scored[empty[0]]}. Check the table.")
    for name in empty:
        warn(f"The observed column {scored[name]} is empty, so it is not scored.")
        del values[name]
    rows = np.array(list(values.values()))
    used = ~np.isnan(rows).all(axis=0)
    times, attrs = model_times(time, used, numbers, conventions, model, t_end)
    # By value too, so that any order of the same rows is the same scan, to the last bit.
    order = np.lexsort([*rows[:, used], times[used]])
    return Observations(
        times[used][order], {name: row[used][order] for name, row in values.items()}, attrs
    )


def _values(column: Column, numbers: Numbers) -> np.ndarray:
    values = numbers.read(column)
    negative = np.flatnonzero(values < 0)
    if len(negative) and np.isin(values[negative], _MISSING_CODES).all():
        raise InputError(
            f"{column.cite(negative[0])} looks like a code for a missing value. Leave it empty."
        )
    if dashes := [row for row, cell in enumerate(column.cells) if cell == "-"]:
        warn(
            f"In the observed data, {column.cite(dashes[0])} is read as a gap, as is any other "
            "dash. If it stands for none, write 0; if not, leave it empty."
        )
    return values
