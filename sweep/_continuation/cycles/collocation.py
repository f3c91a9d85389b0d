"""The collocation equations, linearised about an orbit, and their solution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.field import Block
from sweep._continuation.cycles.gauss import DEGREE, WIDTH, whole_vectors
from sweep._continuation.cycles.jumps import jumps_of, rises
from sweep._continuation.cycles.kernels import condense, kernel, solve_round
from sweep._continuation.cycles.orbit import Orbit


class Condensed(NamedTuple):
    """How the Gauss points and the end of each interval move with its start. See `kernels`."""

    stages: np.ndarray
    maps: np.ndarray
    signs: np.ndarray


class Moves(NamedTuple):
    newton: np.ndarray  # meets the equations, and changes no row
    responses: np.ndarray  # for each row, one that keeps to the equations and raises that row by 1
    sign: float  # of the determinant, which changes where branches cross


def _follow_with(
    maps: np.ndarray, intervals: np.ndarray, matrices: np.ndarray, units: np.ndarray
) -> None:
    in_units = matrices * (units / units[:, None])[..., None]
    maps[..., intervals] = np.einsum("ijk,jck->ick", in_units, maps[..., intervals])


class Linearisation:
    def __init__(self, orbit: Orbit) -> None:
        field = orbit.field
        field.budget.spend(orbit.mesh.count, field.n, field.table.length)
        self.orbit, self.table = orbit, orbit.evaluate(field.table)
        self.flow = self.table[: field.n]
        self._condensed: Condensed | None = None
        self.jumps = list(jumps_of(orbit))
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
        result = Condensed(stages, maps, np.empty(count))
        kernel(condense)(pattern, self.table, self.orbit.values, self.lengths, units, work, *result)
        return result

    @property
    def condensed(self) -> Condensed:
        if self._condensed:
            return self._condensed
        orbit, field = self.orbit, self.orbit.field
        result = self._condensed = self._condense(field.pattern, orbit.units, 2 + field.axes)
        points, units = orbit.values[:, 0], orbit.units[:, None]
        if self.jumps:
            # The last column is Newton's move of the end, which a pulse acts on, plus the rise.
            gains = rises(orbit) / units
            result.maps[:, -1] -= gains
            for jump in self.jumps:
                _follow_with(result.maps, jump.intervals, jump.within, orbit.units)
                result.maps[:, field.n + 1 : -1, jump.intervals] += jump.along_axes / units[:, None]
                gains[:, jump.intervals] += jump.change / units
            result.maps[:, -1] += gains
        result.maps[:, -1] += (points - points.take(orbit.mesh.following, 1)) / units
        return result

    def invasion(self, block: Block) -> Condensed:
        """Of some absent states."""
        field = self.orbit.field
        sizes, own = field.fields.sizes[block.members], list(map(field.absent.index, block.members))
        result = self._condense(block.pattern, sizes, 0)
        for jump in self.jumps:
            _follow_with(result.maps, jump.intervals, jump.across[np.ix_(own, own)], sizes)
        return result

    def solve(self, rows: Sequence[np.ndarray], held: Sequence[int], kick: bool = False) -> Moves:
        """There must be a row for each scalar that is not `held`. The result is NaN if singular.

        With `kick`, Newton's move fails to close by an arbitrary gap. At a singular point it is
        then all but a null vector.
        """
        orbit, (stages, maps, signs) = self.orbit, self.condensed
        n, columns, count = maps.shape
        q, size = n + len(rows), columns - 1
        gap = np.cos(np.arange(1.0, n + 1) ** 2) if kick else np.zeros(n)
        given = maps, stages, np.array(rows), np.array(held, "int64"), gap, orbit.units
        work = np.zeros(((count + 1) * q, whole_vectors(2 * q + columns)))
        closing = np.zeros((size, whole_vectors(size + WIDTH)))
        points, reflector = np.empty((len(work) + columns, WIDTH)), np.empty(2 * size)
        moves, sign = np.zeros((1 + len(rows), len(orbit.x))), signs.prod(keepdims=True)
        kernel(solve_round)(*given, work, closing, points, reflector, moves, sign)
        for index in held:
            moves[:, index + n - size] = 0.0  # exactly
        return Moves(moves[0], moves[1:], sign[0])
