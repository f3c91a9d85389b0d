"""All the cycles of a scan and their bifurcations, with no start from the user.

Branches are followed along lines of the grid, from Hopf points and from the cycles that the cells
hold. Each bifurcation on them leads to further branches, and over two axes to a curve.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles import starts
from sweep._continuation.cycles.branch import Branch, Line
from sweep._continuation.cycles.budget import Budget, Exhausted
from sweep._continuation.cycles.collapse import TO_REPEAT
from sweep._continuation.cycles.corrector import Problem, Solution
from sweep._continuation.cycles.endings import REACH, Endings, endings_of, explained
from sweep._continuation.cycles.field import Field, Fields
from sweep._continuation.cycles.findings import Findings, note_end
from sweep._continuation.cycles.orbit import Orbit
from sweep._continuation.cycles.resolution import most_intervals
from sweep._continuation.cycles.sightings import Cell, Sightings
from sweep._continuation.cycles.special import Bifurcation
from sweep._continuation.doubts import Doubts
from sweep._continuation.kinds import (
    BAUTIN,
    BOGDANOV_TAKENS,
    BRANCH_OF_CYCLES,
    FOLD_OF_CYCLES,
    HOMOCLINIC,
    HOPF,
    PERIOD_DOUBLING,
    Boundary,
)
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._continuation.scaling import typical_sizes
from sweep._continuation.scan import spread
from sweep._continuation.threshold import UnitR0
from sweep._flow.forcing import repeats
from sweep._numerics import linear
from sweep._numerics.tolerances import cycles as tol

# These are by the number of axes.
_GENERATIONS = {1: 3, 2: 2}  # doubled cycles that are followed, one after another
_STOPS = {1: 65, 2: 9}  # cells on a line whose cycles are all looked at
_TRIES = {1: 32, 2: 8}  # at a time, of the intervals in which a cycle ends for no known reason
_VALUES = {1: 2048, 2: 0}  # of an axis, at which a branch of cycles has a point
_FINENESS = {1: tol.FINE, 2: tol.ROUGH}

_HOPF_LINES, _CELL_LINES = 5, 3  # in each direction, that are followed from those starts


class Start(NamedTuple):
    line: Line
    place: np.ndarray
    solve: Callable[[], Solution | None]
    expected: bool = True  # whether a failure is worth a warning
    generation: int = 0  # doublings that lie behind it, at least
    parent: Branch | None = None  # which it leaves, and is too near to be told from


class CycleSearch:
    def __init__(
        self, plane: Plane, rates: Rates | None, equilibria: list[Boundary], doubts: Doubts
    ) -> None:
        self.plane, self._rates, self._equilibria, self._doubts = plane, rates, equilibria, doubts
        self._axes, self._sightings, self.budget = len(plane.names), Sightings(plane), Budget()
        self._fields = Fields(plane, _sizes(plane, rates), self.budget)
        self.findings = Findings(self._fields, equilibria, doubts)
        self._branches: dict[tuple[int, float], list[Branch]] = defaultdict(list)

    @property
    def branches(self) -> list[Branch]:
        return [x for branches in self._branches.values() for x in branches]

    def run(self) -> None:
        """What is left when the work runs out is noted as a doubt."""
        if not self.plane.reduction.kept:
            return
        try:
            self._explore([*self._from_hopf_points(), *self._without_infection()])
            for point in (x for x in self._equilibria if x.kind == BAUTIN):
                self.findings.trace_from_bautin(point)
            for point in (x for x in self._equilibria if x.kind == BOGDANOV_TAKENS):
                self._near_double_zero(point.places[0])
            self._explore(self._from_cells())
            for endings in endings_of(self._sightings, self.plane.system.timed):
                self._explain(endings)
        except Exhausted:
            self._doubts.unfinished = self._doubts.unfinished or [self.plane.high[None] / 2]

    def _line(self, axis: int, place: np.ndarray) -> Line:
        """The whole line of the grid through this place."""
        walls, values = (place.copy(), place.copy()), self.plane.lines[axis]
        walls[0][axis], walls[1][axis] = self.plane.low[axis], self.plane.high[axis]
        wanted = values[spread(len(values), _VALUES[self._axes])]
        return Line(Problem((axis,), _FINENESS[self._axes]), walls, wanted)

    def _on(self, line: Line) -> list[Branch]:
        return self._branches[line.axis, round(np.delete(line.walls[0], line.axis).sum(), 10)]

    # Starts

    def _from_hopf_points(self) -> Iterator[Start]:
        for hopf in (x for x in self._equilibria if x.kind == HOPF):
            yield from (self._from_hopf(hopf, *x) for x in self._spread_along(hopf.places))

    def _from_hopf(self, hopf: Boundary, axis: int, k: int) -> Start:
        line, point = (
            self._line(axis, hopf.places[k]),
            (hopf.states[k], hopf.period[k], hopf.places[k]),
        )

        def solve() -> Solution | None:
            return starts.beside(line, *starts.born_at(self._fields, *point))

        return Start(line, hopf.places[k], solve, expected=bool(hopf.direction[k]))

    def _near_double_zero(self, place: np.ndarray) -> None:
        """A homoclinic curve begins at each Bogdanov–Takens point, but may cross no line."""
        if not (hopf := self.findings.hopf_curve_through(place)):
            return
        distances = linear.norm(hopf.places - place) / self.plane.high.max()
        for k in dict.fromkeys(int(abs(np.log(distances / x)).argmin()) for x in tol.BESIDE_TAKENS):
            if not self.findings.ends_at(HOMOCLINIC, place):
                axis = int(abs(hopf.places[k] - place).argmin())
                self._explore([self._from_hopf(hopf, axis, k)._replace(expected=False)])

    def _spread_along(self, places: np.ndarray) -> list[tuple[int, int]]:
        """Points of a curve on a few lines, with the axis of each. Both its ends are among them."""
        if self._axes == 1:
            return [(0, 0)]
        on_lines, chosen = [], []
        for k, place in enumerate(places):
            for other, index in self.plane.lines_through(place):
                if np.ptp(places[max(k - 1, 0) : k + 2, other]) < tol.SAME_PLACE:
                    continue  # it runs along this line
                on_lines.append((1 - other, k))
                if index in spread(self.plane.scan.shape[other], _HOPF_LINES):
                    chosen.append((1 - other, k))
        ends = [on_lines[k] for k in spread(len(on_lines), 3)]
        return list(dict.fromkeys(chosen + ends))

    def _without_infection(self) -> Iterator[Start]:
        """Under forcing that is a cycle too, and no cell shows it where it is unstable."""
        plane, system = self.plane, self.plane.reduction.system
        if not system.timed or not system.infected or plane.model.has_family or self._axes > 1:
            return
        line = self._line(0, place := (plane.low + plane.high) / 2)
        stays_free = set(system.infected) <= set(self._fields.face(system.infected))
        if stays_free and repeats(system, plane.parameters(place[None])).all():
            x = UnitR0(plane).describe(place[None])[0][0]
            solve = partial(self._through, line, x, np.flatnonzero(x == 0).tolist(), 0.0, place)
            yield from [Start(line, place, solve, False)] * bool(np.isfinite(x).all())

    def _from_cells(self) -> Iterator[Start]:
        """Shortest first, so that a doubled cycle is known by the time that it comes up."""
        shape, found = self.plane.scan.shape, []
        for axis in range(self._axes):
            picks = [spread(size, _CELL_LINES) for size in shape]
            picks[axis] = spread(shape[axis], _STOPS[self._axes])
            cells = np.stack([x.ravel() for x in np.meshgrid(*picks)], -1)
            found += [(axis, *x) for x in self._sightings.in_cells(cells)]
        found.sort(key=lambda x: self._sightings.periods[x[1]][x[2]])
        return (self._from_cell(*x) for x in found)

    def _from_cell(self, axis: int, cell: Cell, slot: int, side: int = 0) -> Start:
        """With a `side`, it is followed only across the next few intervals there."""
        place, values = self.plane.places(np.array([cell]))[0], self.plane.lines[axis]
        line, period = self._line(axis, place), float(self._sightings.durations[cell][slot])
        if side:
            ends = values.take(cell[axis] + side * np.array([-1, 1 + REACH]), mode="clip")
            for wall, end in zip(line.walls, np.sort(ends), strict=True):
                wall[axis] = end.clip(self.plane.low[axis], self.plane.high[axis])

        def solve() -> Solution | None:
            return self._through(line, *self._sightings.point(cell, slot), period, place)

        return Start(line, place, solve, expected=False)

    def _through(
        self, line: Line, x: np.ndarray, zero: list[int], period: float, place: np.ndarray
    ) -> Solution | None:
        """The cycle through this point, unless it is known. A period of 0 is the forcing's."""
        field, z = self._fields.enter(x[:, None], place, self._fields.face(zero))
        period = period or float(field.forcing.knots(place)[-1] if field.forcing else math.nan)
        # A point that has underflowed leaves only the period to know the cycle by.
        z = z[:, np.isfinite(z).all(0)]
        if self._holder(line, field, period, place, z):
            return None
        guess = starts.through_point(field, z, period, place) if z.size else None
        if not (found := starts.here(line.problem, guess) if guess else None):
            (self._doubts.jumps if field.jumps else self._doubts.unstarted).append(place[None])
        return found

    def _explain(self, endings: Endings) -> None:
        """One curve accounts for many intervals, so they are tried a few at a time."""
        curves = self.findings.boundaries

        def unexplained(some: Endings) -> Endings:
            return some.take(~explained(some, self.plane, [*self._equilibria, *curves]))

        while count := len((endings := unexplained(endings)).axis):
            known, now = len(curves), spread(count, _TRIES[self._axes])
            for k in now:
                for axis, side, cell, slot, _ in zip(
                    *unexplained(endings.take(k[None])), strict=True
                ):
                    side *= self._axes > 1
                    self._explore([self._from_cell(int(axis), tuple(cell), slot, side)])
            if len(curves) == known:
                break
            endings = endings.take(np.delete(np.arange(count), now))

    # Branches

    def _holder(
        self,
        line: Line,
        field: Field,
        period: float,
        place: np.ndarray,
        points: np.ndarray,
        but: Branch | None = None,
    ) -> Branch | None:
        branches = (x for x in self._on(line) if x is not but)
        return next((x for x in branches if x.holds(field, period, place, points)), None)

    def _holder_of(self, line: Line, orbit: Orbit, but: Branch | None = None) -> Branch | None:
        return self._holder(line, orbit.field, orbit.period, orbit.place, orbit.landmarks, but)

    def _explore(self, todo: Iterable[Start]) -> None:
        """What a branch leads to comes before the next start, which is then often known."""
        todo = list(todo)
        for k, start in enumerate(todo):
            try:
                if first := self._first_cycle(start):
                    self._follow(start, first)
            except Exhausted:
                self._doubts.unfinished += [x.place[None] for x in todo[k:]]
                raise

    def _first_cycle(self, start: Start) -> Solution | None:
        """Unless it is known, or lies outside the scan or the feasible region."""
        if not (first := start.solve()):
            self._doubts.unstarted += [start.place[None]] * start.expected
            return None
        inside = start.line.holds(first) and self._is_feasible(first.orbit)
        return (
            first if inside and not self._holder_of(start.line, first.orbit, start.parent) else None
        )

    def _is_feasible(self, orbit: Orbit) -> bool:
        if not self._rates:
            return True
        x = orbit.field.states(orbit.values[:, 0], orbit.place).T
        values = np.tile(self.plane.scaling.outward(orbit.place), (len(x), 1))
        margins = self._rates.bound_margins(self._rates.scaling.inward(np.hstack([x, values])))
        return not (margins < -tol.BELOW_ZERO).any()

    def _follow(self, start: Start, first: Solution) -> None:
        line = start.line._replace(while_stable=self._axes > 1 and start.generation > 0)
        self._on(line).append(branch := Branch(line, first, start.generation))
        try:
            branch.follow()
        except Exhausted:
            for point in branch.bifurcations if self._axes == 1 else ():
                self.findings.record(point, line.axis)
            raise
        for leg in branch.legs:
            note_end(leg, self._doubts, self._doubts.lost_cycles)
            failed = (step.guess(x.share).place for step, x in leg.found if not x.bifurcation)
            self._doubts.unsolved_cycles += [place[None] for place in failed]
        points = [x for x in branch.bifurcations if self._is_worthwhile(branch, x)]
        fresh = [x for x in points if self.findings.record(x, line.axis) or self._axes == 1]
        self._explore(self._simpler(start.line, branch))
        branch.generation = max(branch.generation, self._generation(branch))
        self._explore(x for point in fresh for x in self._offshoots(branch, point))

    def _is_worthwhile(self, branch: Branch, point: Bifurcation) -> bool:
        """Chaos holds endlessly many windows of stability, and most are too thin for a curve."""
        bounds_one = self._axes > 1 and point.kind in (PERIOD_DOUBLING, FOLD_OF_CYCLES)
        return not bounds_one or branch.window(point) > tol.TRACED_WINDOW

    def _simpler(self, line: Line, branch: Branch) -> Iterator[Start]:
        """The branches that this one ends on, or passes through at the tip of a pitchfork."""
        for leg in branch.legs:
            guesses = [starts.beyond_tip(step) for step in leg.tips]
            if leg.collapse and (guess := starts.collapsed(leg.last.orbit, leg.collapse)):
                guesses.append(guess)
            for guess in guesses:
                solve = partial(starts.here, line.problem, guess)
                yield Start(line, guess.place, solve, False, branch.generation, branch)

    def _generation(self, branch: Branch) -> int:
        """How many doublings lie behind it."""
        for leg in branch.legs:
            if leg.collapse and leg.collapse.way == TO_REPEAT:
                halved = starts.collapsed(leg.last.orbit, leg.collapse)
                parent = halved and self._holder_of(branch.line, halved, branch)
                return parent.generation + 1 if parent else 1
        return 0

    def _offshoots(self, branch: Branch, point: Bifurcation) -> Iterator[Start]:
        place, generation = point.orbit.place, branch.generation
        start = partial(Start, line := self._line(branch.line.axis, place), place)
        if point.invader is not None:
            yield start(partial(starts.invaded, line, point), generation=generation)
        elif point.kind == BRANCH_OF_CYCLES:
            yield start(partial(starts.switched, line, point), generation=generation, parent=branch)
        elif point.kind == PERIOD_DOUBLING:
            # A cascade that no attractor takes part in is followed less far.
            most = _GENERATIONS[self._axes] if point.attracting else 2 - self._axes
            wide = branch.window(point) > tol.SWITCHED_WINDOW[self._axes]
            fits = point.orbit.mesh.count < most_intervals(point.orbit.field.n)
            if generation < most and wide and fits:
                yield start(partial(starts.switched, line, point), generation=generation + 1)


def _sizes(plane: Plane, rates: Rates | None) -> np.ndarray:
    kept = list(plane.reduction.kept)
    if rates:
        return rates.sizes[kept]
    sizes = plane.scan.cycles.sizes[..., kept]
    return typical_sizes(sizes.reshape(-1, max(len(kept), 1)), np.zeros(len(kept)))
