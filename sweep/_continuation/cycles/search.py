"""All the cycles of a scan and their bifurcations, with no start from the user.

Branches are followed along lines of the grid, from Hopf points and from the cycles that the cells
hold. Each bifurcation on them leads to further branches, and over two axes to a curve.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles import starts
from sweep._continuation.cycles.branch import Branch, Leg, Line
from sweep._continuation.cycles.budget import Budget, Exhausted
from sweep._continuation.cycles.collapse import TO_REPEAT
from sweep._continuation.cycles.corrector import Problem, Solution
from sweep._continuation.cycles.curves import Half, Point, boundary_of, halves, point_of
from sweep._continuation.cycles.field import Field, Fields
from sweep._continuation.cycles.orbit import Orbit
from sweep._continuation.cycles.resolution import most_intervals
from sweep._continuation.cycles.sightings import Cell, Sightings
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
    PERIOD_DOUBLING,
    TRANSCRITICAL,
    Boundary,
)
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._continuation.scaling import typical_sizes
from sweep._continuation.scan import spread
from sweep._continuation.threshold import UnitR0
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as edges
from sweep._numerics.tolerances import cycles as tol

# These are by the number of axes.
_GENERATIONS = {1: 3, 2: 2}  # doubled cycles that are followed, one after another
_STOPS = {1: 65, 2: 9}  # cells on a line whose cycles are all looked at
_FINENESS = {1: tol.FINE, 2: tol.ROUGH}

_HOPF_LINES, _CELL_LINES = 5, 3  # in each direction, that are followed from those starts
_TRIES = 8  # at a time, of the intervals in which a cycle ends for no known reason
_REACH = 2  # intervals beyond such a one, in case the scan lost the cycle early
MOST_VALUES = 2048  # of an axis, at which a branch of cycles has a point


class Start(NamedTuple):
    place: np.ndarray
    solve: Callable[[], Solution | None]
    generation: int = 0  # doublings that lie behind it, at least
    parent: Branch | None = None  # which it leaves, and is too near to be told from
    expected: bool = True  # whether a failure is worth a warning


class CycleSearch:
    """`boundaries` holds each once. Over one axis `branches` and their `bifurcations` are kept."""

    def __init__(
        self, plane: Plane, rates: Rates | None, equilibria: list[Boundary], doubts: Doubts
    ) -> None:
        self.plane, self._rates, self._equilibria, self._doubts = plane, rates, equilibria, doubts
        self.boundaries: list[Boundary] = []
        self.bifurcations: list[Bifurcation] = []
        self._axes, self._sightings = len(plane.names), Sightings(plane)
        self.budget = Budget()
        self._fields = Fields(plane, _sizes(plane, rates), self.budget)
        self._branches: dict[tuple[int, float], list[Branch]] = defaultdict(list)
        self._on_lines: dict[tuple, list[Point]] = defaultdict(list)

    @property
    def branches(self) -> list[Branch]:
        return [x for branches in self._branches.values() for x in branches]

    def run(self) -> None:
        """Work that is left when the budget runs out is noted as a doubt."""
        if not self.plane.reduction.kept:
            return
        try:
            self._explore([*self._from_hopf_points(), *self._without_infection()])
            for point in (x for x in self._equilibria if x.kind == BAUTIN):
                self._from_bautin(point)
            self._explore(list(self._from_cells()))
            self._explain_endings()
        except Exhausted:
            self._doubts.unfinished = self._doubts.unfinished or [self.plane.high[None] / 2]

    def _line(self, axis: int, place: np.ndarray) -> Line:
        """The whole line of the grid through this place."""
        walls, values = (place.copy(), place.copy()), self.plane.lines[axis]
        walls[0][axis], walls[1][axis] = self.plane.low[axis], self.plane.high[axis]
        wanted = values[spread(len(values), MOST_VALUES if self._axes == 1 else 0)]
        return Line(Problem((axis,), _FINENESS[self._axes]), walls, wanted)

    def _on(self, line: Line) -> list[Branch]:
        return self._branches[line.axis, round(np.delete(line.walls[0], line.axis).sum(), 10)]

    # Starts

    def _from_hopf_points(self) -> Iterator[tuple[Line, Start]]:
        for hopf in (x for x in self._equilibria if x.kind == HOPF):
            for axis, k in self._spread_along(hopf.places):
                line = self._line(axis, place := hopf.places[k])
                solve = partial(self._born_at, line, hopf.states[k], hopf.period[k], place)
                yield line, Start(place, solve, expected=bool(hopf.direction[k]))

    def _spread_along(self, places: np.ndarray) -> list[tuple[int, int]]:
        """Points of a curve on a few lines, with the axis of each. Both its ends are among them."""
        if self._axes == 1:
            return [(0, 0)]
        on_lines, chosen = [], []
        for k, place in enumerate(places):
            for other, index in self._lines_through(place):
                if np.ptp(places[max(k - 1, 0) : k + 2, other]) < tol.SAME_PLACE:
                    continue  # it runs along this line
                on_lines.append((1 - other, k))
                if index in spread(self.plane.scan.shape[other], _HOPF_LINES):
                    chosen.append((1 - other, k))
        ends = [on_lines[k] for k in spread(len(on_lines), 3)]
        return list(dict.fromkeys(chosen + ends))

    def _lines_through(self, place: np.ndarray) -> Iterator[tuple[int, int]]:
        """The axes on which it has a value of the grid, with the index of that."""
        for axis, values in enumerate(self.plane.lines):
            index = int(values.searchsorted(place[axis] - tol.SAME_POINT))
            if index < len(values) and values[index] < place[axis] + tol.SAME_POINT:
                yield axis, index

    def _born_at(
        self, line: Line, x: np.ndarray, period: float, place: np.ndarray
    ) -> Solution | None:
        return starts.beside(line, *starts.born_at(self._fields, x, period, place))

    def _without_infection(self) -> Iterator[tuple[Line, Start]]:
        """Under forcing that is a cycle too, and no cell shows it where it is unstable."""
        plane, infected = self.plane, list(self.plane.reduction.system.infected)
        if not plane.system.timed or not infected or plane.model.has_family or self._axes > 1:
            return
        line = self._line(0, place := (plane.low + plane.high) / 2)
        x = UnitR0(plane).describe(place[None])[0][0]
        if np.isfinite(x).all() and set(infected) <= set(self._fields.face(infected)):
            solve = partial(self._through, line, x, np.flatnonzero(x == 0).tolist(), 0.0, place)
            yield line, Start(place, solve, expected=False)

    def _from_cells(self) -> Iterator[tuple[Line, Start]]:
        shape, found = self.plane.scan.shape, []
        for axis in range(self._axes):
            picks = [spread(size, _CELL_LINES) for size in shape]
            picks[axis] = spread(shape[axis], _STOPS[self._axes])
            cells = np.stack([x.ravel() for x in np.meshgrid(*picks)], -1)
            found += [(axis, *x) for x in self._sightings.in_cells(cells)]
        for axis, cell, slot in sorted(found, key=lambda x: self._sightings.periods[x[1]][x[2]]):
            line = self._line(axis, self.plane.places(np.array([cell]))[0])
            yield line, self._from_cell(line, cell, slot)

    def _from_cell(self, line: Line, cell: Cell, slot: int) -> Start:
        place = self.plane.places(np.array([cell]))[0]

        def solve() -> Solution | None:
            x, zero = self._sightings.point(cell, slot)
            return self._through(line, x, zero, self._sightings.period(cell, slot), place)

        return Start(place, solve, expected=False)

    def _through(
        self, line: Line, x: np.ndarray, zero: list[int], period: float, place: np.ndarray
    ) -> Solution | None:
        """The cycle through this point, unless it is known. A period of 0 is the forcing's."""
        field, z = self._fields.enter(x[:, None], place, self._fields.face(zero))
        period = period or float(field.forcing.knots(place)[-1] if field.forcing else math.nan)
        if not np.isfinite(z).all() or self._holder(line, field, period, place, z):
            return None
        found = starts.here(line.problem, starts.through_point(field, z, period, place))
        if not found:
            jumps = field.jumps is not None
            (self._doubts.jumps if jumps else self._doubts.unstarted).append(place[None])
        return found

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

    # Branches

    def _explore(self, todo: list[tuple[Line, Start]]) -> None:
        """What a branch leads to comes before the next start, which is then often known."""
        for k, (line, start) in enumerate(todo):
            try:
                self._follow(line, start)
            except Exhausted:
                self._doubts.unfinished += [x.place[None] for _, x in todo[k:]]
                raise

    def _follow(self, line: Line, start: Start) -> None:
        if not (first := start.solve()):
            self._doubts.unstarted += [start.place[None]] * start.expected
            return
        if not line.holds(first) or not self._is_feasible(first.orbit):
            return
        if self._holder_of(line, first.orbit, start.parent):
            return
        whole = self._line(line.axis, first.orbit.place)
        branch = Branch(line._replace(while_stable=self._axes > 1 and start.generation > 0), first)
        self._on(line).append(branch)
        try:
            branch.follow()
        except Exhausted:
            for point in _bifurcations(branch) if self._axes == 1 else ():
                self._record(point, line.axis)
            raise
        self._note_doubts(branch)
        # Points come first, in case the work runs out.
        points = [x for x in _bifurcations(branch) if self._is_worthwhile(branch, x)]
        fresh = [x for x in points if self._record(x, line.axis) or self._axes == 1]
        branch.generation = start.generation
        self._explore([(line, x) for x in self._simpler(line, branch)])
        branch.generation = max(start.generation, self._generation(branch))
        self._explore(
            [(whole, x) for point in fresh for x in self._offshoots(whole, branch, point)]
        )

    def _is_worthwhile(self, branch: Branch, point: Bifurcation) -> bool:
        """Chaos holds endlessly many windows of stability, and most are too thin for a curve."""
        bounds_one = self._axes > 1 and point.kind in (PERIOD_DOUBLING, FOLD_OF_CYCLES)
        return not bounds_one or _window(branch, point) > tol.TRACED_WINDOW

    def _is_feasible(self, orbit: Orbit) -> bool:
        if not self._rates:
            return True
        x = orbit.field.states(orbit.values[:, 0], orbit.place).T
        values = np.tile(self.plane.scaling.outward(orbit.place), (len(x), 1))
        margins = self._rates.bound_margins(self._rates.scaling.inward(np.hstack([x, values])))
        return not (margins < -tol.BELOW_ZERO).any()

    def _note_doubts(self, branch: Branch) -> None:
        for leg in branch.legs:
            self._note_end(leg, self._doubts.lost_cycles)
            failed = (step.guess(x.share).place for step, x in leg.found if not x.bifurcation)
            self._doubts.unsolved_cycles += [place[None] for place in failed]

    def _note_end(self, path: Leg | Half, lost: list[np.ndarray]) -> None:
        orbit = path.last.orbit
        if path.jumps or path.lost:
            (self._doubts.jumps if orbit.field.jumps else lost).append(orbit.place[None])

    def _simpler(self, line: Line, branch: Branch) -> Iterator[Start]:
        """The branches that this one ends on, or passes through at the tip of a pitchfork."""
        for leg in branch.legs:
            guesses = [starts.beyond_tip(step) for step in leg.tips]
            if leg.collapse and (guess := starts.collapsed(leg.last.orbit, leg.collapse)):
                guesses.append(guess)
            for guess in guesses:
                yield Start(
                    guess.place,
                    partial(starts.here, line.problem, guess),
                    branch.generation,
                    branch,
                    False,
                )

    def _generation(self, branch: Branch) -> int:
        """How many doublings lie behind it."""
        for leg in branch.legs:
            if leg.collapse and leg.collapse.way == TO_REPEAT:
                halved = starts.collapsed(leg.last.orbit, leg.collapse)
                parent = halved and self._holder_of(branch.line, halved, branch)
                return parent.generation + 1 if parent else 1
        return 0

    def _offshoots(self, line: Line, branch: Branch, point: Bifurcation) -> Iterator[Start]:
        orbit, generation = point.orbit, branch.generation
        if point.invader is not None:
            yield Start(orbit.place, partial(starts.invaded, line, point), generation)
        elif point.kind == BRANCH_OF_CYCLES:
            yield Start(
                orbit.place, partial(starts.switched, line, point, False), generation, branch
            )
        elif point.kind == PERIOD_DOUBLING:
            # A cascade that no attractor takes part in is followed less far.
            most = _GENERATIONS[self._axes] if point.attracting else 2 - self._axes
            most *= _window(branch, point) > tol.SWITCHED_WINDOW[self._axes]
            if generation < most and point.solution.orbit.mesh.count < most_intervals(
                orbit.field.n
            ):
                yield Start(
                    orbit.place, partial(starts.switched, line, point, True), generation + 1
                )

    # Bifurcations

    def kind_of(self, point: Bifurcation) -> str:
        """A forced model's threshold is a branch point of cycles, but has its own name."""
        field = point.orbit.field
        infected = set(self.plane.reduction.system.infected)
        if (
            point.invader is not None
            and field.forced
            and infected
            and infected <= set(field.absent)
        ):
            r0 = self.plane.reproduction(self.plane.scaling.outward(point.orbit.place[None]))[0]
            if abs(r0 - 1) < edges.STORED and "R0" in self.plane.scan.results:
                return TRANSCRITICAL
        return point.kind

    def _record(self, point: Bifurcation, axis: int) -> bool:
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
        keys = list(self._lines_through(point.place)) if self._axes > 1 else [(0, 0)]
        near = tol.SAME_BIFURCATION[self._axes > 1 or kind in CONNECTIONS]
        for other in (x for key in keys for x in self._on_lines[kind, key]):
            gap = abs((other.place - point.place) * self.plane.scaling.unit).max()
            if (
                gap < near
                and not abs(other.period / point.period - 1) > tol.SAME_BIFURCATION_PERIOD
            ):
                return True
        for key in keys:
            self._on_lines[kind, key].append(point)
        return False

    def _trace(self, kind: str, field: Field, first: Point, both: list[Half]) -> bool:
        sides: list[list[Point]] = [[], []]
        try:
            for k, half in enumerate(both):
                sides[k] = half.points
                half.follow(first)
                self._note_end(half, self._doubts.broken)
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
            if (
                linear.norm(point.places[0] - curve.places[-1])
                < 3 * linear.norm(gap) + tol.LIMIT_GAP
            ):
                period = point.period if meets == BAUTIN else np.array([math.inf])
                return curve.then(point._replace(period=period, attracting=curve.attracting[-1:]))
        return curve

    def _from_bautin(self, point: Boundary) -> None:
        """A curve of folds of cycles begins there, though it may cross no line that is followed."""
        place = point.places[0]
        folds = (x.places[[0, -1]] for x in self.boundaries if x.kind == FOLD_OF_CYCLES)
        if any((ends == place).all(1).any() for ends in folds):
            return
        hopf = min(
            (x.places for x in self._equilibria if x.kind == HOPF and len(x.places) > 1),
            key=lambda places: linear.norm(places - place).min(),
        )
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

    # Cycles that end between two cells

    def _explain_endings(self) -> None:
        """One curve accounts for many intervals, so they are tried a few at a time."""
        parts = [
            np.hstack([np.tile([axis, side], (len(rows), 1)), rows])
            for axis in range(self._axes)
            for side, rows in self._sightings.endings(axis)
        ]
        endings = np.vstack(parts)
        classes = self._sightings.classes[tuple(endings[:, 2:].T)]
        for label in np.unique(classes):
            rows = endings[classes == label]
            while len(rows := rows[~self._explained(rows)]):
                known, now = len(self.boundaries), spread(len(rows), _TRIES)
                for k in now:
                    if not self._explained(rows[[k]])[0]:
                        self._explore([self._across(*rows[k].tolist())])
                rows = np.delete(rows, now, 0) if len(self.boundaries) > known else rows[:0]

    def _across(self, axis: int, side: int, *where: int) -> tuple[Line, Start]:
        cell, slot, values = where[:-1], where[-1], self.plane.lines[axis]
        line = self._line(axis, self.plane.places(np.array([cell]))[0])
        if self._axes > 1:
            ends = values[
                np.clip([cell[axis] - side, cell[axis] + side * (1 + _REACH)], 0, len(values) - 1)
            ]
            for wall, end in zip(line.walls, np.sort(ends), strict=True):
                wall[axis] = end.clip(self.plane.low[axis], self.plane.high[axis])
        return line, self._from_cell(line, cell, slot)

    def _explained(self, rows: np.ndarray) -> np.ndarray:
        """Whether a known bifurcation that could end each cycle lies in or by its interval."""
        explained, lines = np.zeros(len(rows), bool), self.plane.lines
        if self._axes == 1:
            return explained
        axis, side, cells = rows[:, 0], rows[:, 1], rows[:, 2:-1]
        periods = np.array([self._sightings.period(tuple(x[2:-1]), x[-1]) for x in rows.tolist()])
        factor = 1 + tol.PERIOD_BULGE if self.plane.system.timed else tol.NEIGHBOURING_PERIODS
        for curve in (*self._equilibria, *self.boundaries):
            index = [
                np.interp(x, u, np.arange(len(u)))
                for x, u in zip(curve.places.T, lines, strict=True)
            ]
            for k in range(2):
                on_line = (
                    abs(index[1 - k] - index[1 - k].round()) < edges.ON_LINE
                ) & curve.attracting
                own = np.flatnonzero((axis == k) & ~explained)
                near = index[1 - k][on_line].round() == cells[own, 1 - k, None]
                ahead = (index[k][on_line] - cells[own, k, None]) * side[own, None]
                # Near the end of an unforced cycle its period may jump from each cell to the next.
                behind = edges.ON_LINE if self.plane.system.timed else _REACH
                near &= (ahead > -behind) & (ahead < 1 + _REACH)
                ratio = periods[own, None] / curve.period[on_line]
                fits = abs(np.log(ratio)) < np.log(factor)
                if curve.kind == PERIOD_DOUBLING:
                    fits |= abs(np.log(ratio / 2)) < np.log(factor)
                elif not self.plane.system.timed or curve.kind == TRANSCRITICAL:
                    fits |= True  # the period may change much on the way to these
                explained[own] = (near & fits).any(1)
        return explained


