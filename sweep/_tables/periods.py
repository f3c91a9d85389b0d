"""Times that a calendar numbers: 2022-W03, 202203, or a year beside a week, a month or a day."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep._errors import InputError, warn
from sweep._tables.cells import Cell, Column, is_gap, text_of
from sweep._tables.units import calendar_unit, is_date_heading, week_system_in

WEEK_SYSTEMS = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}
_YEAR, _WORD = r"(?P<year>(?:1[5-9]|2[01])\d\d)", r"(?P<word>w|wk|week|kw|se|s|ew|q|m)\.? ?"
_LABELS = [
    re.compile(rf"{_YEAR}[-/. _]?(?:{_WORD})(?P<number>\d\d?)", re.IGNORECASE),
    re.compile(rf"(?:{_WORD})(?P<number>\d\d?),?[-/. _]{_YEAR}", re.IGNORECASE),
    re.compile(rf"{_YEAR}(?P<word>)(?:[-/ _]|[.]?(?=\d\d))(?P<number>\d\d?)"),
    re.compile(rf"(?P<word>)(?P<number>\d\d?)[-/ _]{_YEAR}"),
]
_UNITS = {"q": "quarters", "m": "months", "": ""}  # any other word is one for a week
_LONGEST = {"weeks": 53, "months": 12, "quarters": 4, "days": 31}
_MONTHS = "january february march april may june july august september october november december"
_AS_WEEKS = "weeks='iso' or 'mmwr' (--weeks)"
_AS_COUNTS = "If the numbers just count on, call the column 't'."


class Periods(NamedTuple):
    """The first day of each row's period and of the next period, with NaT in the gaps."""

    start: np.ndarray
    end: np.ndarray
    how: str  # they were read, for people
    weeks: str | None = None  # the system, if they are weeks


def read_periods(column: Column, weeks: str | None) -> Periods | None:
    """None for a column of plain numbers or of written dates."""
    if column.parts:
        return _from_parts(column, weeks)
    if not (labels := _labels(column.cells)):
        return None
    years, numbers, worded = labels
    headed = calendar_unit(column.heading, anywhere=True)
    unit = worded or ("weeks" if weeks else headed if headed in _LONGEST else "")
    in_digits = all(text_of(x).replace(".", "").isdecimal() for x in column.cells if not is_gap(x))
    if unit in ("", "days") and in_digits:
        return None  # see `refuse_counts_in_doubt`
    if unit in ("", "days"):
        for row in np.flatnonzero(numbers > 12):
            raise InputError(
                f"{column.cite(row)} is no month. If it is a week, give {_AS_WEEKS}. Otherwise"
                " write dates such as 2020-03-31."
            )
        if not is_date_heading(column.heading):
            first = int(np.flatnonzero(numbers > 0)[0])
            warn(
                f"{column.cite(first)} is read as a month. If it is one, call the column 'month'."
                f" If it is a week, give {_AS_WEEKS}."
            )
    return _periods(column, unit if unit not in ("", "days") else "months", years, numbers, weeks)


def start_of(label: str, like: Periods) -> np.datetime64 | None:
    """The first day of a period that is written as a table's rows may be."""
    column = Column("week" if like.weeks else "month", [label], ["time_zero"])
    found = read_periods(column, like.weeks)
    return found and found.start[0]


def is_label(cell: Cell) -> bool:
    return _labels([cell]) is not None


def _labels(cells: Sequence[Cell]) -> tuple[np.ndarray, np.ndarray, str] | None:
    """Years and numbers, with 0 in the gaps, and the unit that the cells name, if they do."""
    parts, units = np.zeros((2, len(cells)), int), set()
    for row, cell in enumerate(cells):
        if is_gap(cell):
            continue
        text = text_of(cell)
        if not (match := next(filter(None, (x.fullmatch(text) for x in _LABELS)), None)):
            return None
        parts[:, row] = int(match["year"]), int(match["number"])
        units.add(_UNITS.get(match["word"].lower(), "weeks"))
    return (parts[0], parts[1], units.pop()) if len(units) == 1 else None


def _from_parts(column: Column, weeks: str | None) -> Periods:
    parts = {unit: _whole_numbers(part, unit) for unit, part in column.parts.items()}
    whole = np.array([not is_gap(cell) for cell in column.cells])
    years = parts.pop("years") * whole
    for row in np.flatnonzero(whole & ((years < 1500) | (years > 2200))):
        raise InputError(
            f"{column.parts['years'].cite(row)} is no calendar year. Write years in full, or give"
            " the table one column of times, 't'."
        )
    unit = next(x for x in ("weeks", "months", "quarters") if x in parts)
    for year in np.unique(years[whole]):
        if (again := _restart(parts[unit], years == year, _LONGEST[unit])) is not None:
            raise InputError(
                f"{column.parts[unit].cite(again)} starts again, but the year stays {year}, as that"
                " of a season does. Give each row its calendar year."
            )
    periods = _periods(column, unit, years, parts[unit] * whole, weeks)
    if "days" not in parts:
        return periods
    start = periods.start + (parts["days"] - 1).astype("timedelta64[D]")
    for row in np.flatnonzero(whole & ((parts["days"] < 1) | (start >= periods.end))):
        raise InputError(f"{column.cite(row)} is not a date. Correct it.")
    return Periods(start, start + np.timedelta64(1, "D"), "dates")


