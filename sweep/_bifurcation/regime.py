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
from sweep._equilibria.reduced import ReducedModel, reduce_model
from sweep._equilibria.results import Equilibria, Sample
from sweep._flow.triggers import Triggers
from sweep._model.pulses import between_pulses
from sweep._numerics.arrays import stack

_MOST_RESTS = 16


class Classifier:
    def __init__(self, model: ReducedModel) -> None:
        self._model, self.finder, self.population = model, Finder(model), Population(model)
        self._reduction, self._system = model.reduction, model.reduction.full
        self.forced, self.triggers = self._system.timed, Triggers(self._reduction.system.rhs)
        # Then equilibria are not solved for, and the form of the equations proves nothing.
        self.by_orbits = self.forced or bool(self.triggers)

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
        return len(self._model.rhs) <= 1 and not self.by_orbits

    @property
    def only_rests(self) -> bool:
        """Whether the form of the equations rules out cycles."""
        if not self._model.rhs or self.by_orbits:
            return not self._model.rhs
        return self._model.limit.rests or self._burns_out or self._no_cycles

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

    @cached_property
    def _between_events(self) -> Finder:
        return Finder(reduce_model(between_pulses(self._system), {}))

    def rests_between_events(self, cells: Sample) -> np.ndarray:
        """The stable equilibria under each policy, but for those at which it would be changed."""
        finder, reduction, count = self._between_events, self._reduction, len(cells.size)
        parameters, found = cells.parameters[: len(self._system.parameters)], []
        for start in self.triggers.policies(cells.parameters, cells.initial):
            initial = list(np.nan_to_num(stack(reduction.lift(cells.parameters, start), count)))
            rests = finder(finder.sample(parameters, initial, count, cells.stop), _MOST_RESTS)
            points = np.where(rests.stable, rests.states, np.nan)[list(reduction.kept)]
            for x in points.swapaxes(0, 1):
                x = np.where(np.isnan(x) & np.isfinite(x).any(0), start, x)  # only events read it
                after = self.triggers.at_start(cells.parameters, x, np.ones(count, bool))
                found.append(np.where((after == x)[self.triggers.modes].all(0), x, np.nan))
        return np.stack(found, 1) if found else np.empty((len(cells.initial), 0, count))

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
