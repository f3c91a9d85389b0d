"""Which column is the time, and which state or definition each other column observes."""

import contextlib
from collections.abc import Mapping
from typing import Any

from sweep._errors import InputError, suggest, warn
from sweep._model.model import Model
from sweep._model.naming import element_called
from sweep._model.tokens import fold
from sweep._tables.cells import Column, listing, tidy
from sweep._tables.numbers import readings
from sweep._tables.series import refuse_several
from sweep._tables.table import Table, alike, column_called, heading_key
from sweep._tables.time_column import time_column
from sweep._tables.units import is_time_heading

TIME = "t"  # no model can have this name
_IGNORED = ""


class Headings:
    """The headings that mean something for a model, given the user's `columns`."""

    def __init__(self, model: Model, columns: Mapping[Any, str | None] | None) -> None:
        self._names = (*model._system.states, *model._system.definitions)
        self._model, self._parameters = model, model._system.parameters
        self._given = {tidy(str(key)): self._target(name) for key, name in (columns or {}).items()}
        self._known = {heading_key(name) for name in (*self._names, *self._given)}

    def _target(self, name: Any) -> str:
        if name is None or name in (_IGNORED, TIME):
            return name or _IGNORED
        name = element_called(self._model, name, "columns")
        if isinstance(name, str) and len(found := alike(name, self._names)) == 1:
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
        known = heading_key(heading.removesuffix("(t)")) in self._known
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
            claims |= dict.fromkeys(column_called(key, table), (0, target))
        chosen = {name: _strongest(name, claims) for name in (TIME, *self._names)}
        named = chosen.pop(TIME)
        scored = {name: column for name, column in chosen.items() if column}
        free = [column for column in table.columns if column not in claims]
        try:
            time = time_column(free, named, lambda column: _option(column, TIME))
        except InputError as error:
            raise InputError(
                f"{error} The columns are {listing(table.columns)}.{table.doubt}"
            ) from None
        accounted = {time, *time.parts.values(), *scored.values()}
        accounted |= {column for column in claims if claims[column][1] == _IGNORED}
        spare = [x for x in table.columns if x not in accounted]
        refuse_several(
            time, spare, lambda x: f"To score them all as replicates, give {_option(x, None)}."
        )
        spare = [column for column in spare if column.heading not in table.chosen]
        if not scored:
            numeric = [x for x in spare if any(map(readings, x.cells))] or spare
            example = _option(numeric[0], "NAME") if spare else "columns (--column)"
            raise InputError(
                f"None of the columns {listing(table.columns)} is named for a state or a "
                f"definition. Map one with {example}, where NAME is one of "
                f"{', '.join(self._names[:20])}, or add a definition to the model.{table.doubt}"
            )
        if spare:
            warn(
                f"Not scored: the observed column{'s' * (len(spare) > 1)} {listing(spare)}. Map "
                f"a column with {_option(spare[0], 'NAME')}, or leave it out with "
                f"{_option(spare[0], None)}.{table.doubt}"
            )
        return time, scored

    def _claim(self, column: Column) -> tuple[int, str] | None:
        """What a heading stands for by itself, after a rank that is lower for a surer match."""
        heading = column.heading.removesuffix("(t)")
        with contextlib.suppress(InputError):  # such as "I [per 100,000]"
            heading = element_called(self._model, heading, "") if "[" in heading else heading
        found = alike(heading, self._names)
        if len(found) == 1 and fold(found[0]) == fold(heading):
            return 1, found[0]
        if heading == TIME:
            return None
        # A parameter r is not the state R in another case.
        if heading in self._parameters:
            found = []
        if len(found) > 1 and not any(alike(key, [column.heading]) for key in self._given):
            raise InputError(
                f"The column {column} could be {' or '.join(found)}. "
                f"Choose with {_option(column, found[0])}."
            )
        return (2, found[0]) if found else None


def _strongest(name: str, claims: Mapping[Column, tuple[int, str]]) -> Column | None:
    ranks = {column: rank for column, (rank, target) in claims.items() if target == name}
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        settled = ranks[best[0]] == 0 or best[0].heading == best[1].heading
        raise InputError(
            f"The columns {listing(best)} each stand for {'the time' if name == TIME else name}. "
            + ("Keep one." if settled else f"Choose with {_option(best[0], name)}.")
        )
    return best[0] if best else None


def _option(column: Column, target: str | None) -> str:
    flag = f"{column.heading[:40]}={target or ''}"
    return f"columns={{{column}: {target!r}}} (--column {flag!r})"
