"""What the form of a model says of its attractors, and where to look for those it leaves open."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from sweep._attractors.model import OrbitModel, orbit_model
from sweep._bifurcation import starts as starting
from sweep._bifurcation.population import Population
from sweep._bifurcation.variables import DISEASE_FREE, ENDEMIC
from sweep._bifurcation.verdict import AtRest
from sweep._equilibria.finder import Finder
from sweep._equilibria.reduced import ReducedModel
from sweep._equilibria.results import Equilibria, Sample


class Classifier:
    def __init__(self, model: ReducedModel) -> None:
        self._model, self.finder, self.population = model, Finder(model), Population(model)
        self._reduction, self._system = model.reduction, model.reduction.full
        self.forced = self._system.timed

    @cached_property
    def orbits(self) -> OrbitModel:
        return orbit_model(self._reduction, self._model.rhs, self.population.hosts)

    @cached_property
    def _burns_out(self) -> bool:
        """Whether, without an endemic equilibrium, an outbreak must end with hosts to spare."""
        return self._model.has_family and not self.population.spreads_among_few

    @cached_property
    def _planar(self) -> bool:
        return self._model.limit.is_planar(len(self._system.states))

    @cached_property
    def _no_cycles(self) -> bool:
        return self._model.limit.excludes_cycles(len(self._system.states))

    @property
    def on_a_line(self) -> bool:
        """Whether one state is left, whose equilibria then tell all."""
        return len(self._model.rhs) <= 1 and not self.forced

    @property
    def only_rests(self) -> bool:
        """Whether the form of the equations rules out cycles."""
        proved = self._model.limit.rests or self._burns_out or self._no_cycles
        return not self._model.rhs or (proved and not self.forced)

    def prepare(self) -> None:
        self.finder.prepare()
        if not self.only_rests:
            self.orbits.prepare()

    def at_rest(self, equilibria: Equilibria) -> AtRest:
        names = self.population.at_rest(equilibria.states)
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
        free = (self.population.at_rest(equilibria.states) == DISEASE_FREE) & equilibria.exists
        hyperbolic = (equilibria.stable | (equilibria.leading.real != 0)).all(0)
        sound = self._planar & equilibria.complete & free.any(0) & hyperbolic
        for values in cells.parameters:
            sound = sound & (values >= 0)
        return sound

    def is_certain(self, cells: Sample, rest: AtRest) -> np.ndarray:
        """The cells in which no attractor can exist but the stable equilibria."""
        equilibria, attracts, names, _ = rest
        found, endemic = attracts.sum(0), (names == ENDEMIC).any(0)
        certain = np.full(len(found), not self.finder.rhs)
        if self._model.limit.rests:
            certain |= equilibria.stable.any(0)
        if self._model.has_family:
            certain |= (found == 1) & ~endemic & self._burns_out
        elif self._planar:
            certain |= (
                self._in_plane(cells, equilibria) & (found > 0) & (self._no_cycles | ~endemic)
            )
        return certain

    def starts(self, cells: Sample, equilibria: Equilibria) -> np.ndarray:
        """The model's own is the first, unless it is not needed."""
        finder = self.finder
        own, wide = cells.initial[:, None].copy(), starting.far_and_wide(finder, cells)
        if finder.reduction.system.infected:
            names = self.population.at_rest(equilibria.states)
            invades = ~(equilibria.stable & (names == DISEASE_FREE)).any(0)
            wide[:, 0, ~invades] = np.nan
            # In a plane, orbits cannot cross: one from outside and those from inside are enough.
            planar = self._in_plane(cells, equilibria)
            wide[:, 1, planar & np.isfinite(wide[0, 0])] = np.nan
            own[:, 0, planar & np.isfinite(wide[0]).any(0)] = np.nan
            if self.population.spreads_among_few:
                remnant = starting.last_few(finder, cells, self.orbits.holds_hosts)
                wide = np.concatenate([wide, remnant], 1)
        return np.concatenate([own, wide, starting.beside_unstable(finder, cells, equilibria)], 1)


@lru_cache(maxsize=256)
def classifier_of(model: ReducedModel) -> Classifier:
    return Classifier(model)
