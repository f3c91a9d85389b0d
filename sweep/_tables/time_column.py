"""Which column of a table holds its times, or which columns together."""

from collections.abc import Callable, Sequence

import numpy as np

from sweep._errors import InputError
from sweep._tables.cells import Column, is_gap, listing, text_of
from sweep._tables.dates import looks_like_date, read_dates
from sweep._tables.numbers import readings
from sweep._tables.periods import is_label
from sweep._tables.units import DAYS, calendar_unit, is_date_heading, is_time_heading

_LOOKED_AT = 50  # cells of a column, to tell its kind
_TOGETHER = (
    ("years", "months", "days"),
    ("years", "weeks"),
    ("years", "months"),
    ("years", "quarters"),
)


def time_column(
    columns: Sequence[Column], named: Column | None, naming: Callable[[Column], str]
) -> Column:
    """Among columns that are not values. `naming` says how a user would choose one."""
    if named:
        together = _together([*columns, named])
        partial = together and named in together.parts.values() and not _orders(named, together)
        return together if together and partial else named
    headed = [x for x in columns if is_time_heading(x.heading)]
    dated = [x for x in columns if _holds_dates(x)]
    # Beside dates, a "day" or a "week" is most often one of their parts, which starts again.
    counts = [
        x
        for x in headed
        if x not in dated and (not calendar_unit(x.heading) or (dated and _counts_on(x, dated[0])))
    ]
    for rivals in (
        [x for x in headed if x.heading.removesuffix("(t)") == "t"],
        [x for x in headed if is_date_heading(x.heading)],
        counts if dated else [],
        [x for x in dated if x in headed] or dated,
        list(filter(None, [_together(headed)])),
        headed,
    ):
        if len(rivals) == 1:
            return rivals[0]
        if rivals:
            same = rivals[0].heading == rivals[1].heading
            raise InputError(
                f"The columns {listing(rivals)} each stand for the time. "
                + ("Keep one." if same else f"Choose with {naming(rivals[0])}.")
                + _without_year(rivals)
            )
    ordered = [x for x in columns if _is_ordered(x)]
    remedy = f"If {ordered[0]} is, say so with {naming(ordered[0])}." if ordered else ""
    raise InputError(f"No column is the time. {remedy or 'Give the table one, called t or date.'}")


def _without_year(rivals: Sequence[Column]) -> str:
    units = {calendar_unit(x.heading) for x in rivals}
    parts = None not in units and len(units) > 1
    return " To read them together, give a year with a week, or with a month and a day." * parts


def _filled(column: Column) -> list:
    return [x for x in column.cells if not is_gap(x)]


def _holds_dates(column: Column) -> bool:
    """A date that is the same in all rows, such as that of the download, does not count."""
    cells = _filled(column)
    some = cells[:: max(len(cells) // _LOOKED_AT, 1)]
    periodic = calendar_unit(column.heading, anywhere=True) in ("weeks", "months", "quarters")
    # Under a heading with the word in it, numbers can be dates too.
    numbered = is_date_heading(column.heading)

    def is_date(cell: str | float) -> bool:
        if not readings(cell):
            return looks_like_date(cell) or is_label(cell)
        return (periodic and is_label(cell)) or (numbered and looks_like_date(text_of(cell)))

    varies = len(set(cells)) > 1 or len(column.cells) == 1
    return varies and 2 * sum(map(is_date, some)) > len(some)


def _numbers(column: Column) -> np.ndarray:
    return np.array([readings(x).get(".", np.nan) for x in column.cells])


def _is_ordered(column: Column) -> bool:
    steps = np.diff(_numbers(column))
    return bool(np.isfinite(_numbers(column)).all() and ((steps >= 0).all() or (steps <= 0).all()))


def _counts_on(column: Column, dated: Column) -> bool:
    """Whether it keeps step with the dates, and is none of their own parts."""
    try:
        dates = read_dates(dated, None)[0].astype("datetime64[D]")
    except InputError:
        return False
    values, unit = _numbers(column), str(calendar_unit(column.heading))
    of_month, of_year = ((dates - dates.astype(f"datetime64[{x}]")).astype(int) for x in "MY")
    own = {"days": values == of_month + 1, "weeks": abs(values - 1 - of_year / 7) < 1.5}
    in_step = np.ptp(values * DAYS.get(unit, np.nan) - dates.astype(int)) == 0
    return unit in own and bool(in_step) and not own[unit].all()


def _together(columns: Sequence[Column]) -> Column | None:
    """A year with its parts, as one column."""
    units = {x: calendar_unit(x.heading) for x in columns}
    by_unit = {unit: x for x, unit in units.items() if list(units.values()).count(unit) == 1}
    for needed in _TOGETHER:
        if all(x in by_unit for x in needed) and ("days" in needed or "days" not in by_unit):
            parts = {x: by_unit[x] for x in needed}
            cells = [
                "" if any(map(is_gap, row)) else " ".join(map(text_of, row))
                for row in zip(*(x.cells for x in parts.values()), strict=True)
            ]
            heading = " + ".join(x.heading for x in parts.values())
            return Column(heading, cells, by_unit["years"].places, parts=parts)
    return None


def _orders(part: Column, whole: Column) -> bool:
    """Whether one part by itself tells the times apart, and puts them in their order."""
    values = np.array([_numbers(x) for x in (*whole.parts.values(), part)])
    values = np.unique(values[:, ~np.isnan(values).any(0)], axis=1)
    return values.size > 0 and bool((np.diff(values[-1]) > 0).all())
