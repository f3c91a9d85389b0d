"""Observed values, to score each cell against."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sweep._model.expression import ZERO
from sweep._model.system import System


@dataclass(frozen=True, eq=False)
class Observations:
    """`times` are sorted, from 0 up, and may repeat. A column is named for a state or a
    definition, and holds NaN in its gaps."""

    times: np.ndarray
    columns: Mapping[str, np.ndarray]
    attrs: Mapping[str, Any] = field(default_factory=dict)  # how the times were counted
    totals: tuple[str, ...] = ()  # the columns that count a rate over each row's interval
    intervals: np.ndarray = field(default_factory=lambda: np.empty((2, 0)))  # starts and ends
    note: str = ""  # which rows were read

    @property
    def table(self) -> np.ndarray:
        """As a kernel takes it, closed by infinity: the times, each column, and then 1 where the
        totals start anew."""
        return self._laid_out[0]

    @property
    def places(self) -> np.ndarray:
        """Of the `values` in the table's columns, if those are read a time after another."""
        return self._laid_out[1]

    @cached_property
    def values(self) -> np.ndarray:
        """All that were observed, a column after another."""
        values = np.concatenate(list(self.columns.values()))
        return values[~np.isnan(values)]

    @cached_property
    def _laid_out(self) -> tuple[np.ndarray, np.ndarray]:
        starts, ends = np.maximum(self.intervals, 0.0)
        late = bool(self.totals) and not np.array_equal(ends, self.times)  # known only at its end
        first = len(self.totals) < len(self.columns) or not late
        times = np.concatenate([self.times[: None if first else 0], ends[: None if late else 0]])
        times = np.concatenate([times, np.setdiff1d(starts, times)])
        order = np.argsort(times, kind="stable")
        position, count = np.argsort(order), len(self.times)
        table, places = np.full((len(self.columns) + 2, len(times) + 1), np.nan), []
        table[0], table[-1] = np.append(times[order], np.inf), 0.0
        table[-1, np.searchsorted(table[0], starts, "right") - 1] = 1.0
        for k, (name, values) in enumerate(self.columns.items()):
            own = position[count * (late and first and name in self.totals) :][:count]
            table[k + 1, own] = values
            places.append(own[~np.isnan(values)] * len(self.columns) + k)
        return table, np.concatenate(places)


def total_of(name: str) -> str:
    return f"total of {name}"


@lru_cache(maxsize=64)
def with_totals(system: System, names: tuple[str, ...]) -> System:
    """With a state more for each of these definitions, which adds it up."""
    return system.augment({total_of(x): (system.definitions[x], ZERO) for x in names})
