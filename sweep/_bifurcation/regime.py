"""The regime of each cell: from eigenvalues where they decide, and else by integrating."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sweep._attractors import results as fate
from sweep._attractors.results import SAMPLES, Fates, RestPoints, same_attractor, undecided
from sweep._attractors.search import attractors_of
from sweep._bifurcation import starts as starting
from sweep._bifurcation.variables import (
    CHAOTIC,
    DISEASE_FREE,
    ENDEMIC,
    EXTINCT,
    MULTISTABLE,
    PERIODIC,
    STEADY,
    UNRESOLVED,
)
from sweep._equilibria.domain import bounds_of
from sweep._equilibria.finder import Equilibria, Finder, Sample
from sweep._equilibria.reduced import ReducedModel
from sweep._job import NEGATIVE, NONFINITE, OK
from sweep._numerics.arrays import at_cells


@dataclass
class Verdict:
    regime: np.ndarray
    status: np.ndarray
    equilibria: Equilibria | None  # a forced model has none
    moving: np.ndarray  # the cells that have a cycle or a chaotic attractor
    attractors: Fates  # one for each of them: that of the model's own start, if it reaches one


class Classifier:
    def __init__(self, structure: ReducedModel) -> None:
        self._structure, self.finder = structure, Finder(structure)
        self._reduction, self._system = structure.reduction, structure.reduction.full
        self._forced = self._system.timed
        # With a conserved head count, those who are gone from the other states are in a counter.
        closed = any(min(law) >= 0 for law in self._reduction.laws.values())
        hosts = len(self._system.infected) < len(self._reduction.kept)
        self._emptied = EXTINCT if hosts and not closed else DISEASE_FREE

    @cached_property
    def _planar(self) -> bool:
        return self._structure.limit.is_planar(len(self._system.states))

    @cached_property
    def _no_cycles(self) -> bool:
        return self._structure.limit.excludes_cycles(len(self._system.states))

    def prepare(self) -> None:
        self.finder.prepare()
        structure = self._structure
        skipped = structure.limit.rests or structure.has_family or self._no_cycles
        if structure.rhs and (self._forced or not skipped):
            attractors_of(self._reduction).prepare()

    def __call__(self, cells: Sample, most: int) -> Verdict:
        """A cell with `most` equilibria has too many, and its regime means nothing."""
        if self._forced and self.finder.rhs:
            return self._judge(cells, None, *self._forced_fates(cells))
        equilibria = self.finder(cells, most)
        regime, certain = self._by_eigenvalues(cells, equilibria)
        index = np.flatnonzero(~certain & (equilibria.exists.sum(0) < most))
        some, known = cells.take(index), equilibria.take(index)
        cell, fates = self._fates(some, known, self._starts(some, known))
        # Integration checks the search: a rest point that was missed is added, and its cell redone.
        missed = (fates.kind == fate.REST) & (fates.branch < 0)
        if missed.any():
            again, first = np.unique(cell[missed], return_index=True)
            hints = fates.point[:, missed][:, None, first]
            better = self.finder(some.take(again), most, hints)
            equilibria = equilibria.replaced(index[again], better)
            known = equilibria.take(index)
            cell, fates = self._fates(some, known, self._starts(some, known))
        part, status = self._judge(some, known, cell, fates), np.full(len(regime), OK, "int8")
        regime[index], status[index] = part.regime, part.status
        listed = None if self._forced else equilibria
        return Verdict(regime, status, listed, index[part.moving], part.attractors)

    def _at_rest(self, states: np.ndarray) -> np.ndarray:
        """The regime in which these full states are the only attractor."""
        infected = list(self._system.infected)
        if not infected:
            return np.full(states.shape[1:], STEADY, "int8")
        regime = np.where((abs(states) > 0).any(0), DISEASE_FREE, self._emptied).astype("int8")
        return np.where((states[infected] > 0).any(0), np.int8(ENDEMIC), regime)

    def _resting_attractors(self, equilibria: Equilibria) -> tuple[np.ndarray, np.ndarray]:
        """Which equilibria count as attractors, and the regime of each."""
        kinds = self._at_rest(equilibria.states)
        attracts = equilibria.stable
        if self._structure.has_family:
            # Where the family's own point is unstable, an outbreak may still end elsewhere on it.
            alone = ~(kinds == ENDEMIC).any(0) & np.isfinite(equilibria.leading[0])
            attracts = attracts | alone & equilibria.exists & (kinds == DISEASE_FREE)
        return attracts, kinds

    def _in_plane(self, cells: Sample, equilibria: Equilibria) -> np.ndarray:
        """The cells in which every attractor is an equilibrium, or a loop around endemic ones."""
        free = (self._at_rest(equilibria.states) == DISEASE_FREE) & equilibria.exists
        hyperbolic = (equilibria.stable | (equilibria.leading.real != 0)).all(0)
        sound = self._planar & equilibria.complete & free.any(0) & hyperbolic
        for values in cells.parameters:
            sound = sound & (values >= 0)
        return sound

    def _by_eigenvalues(
        self, cells: Sample, equilibria: Equilibria
    ) -> tuple[np.ndarray, np.ndarray]:
        """The regime, and the cells in which no other attractor can exist."""
        attracts, kinds = self._resting_attractors(equilibria)
        found, endemic = attracts.sum(0), (kinds == ENDEMIC).any(0)
        regime = np.where(found > 1, MULTISTABLE, (kinds * attracts).sum(0)).astype("int8")
        certain = np.full(len(found), not self.finder.rhs)
        if self._structure.limit.rests:
            certain |= equilibria.stable.any(0)
        if self._structure.has_family:
            certain |= (found == 1) & ~endemic
        elif self._planar:
            certain |= (
                self._in_plane(cells, equilibria) & (found > 0) & (self._no_cycles | ~endemic)
            )
        return regime, certain

    def _starts(self, cells: Sample, equilibria: Equilibria) -> np.ndarray:
        finder = self.finder
        if not len(cells.size):
            return np.empty((len(finder.rhs), 0, 0))
        own, wide = cells.initial[:, None].copy(), starting.far_and_wide(finder, cells)
        if finder.reduction.system.infected:
            kinds = self._at_rest(equilibria.states)
            invades = ~(equilibria.stable & (kinds == DISEASE_FREE)).any(0)
            wide[:, 0, ~invades] = np.nan
            # In a plane, orbits cannot cross: one from outside and those from inside are enough.
            planar = self._in_plane(cells, equilibria)
            wide[:, 1, planar & np.isfinite(wide[0, 0])] = np.nan
            own[:, 0, planar & np.isfinite(wide[0]).any(0)] = np.nan
        return np.concatenate([own, wide, starting.beside_unstable(finder, cells, equilibria)], 1)

    def _fates(
        self, cells: Sample, equilibria: Equilibria | None, starts: np.ndarray
    ) -> tuple[np.ndarray, Fates]:
        """The cell and the fate of each start. They are in order, and the model's own is first."""
        cell, which = np.nonzero(np.isfinite(starts).all(0).T)
        if not len(cell):
            return cell, undecided(0, len(self._system.states), len(starts), SAMPLES * self._forced)
        rests = None
        if equilibria:
            # One that attracts at a threshold has a leading eigenvalue of 0.
            leading = equilibria.leading - np.where(equilibria.stable, 1e-300, 0)
            rests = RestPoints(equilibria.reduced, leading).take(cell)
        search = attractors_of(self._reduction)
        parameters = at_cells(cells.parameters, cell)
        fates = search(parameters, starts[:, which, cell], rests, cells.stop)
        if self._forced and not self._reduction.system.timed:  # the forcing is switched off
            still = np.where(fates.low == fates.high, fates.low, np.nan)
            fates = replace(fates, strobe=np.repeat(still[:, None], SAMPLES, 1))
        return cell, fates

    def _forced_fates(self, cells: Sample) -> tuple[np.ndarray, Fates]:
        finder, own = self.finder, cells.initial[:, None]
        _, first = self._fates(cells, None, own)
        settled = np.isin(first.kind, (fate.REST, fate.CYCLE, fate.CHAOS))
        kicks = np.where(settled, starting.around(finder, cells, first.point), np.nan)
        others = np.concatenate([starting.far_and_wide(finder, cells), kicks], 1)
        cell, later = self._fates(cells, None, others)
        cell = np.concatenate([np.arange(len(settled)), cell])
        order = np.argsort(cell, kind="stable")
        both = (
            np.concatenate(x, -1)
            for x in zip(vars(first).values(), vars(later).values(), strict=True)
        )
        return cell[order], Fates(*both).take(order)

    def _judge(
        self, cells: Sample, equilibria: Equilibria | None, cell: np.ndarray, fates: Fates
    ) -> Verdict:
        count, kind = len(cells.size), fates.kind
        regimes = np.select(
            [
                kind == x
                for x in (fate.REST, fate.CYCLE, fate.CHAOS, fate.DISEASE_FREE, fate.EXTINCT)
            ],
            [self._at_rest(fates.high), PERIODIC, CHAOTIC, DISEASE_FREE, self._emptied],
            UNRESOLVED,
        )
        counts = (regimes != UNRESOLVED) & ~self._out_of_bounds(cells, cell, fates)
        doubtful = kind == fate.UNDECIDED
        found, regime = np.zeros(count, int), np.zeros(count, "int8")
        if equilibria:
            attracts, kinds = self._resting_attractors(equilibria)
            found, regime = attracts.sum(0), (kinds * attracts).max(0, initial=0)
            doubtful |= counts & (kind == fate.REST) & (fates.branch < 0)
            counts &= kind != fate.REST
            if not self._structure.has_family:
                # At a backward threshold the infection comes back, later than any run can see.
                repels = (equilibria.leading == 0) & ~attracts & (kinds == DISEASE_FREE)
                doubtful |= (regimes == DISEASE_FREE) & repels.any(0)[cell]
            for listed in (DISEASE_FREE, EXTINCT):
                counts &= (regimes != listed) | ~(attracts & (kinds == listed)).any(0)[cell]
        # One attractor for each cell, and whether any start reached another.
        reached = np.flatnonzero(counts)
        having, first, group = np.unique(cell[reached], return_index=True, return_inverse=True)
        differs = ~same_attractor(fates.take(reached), fates.take(reached[first][group]))
        found[having] += 1
        found[cell[reached[differs]]] += 1
        regime[having] = regimes[reached[first]]

        def in_cell(mask: np.ndarray) -> np.ndarray:
            return np.bincount(cell[mask], minlength=count) > 0

        own = kind[np.searchsorted(cell, np.arange(count))]
        regime[(found == 0) | in_cell(doubtful) | (own == fate.DIVERGED)] = UNRESOLVED
        regime[found > 1] = MULTISTABLE
        status = np.select([own == fate.DIVERGED, own == fate.NEGATIVE], [NONFINITE, NEGATIVE], OK)
        moves = np.flatnonzero(counts & (self._forced | np.isin(kind, (fate.CYCLE, fate.CHAOS))))
        moving, first = np.unique(cell[moves], return_index=True)
        return Verdict(regime, status.astype("int8"), equilibria, moving, fates.take(moves[first]))

    def _out_of_bounds(self, cells: Sample, cell: np.ndarray, fates: Fates) -> np.ndarray:
        """Whether an attractor lies wholly outside the model's [bounds]."""
        low, high = bounds_of(self._system, at_cells(cells.parameters, cell), False)
        outside: Any = np.zeros(len(cell), bool)
        for i in self._system.bounds:
            slack = 1e-6 * cells.size[cell]
            outside |= (fates.high[i] < low[i] - slack) | (fates.low[i] > high[i] + slack)
        return outside


@lru_cache(maxsize=256)
def classifier_of(structure: ReducedModel) -> Classifier:
    return Classifier(structure)
