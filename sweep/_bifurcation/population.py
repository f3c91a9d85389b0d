"""Tells a population that is rid of the infection from one that has died out."""

from functools import cached_property

import numpy as np

from sweep._bifurcation.variables import DISEASE_FREE, ENDEMIC, EXTINCT, STEADY
from sweep._equilibria.reduced import ReducedModel
from sweep._model.expression import Expr, postorder
from sweep._structure.faces import is_coefficient, term_signs, vanishing
from sweep._structure.poles import denominators
from sweep._structure.terms import expand


class Population:
    def __init__(self, model: ReducedModel) -> None:
        self._model, self._reduction = model, model.reduction
        self._system = model.reduction.full
        self.hosts = tuple(range(len(self._system.states)))

    @cached_property
    def emptied(self) -> int:
        """The regime in which every state that holds hosts is 0."""
        # With a conserved head count, those who are gone from these states are in a counter. They
        # are dead only if the incidence has stopped counting them.
        closed = any(min(law) >= 0 for law in self._reduction.laws.values())
        eliminated = len(self._system.infected) >= len(self._reduction.kept)
        return DISEASE_FREE if eliminated or (closed and not self.spreads_among_few) else EXTINCT

    @cached_property
    def spreads_among_few(self) -> bool:
        """Whether the incidence may keep its force as the population shrinks to nothing.

        beta*S*I/N does, and so can kill every host. Under mass action an outbreak stops short.
        """
        rhs = self._model.rhs
        terms = expand(rhs, is_coefficient)
        shrinking = [i for i, x in enumerate(terms) if any(side <= 0 for side in term_signs(x))]
        roots = (
            x.args[0]
            for x in postorder(rhs)
            if x.op in ("pow", "sqrt") and x.args[0].states and not _is_whole(x)
        )
        return any(vanishing([*denominators(rhs), *roots], shrinking))

    def at_rest(self, states: np.ndarray) -> np.ndarray:
        """The regime in which these states of the full system are the only attractor."""
        infected = list(self._system.infected)
        if not infected:
            return np.full(states.shape[1:], STEADY, "int8")
        hosts = [i for i in self.hosts if i not in self._reduction.counters]
        regime = np.where((abs(states[hosts]) > 0).any(0), DISEASE_FREE, self.emptied)
        return np.where((states[infected] > 0).any(0), ENDEMIC, regime).astype("int8")


def _is_whole(power: Expr) -> bool:
    return power.op == "pow" and power.args[1].op == "number" and power.args[1].value % 1 == 0
