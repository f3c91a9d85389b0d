"""One step of pseudo-arclength continuation (Keller, 1977), and the cycles within it."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.corrector import Problem, Solution, along_axis
from sweep._continuation.cycles.orbit import Orbit
from sweep._numerics.tolerances import continuation as edges
from sweep._numerics.tolerances import cycles as tol

Walls = tuple[np.ndarray, np.ndarray]  # the lowest and the highest place

_SHARES = np.linspace(0, 1, 17)
_NUDGE = 1e-6  # of a share, for the slope of a cubic
_ROOT_ITERATIONS = 40


class Node(NamedTuple):
    share: float  # of the step
    solution: Solution
    reach: float  # the length of its tangent that a whole step would cover

    def slope(self, index: slice | int) -> np.ndarray:
        """Of these parts of the orbit, by the share."""
        return self.solution.tangent[index] * self.reach


class Step:
    """From `start` to `end`, which has the same intervals. Cubics join its known cycles."""

    def __init__(self, problem: Problem, start: Solution, end: Solution) -> None:
        self.problem, self.start, self.end = problem, start, end
        self._row = start.orbit.row(start.tangent)
        self.length = self._along(end.orbit.x - start.orbit.x)
        self._nodes = [self._node(0.0, start), self._node(1.0, end)]

    def _along(self, move: np.ndarray) -> np.float64:
        return self._row @ self.start.orbit.read(move)

    def _node(self, share: float, solution: Solution) -> Node:
        return Node(share, solution, self.length / self._along(solution.tangent))

    def share_of(self, solution: Solution) -> float:
        return float(self._along(solution.orbit.x - self.start.orbit.x) / self.length)

    def note(self, solution: Solution) -> float:
        """Let a cycle within the step improve the guesses. It returns how wrong they may still be.

        That is as a share of a parameter or the period, up to the known cycles on either side.
        """
        share = self.share_of(solution)
        a, b = self.around(share)
        if not min(share - a.share, b.share - share) > tol.NODES_APART:
            return math.inf
        node, width = self._node(share, solution), b.share - a.share
        bisect.insort(self._nodes, node, key=lambda x: x.share)
        scalars = slice(-1 - len(solution.heading), None)
        here, ahead = (_cubic(a, b, share + x, scalars) for x in (0, _NUDGE))
        # The error is 0 at both ends, and may pass through 0 just here: then its slope shows it.
        bulge = 4 * (share - a.share) * (b.share - share) / width**2
        value, slope = (
            solution.orbit.x[scalars] - here,
            node.slope(scalars) - (ahead - here) / _NUDGE,
        )
        errors = np.maximum(abs(value) / bulge**2, abs(slope) * width / (6 * bulge))
        errors[1:] *= solution.orbit.field.plane.scaling.unit
        return errors.max() * (max(share - a.share, b.share - share) / width) ** 4

    def around(self, share: float) -> tuple[Node, Node]:
        k = bisect.bisect(self._nodes, share, 1, len(self._nodes) - 1, key=lambda x: x.share)
        return self._nodes[k - 1], self._nodes[k]

    def guess(self, share: float) -> Orbit:
        a, b = self.around(share)
        return a.solution.orbit.moved(_cubic(a, b, share, slice(None)) - a.solution.orbit.x)

    def turning_share(self, axis: int) -> float:
        """Where it turns back along this axis, roughly."""
        before, after = self.start.heading[axis], self.end.heading[axis]
        return before / (before - after)

    def _rows(self) -> list[np.ndarray]:
        return self.problem.rows(self.start.orbit, self.start.tangent, self.start.sideways)

    def at(self, share: float) -> Solution | None:
        return self.problem.correct(self.guess(share), self._rows())

    def shares_at(self, axis: int, values: np.ndarray) -> list[tuple[float, int]]:
        """Where it crosses these ascending values, and which. Its start is left out."""
        a, b = self._nodes[0], self._nodes[-1]
        if abs(self.start.heading[axis]) + abs(self.end.heading[axis]) < edges.SLACK:
            return []  # it runs along a line
        index, (first, last) = axis - len(self.start.heading), (x.solution.heading for x in (a, b))
        places = _cubic(a, b, _SHARES, index)
        places[-1] = b.solution.orbit.x[index]
        if first[axis] * last[axis] >= 0:  # the cubic may overshoot where the path does not
            places = np.sort(places.clip(*sorted(places[[0, -1]])))
            places = places[:: 1 if b.solution.orbit.x[index] > a.solution.orbit.x[index] else -1]
        found = []
        lowest, highest = values.searchsorted(
            [places.min() - edges.SLACK, places.max() + edges.SLACK]
        )
        for k in range(lowest, highest):
            gaps = places - values[k]
            gaps[[0, -1]] *= abs(gaps[[0, -1]]) > edges.SLACK
            for j in np.flatnonzero((gaps[:-1] != 0) & (gaps[:-1] * gaps[1:] <= 0)):
                found.append(((j + gaps[j] / (gaps[j] - gaps[j + 1])) * _SHARES[1], k))
        return sorted(found)

    def guess_at(self, axis: int, value: float, share: float) -> Orbit:
        """The guess that has this place on the axis, near this share."""
        index = axis - len(self.start.heading)
        for _ in range(3):
            a, b = self.around(share)
            here, ahead = (float(_cubic(a, b, share + x, index)) for x in (0, _NUDGE))
            if ahead != here:
                share = min(max(share + _NUDGE * (value - here) / (ahead - here), 0), 1)
        guess = self.guess(share)
        guess.x[index] = value
        return guess

    def crossing(self, axis: int, value: float, share: float) -> Solution | None:
        """The cycle that has this place on the axis, near this share."""
        if share == 1:
            return self.end
        guess, rows = self.guess_at(axis, value, share), self._rows()
        rows[0] = along_axis(guess, axis)
        found = self.problem.correct(guess, rows)
        if found and abs(self.share_of(found) - 0.5) < 0.5 + tol.NODES_APART:
            return found if self._along(found.tangent) > 0 else found.reversed()
        found = self.root(lambda x: x.orbit.place[axis] - value, edges.EXACTLY_ON_LINE)
        return found if found and abs(found.orbit.place[axis] - value) < edges.SLACK else None

    def root(
        self,
        function: Callable[[Solution], float],
        small: float,
        ends: tuple[Solution, Solution] | None = None,
    ) -> Solution | None:
        """A cycle between the ends at which the function is small, by the Illinois method."""
        (a, at_a), (b, at_b) = (
            (self.share_of(x), function(x)) for x in ends or (self.start, self.end)
        )
        found = None
        for _ in range(_ROOT_ITERATIONS if at_a * at_b <= 0 and at_a != at_b else 0):
            share = b - at_b * (b - a) / (at_b - at_a)
            if not (solution := self.at(share)):
                break
            found, value = solution, function(solution)
            if abs(value) < small or abs(b - a) < tol.NARROWEST_BRACKET:
                break
            a, at_a = (b, at_b) if value * at_b < 0 else (a, at_a / 2)
            b, at_b = share, value
        return found


def _cubic(a: Node, b: Node, share: np.ndarray | float, index: slice | int) -> np.ndarray:
    """Hermite's."""
    width = b.share - a.share
    s, first = (share - a.share) / width, a.solution.orbit.x[index]
    bends = ((1 - s) * a.slope(index) - s * b.slope(index)) * (width * s * (1 - s))
    return first + s * s * (3 - 2 * s) * (b.solution.orbit.x[index] - first) + bends


