"""A branch of cycles along one line of the grid, from any of its cycles to both its ends."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.collapse import (
    TO_REPEAT,
    Collapse,
    collapses,
    has_left,
    longest_step,
)
from sweep._continuation.cycles.connections import Connection, attracts, connection_of, drift_of
from sweep._continuation.cycles.corrector import Problem, Solution
from sweep._continuation.cycles.field import Field
from sweep._continuation.cycles.special import Bifurcation, Found, bifurcations_in, watched
from sweep._continuation.cycles.steps import Step, Walls, advance, at_wall
from sweep._continuation.kinds import FOLD_OF_CYCLES, HOMOCLINIC, PERIOD_DOUBLING
from sweep._numerics.tolerances import continuation as edges
from sweep._numerics.tolerances import cycles as tol

_MAX_STEPS = 1500


class Line(NamedTuple):
    """Where a branch is followed."""

    problem: Problem
    walls: Walls
    wanted: np.ndarray  # ascending places at which its cycles will be asked for
    while_stable: bool = False  # whether to stop once they are far from stable

    @property
    def axis(self) -> int:
        return self.problem.axes[0]

    def holds(self, solution: Solution) -> bool:
        low, high = (x[self.axis] for x in self.walls)
        return low - edges.SLACK < solution.orbit.place[self.axis] < high + edges.SLACK

    def wants(self, place: float, gap: float) -> bool:
        """Whether one of those lies within this gap ahead, and not on the branch's very end."""
        ends = np.searchsorted(self.wanted, [place, place + gap])
        return bool(ends[0] != ends[1] and abs(gap) > tol.ON_THE_END)


@dataclass
class Leg:
    """The part of a branch on one side of its start."""

    last: Solution
    steps: list[Step] = field(default_factory=list)
    found: list[tuple[Step, Found]] = field(default_factory=list)
    # Steps through the tip of a pitchfork, where no multiplier crosses on this branch.
    tips: list[Step] = field(default_factory=list)
    collapse: Collapse | None = None
    connection: Bifurcation | None = None
    closed_at: float | None = None  # the share of the last step at which it is back at its start
    lost: bool = False
    jumps: bool = False  # it has come to cross a jump in the rates


class Branch:
    """`generation` counts the doublings that lie behind it."""

    def __init__(self, line: Line, start: Solution, generation: int) -> None:
        self.line, self.start, self.generation = line, start, generation
        self.legs: list[Leg] = []

    @property
    def bifurcations(self) -> list[Bifurcation]:
        found = (x.bifurcation for leg in self.legs for _, x in leg.found)
        return list(filter(None, [*found, *(leg.connection for leg in self.legs)]))

    def window(self, point: Bifurcation) -> float:
        """The share of the axis from a doubling or a fold to the nearest other end of stability.

        Two folds do not count as such a window, since near a cusp every pair is narrow.
        """
        others = [x for x in self.bifurcations if PERIOD_DOUBLING in (x.kind, point.kind)]
        ends = [x.orbit for x in others if not _are_alike(x, point)]
        ends += [x.last.orbit for x in self.legs if x.collapse and x.collapse.way == TO_REPEAT]
        values = point.orbit.field.plane.lines[self.line.axis]
        places = [x.place[self.line.axis] for x in (point.orbit, *ends)]
        own, *shares = np.interp(places, values, np.linspace(0, 1, len(values)))
        return min((abs(x - own) for x in shares), default=math.inf)

    def follow(self) -> None:
        for start in (self.start, self.start.reversed()):
            self.legs.append(leg := Leg(start))
            _Follower(self.line, leg).run()
            if leg.closed_at is not None:
                break

    def holds(self, field: Field, period: float, place: np.ndarray, points: np.ndarray) -> bool:
        """Whether it has a cycle of this period here, on which these points lie."""
        if field is not self.start.orbit.field:
            return False
        steps = (step for leg in self.legs for step in leg.steps)
        if _is(self.start, period, place, points):
            return True
        return any(_share_of(step, period, place, points) is not None for step in steps)


def _are_alike(a: Bifurcation, b: Bifurcation) -> bool:
    """Whether they are one, or mirror images."""
    near = abs(a.orbit.place - b.orbit.place).max() < tol.SAME_PLACE
    return near and a.kind == b.kind and abs(a.orbit.period / b.orbit.period - 1) < tol.SAME_PERIOD


def _is(solution: Solution, period: float, place: np.ndarray, points: np.ndarray) -> bool:
    orbit = solution.orbit
    alike = abs(orbit.period / period - 1) < tol.SAME_PERIOD
    return alike and abs(orbit.place - place).max() < tol.SAME_PLACE and orbit.passes(points)


