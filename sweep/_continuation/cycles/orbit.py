"""A periodic orbit on a mesh, and how distances between such orbits are measured."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from sweep._continuation.cycles.field import Field
from sweep._continuation.cycles.gauss import DEGREE, NODES, WIDTH, sampling
from sweep._continuation.cycles.kernels import kernel, solve_tridiagonal
from sweep._continuation.cycles.mesh import Mesh
from sweep._continuation.cycles.tape import Tape
from sweep._numerics.tolerances import cycles as tol

PERIOD = 0  # its position among the scalars. The axes follow.

SAMPLES = 17  # in each interval, with both its ends
_SAMPLING = sampling(SAMPLES)


class Orbit:
    """`x` has the values at the nodes, the logarithms of the mesh's widths, and the scalars.

    Those are the period's logarithm, which is 0 under forcing, and the place. A move is laid out as
    `x` is. A `row` is a linear function of a move that reads the mesh's points and the scalars.
    """

    def __init__(self, field: Field, mesh: Mesh, x: np.ndarray) -> None:
        self.field, self.mesh, self.x = field, mesh, x
        self._size = field.n * (DEGREE + 1) * mesh.count
        self.values, self.place = self.values_of(x), self.place_of(x)

    @staticmethod
    def of(field: Field, mesh: Mesh, values: np.ndarray, period: float, place: np.ndarray) -> Orbit:
        logarithm = 0.0 if field.forced else math.log(period)
        parts = values.ravel(), np.log(mesh.widths), [logarithm], place
        return Orbit(field, mesh, np.concatenate(parts))

    def nudged(self, move: np.ndarray) -> Orbit:
        """After a small move that leaves the mesh alone. It keeps these units."""
        orbit = Orbit(self.field, self.mesh, self.x + move)
        orbit.units, orbit.depths, orbit._weights = self.units, self.depths, self._weights
        return orbit

    def moved(self, move: np.ndarray) -> Orbit:
        x, mesh = self.x + move, self.mesh
        if not self.field.forced:
            edges = np.zeros(mesh.count + 1)
            np.cumsum(np.exp(self.stretch_of(x)), out=edges[1:])
            mesh = Mesh(edges / edges[-1])
            self.stretch_of(x)[:] = np.log(mesh.widths)
            self.scalars_of(x)[PERIOD] += np.log(edges[-1])
        return Orbit(self.field, mesh, x)

    def values_of(self, move: np.ndarray) -> np.ndarray:
        """By coordinate, node and interval."""
        return move[: self._size].reshape(self.field.n, DEGREE + 1, -1)

    def stretch_of(self, move: np.ndarray) -> np.ndarray:
        return move[self._size : self._size + self.mesh.count]

    def scalars_of(self, move: np.ndarray) -> np.ndarray:
        return move[-1 - self.field.axes :]

    def place_of(self, move: np.ndarray) -> np.ndarray:
        return move[-self.field.axes :]

    def move(self, values: np.ndarray) -> np.ndarray:
        """The one that changes the values alone."""
        return np.concatenate([values.ravel(), np.zeros(len(self.x) - self._size)])

    @property
    def period(self) -> float:
        if forcing := self.field.forcing:
            return self.mesh.multiple * float(forcing.knots(self.place)[-1])
        return float(np.exp(self.scalars_of(self.x)[PERIOD]))

    def transfer(self, move: np.ndarray, mesh: Mesh) -> np.ndarray:
        """A move on another mesh, which it does not stretch."""
        values = self.mesh.at(self.values_of(move), mesh.phases)
        return np.concatenate([values.ravel(), 0 * mesh.widths, self.scalars_of(move)])

    def on(self, mesh: Mesh) -> Orbit:
        orbit = Orbit(self.field, mesh, self.transfer(self.x, mesh))
        orbit.stretch_of(orbit.x)[:] = np.log(mesh.widths)
        return orbit

    @cached_property
    def units(self) -> np.ndarray:
        """Of each coordinate. That of a logarithm is 1."""
        points, field = self.values[:, 0], self.field
        low, high = points.min(1), points.max(1)
        size = np.maximum(np.maximum(-low, high), field.sizes)
        return np.where(field.logged, 1.0, np.maximum(high - low, tol.UNIT_SHARE * size))

    @cached_property
    def depths(self) -> np.ndarray:
        """How far each logarithm is below its usual size, at each point of the mesh."""
        points, field = self.values[:, 0], self.field
        top = np.maximum(points.max(1), np.log(field.sizes))[:, None]
        depths = np.where(field.coordinates.ratios[:, None], abs(points), top - points)
        return depths * field.logged[:, None]

    @property
    def local_units(self) -> np.ndarray:
        """The factor by which each unit grows with depth, at each point of the mesh."""
        return 1 + tol.DEPTH_SHARE * self.depths

    @cached_property
    def _weights(self) -> np.ndarray:
        """Every point of the mesh counts alike, so a short outbreak is not lost in a long wait."""
        units = self.units[:, None] * self.local_units
        weights = 2 / (self.field.n * self.mesh.count * units**2)
        return np.concatenate([weights.ravel(), np.ones(1 + self.field.axes)])

    def read(self, move: np.ndarray) -> np.ndarray:
        """The part of a move that a row is multiplied by."""
        return move[_read(self.field.n, self.mesh.count, self.field.axes)]

    def row(self, move: np.ndarray) -> np.ndarray:
        """The one that measures along this move."""
        return self._weights * self.read(move)

    def scalar_row(self, index: int) -> np.ndarray:
        row = np.zeros(len(self._weights))
        self.scalars_of(row)[index] = 1.0
        return row

    def norm(self, move: np.ndarray) -> float:
        return math.sqrt(self._weights @ self.read(move) ** 2)

    def along_flow(self, move: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """The same change in an unforced cycle, with the mesh carried along by its features.

        Each point slides along the orbit so as to change least, at a price for stretching the
        intervals. An outbreak then keeps its points, however much it is delayed.
        """
        widths, count, n = self.mesh.widths, self.mesh.count, self.field.n
        speed = flow * self.period
        weighted = self._weights[: n * count].reshape(n, count) * speed[:, 0]
        stiffness = tol.STRETCH_PRICE / (count * widths**2)
        before = np.concatenate([stiffness[-1:], stiffness[:-1]])
        pull = self.scalars_of(move)[PERIOD] * stiffness * widths
        diagonal = (weighted * speed[:, 0]).sum(0) + stiffness + before
        force = pull - np.concatenate([pull[-1:], pull[:-1]])
        force -= (weighted * self.values_of(move)[:, 0]).sum(0)
        # The first point is solved for last, which leaves the others a tridiagonal system.
        sides = np.zeros((count - 1, WIDTH))
        sides[:, 0], sides[0, 1], sides[-1, 1] = force[1:], stiffness[0], stiffness[-1]
        kernel(solve_tridiagonal)(diagonal[1:].copy(), -stiffness[1:], sides)
        held = stiffness[0] * sides[0] + stiffness[-1] * sides[-1]
        first = (force[0] + held[0]) / (diagonal[0] - held[1])
        shifts = np.concatenate([[first], sides[:, 0] + first * sides[:, 1], [first]])
        result, gains = move.copy(), shifts[1:] - shifts[:-1]
        self.values_of(result)[:] += speed * (shifts[:-1] + NODES[:, None] * gains)
        self.stretch_of(result)[:] = gains / widths
        return result

    def samples(self) -> np.ndarray:
        """By coordinate, interval, and evenly spaced sample in that."""
        start = self.values[:, :1]
        return (_SAMPLING @ (self.values - start) + start).swapaxes(1, 2)

    def evaluate(self, tape: Tape) -> np.ndarray:
        """By expression, node and interval."""
        field, place = self.field, self.place
        clocks = field.forcing.times(self.mesh, place).clocks if field.forcing else None
        table = tape(field.arguments(place), self.values.reshape(field.n, -1), clocks)
        return table.reshape(-1, DEGREE + 1, self.mesh.count)

    def crossings(self, gaps: Tape | None) -> np.ndarray:
        """The phases at which one of these functions changes sign."""
        if gaps is None:
            return np.empty(0)
        values, mesh = self.evaluate(gaps), self.mesh
        inner = (_SAMPLING[:-1] @ values).swapaxes(1, 2).reshape(len(values), -1)
        shares = np.arange(SAMPLES - 1) / (SAMPLES - 1)
        phases = np.r_[(mesh.edges[:-1, None] + mesh.widths[:, None] * shares).ravel(), 1.0]
        inner = np.hstack([inner, inner[:, :1]])
        which, k = np.nonzero((inner[:, :-1] > 0) != (inner[:, 1:] > 0))
        before, width = inner[which, k], phases[k + 1] - phases[k]
        slope = (inner[which, k + 1] - before) / width
        found = phases[k] - before / slope
        for _ in range(2):
            found -= mesh.at(values, found)[which, np.arange(len(k))] / slope
            found = np.clip(found, phases[k], phases[k + 1])
        return np.sort(found)

    @property
    def landmarks(self) -> np.ndarray:
        """A few of its points, by which it is known again in any phase."""
        return self.values[:, 0, :: self.mesh.count // 4]

    def passes(self, points: np.ndarray) -> bool:
        """Whether these all lie on it."""
        samples = self.samples().reshape(len(points), 1, -1) / self.units[:, None, None]
        offsets = (points / self.units[:, None])[..., None] - samples
        chords = np.diff(samples, append=samples[..., :1])
        along = np.nan_to_num((offsets * chords).sum(0) / (chords**2).sum(0)).clip(0, 1)
        reach = tol.ON_ORBIT * np.clip(np.ptp(samples, axis=2).max(), tol.LEAST_SWING, 1)
        return bool(((offsets - along * chords) ** 2).sum(0).min(1).max(initial=0) < reach**2)


@lru_cache(maxsize=256)
def _read(n: int, count: int, axes: int) -> np.ndarray:
    size = n * (DEGREE + 1) * count
    points = np.arange(size).reshape(n, DEGREE + 1, count)[:, 0]
    return np.r_[points.ravel(), size + count : size + count + 1 + axes]
