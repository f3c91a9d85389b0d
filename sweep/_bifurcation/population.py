"""Tells a population that is rid of the infection from one that has died out."""

from functools import cached_property

import numpy as np

from sweep._bifurcation.variables import DISEASE_FREE, ENDEMIC, EXTINCT, STEADY
from sweep._equilibria.reduced import ReducedModel
from sweep._model.pulses import between_pulses
from sweep._structure.faces import is_coefficient, term_signs, vanishing
from sweep._structure.flows import flows_of
from sweep._structure.hosts import hosts_of
from sweep._structure.poles import denominators, radicands
from sweep._structure.terms import expand


class Population:
    def __init__(self, model: ReducedModel) -> None:
        self._model, self._reduction = model, model.reduction
        full = model.reduction.full
        self._system = between_pulses(full) if full.triggered else full
        self.hosts = tuple(sorted(hosts_of(self._system).states)) if self._system.infected else ()

    @cached_property
    def emptied(self) -> int:
        """The regime in which every state that holds hosts is 0. Hosts may live on outside them."""
        system, reduction = self._system, self._reduction
        counters = [i for i in self.hosts if i in reduction.counters]
        # The susceptible were left out of the model, or are what remains of a fixed whole.
        if set(self.hosts) <= {*system.infected, *counters} or hosts_of(system).has_remainder:
            return DISEASE_FREE
        if any(map(self._holds_vaccinated, counters)):
            return DISEASE_FREE
        # In a closed population the rest are in counters. They are the dead only if they are
        # missing from a total that the incidence is divided by.
        closed = any(min(law) >= 0 for law in reduction.laws.values())
        dead = any(vanishing(denominators(self._model.rhs), self._shrinking))
        return DISEASE_FREE if closed and not dead else EXTINCT

    def _holds_vaccinated(self, counter: int) -> bool:
        """Whether it fills without infection, and by more than imported cases."""
        flows = flows_of(self._system)
        if all(vanishing([flows.imports.system.rhs[counter]], self._system.infected)):
            return False
        imported = {x.key for x in flows.imports.inflows}
        steady = (x for x in flows.balance.terms[counter] if not x.shape.driven)
        return not imported or any(x.key not in imported for x in steady)

    @cached_property
    def spreads_among_few(self) -> bool:
        """Whether the incidence may keep its force as the population shrinks to nothing.

        beta*S*I/N does, and so can kill every host. Under mass action an outbreak stops short.
        """
        rhs = self._model.rhs
        return any(vanishing([*denominators(rhs), *radicands(rhs)], self._shrinking))

    @cached_property
    def _shrinking(self) -> list[int]:
        """The reduced states that have any loss."""
        terms = expand(self._model.rhs, is_coefficient)
        return [i for i, x in enumerate(terms) if any(side <= 0 for side in term_signs(x))]

    def at_rest(self, states: np.ndarray) -> np.ndarray:
        """The regime in which these states of the full system are the only attractor."""
        infected = list(self._system.infected)
        if not infected:
            return np.full(states.shape[1:], STEADY, "int8")
        hosts = [i for i in self.hosts if i not in self._reduction.counters]
        regime = np.where((abs(states[hosts]) > 0).any(0), DISEASE_FREE, self.emptied)
        return np.where((states[infected] > 0).any(0), ENDEMIC, regime).astype("int8")