def _share_of(step: Step, period: float, place: np.ndarray, points: np.ndarray) -> float | None:
    """Where in the step that cycle is, if it is there."""
    [axis] = step.problem.axes
    a, b = step.start.orbit, step.end.orbit
    low, high = sorted((a.x[axis - len(place)], b.x[axis - len(place)]))
    turns = step.start.heading[axis] * step.end.heading[axis] < 0
    slack = step.length * abs(step.start.heading[axis]) * turns + edges.SLACK
    if not low - slack <= place[axis] <= high + slack:
        return None
    shortest, longest = sorted((a.period, b.period))
    if not shortest * (1 - tol.PERIOD_BULGE) < period < longest * (1 + tol.PERIOD_BULGE):
        return None
    for share, _ in step.shares_at(axis, place[[axis]]):
        solution = step.crossing(axis, place[axis], share)
        if solution and _is(solution, period, place, points):
            return step.share_of(solution)
    return 1.0 if _is(step.end, period, place, points) else None


class _Follower:
    def __init__(self, line: Line, leg: Leg) -> None:
        self._line, self._leg, self._problem = line, leg, line.problem
        self._first, self._fineness = leg.last.orbit, line.problem.fineness
        self._span = self._first.field.plane.lines[line.axis][-1]
        self._slowing, self._neutral = _Slowing(line, self._span), 0

    def run(self) -> None:
        leg, length = self._leg, tol.FIRST_STEP
        for _ in range(_MAX_STEPS):
            here, ahead = leg.last, collapses(leg.last)
            if self._ends(here, ahead):
                return
            if here.orbit.period > tol.LONGEST_PERIOD * self._first.period:
                break
            moved = advance(self._problem, here, min(length, longest_step(ahead)), self._line.walls)
            if moved and _has_strayed(moved.step):
                length = moved.step.length / 3
                continue
            if not moved or not (end := self._settled(moved.step.end)):
                if not self._refine(ahead):
                    break
                length = tol.FIRST_STEP
                continue
            self._take(moved.step, end, ahead)
            if leg.closed_at is not None:
                return
            length = min(moved.next_length, _to_next_zero(moved.step, end))
        self._give_up(ahead)

    def _refine(self, ahead: list[Collapse]) -> bool:
        """Go on with finer meshes, if that may help: a stiff canard can need them."""
        if self._fineness < tol.FINEST or any(x.size < tol.NEARLY_COLLAPSED for x in ahead):
            return False
        self._fineness /= tol.REFINEMENT
        finer = replace(self._problem, fineness=self._fineness)
        here = finer.on_mesh(self._leg.last, self._leg.last.orbit.mesh)
        if here := here and finer.settle(here):
            self._leg.last = here
        return bool(here)

    def _settled(self, end: Solution) -> Solution | None:
        axis = self._line.axis if at_wall(end, self._line.walls) else None
        return self._problem.settle(end, axis)

    def _take(self, step: Step, end: Solution, ahead: list[Collapse]) -> None:
        leg, first, axis = self._leg, self._first, self._line.axis
        found = list(bifurcations_in(step, step.start, step.end, end.spectrum))
        # An uneven mesh unfolds the pitchfork at which a doubled cycle ends, into a tiny fold.
        if any(x.way == TO_REPEAT and x.size < tol.UNFOLDED for x in ahead):
            found = [x for x in found if x.bifurcation and x.bifurcation.kind != FOLD_OF_CYCLES]
        if len(leg.steps) > 2:
            leg.closed_at = _share_of(step, first.period, first.place, first.landmarks)
        leg.found += [(step, x) for x in found if leg.closed_at is None or x.share < leg.closed_at]
        turns = step.start.heading[axis] * step.end.heading[axis] < 0
        if step.start.sign != step.end.sign and turns and not found:
            leg.tips.append(step)
        leg.steps.append(step)
        leg.last = end
        vectors = (2 if first.field.forced else 3) * (1 if end is step.end else 2)
        first.field.budget.keep(vectors * end.tangent.nbytes)

    def _ends(self, here: Solution, ahead: list[Collapse]) -> bool:
        leg, line, orbit = self._leg, self._line, here.orbit
        leg.jumps = bool(len(orbit.crossings(orbit.field.jumps)))
        outside = at_wall(here, line.walls) or has_left(orbit, self._first)
        if leg.jumps or outside or self._is_neutral(here):
            return True
        if line.while_stable and here.spectrum.leading.real > tol.FAR_FROM_STABLE:
            return True
        for collapse in ahead:
            gap = collapse.gap(here)[line.axis]
            short = abs(gap) < tol.END_GAP[len(orbit.place)] * self._span
            near = short and collapse.size < tol.COLLAPSED
            if collapse.size < tol.GONE or (near and not line.wants(orbit.place[line.axis], gap)):
                leg.collapse = collapse
                return True
        ended = self._slowing.ends(here)
        slow = self._slowing.is_slow
        fineness = min(self._fineness, tol.FINE) if slow else self._fineness
        self._problem = replace(line.problem, strict=slow, fineness=fineness)
        if ended:
            leg.connection = self._slowing.connection(tol.NEARLY_CONVERGED)
        return ended

    def _is_neutral(self, here: Solution) -> bool:
        """Whether it is one of a family at one place, as round a centre."""
        still = abs(here.heading).max() < tol.NEUTRAL
        neutral = still and abs(here.spectrum.distance(0)) < tol.NEUTRAL
        self._neutral = (self._neutral + 1) * neutral
        return self._neutral > tol.NEUTRAL_STEPS

    def _give_up(self, ahead: list[Collapse]) -> None:
        """Rounding may end it a little before a limit that it was plainly heading for."""
        leg = self._leg
        leg.collapse = next((x for x in ahead if x.size < tol.NEARLY_COLLAPSED), None)
        leg.connection = self._slowing.connection(tol.NEARLY_CONVERGED)
        leg.lost = not (leg.collapse or leg.connection or self._slowing.is_algebraic(tol.SLOW))


