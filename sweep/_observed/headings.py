"""Which column is the time, and which state or definition each other column observes."""

import contextlib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sweep._errors import InputError, suggest, warn
from sweep._model.model import Model
from sweep._model.naming import element_called
from sweep._model.tokens import fold
from sweep._tables.cells import Column, quoted, tidy
from sweep._tables.table import Table
from sweep._tables.units import is_date_heading, is_time_heading

TIME = "t"  # no model can have this name
_IGNORED = ""


def _key(heading: str) -> str:
    """A heading apart from its case, and from the spaces that a name can't have."""
    return re.sub("[ _]+", "_", fold(tidy(heading)).casefold())


def _alike(text: str, names: Iterable[str]) -> list[str]:
    """The name spelt exactly so, or else those that differ only in case."""
    names = list(names)
    exact = [name for name in names if fold(name) == fold(text)]
    return exact or [name for name in names if _key(name) == _key(text)]


class Headings:
    """The headings that mean something for a model, given the user's `columns`."""

    def __init__(self, model: Model, columns: Mapping[Any, str | None] | None) -> None:
        self._names = (*model._system.states, *model._system.definitions)
        self._model, self._parameters = model, model._system.parameters
        self._given = {tidy(str(key)): self._target(name) for key, name in (columns or {}).items()}
        self._known = {_key(name) for name in (*self._names, *self._given)}

    def _target(self, name: Any) -> str:
        if name is None or name in (_IGNORED, TIME):
            return name or _IGNORED
        name = element_called(self._model, name, "columns")
        if isinstance(name, str) and len(found := _alike(name, self._names)) == 1:
            if name not in self._parameters:
                return found[0]
        elif name == "time":
            return TIME
        raise InputError(
            f"columns: the model has no state or definition {name!r}. "
            f"{suggest(name, (*self._names, TIME))}"
        )

    def knows(self, heading: str) -> bool:
        indexed = heading.partition("[")[0] in self._model._shapes
        known = _key(heading.removesuffix("(t)")) in self._known
        return indexed or known or is_time_heading(tidy(heading))

    def is_time(self, heading: str) -> bool:
        """Whether a table with this heading needs no other time."""
        return self._given.get(heading) == TIME or is_time_heading(heading)

    def assign(self, table: Table) -> tuple[Column, dict[str, Column]]:
        """The time, and the columns to score in the model's order. Any left over are warned of."""
        claims: dict[Column, tuple[int, str]] = {
            column: claim for column in table.columns if (claim := self._claim(column))
        }
        for key, target in self._given.items():
            claims |= dict.fromkeys(self._called(key, table), (0, target))
        chosen = {name: _strongest(name, claims) for name in (TIME, *self._names)}
        time = chosen.pop(TIME)
        scored = {name: column for name, column in chosen.items() if column}
        if time is None:
            raise InputError(
                f"None of the columns {_listing(table.columns)} is the time. Call it 't', or name "
                f"it with {_option(table.columns[0], TIME)}.{table.doubt}"
            )
        accounted = {time, *scored.values(), *(c for c in claims if claims[c][1] == _IGNORED)}
        spare = [column for column in table.columns if column not in accounted]
        if not scored:
            example = _option(spare[0], "NAME") if spare else "columns (--column)"
            raise InputError(
                f"None of the columns {_listing(table.columns)} is named for a state or a "
                f"definition. Map one with {example}, where NAME is one of "
                f"{', '.join(self._names[:20])}, or add a definition to the model.{table.doubt}"
            )
        if spare:
            warn(
                f"Not scored: the observed column{'s' * (len(spare) > 1)} {_listing(spare)}. Map "
                f"a column with {_option(spare[0], 'NAME')}, or leave it out with "
                f"{_option(spare[0], None)}.{table.doubt}"
            )
        return time, scored

    def _claim(self, column: Column) -> tuple[int, str] | None:
        """What a heading stands for by itself, after a rank that is lower for a surer match."""
        heading = column.heading.removesuffix("(t)")
        with contextlib.suppress(InputError):  # such as "I [per 100,000]"
            heading = element_called(self._model, heading, "") if "[" in heading else heading
        found = _alike(heading, self._names)
        if len(found) == 1 and fold(found[0]) == fold(heading):
            return 1, found[0]
        if heading == TIME:
            return 1, TIME
        # A parameter r is not the state R in another case.
        if heading in self._parameters:
            found = []
        if len(found) > 1 and not any(_alike(key, [column.heading]) for key in self._given):
            raise InputError(
                f"The column {column} could be {' or '.join(found)}. "
                f"Choose with {_option(column, found[0])}."
            )
        if found:
            return 2, found[0]
        # Beside a date, "day" or "week" is most often a count that starts again.
        return (3 - is_date_heading(heading), TIME) if is_time_heading(heading) else None

    def _called(self, key: str, table: Table) -> list[Column]:
        headings = dict.fromkeys(column.heading for column in table.columns)
        found = _alike(key, headings)
        if len(found) != 1:
            raise InputError(
                f"There is no column {quoted(key)}. {suggest(key, headings)}{table.doubt}"
            )
        return [column for column in table.columns if column.heading == found[0]]


def _strongest(name: str, claims: Mapping[Column, tuple[int, str]]) -> Column | None:
    ranks = {column: rank for column, (rank, target) in claims.items() if target == name}
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        settled = ranks[best[0]] == 0 or best[0].heading == best[1].heading
        raise InputError(
            f"The columns {_listing(best)} each stand for {'the time' if name == TIME else name}. "
            + ("Keep one." if settled else f"Choose with {_option(best[0], name)}.")
        )
    return best[0] if best else None


def _listing(columns: Sequence[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + (", ..." if len(columns) > 12 else "")


def _option(column: Column, target: str | None) -> str:
    flag = f"{column.heading[:40]}={target or ''}"
    return f"columns={{{column}: {target!r}}} (--column {flag!r})"
