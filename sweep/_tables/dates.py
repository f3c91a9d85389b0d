"""Dates as people write them. Each must match a whole format: no part is ever made up."""

import re

import numpy as np
import pandas as pd

from sweep._errors import InputError
from sweep._tables.cells import Cell, Column, is_gap

_OPTION = "day_first=True or False (--day-first or --month-first)"
_CLOCK = re.compile(
    r"(?:T|,? )(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?))?)$",
    re.IGNORECASE,
)
# Of dates whose parts have been set apart by spaces.
_CLEAR = ["%Y %m %d", "%Y %m", "%m %Y", "%G W%V %u"]
_CLEAR += [
    layout.format(month)
    for month in ("%b", "%B")
    for layout in ("%d {} %Y", "{} %d %Y", "%Y {} %d", "{} %Y", "%d {} %y")
]
_BY_DAY_FIRST = {True: ["%d %m %Y", "%d %m %y"], False: ["%m %d %Y", "%m %d %y"]}
_SHORT_YEAR = re.compile(r"\d\d? \w+ \d\d")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SHAPES = re.compile(
    rf"(1[5-9]|2[01])\d\d (0?[1-9]|1[0-2]|{_MONTH}|W\d\d?) [0-3]?\d|{_MONTH} \d{{4}}"
    rf"|([0-3]?\d ([0-3]?\d|{_MONTH})|{_MONTH} [0-3]?\d) (\d\d|\d{{4}})",
    re.IGNORECASE,
)


def looks_like_date(cell: Cell) -> bool:
    """A quick test of its shape."""
    if not isinstance(cell, str) or len(cell) < 6:
        return False
    return _SHAPES.fullmatch(_parts(_CLOCK.sub("", cell))) is not None


def read_dates(column: Column, day_first: bool | None) -> tuple[np.ndarray, bool | None]:
    """A column's dates with NaT in the gaps, and whether the day comes first, if that is known."""
    texts = ["" if is_gap(cell) else str(cell) for cell in column.cells]
    days = pd.Series([_parts(_CLOCK.sub("", text)) for text in texts], dtype=object)
    filled = np.array([bool(text) for text in texts])
    clear = _parse(days, _CLEAR)
    ways = {
        first: np.where(np.isnat(clear), _parse(days, formats), clear)
        for first, formats in _BY_DAY_FIRST.items()
    }
    failures = {first: np.flatnonzero(np.isnat(dates) & filled) for first, dates in ways.items()}
    for row in np.intersect1d(failures[True], failures[False]):
        raise InputError(
            f"{column.cite(row)} is not a date. Write all times as numbers, or all as dates such "
            "as 2020-03-31."
        )
    if day_first is None:
        day_first = _infer_order(column, days, ways, failures)
    elif len(failures[day_first]):
        raise InputError(
            f"{column.cite(failures[day_first][0])} is no date with day_first={day_first}. "
            "Correct the one or the other."
        )
    dates = ways[bool(day_first)]
    short = [row for row, day in enumerate(days) if _SHORT_YEAR.fullmatch(day)]
    if short and np.ptp(dates[filled]) > np.timedelta64(50 * 365, "D"):
        raise InputError(f"{column.cite(short[0])} has no century. Write years in full.")
    return dates + _times_of_day(column, texts), day_first


def _parts(day: str) -> str:
    day = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", day)
    day = re.sub(r"^(\d{4})-?W(\d\d?)$", r"\1 W\2 1", day)  # an ISO week, from its Monday
    day = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", day)
    day = re.sub(r"^(\d\d?)([A-Za-z]{3})(\d{4})$", r"\1 \2 \3", day)  # as Stata and SAS write
    return " ".join(re.sub("[-/.,年月日]", " ", day).split())


def _parse(days: pd.Series, formats: list[str]) -> np.ndarray:
    dates = np.full(len(days), "NaT", "datetime64[us]")
    for layout in formats:
        if (left := np.isnat(dates) & (days != "").to_numpy()).any():
            # pandas takes these two words for the present moment, whatever the format.
            candidates = days[left].replace(["now", "today"], "")
            dates[left] = pd.to_datetime(candidates, format=layout, errors="coerce").to_numpy()
    return dates


def _infer_order(
    column: Column, days: pd.Series, ways: dict[bool, np.ndarray], failures: dict[bool, np.ndarray]
) -> bool | None:
    possible = [first for first in ways if not len(failures[first])]
    if not possible:
        raise InputError(
            f"{column.cite(failures[False][0])} has the day first, and "
            f"{column.cite(failures[True][0])} the month. Write all dates one way."
        )
    rivals = [ways[first] for first in possible]
    year_first = _parse(days, ["%y %m %d"])
    if np.array_equal(np.isnat(year_first), np.isnat(rivals[0])):
        rivals.append(year_first)
    differing = np.flatnonzero((np.array(rivals) != rivals[0]).any(axis=0) & ~np.isnat(rivals[0]))
    for row in differing:
        meanings = dict.fromkeys(str(dates[row].astype("datetime64[D]")) for dates in rivals)
        full = ", or write years in full" if len(rivals) > len(possible) else ""
        raise InputError(
            f"{column.cite(row)} could be {' or '.join(meanings)}. Give {_OPTION}{full}."
        )
    return possible[0] if len(possible) == 1 else None


def _times_of_day(column: Column, texts: list[str]) -> np.ndarray:
    """As the clock showed them, so that a change to summer time leaves days whole."""
    times = np.zeros(len(texts), "timedelta64[us]")
    offsets: list[pd.Timedelta] = []
    for row, text in enumerate(texts):
        if clock := _CLOCK.search(text):
            try:
                moment = pd.Timestamp(f"2000-01-01 {clock[1]}")
            except ValueError:
                raise InputError(f"{column.cite(row)} has no such time of day.") from None
            times[row] = (moment - moment.normalize()).to_timedelta64()
            if (offset := moment.utcoffset()) is not None:
                offsets = offsets or [offset]
                if abs(offset - offsets[0]) > pd.Timedelta(hours=1):
                    raise InputError(f"{column.cite(row)} is in another time zone. Use one.")
    return times
