"""The intervals in which a cycle of the scan ends, and whether a known curve accounts for that."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.sightings import Sightings
from sweep._continuation.kinds import PERIOD_DOUBLING, TRANSCRITICAL, Boundary
from sweep._continuation.plane import Plane
from sweep._numerics.tolerances import continuation as edges
from sweep._numerics.tolerances import cycles as tol

REACH = 2  # further intervals in which the end may lie, if the scan lost the cycle early


class Endings(NamedTuple):
    """Each has a row: a cycle that the next cell on one side, along one axis, lacks."""

    axis: np.ndarray
    side: np.ndarray
    cell: np.ndarray
    slot: np.ndarray
    period: np.ndarray

    def take(self, index: np.ndarray) -> Endings:
        return Endings(*(x[index] for x in self))


def endings_of(sightings: Sightings, forced: bool) -> Iterator[Endings]:
    """Those of like periods together, shortest first."""
    factor, parts = 1.0 if forced else tol.NEIGHBOURING_PERIODS, []
    for axis in range(sightings.periods.ndim - 1):
        periods = np.moveaxis(sightings.periods, axis, 0)
        for side, own, other in ((1, periods[:-1], periods[1:]), (-1, periods[1:], periods[:-1])):
            ends = _count_alike(own, own, factor) > _count_alike(own, other, factor)
            rows = np.argwhere(np.moveaxis(ends, 0, axis))
            rows[:, axis] += side < 0
            parts.append(np.hstack([np.tile([axis, side], (len(rows), 1)), rows]))
    table = np.vstack(parts)
    index = tuple(table[:, 2:].T)
    periods, classes = sightings.durations[index], sightings.classes[index]
    endings = Endings(table[:, 0], table[:, 1], table[:, 2:-1], table[:, -1], periods)
    return (endings.take(classes == label) for label in np.unique(classes))


def _count_alike(periods: np.ndarray, among: np.ndarray, factor: float) -> np.ndarray:
    counts = np.zeros(periods.shape, "int16")
    for other in np.moveaxis(among[..., None], -2, 0):
        counts += (other <= periods * factor) & (periods <= other * factor)
    return counts


def explained(endings: Endings, plane: Plane, curves: Iterable[Boundary]) -> np.ndarray:
    """Whether one of the curves, which could end that cycle, passes in or by each interval."""
    found, forced = np.zeros(len(endings.axis), bool), plane.system.timed
    # Near the end of an unforced cycle its period may jump from each cell to the next.
    behind = edges.ON_LINE if forced else REACH
    for curve in curves if len(plane.names) > 1 else ():
        pairs = zip(curve.places.T, plane.lines, strict=True)
        index = [np.interp(x, values, np.arange(len(values))) for x, values in pairs]
        for axis, (along, line) in enumerate((index, index[::-1])):
            crossings = (abs(line - line.round()) < edges.ON_LINE) & curve.attracting
            own = np.flatnonzero((endings.axis == axis) & ~found)
            cells, sides = endings.cell[own], endings.side[own, None]
            ahead = (along[crossings] - cells[:, axis, None]) * sides
            near = (line[crossings].round() == cells[:, 1 - axis, None]) & (ahead > -behind)
            ratios = endings.period[own, None] / curve.period[crossings]
            found[own] = (near & (ahead < 1 + REACH) & _could_end(curve.kind, ratios, forced)).any(
                1
            )
    return found


def _could_end(kind: str, ratios: np.ndarray, forced: bool) -> np.ndarray | bool:
    """From the cycle's period over that at the bifurcation."""
    if kind == TRANSCRITICAL or (not forced and kind != PERIOD_DOUBLING):
        return True  # the period may change much on the way to these
    slack = np.log(1 + tol.PERIOD_BULGE if forced else tol.NEIGHBOURING_PERIODS)
    doubled = (abs(np.log(ratios / 2)) < slack) & (kind == PERIOD_DOUBLING)
    return (abs(np.log(ratios)) < slack) | doubled
