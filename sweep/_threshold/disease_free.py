"""The disease-free state: where the system without infection comes to rest."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from sweep._flow.rest import EndOfFlow
from sweep._model.expression import TIME, ZERO, Evaluator, Expr, bit_set, members, state, substitute
from sweep._model.system import System
from sweep._structure.faces import on_face
from sweep._structure.graph import sources


class DiseaseFree:
    """Finds the uninfected states in the bit set `wanted`. Others, such as counters, may drift.

    With `one_cell` it is called for a single cell, and so compiles no kernel if it can avoid that.
    """

    frozen: Mapping[Expr, Expr] = {TIME: ZERO}

    def __init__(
        self, system: System, origins: Mapping[int, int], wanted: int, one_cell: bool = False
    ) -> None:
        self.system, self._origins, self._one_cell = system, origins, one_cell
        # What is known outright: no infected, and whatever the model's own table says.
        self.known = {**self.frozen, **{state(i): ZERO for i in system.infected}}
        for i, value in system.disease_free.items():
            self.known[state(i)] = substitute([value], self.known)[0]
        self.rates = substitute(on_face(system.rhs, system.infected), self.known)
        values = substitute(system.variables, self.known)
        self.free = members(sources([values[i] for i in members(wanted)], self.rates))
        self._values = Evaluator(values)
        self._moving = any(self.rates[i] is not ZERO for i in self.free)

    def with_rates(self, rates: Sequence[Expr]) -> Self:
        """The search for the same states under other equations. It takes its start as it is."""
        return type(self)(self.system.with_rates(rates), {}, bit_set(self.free), self._one_cell)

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
    def _flow(self) -> EndOfFlow:
        return EndOfFlow(self.subsystem, self._one_cell)

    @property
    def subsystem(self) -> System:
        """The equations of the states in `free`."""
        return self.system.with_rates(self.rates).restrict(self.free)