def _has_strayed(step: Step) -> bool:
    """Whether it has jumped to another branch: the sign changes, with no multiplier near 1."""
    far = all(abs(x.spectrum.distance(0)) > 1 for x in (step.start, step.end))
    return far and step.start.sign != step.end.sign and bool(step.length > tol.CORNER)


def _to_next_zero(step: Step, end: Solution) -> float:
    """Steps shorten as a multiplier nears the unit circle, so that it cannot cross twice unseen."""
    before, after = watched(step.start.spectrum), watched(end.spectrum)
    ahead = after / (before - after) * step.length
    return max(1.3 * np.where(ahead > 0, ahead, np.inf).min(initial=np.inf), tol.APPROACH_STEP)


class _Sighting(NamedTuple):
    solution: Solution
    drift: float  # of the place, as the period's logarithm grows by 1
    connection: Connection | None
    attracting: bool


class _Slowing:
    """Watches a branch on which the period grows while the parameter settles.

    By hyperbolic saddles it settles exponentially. Where an equilibrium itself bifurcates, as at
    R0 = 1 or at a fold, it settles as a power of the period, and there is nothing more to report.
    """

    def __init__(self, line: Line, span: float) -> None:
        self._line, self._span = line, span
        self._seen: list[_Sighting] = []

    @property
    def is_slow(self) -> bool:
        return bool(self._seen)

    def ends(self, here: Solution) -> bool:
        drift = abs(here.heading[self._line.axis] / here.slowing)
        if not (here.slowing > tol.SLOWING and drift < tol.SLOW):
            self._seen.clear()
            return False
        connection = connection_of(here.orbit, longer := here.tangent / here.slowing)
        attracting = bool(self._seen) and self._seen[-1].attracting
        if connection and (here.spectrum.trusted or not self._seen):
            attracting = attracts(here, longer, connection)
        self._seen.append(_Sighting(here, drift, connection, attracting))
        # By then the drift is the mesh's own error, if it has stopped falling.
        spent = (
            connection and connection.distance < tol.SLOWEST and drift > 0.7 * self._earlier().drift
        )
        if self.connection(tol.NEARLY_CONVERGED if spent else tol.CONVERGED):
            return True
        gap = math.copysign(1.5 * drift, here.heading[self._line.axis])
        wanted = self._line.wants(here.orbit.place[self._line.axis], gap)
        return self.is_algebraic(tol.LAST_GAP if wanted else tol.LIMIT_GAP * self._span)

    def connection(self, converged: float) -> Bifurcation | None:
        """The last two cycles must agree, since by a focus the parameter swings to and fro."""
        last = self._seen[-2:]
        if len(last) < 2 or not all(x.connection for x in last):
            return None
        here, _, connection, attracting = last[1]
        assert connection
        drift = max(
            drift_of(x.solution.orbit, x.drift * np.eye(len(here.heading))[self._line.axis])
            for x in last
        )
        if connection.kind == HOMOCLINIC and connection.distance < tol.ON_SADDLE:
            converged = tol.MOST_DRIFT  # no longer cycle could come nearer
        if drift > converged or connection.distance > tol.AT_SADDLE or not self._saddles_stay():
            return None
        problem = self._line.problem
        return Bifurcation(connection.kind, problem, here, here.orbit, attracting, connection)

    def _earlier(self) -> _Sighting:
        """The last one with at most 0.4 of the period, or else the first."""
        limit = 0.4 * self._seen[-1].solution.orbit.period
        return next((x for x in self._seen[::-1] if x.solution.orbit.period < limit), self._seen[0])

    def _saddles_stay(self) -> bool:
        """Whether there are saddles, none of which is losing an eigenvalue as the period grows."""
        then, now = self._earlier(), self._seen[-1]
        if not now.connection or not then.connection:
            return bool(now.connection)
        growth = now.solution.orbit.period / then.solution.orbit.period
        return now.connection.slowest / then.connection.slowest > growth**-0.25

    def is_algebraic(self, gap: float) -> bool:
        if not self._seen or self._seen[-1].drift > gap or self._saddles_stay():
            return False
        periods, drifts = np.log([(x.solution.orbit.period, x.drift) for x in self._seen]).T
        recent = periods[1:] > periods[-1] - math.log(2)
        powers = (-np.diff(drifts) / np.diff(periods))[recent]
        # The power is 1 at a threshold and 2 at a fold. On a canard it is anything but steady.
        return not recent.all() and bool(((powers > 0.5) & (powers < 3)).all())
