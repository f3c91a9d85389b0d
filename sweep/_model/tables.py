"""A model's [tables]: functions of time, from lists or from files."""

import datetime
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._errors import InputError, suggest
from sweep._model import limits
from sweep._model.arrays import InFolder, located
from sweep._model.operations import Table

if TYPE_CHECKING:
    from sweep._tables.cells import Column

_OF_FILES = ("file", "column", "time", "day_first", "decimal", "encoding", "rows", "weeks", "sheet")
_KEYS = ("t", "values", "interpolation", "time_zero", *_OF_FILES)
_INTERPOLATIONS = ("linear", "step")


def checked_tables(given: Mapping[str, Any], time_unit: str) -> dict[str, dict[str, Any]]:
    """Each with its numbers written out. One that had dates keeps that of t = 0, as `time_zero`."""
    tables, guessed = {}, []
    for name, entry in given.items():
        try:
            tables[name] = _checked(name, entry, time_unit)
        except InputError as error:
            problem = re.sub(r" \(--[^)]*\)", "", str(error))  # the flags are for observed data
            raise InputError(f"[tables] {name}: {problem}") from None
        options = entry.entry if isinstance(entry, InFolder) else entry
        if "time_zero" in tables[name] and "time_zero" not in options:
            guessed.append(name)
    if guessed and start_date(tables) is None:
        raise InputError(
            f"[tables] {guessed[0]} begins on another date than the other tables. Give each the"
            ' date of t = 0, as in time_zero = "2020-03-01".'
        )
    return tables


def start_date(tables: Mapping[str, Mapping[str, Any]]) -> str | None:
    """The date of t = 0, if the tables show one and agree on it."""
    dates = {x["time_zero"] for x in tables.values() if "time_zero" in x}
    return dates.pop() if len(dates) == 1 else None


def as_function(name: str, entry: Mapping[str, Any]) -> Table:
    return Table(entry["t"], entry["values"], entry.get("interpolation") != "step", name)


def _checked(name: str, entry: Any, time_unit: str) -> dict[str, Any]:
    if hasattr(entry, "to_numpy") and getattr(entry, "ndim", 0) == 1 and hasattr(entry, "index"):
        entry = {"t": entry.index, "values": entry.to_numpy()}  # a Series of pandas
    options = entry.entry if isinstance(entry, InFolder) else entry
    if not isinstance(options, Mapping) or options.keys() & {"file", "t", "values"} not in (
        {"file"},
        {"t", "values"},
    ):
        raise InputError('give either {t = [...], values = [...]} or {file = "..."}.')
    for key in (key for key in options if key not in _KEYS):
        raise InputError(f"a table has no key {str(key)[:70]!r}. {suggest(key, _KEYS)}")
    interpolation = options.get("interpolation", "linear")
    if not isinstance(interpolation, str) or interpolation not in _INTERPOLATIONS:
        raise InputError(f"there is no such interpolation. Give {' or '.join(_INTERPOLATIONS)}.")
    zero = options.get("time_zero")
    zero = zero.isoformat() if isinstance(zero, datetime.date) else zero
    if "file" not in options and _is_written_out(options["t"], options["values"], zero):
        t, values = (np.asarray(options[key], "float64") for key in ("t", "values"))
    else:
        t, values, zero = _read(name, entry, options, time_unit)
    limits.check_size("rows in a table", len(t), limits.MAX_ROWS)
    order = np.argsort(t, kind="stable")
    t, values = t[order], values[order]
    for k in np.flatnonzero(np.diff(t) == 0)[:1]:
        raise InputError(
            f"it has two rows for t = {t[k]:.10g}. Keep one series, with a row for each time. For"
            ' jumps, give interpolation = "step".'
        )
    checked: dict[str, Any] = {"t": tuple(t.tolist()), "values": tuple(values.tolist())}
    checked |= {"interpolation": "step"} if interpolation == "step" else {}
    return checked | ({"time_zero": zero} if zero else {})


def _is_written_out(t: Any, values: Any, zero: Any) -> bool:
    """Whether these are plain numbers in the model's time, beside which a date is only a note."""
    try:
        both = np.array([t, values])
    except (TypeError, ValueError):
        return False
    numbers = both.ndim == 2 and both.size > 0 and both.dtype.kind in "fiu"
    dated = isinstance(zero, str) and re.fullmatch(r"\d{4}-\d\d-\d\d[T\d:.]*", zero) is not None
    return numbers and bool(np.isfinite(both).all()) and (zero is None or dated)


def _read(
    name: str, entry: Any, options: Mapping[str, Any], time_unit: str
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """As observed data are read. Rows without a value are left out."""
    # These load pandas, which other models can do without.
    from sweep._tables.clock import model_times
    from sweep._tables.frames import read_frame
    from sweep._tables.numbers import Numbers, measured
    from sweep._tables.reading import read_table
    from sweep._tables.table import Conventions
    from sweep._tables.units import is_time_heading

    conventions = Conventions(**{x: options.get(x) for x in ("time_zero", *_OF_FILES[3:])})
    if "file" in options:
        named = {name, str(options.get("column")), str(options.get("time"))}

        def known(heading: str) -> bool:
            return heading in named or is_time_heading(heading)

        table = read_table(located(entry), conventions, known, is_time_heading)
        time, column = _columns(list(table.columns), name, options)
    else:
        table = read_frame({key: options[key] for key in ("t", "values")}, is_time_heading)
        time, column = table.columns[:2]
    numbers = Numbers([time, column], conventions.decimal, table.usual_decimal)
    values = measured(column, numbers, f"the table {name}")
    if not (used := ~np.isnan(values)).any():
        raise InputError(f"there are no values under {column}. Check the table.")
    clock = model_times(time, used, numbers, conventions, time_unit, early=True)
    zero = clock.attrs.get("time_zero")
    return clock.times[used], values[used], zero if isinstance(zero, str) else None


def _columns(
    columns: list["Column"], name: str, options: Mapping[str, Any]
) -> tuple["Column", "Column"]:
    """That of the times, and that of the values."""
    from sweep._tables.numbers import readings
    from sweep._tables.series import refuse_several
    from sweep._tables.time_column import time_column
    from sweep._tables.units import is_time_heading

    def chosen(key: str, likely: list["Column"]) -> "Column":
        headings = [x.heading for x in columns]
        if key in options:
            wanted = str(options[key])
            likely = [x for x in columns if x.heading == wanted]
            likely = likely or [x for x in columns if x.heading.casefold() == wanted.casefold()]
            if not likely:
                hint = suggest(options[key], headings)
                raise InputError(f"the file has no column {str(options[key])[:70]!r}. {hint}")
        if len(likely) != 1:
            what = "times" if key == "time" else "values"
            raise InputError(
                f"which of the columns {', '.join(headings[:12])} holds the {what}? Name one, as in"
                f' {key} = "{(likely or columns)[-(key != "time")].heading}".'
            )
        return likely[0]

    others = [x for x in columns if x.heading != options.get("column")]
    time = time_column(
        others, chosen("time", []) if "time" in options else None, lambda x: f'time = "{x.heading}"'
    )
    rest = [x for x in columns if x is not time and x not in time.parts.values()]
    own = [x for x in rest if x.heading.casefold() == name.casefold()]
    numeric = [x for x in rest if not is_time_heading(x.heading) and any(map(readings, x.cells))]
    values = chosen("column", own or numeric or rest)
    refuse_several(time, [x for x in rest if x is not values], lambda column: "")
    return time, values
