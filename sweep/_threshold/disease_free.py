"""The disease-free state: where the system without infection comes to rest."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep._model.expression import TIME, ZERO, Evaluator, Expr, members, state, substitute
from sweep._model.system import System
from sweep._numerics.settle import RestPoint
from sweep._structure.graph import sources


class DiseaseFree:
    """Finds the uninfected states in the bit set `wanted`. Others, such as counters, may drift."""

    frozen: Mapping[Expr, Expr] = {TIME: ZERO}

    def __init__(self, system: System, origins: Mapping[int, int], wanted: int) -> None:
        self._system, self._origins = system, origins
        # What is known outright: no infected, and whatever the model's own table says.
        self.known = {**self.frozen, **{state(i): ZERO for i in system.infected}}
        for i, value in system.disease_free.items():
            self.known[state(i)] = substitute([value], self.known)[0]
        self.rates = substitute(system.rhs, self.known)
        values = substitute(system.variables, self.known)
        needed = sources([values[i] for i in members(wanted)], self.rates)
        self.free = members(needed)
        self._values = Evaluator(values)
        self._moving = any(self.rates[i] is not ZERO for i in self.free)

    def start(self, initial: Sequence[Any]) -> list[Any]:
        """The initial state, with its infected counted as susceptible again."""
        start = list(initial)
        for infected, origin in self._origins.items():
            start[origin] = start[origin] + initial[infected]
        return start

    def prepare(self) -> None:
        if self._moving:
            _ = self._flow

    def __call__(self, parameters: list[np.ndarray], initial: list[np.ndarray]) -> list[Any]:
        """Each state's values. They are NaN where there is no rest point."""
        states = self.start(initial)
        if self._moving:
            rest = self._flow(parameters, [states[i] for i in self.free])
            for i, values in zip(self.free, rest, strict=True):
                states[i] = values
        return self._values(parameters, states)

    @cached_property
    def _flow(self) -> RestPoint:
        return RestPoint(self.subsystem)

    @property
    def subsystem(self) -> System:
        """The equations of the states in `free`."""
        return self._system.with_rates(self.rates).restrict(self.free)
