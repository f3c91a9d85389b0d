"""The equations of equilibria, with their exact derivatives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep._continuation.plane import Plane
from sweep._continuation.scaling import Scaling, typical_sizes
from sweep._equilibria.region import proved_bounds
from sweep._equilibria.starts import pattern
from sweep._equilibria.switches import Sides, Switches
from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import ZERO, Evaluator, Expr, apply, number, postorder, state, total
from sweep._model.rounding import gross
from sweep._numerics import linear
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances import continuation as tol
from sweep._numerics.tolerances.equilibria import BESIDE_SWITCH, ON_SWITCH
from sweep._structure.faces import invariant_face

_SLAB = 2**23  # intermediate numbers in one evaluation


class Table:
    """Expressions of states alone, evaluated for each row of an array."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        self.width = len(roots)
        self._used = [i for i, root in enumerate(roots) if root is not ZERO]
        self._evaluate = Evaluator(roots[i] for i in self._used)
        self._step = max(64, _SLAB // len(postorder([ZERO, *roots])))

    def __call__(self, *parts: np.ndarray) -> np.ndarray:
        """The columns of the parts, one after another, are the states."""
        table = np.zeros((len(parts[0]), self.width), np.result_type(*parts))
        for first in range(0, len(table), self._step):
            rows = slice(first, first + self._step)
            values = self._evaluate((), [x for part in parts for x in part[rows].T])
            table[rows, self._used] = stack(values, len(table[rows]), table.dtype).T
        return table


class _Units(NamedTuple):
    sizes: np.ndarray  # typical of each of the model's states
    scaling: Scaling
    largest: np.ndarray  # of each reduced state in the scan
    rows: np.ndarray  # typical of each rate's gradient


class Rates:
    """A point is a row of coordinates: the reduced states, then the axes.

    Rates with kinks or jumps have one of these for the `whole`, and one for each smooth piece.
    """

    tolerance, difference = tol.LAST_STEP, tol.DIFFERENCE

    def __init__(self, plane: Plane, whole: Rates | None = None, sides: Sides = ()) -> None:
        self.plane, self.n, self.whole = plane, len(plane.reduction.kept), whole or self
        self._width = self.n + len(plane.names)
        self._switches: Switches = (
            whole._switches if whole else Switches(plane.specialise(plane.reduction.system.rhs))
        )
        self.sides = sides or self._switches.free
        self.held = [k for k, side in enumerate(self.sides) if abs(side) == 1]  # that bound it
        self._rhs = self._switches.on(self.sides)
        self._values, self._first = Table(self._rhs), self._with_derivatives(self._rhs)
        self._gross = Table(gross(self._rhs))
        self._pieces = {self.sides: self}
        self._units: _Units = whole._units if whole else self._choose_units()
        self.sizes, self.scaling = self._units.sizes, self._units.scaling

    def _with_derivatives(self, roots: Sequence[Expr]) -> Table:
        rows = jacobian(roots, [state(i) for i in range(self._width)])
        return Table([x for root, row in zip(roots, rows, strict=True) for x in (root, *row)])

    def _scaled(self, table: Table, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values in a table with derivatives, and their gradients in scaled coordinates."""
        x = self.scaling.outward(points)
        values = table(x).reshape(len(x), table.width // (self._width + 1), self._width + 1)
        return values[..., 0], values[..., 1:] * self.scaling.derivative(x)[:, None]

    def _choose_units(self) -> _Units:
        plane, n = self.plane, self.n
        states, kept = plane.scan.states, list(plane.reduction.kept)
        found = np.argwhere(np.isfinite(states[..., kept]).all(-1))
        # Not every nth, which could be the same branch each time.
        found = np.random.default_rng(0).permutation(found)[: 2000 if n < 10 else 300]
        full, values = states[tuple(found.T)], plane.scaling.outward(plane.places(found[:, :-1]))
        start = stack(plane.inputs(plane.scaling.outward(plane.high[None] / 2))[1], 1)[:, 0]
        sizes = typical_sizes(full, start)
        x = np.hstack([full[:, kept], values])
        derivatives = self._first(x).reshape(len(x), n, self._width + 1)[..., 1:]
        noise = _quantile(abs(linear.solve(derivatives[..., :n], self._gross(x))), 0.2, 0.0)
        sizes[kept] = np.maximum(sizes[kept], tol.LEAST_SIZE * noise)
        largest = np.fmax.reduce(np.vstack([abs(full), sizes]))[kept]
        axes = plane.scaling
        scaling = Scaling(
            np.concatenate([sizes[kept], axes.size]),
            np.concatenate([np.full(n, 3 * n**0.5), axes.unit]),
            np.concatenate([np.zeros(n), axes.origin]),
        )
        scaled = np.nan_to_num(derivatives * scaling.derivative(x)[:, None], posinf=0, neginf=0)
        return _Units(sizes, scaling, largest, _quantile(linear.norm(scaled), 0.5, 1.0))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates, their derivatives by every coordinate, and the scaled Jacobian."""
        x, n = self.scaling.outward(points), self.n
        units = self.scaling.derivative(x)
        table = self._first(x).reshape(len(x), n, self._width + 1)
        table[..., 1:] *= units[:, None]
        matrix = table[..., 1 : n + 1] / units[:, :n, None]
        table /= self._units.rows[:, None]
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
        terms = self._gross(x) + 1e-3 * linear.norm(derivatives[..., : self.n]) * self._units.rows
        return np.fmax.reduce(abs(self._values(x)) / terms, 1, initial=0)

    def absent(self, zero: np.ndarray) -> np.ndarray:
        rhs = [*self._rhs, *[ZERO] * len(self.plane.names)]  # the axes stay as they are
        face = invariant_face(rhs, np.flatnonzero(zero).tolist())
        return np.isin(np.arange(self.n), list(face))

    def pieces_at(self, points: np.ndarray) -> Iterator[tuple[Rates, np.ndarray]]:
        """The pieces on which the points lie, each with its points.

        A point on a switch goes to the side on which the states are larger, which is the feasible
        one if the switch is at I = 0.
        """
        whole, switches = self.whole, self._switches
        nudged = points.copy()
        nudged[:, : self.n] += BESIDE_SWITCH * (1 + pattern(self.n, 1).ravel())
        here, beside = (
            switches.signs((), self.scaling.outward(x).T, ON_SWITCH) for x in (points, nudged)
        )
        signs = np.nan_to_num(np.where(here == 0, beside, here), nan=1)
        patterns, group = np.unique(signs.T, axis=0, return_inverse=True)
        found = [switches.piece_at(x) for x in patterns]
        for sides in dict.fromkeys(found):
            if sides not in whole._pieces:
                whole._pieces[sides] = Rates(self.plane, whole, sides)
            alike = [k for k, other in enumerate(found) if other == sides]
            yield whole._pieces[sides], np.flatnonzero(np.isin(group, alike))

    def pieces_of(self, equilibria: np.ndarray) -> Iterator[tuple[Rates, np.ndarray]]:
        """The same without any that lie on a jump, and so on no smooth branch."""
        if not len(self._switches):
            yield self, np.arange(len(equilibria))
            return
        for piece, index in self.pieces_at(equilibria):
            yield piece, index[piece.imbalance(equilibria[index]) <= tol.STORED]

    def gaps(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the `held` switches, positive on this piece; and their gradients."""
        return self._scaled(self._gaps, points)

    @cached_property
    def _gaps(self) -> Table:
        gaps = self._switches.on(self.sides, self._switches.gaps)
        return self._with_derivatives([self.sides[k] * gaps[k] for k in self.held])

    def switch_margins(self, points: np.ndarray) -> np.ndarray:
        """How far points are inside this piece, from each of the `held` switches."""
        gaps, gradients = self.gaps(points)
        return gaps / linear.norm(gradients)

    def bound_margins(self, points: np.ndarray) -> np.ndarray:
        """How far they are inside each bound of the states, in those states' typical sizes."""
        x = self.scaling.outward(points)
        escape = 1 - abs(x[:, : self.n]) / (tol.ESCAPE * self._units.largest)
        return np.hstack([self.whole._walls[0](x), escape])

    def margins(self, points: np.ndarray) -> np.ndarray:
        margins = self.bound_margins(points)
        return np.hstack([margins, self.switch_margins(points)]) if self.held else margins

    def normals(self, points: np.ndarray) -> np.ndarray:
        """Unit rows that point inwards from the bounds on which a point lies; 0 for the others."""
        margins, gradients = self._scaled(self.whole._walls[1], points)
        normals = np.nan_to_num(linear.unit(gradients[..., : self.n]))
        return normals * (abs(margins) <= tol.ON_BOUND)[..., None]

    @cached_property
    def _walls(self) -> tuple[Table, Table]:
        """The margins of the feasible region, and the same with their derivatives."""
        plane, system = self.plane, self.plane.system
        states, walls = plane.specialise(plane.reduction.states), []
        for i, x in enumerate(states):
            if i not in plane.reduction.counters and (i in system.bounds or system.infected):
                low, high = plane.specialise(system.bounds.get(i, (ZERO, number(np.inf))))
                ends = [(low, x - low), (high, high - x)]
                finite = (gap for end, gap in ends if end.op != "number" or np.isfinite(end.value))
                walls += [gap / self.sizes[i] for gap in finite]
        for bound in proved_bounds(plane.reduction):
            applies, constant, *weights = plane.at_start(
                [bound.applies, bound.constant, *bound.weights.values()]
            )
            parts = list(zip(bound.weights, weights, strict=True))
            distance = constant + total(weight * states[i] for i, weight in parts)
            size = total(apply("abs", weight) * self.sizes[i] for i, weight in parts)
            walls.append(apply("where", applies, distance / size, 1))
        return Table(walls), self._with_derivatives(walls)

    def describe(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reduced states, and the period of the orbit."""
        return self.scaling.outward(points)[:, : self.n], np.full(len(points), np.nan)


def _quantile(rows: np.ndarray, share: float, fallback: float) -> np.ndarray:
    """Of the positive, finite entries in each column."""
    usable = (x[(x > 0) & (x < np.inf)] for x in rows.T)
    return np.array([np.quantile(x, share, method="lower") if len(x) else fallback for x in usable])
