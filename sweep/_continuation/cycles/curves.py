"""A bifurcation of cycles over two axes, from one of its points."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.collapse import TO_REST, collapses, has_left, longest_step
from sweep._continuation.cycles.connections import Connection, attracts, connection_of, drift_of
from sweep._continuation.cycles.corrector import Problem, Solution, along_axis
from sweep._continuation.cycles.field import Field
from sweep._continuation.cycles.orbit import PERIOD, Orbit
from sweep._continuation.cycles.special import Bifurcation, Criterion
from sweep._continuation.cycles.steps import Advance, Step, advance, at_wall
from sweep._continuation.kinds import CONNECTIONS, TORUS, Boundary
from sweep._numerics.tolerances import cycles as tol

_MAX_STEPS = 1500
_STILL_STEPS = 20
_LENGTHENINGS = 12  # of a connection's period, at one place


class Point(NamedTuple):
    place: np.ndarray
    period: float
    attracting: bool
    where: np.ndarray  # a point on the cycle, in its coordinates; or the states of a saddle


def point_of(orbit: Orbit, attracting: bool, connection: Connection | None = None) -> Point:
    """A forced cycle is given at t = 0, and another where its first infected state is highest."""
    if connection:
        return Point(orbit.place.copy(), math.inf, attracting, connection.saddle)
    points, infected = orbit.values[:, 0], orbit.field.coordinates.model.infected
    k = 0 if orbit.field.forced else points[infected[0] if infected else 0].argmax()
    return Point(orbit.place.copy(), orbit.period, attracting, points[:, k].copy())


def boundary_of(kind: str, field: Field, points: list[Point]) -> Boundary:
    places, period, attracting, where = map(np.array, zip(*points, strict=True))
    states = where if kind in CONNECTIONS else field.states(where.T, places).T
    return Boundary(kind, places, states, period, attracting, np.full(len(points), ""))


def is_noise(solution: Solution) -> bool:
    """Whether its test is too flat to tell the curve from its surroundings."""
    return abs(solution.gradient) < tol.LEAST_GRADIENT


class Half:
    """A curve on one side of its start. `is_known` says if a point on a line has been reported."""

    def __init__(
        self, kind: str, problem: Problem, start: Solution, is_known: Callable[[Point], bool]
    ) -> None:
        self._kind, self._problem, self._is_known = kind, problem, is_known
        self._plane = plane = start.orbit.field.plane
        self._walls, self._span = (plane.low, plane.high), plane.high.max()
        self.points: list[Point] = []
        self.last, self._start = start, start.orbit
        self.lost = self.jumps = False
        self.to_rest: np.ndarray | None = None  # a move that its cycles would shrink away within
        self.rejoined = self.closed = False  # it has come to a known point; to its own first one
        self.lines_crossed = 0
        self._history: list[tuple[float, np.ndarray]] = []

    def follow(self, first: Point) -> None:
        length, self._first, self._checked = tol.FIRST_STEP, first.place, first.place
        steepest = 0.0
        for _ in range(_MAX_STEPS):
            here, ahead = self.last, collapses(self.last)
            nearly = [x for x in ahead if x.size < tol.NEARLY_COLLAPSED]
            self.to_rest = next((x.gap(here) for x in ahead if x.way == TO_REST), None)
            gaps = (x.size * abs(x.gap(here)).max() / self._span for x in nearly)
            if min(gaps, default=1) < tol.CURVE_COLLAPSED:
                return
            # Towards the tip of a resonance tongue, the multiplier is 1 all across it.
            steepest = max(steepest, abs(here.gradient))
            flat = abs(here.gradient) < tol.FLAT * steepest
            if self._ends(here) or (flat and length < tol.CRAWL) or is_noise(here):
                return
            if not (moved := self._advance(min(length, longest_step(ahead)))):
                break
            if not self._take(moved.step):
                return
            if not (end := self._settle(moved.step.end)):
                break
            self.last, length = end, moved.next_length
        self.lost = not (nearly or flat or self._has_stalled(tol.SLOW))

    def _ends(self, here: Solution) -> bool:
        orbit = here.orbit
        self._history.append((orbit.period, orbit.place))
        self.jumps = bool(len(orbit.crossings(orbit.field.jumps)))
        if self.jumps or at_wall(here, self._walls) or has_left(orbit, self._start):
            return True
        then = self._history[max(-len(self._history), -_STILL_STEPS)][1]
        if len(self._history) > _STILL_STEPS and abs(orbit.place - then).max() < tol.SAME_POINT:
            return True  # a family of cycles at one place
        by_saddle = not here.spectrum.trusted and self._kind not in CONNECTIONS
        return by_saddle or self._has_stalled(tol.CURVE_GAP)

    def _has_stalled(self, gap: float) -> bool:
        """Whether the period has doubled, on the way to no bound, with hardly a move."""
        period, place = self._history[-1] if self._history else (0.0, 0.0)
        then = next((x for shorter, x in self._history[::-1] if 2 * shorter < period), None)
        return then is not None and abs(place - then).max() < gap * self._span

    def _advance(self, length: float) -> Advance | None:
        return advance(self._problem, self.last, length, self._walls)

    def _settle(self, end: Solution) -> Solution | None:
        return end if at_wall(end, self._walls) else self._problem.settle(end)

    def _take(self, step: Step) -> bool:
        """Add its points, and say whether the curve goes on."""
        last, goes_on = step.end, True
        if self._kind == TORUS and not abs(last.spectrum.pair()[1]) < 1:
            # The pair meets on the real axis, at a strong resonance.
            found = step.root(
                lambda x: abs(x.spectrum.pair()[1]) - (1 - 2 * tol.RESONANT), tol.RESONANT
            )
            last, goes_on = found or step.start, False
        until = step.share_of(last) if not goes_on else 1.0
        crossings = sorted(
            (share, axis, lines[k])
            for axis, lines in enumerate(self._plane.lines)
            for share, k in step.shares_at(axis, lines)
            if share <= until
        )
        for point in self._on_lines(step, crossings):
            self._add(point)
            if self._rejoins(point):
                return False
        if until > 0 and not (crossings and crossings[-1][0] == 1):
            self._add(self._point(self._problem.at_zero(last), last))
        return goes_on

    def _rejoins(self, point: Point) -> bool:
        """The last line may be met again at once: at a corner of the grid, or by rounding."""
        again = abs(point.place - self._checked).max() < tol.MET_AGAIN
        self._checked, known = point.place, self._is_known(point)
        self.lines_crossed += not known
        self.rejoined = known and not again
        self.closed = self.rejoined and abs(point.place - self._first).max() < tol.MET_AGAIN
        return self.rejoined

    def _add(self, point: Point | None) -> None:
        if not point:
            return
        if abs(point.place - point.place.clip(*self._walls)).max() > tol.SAME_POINT:
            return
        if not self.points or abs(point.place - self.points[-1].place).max() > tol.SAME_POINT:
            self.points.append(point)

    def _on_lines(self, step: Step, crossings: list[tuple[float, int, float]]) -> list[Point]:
        """Solve for the middle one. If the cubic had it right already, it will do for the rest."""
        if not crossings:
            return []
        middle = len(crossings) // 2
        share, axis, value = crossings[middle]
        solution = step.crossing(axis, value, share)
        sides = crossings[:middle], crossings[middle + 1 :]
        kinked = step.start.orbit.field.switches
        if solution and kinked:
            solution = self._problem.settle(solution, axis)
        point = self._point(self._problem.at_zero(solution, axis), solution) if solution else None
        if point:
            point.place[axis] = value
        error = step.note(solution) if solution and not kinked else math.inf
        if solution and error < tol.INTERPOLATED and not self._problem.level:
            guesses = ([step.guess_at(k, x, s) for s, k, x in side] for side in sides)
            before, after = ([self._point(x, solution) for x in side] for side in guesses)
            return list(filter(None, [*before, point, *after]))
        return [
            *self._on_lines(step, sides[0]),
            *filter(None, [point]),
            *self._on_lines(step, sides[1]),
        ]

    def _point(self, orbit: Orbit, near: Solution) -> Point | None:
        assert isinstance(criterion := self._problem.test, Criterion)
        return point_of(orbit, criterion.others_decay(near.spectrum))


class ConnectionHalf(Half):
    """Each step keeps the period. Between steps that is adjusted, to be just long enough."""

    attracting = False

    def _has_stalled(self, gap: float) -> bool:
        """Or else its saddle has all but vanished, and it runs along the curve where that does."""
        periods = [period for period, _ in self._history]
        return super()._has_stalled(gap) or periods[-1] * gap > min(periods)

    def _longer(self, here: Solution) -> np.ndarray:
        """The move that raises the period's logarithm by 1, and not along the curve."""
        assert here.sideways is not None
        along = here.orbit.place_of(here.sideways) @ here.heading / (here.heading @ here.heading)
        return here.sideways - along * here.tangent

    def _drift(self, here: Solution) -> float:
        return drift_of(here.orbit, here.orbit.place_of(self._longer(here)))

    def _lengthened(self, here: Solution, amount: float) -> Solution | None:
        orbit, longer = here.orbit, self._longer(here)
        amount = math.copysign(min(abs(amount), tol.TURN / orbit.norm(longer)), amount)
        along = orbit.scalar_row(PERIOD) * 0
        orbit.place_of(along)[:] = here.heading / math.hypot(*here.heading)
        rows = [along, orbit.scalar_row(PERIOD)]
        for share in (1, 0.3):
            if found := self._problem.correct(orbit.moved(share * amount * longer), rows):
                return self._problem.settle(found)
        return None

    def _advance(self, length: float) -> Advance | None:
        for _ in range(_LENGTHENINGS):
            if not (moved := super()._advance(length)):
                return None
            end = moved.step.end
            connection = connection_of(end.orbit, self._longer(end))
            if connection and connection.kind == self._kind and self._drift(end) < tol.MOST_DRIFT:
                return moved
            self.last = self._lengthened(self.last, tol.LENGTHENING) or self.last
            length = moved.step.length / 2
        return None

    def _settle(self, end: Solution) -> Solution | None:
        here, before = super()._settle(end), math.inf
        for count in range(_LENGTHENINGS):
            if not here or at_wall(here, self._walls):
                break
            drift, connection = self._drift(here), connection_of(here.orbit, self._longer(here))
            distance = connection.distance if connection else math.inf
            if (tol.AIMED_DRIFT < drift < 0.95 * before) or distance > tol.BY_SADDLE / 10:
                here, before = self._lengthened(here, tol.LENGTHENING), drift
            elif not count and drift < tol.AIMED_DRIFT / 30 and distance < tol.AT_SADDLE:
                return self._lengthened(here, -tol.LENGTHENING / 2) or here
            else:
                break
        return here

    def _point(self, orbit: Orbit, near: Solution) -> Point | None:
        if not (connection := connection_of(orbit, self._longer(near))):
            return None
        if near.spectrum.trusted and orbit is near.orbit:
            self.attracting = attracts(near, self._longer(near), connection)
        return point_of(orbit, self.attracting, connection)


def halves(point: Bifurcation, axis: int, is_known: Callable[[Point], bool]) -> list[Half]:
    """Of the curve through a point that was found along this axis. They are not followed yet."""
    connects, orbit = point.kind in CONNECTIONS, point.solution.orbit
    problem = replace(point.problem, axes=(0, 1), fineness=tol.FINE, strict=connects)
    rows = problem.rows(orbit, point.solution.tangent, point.solution.tangent)
    start = problem.correct(orbit, [along_axis(orbit, 1 - axis), rows[1]])
    if not (start := start and problem.settle(start, 1 - axis)):
        return []
    if not connects:
        return [Half(point.kind, problem, x, is_known) for x in (start, start.reversed())]
    both = [ConnectionHalf(point.kind, problem, x, is_known) for x in (start, start.reversed())]
    for half in both:
        half.attracting = point.attracting
    return list(both)
