"""Turns a table's times, be they numbers or dates, into the model's."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sweep._errors import InputError
from sweep._tables.cells import Column, is_gap, tidy
from sweep._tables.dates import read_dates
from sweep._tables.intervals import intervals
from sweep._tables.numbers import Numbers, readings
from sweep._tables.periods import Periods, read_periods, refuse_counts_in_doubt, start_of
from sweep._tables.table import Conventions
from sweep._tables.units import DAYS, is_date_heading, unit_in, unit_named

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_SERIALS = (10_000, 80_000)  # the spreadsheet's day numbers of 1927 and 2119
_DAY = np.timedelta64(1, "D")


class Clock(NamedTuple):
    """In the model's time, by row. Totals cover the intervals from `starts` to `ends`."""

    times: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    attrs: dict[str, Any]  # how the times were counted
    how: str  # they were read, for people


def model_times(
    column: Column,
    used: np.ndarray,
    numbers: Numbers,
    conventions: Conventions,
    time_unit: str,
    t_end: Any = None,
    start_date: str | None = None,
    early: bool = False,
) -> Clock:
    """`used` marks the rows that have a value, which may be before t = 0 if `early`.

    The model's `start_date` counts where no time_zero is given.
    """
    for row in np.flatnonzero(used & np.array(list(map(is_gap, column.cells)))):
        raise InputError(
            f"{column.places[int(row)].capitalize()} has a value but no time. Give it one."
        )
    zero, totals, day_first = conventions.time_zero, conventions.totals, conventions.day_first
    periods = read_periods(column, conventions.weeks)
    values = None if periods else _as_numbers(column, numbers)
    if conventions.weeks and not (periods and periods.weeks):
        raise InputError(f"The column {column} holds no weeks of a year. Leave weeks out.")
    dates: np.ndarray | None
    if periods:
        dates = periods.start
    elif values is None:
        dates, day_first = read_dates(column, day_first)
    else:
        dates = _numbered_dates(column, values)
    if dates is not None:
        zero, unit = start_date if zero is None else zero, "days"
        start = np.nanmin(dates) if zero is None else _date(zero, day_first, periods)
        times = (dates - start) / _DAY
    else:
        assert values is not None
        refuse_counts_in_doubt(column, values)
        unit = column.unit or unit_in(column.heading) or ""
        times = values - (0 if zero is None else _number(zero))
    starts = ends = times
    if totals and periods:  # a row that names its period covers just that
        ends = (periods.end - start) / _DAY
    elif totals:
        starts, ends = intervals(column, times, totals)
    if dates is None:
        attrs: dict[str, Any] = (
            {"time_zero": _number(zero)} if zero is not None and _number(zero) else {}
        )
    else:
        lead = np.nanmin(starts) if zero is None else 0.0
        starts, ends, start = starts - lead, ends - lead, start + _microseconds(lead)
        attrs = {"time_zero": np.datetime_as_string(start, "auto").item()}
    factor = _factor(column, unit, time_unit, exact=dates is not None or bool(column.unit))
    starts, ends = starts * factor + 0.0, ends * factor + 0.0
    times = ends if totals == "ending" else starts
    for row in np.flatnonzero(used & (times < 0) & (not early)):
        raise InputError(
            f"{column.cite(row)} is before the model starts. Give an earlier time_zero "
            "(--time-zero), or remove the row."
        )
    if dates is None and zero is None:
        assert values is not None
        _refuse_calendar(column, values, times, t_end)
    how = periods.how if periods else "dates" if dates is not None else unit or "numbers"
    return Clock(
        times, starts, ends, attrs | ({"time_unit": unit} if unit and not time_unit else {}), how
    )


def _microseconds(days: float) -> np.timedelta64:
    return np.timedelta64(round(days * 86400e6), "us")


def _as_numbers(column: Column, numbers: Numbers) -> np.ndarray | None:
    """None for a column of written dates. Most cells decide, so that the odd one gets blamed."""
    numeric = [bool(readings(cell)) for cell in column.cells if not is_gap(cell)]
    return numbers.read(column) if 2 * sum(numeric) >= len(numeric) else None


def _numbered_dates(column: Column, values: np.ndarray) -> np.ndarray | None:
    """The dates that numbers such as 20200331 or a spreadsheet's 43921 stand for, if they do."""
    known = values[~np.isnan(values)]
    if ((known > 1500_00_00) & (known < 2200_00_00) & (known % 1 == 0)).all():
        texts = ["" if np.isnan(value) else f"{value:.0f}" for value in values]
        if all(1 <= int(text[4:6]) <= 12 for text in texts if text):
            return read_dates(replace(column, cells=texts), None)[0]
    if not is_date_heading(column.heading):
        return None
    if ((known > _SERIALS[0]) & (known < _SERIALS[1])).all():
        return _SPREADSHEET_EPOCH + np.round(values * 86400).astype("timedelta64[s]")
    # 31.03 and 03.2020 are no decimals.
    for row in np.flatnonzero((values % 1 > 0) & (values < 32)):
        raise InputError(
            f"{column.cite(row)} is not a whole date. Write 2020-03-31, or call the column 't'."
        )
    return None


def _date(zero: Any, day_first: bool | None, like: Periods | None) -> np.datetime64:
    text = tidy(f"{zero:.15g}" if isinstance(zero, float) else str(zero))
    if like and (start := start_of(text, like)) is not None:
        return start
    column = Column("time_zero", [text], [""])
    try:
        (date,), _ = read_dates(column, day_first)
    except InputError:
        date = np.datetime64("NaT", "us")
    if np.isnat(date):
        raise InputError(f"The times are dates, so give time_zero as 2020-03-31, not {zero!r}.")
    return date


def _number(zero: Any) -> float:
    number = readings(zero).get(".") if isinstance(zero, str) else zero
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"The times are numbers, so give time_zero as one, not {zero!r}.")
    return float(number)


def _factor(column: Column, unit: str, time_unit: str, exact: bool) -> float:
    """Model time in one `unit`. It is `exact` if it comes from a calendar, not from a heading."""
    own = unit_named(time_unit)
    if exact and time_unit and not own:
        raise InputError(
            f"Dates cannot be counted in the model's time_unit, {time_unit[:40]!r}. "
            f"Write the times as numbers, or use one of {', '.join(DAYS)}."
        )
    if unit and time_unit and not own:
        raise InputError(
            f"The column {column} is in {unit}, which cannot be turned into the model's time_unit, "
            f"{time_unit[:40]!r}. Use one of {', '.join(DAYS)}, or call the column 't'."
        )
    return DAYS[unit] / DAYS[own] if unit and own else 1.0


def _refuse_calendar(column: Column, values: np.ndarray, times: np.ndarray, t_end: Any) -> None:
    """Years such as 1950 would be scored against the model's distant future."""
    first, last = np.nanmin(values), np.nanmax(values)
    covered = isinstance(t_end, Real) and np.nanmax(times) <= t_end
    if first >= 1000 and last < 1.5 * first and not covered:
        raise InputError(
            f"The times begin at {column.cite(int(np.nanargmin(values)))}, but the model begins at "
            f"0. Give time_zero={first:.10g} (--time-zero) to start it there, or time_zero=0."
        )
