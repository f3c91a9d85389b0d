"""The equations of equilibria, with their exact derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sweep._continuation.plane import Plane
from sweep._continuation.scaling import Scaling, typical_sizes
from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import ZERO, Evaluator, Expr, number, postorder, state
from sweep._model.rounding import gross
from sweep._numerics import linear
from sweep._numerics.arrays import stack

_SLAB = 2**23  # intermediate numbers in one evaluation
_ESCAPE = 1e9  # times the largest equilibrium of the scan, beyond which a branch is at infinity


class Table:
    """Expressions of states alone, evaluated for each row of an array."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        self._width = len(roots)
        self._used = [i for i, root in enumerate(roots) if root is not ZERO]
        self._evaluate = Evaluator(roots[i] for i in self._used)
        self._step = max(64, _SLAB // len(postorder([ZERO, *roots])))

    def __call__(self, *parts: np.ndarray) -> np.ndarray:
        """The columns of the parts, one after another, are the states."""
        table = np.zeros((len(parts[0]), self._width), np.result_type(*parts))
        for first in range(0, len(table), self._step):
            rows = slice(first, first + self._step)
            values = self._evaluate((), [x for part in parts for x in part[rows].T])
            table[rows, self._used] = stack(values, len(table[rows]), table.dtype).T
        return table


class Rates:
    """A point is a row of coordinates: the reduced states, then the axes."""

    tolerance, difference = 1e-9, 1e-7
    periodic = False

    def __init__(self, plane: Plane) -> None:
        self.plane, self.n = plane, len(plane.reduction.kept)
        self._width = self.n + len(plane.names)
        self._rhs = plane.specialise(plane.reduction.system.rhs)
        rows = jacobian(self._rhs, [state(i) for i in range(self._width)])
        self._values = Table(self._rhs)
        self._first = Table(
            [x for rate, row in zip(self._rhs, rows, strict=True) for x in (rate, *row)]
        )
        self._gross = Table(gross(self._rhs))
        self._choose_units()

    def _choose_units(self) -> None:
        plane, n = self.plane, self.n
        states, kept = plane.scan.states, list(plane.reduction.kept)
        found = np.argwhere(np.isfinite(states[..., kept]).all(-1))
        # Not every nth, which could be the same branch each time.
        found = np.random.default_rng(0).permutation(found)[: 2000 if n < 10 else 300]
        full, values = states[tuple(found.T)], plane.scaling.outward(plane.places(found[:, :-1]))
        start = stack(plane.inputs(plane.scaling.outward(plane.high[None] / 2))[1], 1)[:, 0]
        self.sizes = typical_sizes(full, start)
        x = np.hstack([full[:, kept], values])
        derivatives = self._first(x).reshape(len(x), n, self._width + 1)[..., 1:]
        # A state that is 0 but for rounding must not be taken for a small one.
        noise = _quantile(abs(linear.solve(derivatives[..., :n], self._gross(x))), 0.2, 0.0)
        self.sizes[kept] = np.maximum(self.sizes[kept], 1e-5 * noise)
        self._largest = np.fmax.reduce(np.vstack([abs(full), self.sizes]))[kept]
        axes = plane.scaling
        self.scaling = Scaling(
            np.concatenate([self.sizes[kept], axes.size]),
            np.concatenate([np.full(n, 3 * n**0.5), axes.unit]),
            np.concatenate([np.zeros(n), axes.origin]),
        )
        scaled = np.nan_to_num(
            derivatives * self.scaling.derivative(x)[:, None], posinf=0, neginf=0
        )
        self._row_sizes = _quantile(linear.norm(scaled), 0.5, 1.0)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates, their derivatives by every coordinate, and the scaled Jacobian."""
        x, n = self.scaling.outward(points), self.n
        units = self.scaling.derivative(x)
        table = self._first(x).reshape(len(x), n, self._width + 1)
        table[..., 1:] *= units[:, None]
        matrix = table[..., 1 : n + 1] / units[:, :n, None]
        table /= self._row_sizes[:, None]
        return table[..., 0], table[..., 1:], matrix

    def matrix(self, points: np.ndarray) -> np.ndarray:
        return self(points)[2]

    def higher(self, points: np.ndarray, *directions: np.ndarray) -> np.ndarray:
        """The second or third derivative along these directions, in the units of `matrix`."""
        x = self.scaling.outward(points)
        units = self.scaling.derivative(x)[:, : self.n]
        table = self._higher[len(directions)]
        return table(x, *(units * direction for direction in directions)) / units

    @cached_property
    def _higher(self) -> dict[int, Table]:
        tables, roots = {}, self._rhs
        for order in (1, 2, 3):
            first = self._width + (order - 1) * self.n
            roots = differentiate(roots, {state(i): state(first + i) for i in range(self.n)})
            tables[order] = Table(roots)
        return tables

    def imbalance(self, points: np.ndarray) -> np.ndarray:
        """How far the rates are from 0, as a share of their terms."""
        x = self.scaling.outward(points)
        _, derivatives, _ = self(points)
        terms = self._gross(x) + 1e-3 * linear.norm(derivatives[..., : self.n]) * self._row_sizes
        return np.fmax.reduce(abs(self._values(x)) / terms, 1, initial=0)

    def absent(self, zero: np.ndarray) -> np.ndarray:
        probes = np.random.default_rng(0).uniform(0.1, 1, (4, self._width))
        probes[:, self.n :] *= self.plane.high
        while True:
            probes[:, : self.n] = np.where(zero, 0, probes[:, : self.n] + 0.01)
            rates = self._values(self.scaling.outward(probes))
            if not (fed := zero & (abs(rates) > 0).any(0)).any():
                return zero
            zero = zero & ~fed

    def margins(self, points: np.ndarray) -> np.ndarray:
        """How far states are inside each of their bounds, in their typical sizes."""
        x = self.scaling.outward(points)
        return np.hstack([self._walls(x), 1 - abs(x[:, : self.n]) / (_ESCAPE * self._largest)])

    @cached_property
    def _walls(self) -> Table:
        reduction, system = self.plane.reduction, self.plane.system
        positive = (ZERO, number(np.inf))
        walls = []
        for i, x in enumerate(reduction.states):
            if i not in reduction.counters and (i in system.bounds or system.infected):
                low, high = system.bounds.get(i, positive)
                ends = [(low, x - low), (high, high - x)]
                finite = (gap for end, gap in ends if end.op != "number" or np.isfinite(end.value))
                walls += [gap / self.sizes[i] for gap in finite]
        return Table(self.plane.specialise(walls))

    def describe(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reduced states, and the period of the orbit."""
        return self.scaling.outward(points)[:, : self.n], np.full(len(points), np.nan)


def _quantile(rows: np.ndarray, share: float, fallback: float) -> np.ndarray:
    """Of the positive, finite entries in each column."""
    usable = (x[(x > 0) & (x < np.inf)] for x in rows.T)
    return np.array([np.quantile(x, share, method="lower") if len(x) else fallback for x in usable])
