"""From a file or a table in memory to Observations."""

import os
from typing import Any

import numpy as np

from sweep._errors import InputError, warn
from sweep._integration.observations import Observations
from sweep._model.model import Model
from sweep._model.tables import start_date
from sweep._numerics.tolerances.integration import TIME_ROUNDING
from sweep._observed.headings import Headings
from sweep._store.paths import as_path
from sweep._tables.cells import Column, quoted
from sweep._tables.clock import Clock, model_times
from sweep._tables.numbers import Numbers, measured
from sweep._tables.reading import read_table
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
        table = read_table(source, conventions, headings.knows, headings.is_time)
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
    clock = model_times(time, used, numbers, conventions, *calendar)
    counted = [x for x in values if conventions.totals and x not in model._system.states]
    if conventions.totals and not counted:
        raise InputError(
            f"totals counts a rate over an interval, but {next(iter(values))} is a state. Observe a"
            ' definition, such as incidence = "beta*S*I".'
        )
    for name in counted:
        _leave_out_early(values[name], clock, time)
    rows = np.array(list(values.values()))
    if not (used := ~np.isnan(rows).all(axis=0)).any():
        raise InputError("Every interval begins before the model. Give an earlier time_zero.")
    # By value too, so that any order of the same rows is the same scan, to the last bit.
    order = np.flatnonzero(used)[np.lexsort([*rows[:, used], clock.times[used]])]
    return Observations(
        clock.times[order],
        {name: row[order] for name, row in values.items()},
        clock.attrs | ({"totals": conventions.totals} if counted else {}),
        tuple(counted),
        np.array([clock.starts, clock.ends])[:, order if counted else order[:0]],
        _what_was_read(table, time, clock, order),
    )


def _leave_out_early(values: np.ndarray, clock: Clock, time: Column) -> None:
    early = clock.starts < -TIME_ROUNDING * np.nanmax(clock.ends)
    for row in np.flatnonzero(early & ~np.isnan(values))[:1]:
        warn(
            f"The total at {time.cite(row)} is not scored, as its interval begins before the model"
            " does. To score it, give an earlier time_zero (--time-zero)."
        )
    values[early] = np.nan


def _what_was_read(table: Table, time: Column, clock: Clock, rows: np.ndarray) -> str:
    first, last = (quoted(time.cells[row]) for row in rows[[0, -1]])
    if table.across:
        text = f"{len(rows):,} times across the header"
    else:
        span = " to ".join(dict.fromkeys(time.places[row] for row in (rows.min(), rows.max())))
        text = f"{len(rows):,} row{'s' * (len(rows) > 1)} ({span})"
    text += f" of the sheet {table.sheet!r}" * bool(table.sheet)
    chosen = (f"{key} = {_shown(value)}" for key, value in table.chosen.items())
    text += f" with {', '.join(chosen)}" * bool(table.chosen)
    return f"{text}; {time} is read as {clock.how}: {first} to {last}"


def _shown(wanted: Any) -> str:
    if isinstance(wanted, slice):
        return "..".join("" if x is None else str(x) for x in (wanted.start, wanted.stop))
    return (" or ".join(map(str, wanted)) if isinstance(wanted, list) else str(wanted))[:60]
