"""The few cells of a grid that are searched hard. They depend on the grid alone."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sweep._job import Cells

_LEAST, _MOST, _MOST_ON_A_LINE = 16, 33, 65  # nodes along an axis that has as many values
_MOST_NODES = 4096
# Under forcing, long cycles are stable in thin strips, and are found only if a node lies in one.
_CELLS_PER_NODE, _CELLS_PER_FORCED_NODE = 256, 28


class Lattice:
    """Nodes are numbered in row-major order. Each axis has the values of the names that move along
    it, and ascends in the first of them.
    """

    def __init__(self, axes: list[dict[str, np.ndarray]]) -> None:
        self._axes = axes
        self._lines = dict(next(iter(axis.items())) for axis in axes)
        self.shape = tuple(map(len, self._lines.values()))
        self.size = math.prod(self.shape)

    @classmethod
    def of(cls, swept: Mapping[str, np.ndarray], forced: bool = False) -> Lattice | None:
        """None if cells have no neighbours to speak of, as in a Sobol sample or over many axes.

        Each name's values have an axis for each of the grid's, 1 long if it is not their own.
        """
        by_dim: dict[int, dict[str, np.ndarray]] = {}
        for name, values in swept.items():
            if values.min() < values.max():
                if values.size not in values.shape:
                    return None
                by_dim.setdefault(values.shape.index(values.size), {})[name] = values.ravel()
        axes = [_ascending(axis) for axis in by_dim.values()]
        sizes = [len(next(iter(axis.values()))) for axis in axes if axis]
        if not axes or len(sizes) < len(axes):
            return None
        nodes = math.prod(sizes) / (_CELLS_PER_FORCED_NODE if forced else _CELLS_PER_NODE)
        side = round(nodes ** (1 / len(axes)))
        most = min(_MOST, round(_MOST_NODES ** (1 / len(axes))))
        side = _MOST_ON_A_LINE if len(axes) == 1 else max(_LEAST, min(side, most))
        picks = [np.linspace(0, size - 1, min(size, side)).round().astype(int) for size in sizes]
        if math.prod(map(len, picks)) > _MOST_NODES:
            return None
        pairs = zip(axes, picks, strict=True)
        return cls([{name: values[at] for name, values in axis.items()} for axis, at in pairs])

    @property
    def values(self) -> dict[str, np.ndarray]:
        """Of the names that move, at each node."""
        index = np.unravel_index(np.arange(self.size), self.shape)
        pairs = zip(self._axes, index, strict=True)
        return {name: values[at] for axis, at in pairs for name, values in axis.items()}

    @cached_property
    def neighbours(self) -> np.ndarray:
        """By node, the next one either way along each axis, or -1."""
        numbers = np.pad(np.arange(self.size).reshape(self.shape), 1, constant_values=-1)
        inner = (slice(1, -1),) * len(self.shape)
        moves = itertools.product(range(len(self.shape)), (1, -1))
        return np.stack([np.roll(numbers, by, axis)[inner].ravel() for axis, by in moves], 1)

    def _brackets(self, cells: Cells) -> list[tuple[np.ndarray, np.ndarray]]:
        """Along each axis, the nearer line of the lattice and the one on the cell's other side."""
        found = []
        for name, line in self._lines.items():
            x = np.broadcast_to(cells.values[name], cells.count)
            above = np.searchsorted(line, x)
            below = above - (line[above] > x)
            up = line[above] - x < x - line[below]
            found.append((np.where(up, above, below), np.where(up, below, above)))
        return found

    def nodes_at(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """The cells that are nodes, and their numbers."""
        index, places = np.arange(cells.count), list[np.ndarray]()
        for name, line in self._lines.items():
            x = np.broadcast_to(cells.values[name], cells.count)[index]
            on = np.flatnonzero(line[above := np.searchsorted(line, x)] == x)
            index, places = index[on], [at[on] for at in (*places, above)]
        return index, np.ravel_multi_index(tuple(places), self.shape)

    def around(self, cells: Cells) -> np.ndarray:
        """The nodes at the corners of each cell's box, by corner. The first is the nearest."""
        corners = itertools.product(*self._brackets(cells))
        return np.array([np.ravel_multi_index(corner, self.shape) for corner in corners])


def _ascending(axis: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Empty unless the names move together along a line, each in one direction."""
    first = next(iter(axis.values()))
    _, order, back = np.unique(first, return_index=True, return_inverse=True)
    for values in axis.values():
        steps = np.diff(values[order])
        if (values[order][back] != values).any() or (steps > 0).any() == (steps < 0).any():
            return {}
    return {name: values[order] for name, values in axis.items()}
