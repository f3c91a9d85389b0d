"""The intervals into which a period is cut, and polynomials on them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sweep._continuation.cycles.gauss import DEGREE, NODES, POWERS, WEIGHTS, WIDTH

_FEWEST = 2 * WIDTH


class Mesh:
    """Phases run from 0 to 1. Values are by coordinate, node and interval.

    Under forcing the orbit lasts `multiple` periods, and switches in time cut each of those into
    `pieces`. Every piece takes an equal share of the phases, and begins on an edge.
    """

    def __init__(self, edges: np.ndarray, multiple: int = 1, pieces: int = 1) -> None:
        self.edges, self.multiple, self.pieces = edges, multiple, pieces
        self.widths, self.count = edges[1:] - edges[:-1], len(edges) - 1

    @staticmethod
    def even(count: int = _FEWEST, multiple: int = 1, pieces: int = 1) -> Mesh:
        """With at least this many intervals."""
        return Mesh(np.array([0.0, 1.0]), multiple, pieces).split(np.array([float(count)]))

    @cached_property
    def following(self) -> np.ndarray:
        """The index of the interval after each."""
        return np.arange(1, self.count + 1) % self.count

    @property
    def phases(self) -> np.ndarray:
        """By node and interval."""
        return self.edges[:-1] + NODES[:, None] * self.widths

    @cached_property
    def knots(self) -> np.ndarray:
        """The phases at which pieces begin or end."""
        return np.arange(self.multiple * self.pieces + 1) / (self.multiple * self.pieces)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return WEIGHTS @ values @ self.widths

    def at(self, values: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """The polynomials at these phases, which may have any shape."""
        k = np.minimum(np.searchsorted(self.edges, phases, "right"), self.count) - 1
        x = 2 * (phases - self.edges[k]) / self.widths[k] - 1
        coefficients = (POWERS @ (values - values[:, :1])).take(k, -1)
        result = coefficients[:, DEGREE]
        for power in range(DEGREE - 1, -1, -1):
            result = result * x + coefficients[:, power]
        return result + values[:, 0].take(k, -1)

    def split(self, parts: np.ndarray) -> Mesh:
        """A mesh with about this many intervals in place of each of these, or a few more."""
        running, knots = np.append(0.0, np.cumsum(parts)), self.knots
        at_knots = np.interp(knots, self.edges, running)
        wanted = np.diff(at_knots)
        counts = np.maximum(np.ceil(wanted), 1).astype(int)
        for _ in range(max(_FEWEST - counts.sum(), -counts.sum() % WIDTH)):
            counts[np.argmax(wanted / counts)] += 1
        firsts = np.append(0, np.cumsum(counts))
        targets = np.interp(np.arange(firsts[-1] + 1), firsts, at_knots)
        edges = np.interp(targets, running, self.edges)
        edges[firsts] = knots
        return Mesh(edges, self.multiple, self.pieces)

    def halved(self) -> Mesh:
        edges = np.insert(
            self.edges, np.arange(1, self.count + 1), self.edges[1:] - self.widths / 2
        )
        return Mesh(edges, self.multiple, self.pieces)

    def through(self, phases: np.ndarray) -> Mesh:
        """The same with the nearest edges moved onto these phases. Knots stay."""
        edges, free = self.edges.copy(), ~np.isin(self.edges, self.knots)
        for phase in phases:
            after = int(np.clip(np.searchsorted(edges, phase), 1, self.count))
            nearest, other = sorted((after - 1, after), key=lambda k: abs(edges[k] - phase))
            chosen = nearest if free[nearest] else other
            if free[chosen] and edges[chosen - 1] < phase < edges[chosen + 1]:
                edges[chosen], free[chosen] = phase, False
        return Mesh(edges, self.multiple, self.pieces)

    def twice(self, forced: bool) -> Mesh:
        """For the same orbit gone round twice."""
        edges = np.r_[self.edges[:-1], 1 + self.edges] / 2
        return Mesh(edges, self.multiple * (1 + forced), self.pieces)._on_knots()

    def first_part(self, parts: int, forced: bool) -> Mesh:
        """For one turn of an orbit that goes round this many times."""
        edges = self.edges * parts
        part = Mesh(
            np.r_[edges[edges < 1], 1.0], self.multiple // parts if forced else 1, self.pieces
        )
        return part.split(np.ones(part.count))

    def _on_knots(self) -> Mesh:
        """Undo rounding, since knots are known by their exact value."""
        knots = self.knots
        self.edges[np.searchsorted(self.edges + np.r_[self.widths, 1] / 2, knots)] = knots
        return Mesh(self.edges, self.multiple, self.pieces)