def _bifurcations(branch: Branch) -> Iterator[Bifurcation]:
    for leg in branch.legs:
        yield from filter(None, [*(x.bifurcation for _, x in leg.found), leg.connection])


def _are_alike(a: Bifurcation, b: Bifurcation) -> bool:
    """Whether they are one, or mirror images."""
    near = abs(a.orbit.place - b.orbit.place).max() < tol.SAME_PLACE
    return near and a.kind == b.kind and abs(a.orbit.period / b.orbit.period - 1) < tol.SAME_PERIOD


def _window(branch: Branch, point: Bifurcation) -> float:
    """The share of the axis between a doubling or a fold and the nearest other end of stability.

    Two folds do not count as such a window, since near a cusp every pair is narrow.
    """
    others = [x for x in _bifurcations(branch) if PERIOD_DOUBLING in (x.kind, point.kind)]
    ends = [x.orbit for x in others if not _are_alike(x, point)]
    ends += [x.last.orbit for x in branch.legs if x.collapse and x.collapse.way == TO_REPEAT]
    values, axis = point.orbit.field.plane.lines[branch.line.axis], branch.line.axis
    places = [x.place[axis] for x in (point.orbit, *ends)]
    own, *shares = np.interp(places, values, np.linspace(0, 1, len(values)))
    return min((abs(x - own) for x in shares), default=math.inf)


def _sizes(plane: Plane, rates: Rates | None) -> np.ndarray:
    kept = list(plane.reduction.kept)
    if rates:
        return rates.sizes[kept]
    sizes = plane.scan.cycles.sizes[..., kept]
    return typical_sizes(sizes.reshape(-1, max(len(kept), 1)), np.zeros(len(kept)))
