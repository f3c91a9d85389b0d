"""Picks one series from a table of many, whether its times run down or across."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep._errors import InputError, suggest
from sweep._tables.cells import Cell, Column, is_gap, quoted, text_of, tidy
from sweep._tables.dates import looks_like_date, read_dates
from sweep._tables.numbers import readings
from sweep._tables.periods import is_label
from sweep._tables.table import Conventions, Table, column_called

_ACROSS = 2  # times in a header, at the least
_REPLICATES = ("rep", "replicate", "replica", "repeat", "run", "trial")


def one_series(table: Table, conventions: Conventions, known: Callable[[str], bool]) -> Table:
    """With the times down a column, and only the `rows` that were asked for."""
    wanted = {tidy(str(key)): value for key, value in (conventions.rows or {}).items()}
    if across := times_across([x.heading for x in table.columns]):
        later = {key: wanted.pop(key) for key in list(wanted) if key.casefold() == "date"}
        table, wanted = (
            _turned(_kept(table, wanted, conventions), across, conventions, known),
            later,
        )
    return _kept(table, wanted, conventions)


def times_across(headings: Sequence[Cell]) -> int:
    """How many of the last headings are times: dates, numbered weeks or months, or years."""
    count, texts = 0, [text_of(x) for x in reversed(headings)]
    while count < len(texts) and (looks_like_date(texts[count]) or is_label(texts[count])):
        count += 1
    if not count:
        while count < len(texts) and texts[count] in _YEARS:
            count += 1
        steps = set(np.diff(list(map(int, texts[:count]))))
        count *= count > _ACROSS and len(steps) == 1
    return count if len(set(texts[:count])) == count >= _ACROSS else 0


_YEARS = set(map(str, range(1500, 2200)))


def _kept(table: Table, wanted: Mapping[str, Any], conventions: Conventions) -> Table:
    for key, value in wanted.items():
        column = column_called(key, table)[0]
        if not (rows := np.flatnonzero(_matches(column, value, conventions)).tolist()):
            one = value[0] if isinstance(value, list) and value else value
            present = dict.fromkeys(map(text_of, column.cells))
            raise InputError(
                f"No row{' of those left' * bool(table.chosen)} has {str(one)[:60]!r} under"
                f" {column}. {suggest(one, present)}"
            )
        columns = [x.take(rows) for x in table.columns]
        table = replace(table, columns=columns, chosen={**table.chosen, column.heading: value})
    return table


def _key(value: Any) -> Cell:
    """What is the same in two cells that a reader would call equal."""
    text = "" if value is None else tidy(str(value)).removesuffix(" 00:00:00")
    return readings(text).get(".", text.casefold().rstrip(".*")) if text != "nan" else ""


def _matches(column: Column, wanted: Any, conventions: Conventions) -> np.ndarray:
    if isinstance(wanted, slice):
        return _between(column, wanted, conventions)
    several = np.iterable(wanted) and not isinstance(wanted, str)
    keys = set(map(_key, wanted if several else [wanted]))
    found = {cell: _key(cell) in keys for cell in set(column.cells)}
    return np.array([found[cell] for cell in column.cells])


def _between(column: Column, ends: slice, conventions: Conventions) -> np.ndarray:
    """Both ends count, as they do in pandas."""
    filled = [x for x in column.cells if not is_gap(x)]
    given = [x for x in (ends.start, ends.stop) if x is not None]
    limits = Column("rows", [tidy(str(x)) for x in given], ["a range"] * len(given))
    values: Any
    if all(readings(x) for x in (*filled, *limits.cells)):
        values, bounds = (
            np.array([readings(x).get(".", np.nan) for x in each.cells])
            for each in (column, limits)
        )
    else:
        values, day_first = read_dates(column, conventions.day_first)
        bounds = read_dates(limits, day_first)[0]
    above = values == values if ends.start is None else values >= bounds[0]
    return np.asarray(above if ends.stop is None else above & (values <= bounds[-1]))


def _turned(
    table: Table, count: int, conventions: Conventions, known: Callable[[str], bool]
) -> Table:
    """Each row becomes a column, under its label."""
    labels, timed = table.columns[:-count], table.columns[-count:]
    places = timed[0].places
    named = [x for x in labels if all(known(text_of(cell)) for cell in x.cells)]
    headings = [text_of(x) for x in named[0].cells] if named else []
    if len(places) == 1 and not named:
        # A single series has no heading of its own, so it takes any that the user gives it.
        given = [
            key for key, name in (conventions.columns or {}).items() if name not in (None, "t")
        ]
        words = [x.cells[0] for x in labels if x.cells[0] and not readings(x.cells[0])]
        headings = [tidy(str([*given, *words, "values"][0]))]
    if len(set(headings)) != len(places):
        differing = [x for x in labels if len(set(x.cells)) > 1 and all(x.cells)] or labels
        differing = [x for x in differing if len(set(x.cells)) > 1]
        remedy = _choice(differing[0]) if differing else "Keep one."
        raise InputError(f"The times run across, and there are {len(places)} series. {remedy}")
    times = [x.heading for x in timed]
    columns = [Column("year" if times[0] in _YEARS else "date", times, ["the header"] * count)]
    for row, heading in enumerate(headings):
        where = [f"{places[row]}, under {time}" for time in times]
        columns.append(Column(heading, [x.cells[row] for x in timed], where))
    return replace(table, columns=columns, across=True)


def _choice(column: Column) -> str:
    example = text_of(next(filter(None, column.cells), ""))[:40]
    flag = f"{column.heading[:40]}={example}"
    return f"Choose one with rows={{{column}: {example!r}}} (--rows {flag!r})."


def refuse_several(
    time: Column, others: Sequence[Column], pooling: Callable[[Column], str]
) -> None:
    """Times that repeat are replicates, unless one of the `others` sorts the rows into series."""
    rows = [row for row, cell in enumerate(time.cells) if not is_gap(cell)]
    repeats = Counter(time.cells[row] for row in rows)
    if len(repeats) == len(rows):
        return

    def merit(column: Column) -> tuple[bool, int] | None:
        labels = [text_of(column.cells[row]) for row in rows]
        pairs = len({(time.cells[row], label) for row, label in zip(rows, labels, strict=True)})
        kinds, is_text = len(set(labels)), not all(readings(x) or not x for x in set(labels))
        # Measurements seldom recur, and labels do.
        recurs = kinds <= max(repeats.values()) or (is_text and 2 * kinds <= len(rows))
        labelled = recurs and pairs > len(repeats) and (is_text or len(repeats) > 1)
        return (is_text, pairs) if labelled else None

    merits = {x: merit(x) for x in others if x.heading.casefold() not in _REPLICATES}
    if ranked := {column: rank for column, rank in merits.items() if rank}:
        column = max(ranked, key=ranked.__getitem__)
        raise InputError(
            f"The time {quoted(max(repeats, key=repeats.__getitem__))} repeats, and the column"
            f" {column} shows {len(set(map(text_of, column.cells)))} series. {_choice(column)}"
            f" {pooling(column)}".rstrip()
        )
