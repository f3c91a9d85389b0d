"""The regime of each cell: from eigenvalues where they decide, and else by integrating."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.model import OrbitModel, orbit_model
from sweep._attractors.results import SAMPLES, LimitSets, RestPoints, undecided
from sweep._attractors.search import find_limit_sets
from sweep._bifurcation import reasons
from sweep._bifurcation import starts as starting
from sweep._bifurcation.population import Population
from sweep._bifurcation.variables import (
    DISEASE_FREE,
    ENDEMIC,
    MULTISTABLE,
    UNRESOLVED,
)
from sweep._bifurcation.verdict import AtRest, Classification, Reached, judge
from sweep._equilibria.finder import Finder
from sweep._equilibria.reduced import ReducedModel
from sweep._equilibria.region import bounds_of
from sweep._equilibria.results import Equilibria, Sample
from sweep._job import OK
from sweep._numerics.arrays import at_cells
from sweep._numerics.tolerances.attractors import BEYOND_BOUNDS


class Classifier:
    def __init__(self, model: ReducedModel) -> None:
        self._model, self.finder, self._population = model, Finder(model), Population(model)
        self._reduction, self._system = model.reduction, model.reduction.full
        self._forced = self._system.timed

    @cached_property
    def _orbits(self) -> OrbitModel:
        return orbit_model(self._reduction, self._model.rhs, self._population.hosts)

    @cached_property
    def _burns_out(self) -> bool:
        """Whether, without an endemic equilibrium, an outbreak must end with hosts to spare."""
        return self._model.has_family and not self._population.spreads_among_few

    @cached_property
    def _planar(self) -> bool:
        return self._model.limit.is_planar(len(self._system.states))

    @cached_property
    def _no_cycles(self) -> bool:
        return self._model.limit.excludes_cycles(len(self._system.states))

    def prepare(self) -> None:
        self.finder.prepare()
        skipped = self._model.limit.rests or self._burns_out or self._no_cycles
        if self._model.rhs and (self._forced or not skipped):
            self._orbits.prepare()

    def __call__(self, cells: Sample, most: int) -> Classification:
        """A cell with `most` equilibria has too many, and its regime means nothing."""
        if self._forced and self.finder.rhs:
            return self._judge(cells, None, *self._follow_forced(cells))
        equilibria = self.finder(cells, most)
        regime, certain = self._by_eigenvalues(cells, equilibria)
        index = np.flatnonzero(~certain & (equilibria.exists.sum(0) < most))
        some, known = cells.take(index), equilibria.take(index)
        cell, ends = self._follow(some, known, self._starts(some, known))
        # Integration checks the search: a rest point that was missed is added, and its cell redone.
        missed = (ends.kind == kinds.REST) & (ends.branch < 0)
        if missed.any():
            again, first = np.unique(cell[missed], return_index=True)
            hints = ends.point[:, missed][:, None, first]
            better = self.finder(some.take(again), most, hints)
            equilibria = equilibria.replaced(index[again], better)
            known = equilibria.take(index)
            cell, ends = self._follow(some, known, self._starts(some, known))
        part = self._judge(some, known, cell, ends)
        status, reason = (np.full(len(regime), x, "int8") for x in (OK, reasons.NONE))
        regime[index], status[index], reason[index] = part.regime, part.status, part.reason
        sliding = equilibria.on_jump & (regime != MULTISTABLE)
        regime[sliding], reason[sliding] = UNRESOLVED, reasons.ON_JUMP
        listed = None if self._forced else equilibria
        return Classification(regime, status, reason, listed, index[part.moving], part.attractors)

    def _at_rest(self, equilibria: Equilibria) -> AtRest:
        names = self._population.at_rest(equilibria.states)
        attracts = equilibria.stable
        if self._burns_out:
            # Of a closed epidemic's line of rest points, the one that is listed may be unstable.
            # An outbreak then ends elsewhere on the line.
            alone = ~(names == ENDEMIC).any(0) & np.isfinite(equilibria.leading[0])
            attracts = attracts | alone & equilibria.exists & (names == DISEASE_FREE)
        neutral = (equilibria.leading == 0) & ~attracts & (names == DISEASE_FREE)
        return AtRest(equilibria, attracts, names, neutral & (not self._model.has_family))

    def _in_plane(self, cells: Sample, equilibria: Equilibria) -> np.ndarray:
        """The cells in which every attractor is an equilibrium, or a loop around endemic ones."""
        free = (self._population.at_rest(equilibria.states) == DISEASE_FREE) & equilibria.exists
        hyperbolic = (equilibria.stable | (equilibria.leading.real != 0)).all(0)
        sound = self._planar & equilibria.complete & free.any(0) & hyperbolic
        for values in cells.parameters:
            sound = sound & (values >= 0)
        return sound

    def _by_eigenvalues(
        self, cells: Sample, equilibria: Equilibria
    ) -> tuple[np.ndarray, np.ndarray]:
        """The regime, and the cells in which no other attractor can exist."""
        _, attracts, names, _ = self._at_rest(equilibria)
        found, endemic = attracts.sum(0), (names == ENDEMIC).any(0)
        regime = np.where(found > 1, MULTISTABLE, (names * attracts).sum(0)).astype("int8")
        certain = np.full(len(found), not self.finder.rhs)
        if self._model.limit.rests:
            certain |= equilibria.stable.any(0)
        if self._model.has_family:
            certain |= (found == 1) & ~endemic & self._burns_out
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
            names = self._population.at_rest(equilibria.states)
            invades = ~(equilibria.stable & (names == DISEASE_FREE)).any(0)
            wide[:, 0, ~invades] = np.nan
            # In a plane, orbits cannot cross: one from outside and those from inside are enough.
            planar = self._in_plane(cells, equilibria)
            wide[:, 1, planar & np.isfinite(wide[0, 0])] = np.nan
            own[:, 0, planar & np.isfinite(wide[0]).any(0)] = np.nan
            if self._population.spreads_among_few:
                remnant = starting.last_few(finder, cells, self._orbits.holds_hosts)
                wide = np.concatenate([wide, remnant], 1)
        return np.concatenate([own, wide, starting.beside_unstable(finder, cells, equilibria)], 1)

    def _follow(
        self, cells: Sample, equilibria: Equilibria | None, starts: np.ndarray
    ) -> tuple[np.ndarray, LimitSets]:
        """The cell and the limit set of each start. The model's own is first in each."""
        cell, which = np.nonzero(np.isfinite(starts).all(0).T)
        if not len(cell):
            return cell, undecided(0, len(self._system.states), len(starts), SAMPLES * self._forced)
        rests = None
        if equilibria:
            # One that attracts at a threshold has a leading eigenvalue of 0.
            leading = equilibria.leading - np.where(equilibria.stable, 1e-300, 0)
            rests = RestPoints(equilibria.reduced, leading).take(cell)
        parameters = at_cells(cells.parameters, cell)
        ends = find_limit_sets(self._orbits, parameters, starts[:, which, cell], rests, cells.stop)
        if self._forced and not self._reduction.system.timed:  # the forcing is switched off
            still = np.where(ends.low == ends.high, ends.low, np.nan)
            ends = replace(ends, strobe=np.repeat(still[:, None], SAMPLES, 1))
        return cell, ends

    def _follow_forced(self, cells: Sample) -> tuple[np.ndarray, LimitSets]:
        finder, own = self.finder, cells.initial[:, None]
        _, first = self._follow(cells, None, own)
        settled = np.isin(first.kind, (kinds.REST, kinds.CYCLE, kinds.CHAOS))
        kicks = np.where(settled, starting.around(finder, cells, first.point), np.nan)
        others = np.concatenate([starting.far_and_wide(finder, cells), kicks], 1)
        cell, later = self._follow(cells, None, others)
        cell = np.concatenate([np.arange(len(settled)), cell])
        order = np.argsort(cell, kind="stable")
        both = (
            np.concatenate(x, -1)
            for x in zip(vars(first).values(), vars(later).values(), strict=True)
        )
        return cell[order], LimitSets(*both).take(order)

    def _judge(
        self, cells: Sample, equilibria: Equilibria | None, cell: np.ndarray, ends: LimitSets
    ) -> Classification:
        blind = not self._system.infected and len(cell) > 0 and not self._orbits.coordinates.jumps
        reached = Reached(cell, ends, self._out_of_bounds(cells, cell, ends), blind)
        rest = self._at_rest(equilibria) if equilibria else None
        return judge(self._population, len(cells.size), rest, reached)

    def _out_of_bounds(self, cells: Sample, cell: np.ndarray, ends: LimitSets) -> np.ndarray:
        """Whether an attractor lies wholly outside the model's [bounds]."""
        low, high = bounds_of(self._system, at_cells(cells.parameters, cell), False)
        outside: Any = np.zeros(len(cell), bool)
        for i in self._system.bounds:
            slack = BEYOND_BOUNDS * cells.size[cell]
            outside |= (ends.high[i] < low[i] - slack) | (ends.low[i] > high[i] + slack)
        return outside


@lru_cache(maxsize=256)
def classifier_of(model: ReducedModel) -> Classifier:
    return Classifier(model)