def _whole_numbers(column: Column, unit: str) -> np.ndarray:
    """With 0 in the gaps."""
    names = {x[:n]: k for k, x in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
    numbers = np.zeros(len(column.cells), int)
    for row, cell in enumerate(column.cells):
        text = text_of(cell).casefold().removesuffix(".")
        if match := re.fullmatch(rf"(?:{_WORD})?(?P<number>\d{{1,4}})(\.0)?", text):
            numbers[row] = int(match["number"])
        elif unit == "months" and text in names:
            numbers[row] = names[text]
        elif not is_gap(cell):
            raise InputError(f"{column.cite(row)} is not the number of a {unit[:-1]}. Correct it.")
    return numbers


def _periods(
    column: Column, unit: str, years: np.ndarray, numbers: np.ndarray, weeks: str | None
) -> Periods:
    given = years > 0
    for row in np.flatnonzero(given & ((numbers < 1) | (numbers > _LONGEST[unit]))):
        raise InputError(
            f"{column.cite(row)} is no {unit[:-1]} of a year. Correct it, or give the table one"
            " column of times, 't'."
        )
    if unit == "weeks":
        weeks = weeks or week_system_in(column.heading) or _likelier(column, years, numbers)
        for row in np.flatnonzero(given & (numbers > _weeks_in(years, weeks))):
            raise InputError(
                f"{column.cite(row)}: {years[row]} has 52 {WEEK_SYSTEMS[weeks].split(',')[0]}."
                f" Correct the row, or choose {_AS_WEEKS}."
            )
        start = _first_week(years, weeks) + 7 * (numbers - 1)
        ends, how = (start, start + 7), WEEK_SYSTEMS[weeks]
    else:
        length, weeks = 12 // _LONGEST[unit], None
        start = (12 * (years - 1970) + length * (numbers - 1)).astype("datetime64[M]")
        ends, how = (start, start + length), unit
    start, end = (np.where(given, x.astype("datetime64[us]"), np.datetime64("NaT")) for x in ends)
    return Periods(start, end, how, weeks)


def _first_week(years: np.ndarray, system: str) -> np.ndarray:
    """In both systems week 1 is the one with 4 January in it."""
    fourth = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
    since_monday = (fourth.astype(int) + datetime.date(1970, 1, 1).weekday()) % 7
    return fourth - (since_monday + (system == "mmwr")) % 7


def _weeks_in(years: np.ndarray, system: str) -> np.ndarray:
    return (_first_week(years + 1, system) - _first_week(years, system)).astype(int) // 7


def _likelier(column: Column, years: np.ndarray, numbers: np.ndarray) -> str:
    """ISO, unless the years with a week 53 show MMWR."""
    given, standard = years > 0, any(re.search(r"\d-?W", text_of(x)) for x in column.cells)

    def faults(system: str) -> tuple[int, int]:
        beyond = (numbers > _weeks_in(years, system))[given].sum()
        days = np.unique((_first_week(years, system) + 7 * numbers)[given]).astype(int)
        return beyond, 0 if standard else int(np.count_nonzero(np.diff(days) != 7))

    return min(WEEK_SYSTEMS, key=faults)


def refuse_counts_in_doubt(column: Column, values: np.ndarray) -> None:
    """Plain numbers that start again as a calendar's do, or that begin with a year."""
    unit, known = calendar_unit(column.heading), ~np.isnan(values)
    if unit in _LONGEST and (row := _restart(values, known, _LONGEST[unit])) is not None:
        whole = "month" if unit == "days" else "year"
        raise InputError(
            f"{column.cite(row)} starts again, and the table does not say of which {whole} it is."
            f" Add the column 'year'{' and the column month' * (unit == 'days')}, or write dates."
            f" {_AS_COUNTS}"
        )
    years, numbers = np.divmod(values[known], 100 if values[known].min() > 1e4 else 1)
    numbers = numbers if values[known].min() > 1e4 else np.round(100 * numbers, 6)
    plausible = (years >= 1500) & (years < 2200) & np.isin(numbers, range(1, 54))
    # A year with a fraction, such as 1950.25, is a time like any other.
    if plausible.all() and (values[known].min() > 1e4 or unit in ("weeks", "months")):
        raise InputError(
            f"{column.cite(np.flatnonzero(known)[0])} looks like a year with a week or a month."
            " Write 2020-W03 or 2020-03-01, or count the times from the start."
            + f" For weeks, {_AS_WEEKS} will do."
            * bool(values[known].min() > 1e4)
        )


def _restart(values: np.ndarray, among: np.ndarray, longest: int) -> int | None:
    """The row at which numbers go round, if in the table's order or its reverse they do."""
    rows = np.flatnonzero(among)
    if not np.isin(values[rows], range(1, longest + 1)).all():
        return None
    for order in (rows, rows[::-1]):
        steps = np.diff(values[order])
        # Rows in no order make long steps round the cycle.
        if (steps < 0).any() and (steps % longest).max() <= max(longest / 4, 1):
            return int(order[np.argmax(steps < 0) + 1])
    return None
