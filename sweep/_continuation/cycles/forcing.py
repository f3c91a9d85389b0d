"""The times of a forced cycle's mesh. Its period and its switches may move with the axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.budget import Exhausted
from sweep._continuation.cycles.gauss import NODES
from sweep._continuation.cycles.mesh import Mesh
from sweep._continuation.plane import Plane
from sweep._integration.switches import Stops
from sweep._model.expression import Evaluator, Expr
from sweep._numerics.tolerances import cycles as tol

Place = tuple[float, ...]


class Times(NamedTuple):
    """Derivatives are by axis, and are left out if nothing moves with one."""

    lengths: np.ndarray  # of the intervals
    clocks: np.ndarray  # t at each node, and the middle of its interval
    stretch: np.ndarray | None = None  # the derivative of the logarithm of each length
    shift: np.ndarray | None = None  # and that of each t


class Forcing:
    """The parameters of the period and of the stops are the axes."""

    def __init__(self, plane: Plane, period: Expr, stops: Stops, trains: Sequence[Expr]) -> None:
        self._scaling = plane.scaling
        self._trains = Evaluator(x for train in trains for x in train.args[1:3])
        repeating = dict.fromkeys([*stops.repeating, *(train.args[1:3] for train in trains)])
        self._evaluate = Evaluator([period, *(x for pair in repeating for x in pair)])
        following = [x for roots in stops.functions.values() for x in roots]
        self._following = Evaluator(following)
        self.moves = any(x.parameters for x in (*self._evaluate.roots, *following))
        self._knots = lru_cache(maxsize=8)(self._find_knots)
        self._pulsed = lru_cache(maxsize=8)(self._find_pulsed)
        self._slopes = lru_cache(maxsize=8)(self._find_slopes)
        self._times = lru_cache(maxsize=8)(self._find_times)

    def _key(self, place: np.ndarray) -> Place:
        return tuple(place.tolist()) if self.moves else (0.0,) * len(place)

    def knots(self, place: np.ndarray) -> np.ndarray:
        """The times from 0 to the period at which its pieces begin or end."""
        return self._knots(self._key(place))

    def edges(self, mesh: Mesh, place: np.ndarray) -> np.ndarray:
        """Their times."""
        return _on_edges(mesh, self.knots(place))

    def times(self, mesh: Mesh, place: np.ndarray) -> Times:
        return self._times(mesh, self._key(place))

    def pulsed(self, mesh: Mesh, place: np.ndarray) -> list[np.ndarray]:
        """For each train of pulses, the intervals at whose ends one falls."""
        return self._pulsed(mesh, self._key(place))

    def _find_pulsed(self, mesh: Mesh, place: Place) -> list[np.ndarray]:
        knots, found = self._knots(place), []
        values = list(map(float, self._trains(self._scaling.outward(np.array(place)))))
        lasts = np.diff(knots) > tol.SAME_TIME * knots[-1]  # of pieces that end together, the first
        last_intervals = np.searchsorted(mesh.edges, mesh.knots[1:]) - 1
        for first, interval in zip(values[::2], values[1::2], strict=True):
            count = (knots[1:] - first) / interval
            falls = lasts & (abs(count - count.round()) * interval < tol.SAME_TIME * knots[-1])
            if 0 < tol.MOST_SWITCHES * interval <= knots[-1]:  # so that it has no knots
                raise Exhausted
            found.append(last_intervals[np.resize(falls, len(last_intervals))])
        return found

    def _find_knots(self, place: Place) -> np.ndarray:
        values = self._scaling.outward(np.array(place))
        period, *pairs = map(float, self._evaluate(values))
        times = [0.0]
        while self._following.roots:
            t = float(self._following(values, t=times[-1])[0])
            if not t < period * (1 - tol.SAME_TIME):
                break
            if len(times) > tol.MOST_SWITCHES:
                raise Exhausted
            times.append(t)
        times.append(period)
        for first, interval in zip(pairs[::2], pairs[1::2], strict=True):
            if math.isfinite(first) and 0 < period < tol.MOST_SWITCHES * interval:
                within = (first % interval + k * interval for k in range(round(period / interval)))
                times += (t for t in within if abs(t / period - 0.5) < 0.5 - tol.SAME_TIME)
        return np.sort(times) if self.moves else np.unique(times)

    def _find_slopes(self, place: Place) -> list[np.ndarray]:
        """The derivatives of the knots, by axis. They are NaN where their number changes."""
        slopes = []
        for step in tol.TIME_DIFFERENCE * np.eye(len(place)):
            ahead, behind = (self._find_knots(tuple(place + x)) for x in (step, -step))
            change = ahead - behind if len(ahead) == len(behind) else ahead * np.nan
            slopes.append(change / (2 * tol.TIME_DIFFERENCE))
        return slopes

    def _find_times(self, mesh: Mesh, place: Place) -> Times:
        edges = _on_edges(mesh, self._knots(place))
        lengths, t = np.diff(edges), _at_nodes(edges)
        middle = np.broadcast_to(edges[:-1] + lengths / 2, t.shape)
        clocks = np.stack([t, middle]).reshape(2, -1)
        if not self.moves:
            return Times(lengths, clocks)
        # Derivatives only steer, so those of a place nearby will do.
        nearby = tuple(np.round(np.divide(place, tol.TIME_DIFFERENCE)) * tol.TIME_DIFFERENCE)
        change = np.array([_on_edges(mesh, x) for x in self._slopes(nearby)])
        stretch = np.diff(change) / np.where(lengths > 0, lengths, np.inf)
        return Times(lengths, clocks, stretch, np.array(list(map(_at_nodes, change))))


def _on_edges(mesh: Mesh, knots: np.ndarray) -> np.ndarray:
    """From the knots of one period. It is NaN if the mesh has another number of pieces."""
    if len(knots) != mesh.pieces + 1:
        return mesh.edges * np.nan
    times = knots[:-1] + knots[-1] * np.arange(mesh.multiple)[:, None]
    return np.interp(mesh.edges, mesh.knots, np.append(times, knots[-1] * mesh.multiple))


def _at_nodes(edges: np.ndarray) -> np.ndarray:
    return edges[:-1] + NODES[:, None] * np.diff(edges)
