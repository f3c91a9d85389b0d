"""Values by cell. Cells lie along the last axis, and a value that all cells share is kept once."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def some(column: Any, index: Any) -> Any:
    """These cells of a column. One that has a single value for all cells stays as it is."""
    return column[index] if getattr(column, "size", 1) > 1 else column


def at_cells(columns: Sequence[Any], index: Any) -> list[Any]:
    """These cells of each column."""
    return [some(column, index) for column in columns]


def stack(rows: Sequence[Any], shape: int | tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """Values that broadcast to this shape, as the rows of one array."""
    table = np.empty((len(rows), *(shape if isinstance(shape, tuple) else [shape])), dtype)
    for k, row in enumerate(rows):
        table[k] = row
    return table


def best(values: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Each cell's value of greatest merit."""
    return np.take_along_axis(values, merit.argmax(0)[None], 0)[0]


def flat_take(table: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """These positions of each row, flattened. It is much faster than an index for each axis."""
    return table.reshape(len(table), math.prod(table.shape[1:])).take(positions, 1)


def pairs_within(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of all ordered pairs in one group, also of each entry with itself."""
    order = np.argsort(groups, kind="stable")
    first, stop = (np.searchsorted(groups[order], groups, side) for side in ("left", "right"))
    one = np.repeat(np.arange(len(groups)), counts := stop - first)
    return one, order[np.arange(len(one)) - (counts.cumsum() - stop)[one]]