class Advance(NamedTuple):
    step: Step
    next_length: float


def at_wall(here: Solution, walls: Walls) -> bool:
    return _room(here, walls)[0] < edges.SLACK


def _room(here: Solution, walls: Walls) -> tuple[float, int]:
    """The length of tangent to the first wall, and that wall's axis."""
    heading = here.heading
    room = (np.where(heading > 0, walls[1], walls[0]) - here.orbit.place) / heading
    room = np.where(abs(heading) > tol.PARALLEL, room, np.inf)
    return room.min(), int(room.argmin())


def advance(problem: Problem, here: Solution, length: float, walls: Walls) -> Advance | None:
    """A step of at most this length, which ends exactly on a wall if it reaches one."""
    orbit, lines = here.orbit, here.orbit.field.plane.lines
    speed = max(abs(x) / line[-1] for x, line in zip(here.heading, lines, strict=True))
    length = min(length, tol.LONGEST_STEP, tol.STRIDE / np.float64(speed))
    stretch = abs(orbit.stretch_of(here.tangent) + here.slowing).max()
    length = min(length, tol.LONGEST_STRETCH / stretch)
    room, axis = _room(here, walls)
    rows = problem.rows(orbit, here.tangent, here.sideways)
    while length > tol.SHORTEST_STEP:
        if landing := room < 1.1 * length:
            length = room
        guess = orbit.moved(length * here.tangent)
        if landing:
            guess.place[axis] = walls[int(here.heading[axis] > 0)][axis]
        first = along_axis(orbit, axis, here.heading[axis]) if landing else rows[0]
        if end := problem.correct(guess, [first, *rows[1:]], least=2):
            missed = end.orbit.x - guess.x
            tangent = end.tangent / orbit.norm(end.tangent)
            turn = orbit.norm(tangent - here.tangent) + orbit.norm(missed) / (length + tol.NOISE)
            place = end.orbit.place
            inside = (place > walls[0] - edges.SLACK).all() and (
                place < walls[1] + edges.SLACK
            ).all()
            resolved = end.demand.max() < tol.TOO_COARSE or orbit.field.switches
            if inside and resolved and (turn < 1.7 * tol.TURN or _is_corner(length, turn)):
                return Advance(Step(problem, here, end), length * min(2, tol.TURN / (turn + 1e-9)))
        length *= 0.4
    return None


def _is_corner(length: float, turn: float) -> bool:
    """A kink in a swept parameter turns the path at once, however short the step."""
    return length < tol.CORNER and turn < tol.SHARPEST_CORNER
