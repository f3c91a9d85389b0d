"""What an analysis gives the scan: a function from a chunk of cells to arrays."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sweep._errors import InputError

# The meanings of the `status` variable, in the order of their codes.
STATUS = ("ok", "nonfinite", "negative", "inaccurate")
OK, NONFINITE, NEGATIVE, INACCURATE = range(len(STATUS))

# What the warning about flagged cells advises, for each meaning that occurs.
REMEDIES = {
    "nonfinite": "For 'nonfinite', look for a division by zero, a blow-up or too large a dt.",
    "negative": "For 'negative', look for a flow out of an empty state, or too large a dt.",
    "inaccurate": "For 'inaccurate', try a smaller dt, another method or a looser rtol.",
}


@dataclass(frozen=True)
class Variable:
    """A result variable. Its dimensions are the grid's, followed by `dims`."""

    name: str
    dtype: str
    attrs: Mapping[str, Any]
    dims: tuple[str, ...] = ()


def flag_variable(name: str, long_name: str, meanings: Sequence[str]) -> Variable:
    """A variable of CF flags whose codes count from 0."""
    attrs = {
        "long_name": long_name,
        "flag_values": np.arange(len(meanings), dtype="int8"),
        "flag_meanings": " ".join(meanings),
    }
    return Variable(name, "int8", attrs)


def check_names(coords: Iterable[str], variables: Iterable[Variable]) -> None:
    """Refuse a model whose own names would give two results the same one."""
    names = Counter([*coords, *(variable.name for variable in variables)])
    for name in (name for name, count in names.items() if count > 1):
        raise InputError(f"The model's name '{name}' is also the name of a result. Rename it.")


@dataclass(frozen=True)
class Coordinate:
    """Values along one of a job's own dimensions, the same for every cell."""

    dim: str
    values: np.ndarray
    attrs: Mapping[str, Any]
    indices: tuple[str, ...] = ()  # further dimensions


@dataclass(frozen=True)
class Cells:
    """A chunk of cells.

    `values` has a float64 array for each name in the grid: `count` long if the name is swept,
    and 1 long if it is fixed. Kernels poll `stop[0]`, and return early once it is set.
    """

    count: int
    values: Mapping[str, np.ndarray]
    stop: np.ndarray = field(default_factory=lambda: np.zeros(1, "int64"))

    def take(self, index: np.ndarray) -> "Cells":
        """The cells at these positions."""
        values = {
            name: column[index] if len(column) == self.count else column
            for name, column in self.values.items()
        }
        return Cells(len(index), values, self.stop)


@dataclass(frozen=True)
class Chunk:
    """A job's result: for each variable, an array of shape (count, *its own dims).

    `notes` maps the text of a warning to the number of cells that it concerns.
    """

    arrays: Mapping[str, np.ndarray]
    notes: Mapping[str, int] = field(default_factory=dict)

    @staticmethod
    def joined(parts: Sequence["Chunk"]) -> "Chunk":
        arrays = {name: np.concatenate([x.arrays[name] for x in parts]) for name in parts[0].arrays}
        return Chunk(arrays, sum((Counter(x.notes) for x in parts), Counter()))


class Job(Protocol):
    """An analysis. It pickles small, and a cell's result depends on that cell alone."""

    @property
    def variables(self) -> Sequence[Variable]: ...

    @property
    def coords(self) -> Mapping[str, Coordinate]: ...

    @property
    def attrs(self) -> Mapping[str, Any]:
        """The model's text, and every option that shapes the result."""

    @property
    def seconds_per_cell(self) -> float:
        """A rough guess, for sizing chunks."""

    @property
    def seconds_per_chunk(self) -> float:
        """The same for what a chunk costs however few its cells are, if that matters."""

    def prepare(self) -> None:
        """Compile or load the kernels. Thread-safe, and free after the first call."""

    def compute(self, cells: Cells) -> Chunk:
        """The result of these cells. It is meaningless if `cells.stop[0]` got set."""
