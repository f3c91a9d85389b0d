"""From a file or a table in memory to Observations."""

import os
from typing import Any

import numpy as np

from sweep._errors import InputError, warn
from sweep._integration.observations import Observations
from sweep._model.model import Model
from sweep._model.tables import start_date
from sweep._observed.headings import Headings
from sweep._store.paths import as_path
from sweep._tables.clock import model_times
from sweep._tables.delimited import read_file
from sweep._tables.frames import read_frame
from sweep._tables.numbers import Numbers, measured
from sweep._tables.table import Conventions, Table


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
        if is_file:
            as_path(source)  # only to refuse URLs: following links would lose a pipe
            table = read_file(source, conventions, headings.knows)
        else:
            table = read_frame(source, headings.is_time)
        return _observations(table, headings, conventions, model, t_end)
    except InputError as error:
        raise InputError(f"{os.fspath(source) if is_file else 'observed'}: {error}") from None


def _observations(
    table: Table, headings: Headings, conventions: Conventions, model: Model, t_end: Any
) -> Observations:
    time, scored = headings.assign(table)
    numbers = Numbers([time, *scored.values()], conventions.decimal, table.usual_decimal)
    values = {
        name: measured(column, numbers, "the observed data") for name, column in scored.items()
    }
    empty = [name for name, column in values.items() if np.isnan(column).all()]
    if len(empty) == len(values):
        raise InputError(f"There are no values under {scored[empty[0]]}. Check the table.")
    for name in empty:
        warn(f"The observed column {scored[name]} is empty, so it is not scored.")
        del values[name]
    rows = np.array(list(values.values()))
    used = ~np.isnan(rows).all(axis=0)
    calendar = model.time_unit, model.t_end if t_end is None else t_end, start_date(model.tables)
    times, attrs = model_times(time, used, numbers, conventions, *calendar)
    # By value too, so that any order of the same rows is the same scan, to the last bit.
    order = np.lexsort([*rows[:, used], times[used]])
    return Observations(
        times[used][order], {name: row[used][order] for name, row in values.items()}, attrs
    )
