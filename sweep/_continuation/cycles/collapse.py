"""The ways in which a cycle turns into something simpler, where its branch or curve ends."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.corrector import Solution
from sweep._continuation.cycles.orbit import Orbit
from sweep._numerics.tolerances import cycles as tol

# It shrinks to an equilibrium; it becomes a shorter cycle gone round several times; or a strain, a
# predator or the like dies out.
TO_REST, TO_REPEAT, TO_ABSENCE = range(3)


class Collapse(NamedTuple):
    way: int
    size: float  # of what is left, in the orbit's units
    reach: float  # the length of tangent at which nothing would be
    parts: int = 1  # how often the shorter cycle is repeated
    dying: tuple[int, ...] = ()  # coordinates

    def gap(self, solution: Solution) -> np.ndarray:
        """A move along the axes that goes at least to the end."""
        return solution.heading * self.reach


def collapses(solution: Solution) -> list[Collapse]:
    """Those that the tangent is heading for."""
    orbit, found = solution.orbit, []
    both = orbit.values, orbit.values_of(solution.tangent)
    swing = math.inf
    if not orbit.field.forced:
        points = (x[:, 0] for x in both)
        swing, reach = _extent(orbit, *(x - x.mean(1, keepdims=True) for x in points))
        found.append(Collapse(TO_REST, swing, reach))
    for parts, differences in _repeats(orbit, solution.on_own_mesh):
        size, reach = _extent(orbit, *np.split(differences, 2))
        if size < swing:
            found.append(Collapse(TO_REPEAT, min(size, abs(reach)), reach, parts))
    for group in orbit.field.coordinates.groups:
        found += _absence(orbit, both[1], list(group))
    return [
        x for x in found if 0 < x.reach < math.inf or (x.way == TO_REPEAT and x.size < tol.GONE)
    ]


def _extent(orbit: Orbit, offsets: np.ndarray, change: np.ndarray) -> tuple[float, float]:
    units = orbit.units[:, None]
    offsets, change = offsets / units, change / units
    square = np.vdot(offsets, offsets)
    return math.sqrt(2 * square / offsets.size), -square / np.vdot(offsets, change)


def _repeats(orbit: Orbit, tangent: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """How the orbit and then its tangent change over each part of the period that might repeat."""
    mesh, values = orbit.mesh, np.vstack([orbit.values, orbit.values_of(tangent)])
    if orbit.field.forced:
        whole = values[:, 0, np.searchsorted(mesh.edges, mesh.knots[: -1 : mesh.pieces])]
        for parts in range(2, mesh.multiple + 1):
            if mesh.multiple % parts == 0:
                yield parts, whole - np.roll(whole, mesh.multiple // parts, 1)
    elif any(len(x.members) > 2 for x in orbit.field.blocks):  # in a plane no cycle doubles
        yield 2, values[:, 0] - mesh.at(values, (mesh.edges[:-1] + 0.5) % 1)


def _absence(orbit: Orbit, tangent: np.ndarray, group: list[int]) -> Iterator[Collapse]:
    field, points = orbit.field, orbit.values[group, 0]
    for side in (1, -1) if field.coordinates.ratios[group[0]] else (1,):
        heights = side * points - np.log(field.sizes[group, None])
        i, k = divmod(int(heights.argmax()), points.shape[1])
        if heights[i, k] < math.log(tol.NEARLY_GONE):
            reach = -side / tangent[group[i], 0, k]
            yield Collapse(TO_ABSENCE, math.exp(heights[i, k]), reach, dying=tuple(group))


def longest_step(ahead: list[Collapse]) -> float:
    """Such an end is only approached, since the simpler solution would capture Newton's method."""
    reaches = (x.reach for x in ahead if x.way != TO_ABSENCE)
    return tol.APPROACH * min(reaches, default=math.inf)


def has_left(orbit: Orbit, first: Orbit) -> bool:
    """Whether a path from `first` is on its way to infinity, or has an epidemic's state below 0."""
    field, low = orbit.field, orbit.values[:, 0].min(1)
    grown = _log_sizes(orbit) - np.maximum(_log_sizes(first), np.log(field.sizes))
    if (grown > math.log(tol.ESCAPE))[~field.coordinates.ratios].any():
        return True
    negative = ~field.logged & (low < -tol.BELOW_ZERO * orbit.units)
    return bool(field.plane.system.infected and negative.any())


def _log_sizes(orbit: Orbit) -> np.ndarray:
    points = orbit.values[:, 0]
    return np.where(orbit.field.logged, points.max(1), np.log(abs(points).max(1)))
