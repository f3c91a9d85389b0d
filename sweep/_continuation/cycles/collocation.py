"""The collocation equations, linearised about an orbit, and their solution."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.field import Block
from sweep._continuation.cycles.gauss import DEGREE, WIDTH
from sweep._continuation.cycles.kernels import condense, eliminate, kernel, substitute_back
from sweep._continuation.cycles.orbit import Orbit


class Condensed(NamedTuple):
    """How the Gauss points and the end of each interval move with its start. See `kernels`."""

    stages: np.ndarray
    maps: np.ndarray


class Moves(NamedTuple):
    newton: np.ndarray  # meets the equations, and changes no row
    responses: np.ndarray  # for each row, one that keeps to the equations and raises that row by 1
    sign: float  # of the determinant, which changes where branches cross


class Linearisation:
    def __init__(self, orbit: Orbit) -> None:
        field = orbit.field
        field.budget.spend(orbit.mesh.count, field.n, field.table.length)
        self.orbit, self.table = orbit, orbit.evaluate(field.table)
        self.flow = self.table[: field.n]
        if not field.forcing:
            self.lengths = orbit.period * orbit.mesh.widths
            return
        times = field.forcing.times(orbit.mesh, orbit.place)
        self.lengths = times.lengths
        if times.stretch is not None and times.shift is not None:
            _, *along_axes, in_time = np.split(
                self.table[: field.n * (2 + field.axes)], 2 + field.axes
            )
            for rows, stretch, shift in zip(along_axes, times.stretch, times.shift, strict=True):
                rows += self.flow * stretch + in_time * shift

    def _condense(self, pattern: np.ndarray, units: np.ndarray, further: int) -> Condensed:
        n, count = len(units), len(self.lengths)
        work = np.empty((n * DEGREE, n * (DEGREE + 1) + further, WIDTH))
        stages, maps = np.empty((n * DEGREE, n + further, count)), np.empty((n, n + further, count))
        values = self.orbit.values
        kernel(condense)(pattern, self.table, values, self.lengths, units, work, stages, maps)
        return Condensed(stages, maps)

    @cached_property
    def condensed(self) -> Condensed:
        orbit, field = self.orbit, self.orbit.field
        result = self._condense(field.pattern, orbit.units, 2 + field.axes)
        points = orbit.values[:, 0]
        result.maps[:, -1] += (points - points.take(orbit.mesh.following, 1)) / orbit.units[:, None]
        return result

    def invasion(self, block: Block) -> Condensed:
        """Of some absent states."""
        return self._condense(block.pattern, self.orbit.field.fields.sizes[block.members], 0)

    def solve(self, rows: Sequence[np.ndarray], held: Sequence[int], kick: bool = False) -> Moves:
        """There must be a row for each scalar that is not `held`. The result is NaN if singular.

        With `kick`, Newton's move fails to close by an arbitrary gap. At a singular point it is
        then all but a null vector.
        """
        orbit, (stages, maps) = self.orbit, self.condensed
        n, columns, count = maps.shape
        q, scalars = n + len(rows), columns - n - 1
        borders = np.array(rows).reshape(len(rows), n * count + scalars)
        work = np.zeros(((count + 1) * q, -(-(2 * q + columns) // WIDTH) * WIDTH))
        sign = np.ones(1)
        kernel(eliminate)(maps, borders, orbit.units, work, np.empty(2 * q), sign)

        # The last point is the first again, and the rows' totals are known but for the scalars.
        last, shared = work[-q:, :q], work[-q:, 2 * q : 2 * q + columns]
        by_scalars = borders[:, -scalars:]
        matrix, sides = np.zeros((n + scalars,) * 2), np.zeros((n + scalars, 1 + len(rows)))
        matrix[:q, :n] = shared[:, :n] + last[:, :n]
        matrix[:q, n:] = shared[:, n:-1] - last[:, n:] @ by_scalars
        for k, index in enumerate(held, q):
            matrix[k, n + index] = 1.0
        sides[:q, 0], sides[:q, 1:] = -shared[:, -1], -last[:, n:]
        gap = np.cos(np.arange(1, n + 1) ** 2) if kick else 0.0
        if kick:
            sides[:q, 0] -= last[:, :n] @ gap
        determinant = np.linalg.slogdet(matrix)[0]
        found = np.linalg.solve(matrix, sides) if abs(determinant) == 1 else sides * np.nan

        points = np.zeros(((count + 1) * q + columns, WIDTH))
        given = points[count * q :, : 1 + len(rows)]
        given[:n], given[n:q], given[q:-1] = found[:n], -by_scalars @ found[n:], found
        given[:n, 0] += gap
        given[n:q, 1:] += np.eye(len(rows))
        given[-1, 0] = 1.0
        moves = np.empty((1 + len(rows), len(orbit.x)))
        kernel(substitute_back)(work, stages, orbit.units, points, moves)
        for index in held:
            found[n + index] = 0.0
        moves[:, -scalars:] = found[n:].T
        return Moves(moves[0], moves[1:], sign[0] * determinant)
