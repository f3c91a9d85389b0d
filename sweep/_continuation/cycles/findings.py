"""The bifurcations of cycles that a search reports, each of them once, as points or as curves."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import partial

import numpy as np

from sweep._continuation.cycles import starts
from sweep._continuation.cycles.branch import Leg
from sweep._continuation.cycles.corrector import Problem
from sweep._continuation.cycles.curves import Half, Point, boundary_of, halves, point_of
from sweep._continuation.cycles.field import Field, Fields
from sweep._continuation.cycles.special import Bifurcation, Criterion
from sweep._continuation.doubts import Doubts
from sweep._continuation.kinds import (
    BAUTIN,
    BOGDANOV_TAKENS,
    BRANCH_OF_CYCLES,
    CONNECTIONS,
    FOLD_OF_CYCLES,
    HOMOCLINIC,
    HOPF,
    TRANSCRITICAL,
    Boundary,
)
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as edges
from sweep._numerics.tolerances import cycles as tol


class Findings:
    """Over one axis `bifurcations` has all that were met, with their mirror images."""

    def __init__(self, fields: Fields, equilibria: list[Boundary], doubts: Doubts) -> None:
        self.plane, self._fields, self._equilibria = fields.plane, fields, equilibria
        self._doubts, self._axes = doubts, len(self.plane.names)
        self.boundaries: list[Boundary] = []
        self.bifurcations: list[Bifurcation] = []
        self._on_lines: dict[tuple, list[Point]] = defaultdict(list)

    def kind_of(self, point: Bifurcation) -> str:
        """A forced model's threshold is a branch point of cycles, but has its own name."""
        plane, orbit = self.plane, point.orbit
        free = set(plane.reduction.system.infected) <= set(orbit.field.absent)
        if point.invader is not None and orbit.field.forced and free and "R0" in plane.scan.results:
            r0 = plane.reproduction(plane.scaling.outward(orbit.place[None]))[0]
            return TRANSCRITICAL if abs(r0 - 1) < edges.STORED else point.kind
        return point.kind

    def record(self, point: Bifurcation, axis: int) -> bool:
        """Report it, or its curve, and say whether that is new."""
        first = point_of(point.orbit, point.attracting, point.connection)
        self.bifurcations += [point] * (self._axes == 1)
        if self.kind_of(point) != point.kind or self._is_known(point.kind, first):
            return False
        if self._axes == 1:
            self.boundaries.append(boundary_of(point.kind, point.orbit.field, [first]))
            return True
        both = halves(point, axis, partial(self._is_known, point.kind))
        # A branch point need not survive a change in the other parameter.
        self._doubts.broken += [first.place[None]] * (not both and point.kind != BRANCH_OF_CYCLES)
        return self._trace(point.kind, point.orbit.field, first, both)

    def _is_known(self, kind: str, point: Point) -> bool:
        """Whether this point has been reported. It is noted if not, and lies on a line."""
        keys = list(self.plane.lines_through(point.place)) if self._axes > 1 else [(0, 0)]
        near = tol.SAME_BIFURCATION[self._axes > 1 or kind in CONNECTIONS]
        for other in (x for key in keys for x in self._on_lines[kind, key]):
            gap = abs((other.place - point.place) * self.plane.scaling.unit).max()
            differ = abs(other.period / point.period - 1) > tol.SAME_BIFURCATION_PERIOD
            if gap < near and not differ:
                return True
        for key in keys:
            self._on_lines[kind, key].append(point)
        return False

    def _trace(self, kind: str, field: Field, first: Point, both: list[Half]) -> bool:
        """What has been followed is kept, even if the work runs out."""
        sides: list[list[Point]] = [[], []]
        try:
            for k, half in enumerate(both):
                sides[k] = half.points
                half.follow(first)
                note_end(half, self._doubts, self._doubts.broken)
                if half.closed:
                    half.points[-1] = first
                    break
        finally:
            is_new = any(x.lines_crossed for x in both) or not any(x.rejoined for x in both)
            if is_new:
                curve = boundary_of(kind, field, [*sides[1][::-1], first, *sides[0]])
                for half in both:
                    curve = self._with_end(curve, half.to_rest).take(slice(None, None, -1))
                self.boundaries.append(curve)
        return is_new

    def _with_end(self, curve: Boundary, gap: np.ndarray | None) -> Boundary:
        """With the point of codimension two at which its cycles shrink away, if that is known."""
        meets = {FOLD_OF_CYCLES: BAUTIN, HOMOCLINIC: BOGDANOV_TAKENS}.get(curve.kind)
        if gap is None or linear.norm(gap) > tol.LONGEST_GAP * self.plane.high.max():
            return curve
        for point in (x for x in self._equilibria if x.kind == meets):
            distance = linear.norm(point.places[0] - curve.places[-1])
            if distance < 3 * linear.norm(gap) + tol.LIMIT_GAP:
                period = point.period if meets == BAUTIN else np.array([math.inf])
                return curve.then(point._replace(period=period, attracting=curve.attracting[-1:]))
        return curve

    def ends_at(self, kind: str, place: np.ndarray) -> bool:
        """Whether a curve of this kind does."""
        return any(
            (x.places[[0, -1]] == place).all(1).any() for x in self.boundaries if x.kind == kind
        )

    def hopf_curve_through(self, place: np.ndarray) -> Boundary | None:
        curves = (x for x in self._equilibria if x.kind == HOPF and len(x.places) > 1)
        return min(curves, key=lambda x: linear.norm(x.places - place).min(), default=None)

    def trace_from_bautin(self, point: Boundary) -> None:
        """A curve of folds of cycles begins there, though it may cross no line that is followed."""
        place = point.places[0]
        if self.ends_at(FOLD_OF_CYCLES, place) or not (curve := self.hopf_curve_through(place)):
            return
        hopf = curve.places
        k = min(int(linear.norm(hopf - place).argmin()), len(hopf) - 2)
        criterion = Criterion(FOLD_OF_CYCLES)
        problem = Problem((0, 1), tol.FINE, criterion)
        orbit, growing = starts.born_at(self._fields, point.states[0], point.period[0], place)
        along = orbit.move(0 * orbit.values)
        orbit.place_of(along)[:] = linear.unit(hopf[k + 1] - hopf[k])
        if start := starts.first_fold(problem, orbit, growing, along):
            first = point_of(start.orbit, criterion.others_decay(start.spectrum))
            is_known = partial(self._is_known, FOLD_OF_CYCLES)
            both = [Half(FOLD_OF_CYCLES, problem, x, is_known) for x in (start, start.reversed())]
            self._trace(FOLD_OF_CYCLES, orbit.field, first, both)


def note_end(path: Leg | Half, doubts: Doubts, lost: list[np.ndarray]) -> None:
    """Add a doubt if it ended early: to `lost`, unless a jump may be the cause."""
    orbit = path.last.orbit
    if path.jumps or path.lost:
        (doubts.jumps if orbit.field.jumps else lost).append(orbit.place[None])
