"""Some cells, their equilibria, and where all the starts that were tried in them ended."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.profiles import profiles_of
from sweep._attractors.rest import Traps
from sweep._attractors.results import (
    SAMPLES,
    Cycle,
    Hints,
    LimitSets,
    RestPoints,
    same_attractor,
    undecided,
)
from sweep._attractors.search import find_limit_sets
from sweep._bifurcation import reasons
from sweep._bifurcation import starts as starting
from sweep._bifurcation.effort import MOST_STEPS, NO_EFFORT, Effort
from sweep._bifurcation.regime import Classifier
from sweep._bifurcation.variables import MULTISTABLE, UNRESOLVED
from sweep._bifurcation.verdict import CARRIED, OPTIONAL, OWN, USUAL, Classification, Reached, judge
from sweep._equilibria.region import bounds_of
from sweep._equilibria.results import Sample
from sweep._numerics.arrays import at_cells
from sweep._numerics.tolerances.attractors import BEYOND_BOUNDS

_STARTS_AT_ONCE, _USUAL = 2**15, 4  # which bounds the memory; and about how many a cell always has
_MOST_MISSED = 3  # rest points that integration adds to a cell, in one search


class Examination:
    """`open` says in which cells there may be more attractors than the stable equilibria.

    A cell with `most` equilibria has too many, and its regime means nothing.
    """

    def __init__(self, classifier: Classifier, cells: Sample, most: int) -> None:
        self.classifier, self.cells, self._most = classifier, cells, most
        self._finder, self.count = classifier.finder, len(cells.size)
        self.equilibria, self._rest, self.open = None, None, np.ones(self.count, bool)
        if not (classifier.by_orbits and self._finder.rhs):
            self.equilibria = self._finder(cells, most)
            self._rest = classifier.at_rest(self.equilibria)
            certain = classifier.is_certain(cells, self._rest)
            self.open = ~certain & (self.equilibria.exists.sum(0) < most)
        self._tested = np.empty(0, bool)  # by start: whether its chaos has had the longer test
        n, full = len(cells.initial), self._finder.reduction.full
        self.ends = undecided(0, len(full.states), n, SAMPLES * classifier.forced)
        self.cell, self.role, self.starts = np.empty(0, int), np.empty(0, int), np.empty((n, 0))

    def search_alone(self, index: np.ndarray, effort: Effort = NO_EFFORT, turn: Any = 0) -> None:
        """From the starts that need no other cell. Each `turn` gives other optional ones."""
        turn = np.broadcast_to(turn, len(index))
        step = max(_STARTS_AT_ONCE // (effort.starts + _USUAL), 1)
        for first in range(0, len(index), step):
            self._search_alone(index[first : first + step], effort, turn[first : first + step])

    def _search_alone(self, index: np.ndarray, effort: Effort, turn: np.ndarray) -> None:
        some, finder = self.cells.take(index), self._finder
        if self.equilibria:
            known = self.equilibria.take(index)
            starts, centres = self.classifier.starts(some, known), known.reduced
            roles = [OWN, *[USUAL] * (starts.shape[1] - 1)]
        else:
            before = len(self.cell)
            self.search(index, OWN, some.initial)
            first = self.ends.take(np.arange(before, len(self.cell)))
            settled = np.isin(first.kind, (kinds.REST, kinds.CYCLE, kinds.TORUS, kinds.CHAOS))
            centres = np.where(settled, first.point, np.nan)[:, None]
            kicks = starting.around(finder, some, centres[:, 0])
            starts = np.concatenate([starting.far_and_wide(finder, some), kicks], 1)
            roles = [USUAL] * starts.shape[1]
            if self.classifier.triggers:
                rests = self.classifier.rests_between_events(some)
                starts, roles = np.hstack([starts, rests]), roles + [CARRIED] * rests.shape[1]
        signed = self.classifier.orbits.coordinates.logged
        if len(steps := effort.steps(len(starts))):
            more = starting.all_over(finder, some, centres, signed, len(steps), turn)
            starts = np.concatenate([starts, more], 1)
        cell, which = np.nonzero(np.isfinite(starts).all(0).T)
        role = np.array([*roles, *[OPTIONAL] * len(steps)])[which]
        budget = np.array([*[np.inf] * len(roles), *steps])[which]
        # Populations of the wrong sign, in a model that does not name them, often end on a pole.
        signs = (starts[signed] * some.initial[signed, None] < 0).any(0)[which, cell]
        budget[signs], role[signs] = MOST_STEPS / 10, OPTIONAL
        if self.equilibria:  # in a plane, another start from outside stands in for the model's own
            role[np.unique(cell, return_index=True)[1]] = OWN
        self.search(index[cell], role, starts[:, which, cell], budget=budget)

    def search(
        self,
        cell: np.ndarray,
        role: Any,
        starts: np.ndarray,
        cycle: Cycle | None = None,
        budget: Any = np.inf,
    ) -> None:
        if not len(cell):
            return
        role = np.broadcast_to(role, len(cell))
        order, orbits = np.lexsort([role, cell]), self.classifier.orbits
        cell, role, starts = cell[order], role[order], starts[:, order]
        hints = Hints(cell, np.broadcast_to(budget, len(cell))[order], cycle and cycle.take(order))
        parameters, rests = at_cells(self.cells.parameters, cell), self.rest_points(cell)
        if triggers := self.classifier.triggers:
            # A scattered start begins with the model's policy, and then gets one that suits it.
            fresh = np.where(triggers.modes[:, None], self.cells.initial[:, cell], starts)
            fresh = triggers.at_start(parameters, fresh, role != OWN)
            starts = np.where(role == CARRIED, starts, fresh)
        ends = find_limit_sets(orbits, parameters, starts, rests, self.cells.stop, hints)
        if self.classifier.forced and not orbits.system.timed:  # switched off
            still = np.where(ends.low == ends.high, ends.low, np.nan)
            ends = replace(ends, strobe=np.repeat(still[:, None], SAMPLES, 1))
        self.ends = LimitSets.join([self.ends, ends]) if len(self.cell) else ends
        self.cell, self.role = np.concatenate([self.cell, cell]), np.concatenate([self.role, role])
        self.starts = np.concatenate([self.starts, starts], 1)
        self._add_missed_equilibria(len(self.cell) - len(cell))
        self._retest_chaos()

    def _retest_chaos(self) -> None:
        """Beside another attractor, chaos may be a transient: of many starts, one draws a long one.

        How long it has lasted says nothing of how long it will, so a further run is a fair test.
        """
        ends, cell = self.ends, self.cell
        self._tested = np.pad(self._tested, (0, len(cell) - len(self._tested)))
        settled = (kinds.REST, kinds.CYCLE, kinds.TORUS, kinds.DISEASE_FREE, kinds.EXTINCT)
        due = (ends.kind == kinds.CHAOS) & ~self._tested
        due &= np.isin(cell, cell[np.isin(ends.kind, settled)])
        orbits, stop = self.classifier.orbits, self.cells.stop
        while len(index := np.flatnonzero(due)):
            first, group = np.unique(cell[index], True, True)[1:]
            some, own = ends.take(index[first]), cell[index[first]]
            parameters = at_cells(self.cells.parameters, own)
            lasts, x = profiles_of(orbits, ()).after_a_while(parameters, some, stop)
            alike = same_attractor(ends.take(index), some.take(group))
            over = ~lasts & np.isfinite(x).all(0)
            if len(at := np.flatnonzero(over)):
                inputs = at_cells(parameters, at), x[:, at], self.rest_points(own[at])
                some.put(at, find_limit_sets(orbits, *inputs, stop))
                ends.put(index[alike & over[group]], some.take(group[alike & over[group]]))
            self._tested[index[alike]], due[index[alike]] = True, False

    def rest_points(self, cell: np.ndarray) -> RestPoints | None:
        if not (equilibria := self.equilibria):
            return None
        # One that attracts at a threshold has a leading eigenvalue of 0.
        leading = equilibria.leading[:, cell] - np.where(equilibria.stable[:, cell], 1e-300, 0)
        return RestPoints(equilibria.reduced[..., cell], leading)

    def _add_missed_equilibria(self, first_new: int) -> None:
        """Integration checks the search for equilibria: a rest point that it missed is added."""
        ends, untried = self.ends, np.arange(len(self.cell)) >= first_new
        for _ in range(_MOST_MISSED):
            missed = np.flatnonzero((ends.kind == kinds.REST) & (ends.branch < 0) & untried)
            if not self.equilibria or not len(missed):
                return
            again, first = np.unique(self.cell[missed], return_index=True)
            hints, untried[missed[first]] = ends.point[:, None, missed[first]], False
            known = np.concatenate([self.equilibria.reduced[..., again], hints], 1)
            better = self._finder(self.cells.take(again), self._most, known)
            self.equilibria = self.equilibria.replaced(again, better)
            self._rest = self.classifier.at_rest(self.equilibria)
            resting = np.flatnonzero((ends.kind == kinds.REST) & np.isin(self.cell, again))
            points, rests = ends.point[:, resting], self.rest_points(self.cell[resting])
            assert rests
            traps = Traps(rests, points, self.classifier.orbits.coordinates.logged)
            ends.branch[resting] = traps.holding(np.arange(len(resting)), points)

    def verdict(self) -> Classification:
        classifier, equilibria = self.classifier, self.equilibria
        blind = not self._finder.reduction.full.infected and len(self.cell) > 0
        blind = blind and not classifier.orbits.coordinates.jumps
        reached = Reached(self.cell, self.role, self.ends, self._out_of_bounds(), blind)
        verdict = judge(classifier.population, self.count, self._rest, reached)
        if equilibria:
            sliding = equilibria.on_jump & (verdict.regime != MULTISTABLE)
            verdict.regime[sliding], verdict.reason[sliding] = UNRESOLVED, reasons.ON_JUMP
        return verdict

    def _out_of_bounds(self) -> np.ndarray:
        """Whether a limit set lies wholly outside the model's [bounds]."""
        system, ends = self._finder.reduction.full, self.ends
        low, high = bounds_of(system, at_cells(self.cells.parameters, self.cell), False)
        outside: Any = np.zeros(len(self.cell), bool)
        for i in system.bounds:
            slack = BEYOND_BOUNDS * self.cells.size[self.cell]
            outside |= (ends.high[i] < low[i] - slack) | (ends.low[i] > high[i] + slack)
        return outside

    def may_be_continuum(self) -> np.ndarray:
        """The cells whose equilibria may not be isolated."""
        if self.classifier.forced or not (equilibria := self.equilibria):
            return np.zeros(self.count, bool)
        singular = ((equilibria.leading == 0) & ~equilibria.stable).any(0)
        # Newton's method may find none of a continuum.
        if len(empty := np.flatnonzero(~equilibria.complete & ~equilibria.exists.any(0))):
            singular[empty] = self._finder.conserves(self.cells.take(empty))
        return ~equilibria.complete & (singular | (equilibria.exists.sum(0) >= self._most))

    def signatures(self) -> np.ndarray:
        """A number for each cell, which changes with its count of equilibria or of stable ones."""
        if not self.equilibria:
            return np.zeros(self.count, int)
        return self.equilibria.exists.sum(0) * (self._most + 1) + self.equilibria.stable.sum(0)
