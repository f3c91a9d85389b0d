"""The checked symbolic form of a model, which everything downstream works from."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from sweep._model.expression import (
    TIME,
    ZERO,
    Evaluator,
    Expr,
    members,
    parameter,
    state,
    substitute,
)


@dataclass(frozen=True, eq=False)
class Event:
    """It gives states new `values`: at its `times` and `every` so often after, or else `when`."""

    values: Mapping[int, Expr]
    times: tuple[Expr, ...] = ()
    every: Expr | None = None
    when: Expr | None = None
    at_start: bool = False  # whether it fires if its condition holds from the start
    values_at_trigger: bool = False  # whether it ignores the events that go before it at one time
    persistent: bool = True  # whether it fires even if those make its condition false again

    @property
    def states(self) -> set[int]:
        """Those that it reads or sets."""
        roots = filter(None, [self.when, *self.values.values()])
        return {*self.values, *(i for root in roots for i in members(root.states))}


@dataclass(frozen=True, eq=False)
class System:
    """Expressions with definitions inlined. Tables about states are keyed by position."""

    states: tuple[str, ...]
    parameters: Mapping[str, float]
    infected: tuple[int, ...]
    rhs: tuple[Expr, ...]
    definitions: Mapping[str, Expr]
    initial: Mapping[int, Expr]  # a state in them is its initial value, and comes earlier
    new_infections: Mapping[int, Expr]
    disease_free: Mapping[int, Expr]  # like `initial`, in an order that can be evaluated
    bounds: Mapping[int, tuple[Expr, Expr]]
    period: Expr | None
    distances: tuple[int, ...] = ()  # states that were added to hold the distance to a bound
    events: tuple[Event, ...] = ()  # those that repeat are terms of `rhs` as well: see pulses.py

    def __post_init__(self) -> None:
        n, keyed = len(self.states), (self.initial, self.new_infections, self.disease_free)
        tables = (self.definitions, *keyed)
        roots = [*self.rhs, *(x for table in tables for x in table.values())]
        roots += filter(None, [self.period, *(x for ends in self.bounds.values() for x in ends)])
        positions = [
            *self.infected,
            *self.distances,
            *self.bounds,
            *(i for table in keyed for i in table),
        ]
        strays = any(x.states >> n or x.parameters >> len(self.parameters) for x in roots)
        if len(self.rhs) != n or strays or not all(0 <= i < n for i in positions):
            raise ValueError("A system refers to a state or a parameter that it does not have.")

    def restrict(self, kept: Sequence[int], values: Mapping[int, Expr] | None = None) -> System:
        """The equations of the states `kept`, in that order, with the others' `values` put in.

        The values are in this system's terms. Of the tables, only the bounds carry over.
        """
        position = {i: k for k, i in enumerate(kept)}
        rates = [self.rhs[i] for i in kept]
        rates = substitute(rates, {state(i): x for i, x in (values or {}).items()})
        if any(i not in position for rate in rates for i in members(rate.states)):
            raise ValueError("A state that is left out needs a value, as the rates read it.")
        return System(
            states=tuple(self.states[i] for i in kept),
            parameters=self.parameters,
            infected=tuple(position[i] for i in self.infected if i in position),
            rhs=tuple(substitute(rates, {state(i): state(k) for i, k in position.items()})),
            definitions={},
            initial={},
            new_infections={},
            disease_free={},
            bounds={position[i]: ends for i, ends in self.bounds.items() if i in position},
            period=self.period,
        )

    def augment(
        self,
        states: Mapping[str, tuple[Expr, Expr]] | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> System:
        """With more parameters, or states with their rates and initial values. They go last."""
        states, parameters = states or {}, parameters or {}
        if states.keys() & set(self.states) or parameters.keys() & self.parameters.keys():
            raise ValueError("A system has that name already.")
        starts = {i: start for i, (_, start) in enumerate(states.values(), len(self.states))}
        return replace(
            self,
            states=(*self.states, *states),
            parameters={**self.parameters, **parameters},
            rhs=(*self.rhs, *(rate for rate, _ in states.values())),
            initial={**self.initial, **starts},
        )

    def rewritten(self, change: Callable[[Sequence[Expr]], Sequence[Expr]]) -> System:
        """With a change of form made to all its expressions at once. Itself, if none changes."""
        names = "definitions", "initial", "new_infections", "disease_free"
        tables = {name: getattr(self, name) for name in names}
        old = [*self.rhs, *(x for table in tables.values() for x in table.values())]
        old += [*filter(None, [self.period]), *(x for ends in self.bounds.values() for x in ends)]
        new = dict(zip(old, change(old), strict=True))
        if all(x is y for x, y in new.items()):
            return self
        tables = {name: {k: new[x] for k, x in table.items()} for name, table in tables.items()}
        tables["bounds"] = {i: (new[low], new[high]) for i, (low, high) in self.bounds.items()}
        period = self.period and new[self.period]
        return replace(self, rhs=tuple(map(new.__getitem__, self.rhs)), period=period, **tables)

    def with_rates(
        self, rhs: Sequence[Expr], definitions: Mapping[str, Expr] | None = None
    ) -> System:
        """The same states under other equations."""
        return replace(self, rhs=tuple(rhs), definitions=definitions or self.definitions)

    @property
    def variables(self) -> list[Expr]:
        return [state(i) for i in range(len(self.states))]

    @property
    def timed(self) -> bool:
        return any(rate.timed for rate in self.rhs)

    @property
    def pulsed(self) -> bool:
        return any(event.every for event in self.events)

    @property
    def triggered(self) -> bool:
        return any(event.when for event in self.events)

    @property
    def still(self) -> tuple[int, ...]:
        """In a model with events, the states that nothing changes between them."""
        return tuple(i for i, rate in enumerate(self.rhs) if rate is ZERO) if self.events else ()

    @cached_property
    def passive(self) -> tuple[int, ...]:
        """The states that no rate reads, such as counters."""
        read = reduce(operator.or_, (rate.states for rate in self.rhs), 0)
        return tuple(i for i in range(len(self.states)) if not read >> i & 1)

    @cached_property
    def leaf_names(self) -> dict[Expr, str]:
        names = {parameter(i): name for i, name in enumerate(self.parameters)}
        return {TIME: "t", **names, **dict(zip(self.variables, self.states, strict=True))}

    @cached_property
    def _initial_evaluators(self) -> dict[int, Evaluator]:
        return {i: Evaluator([value]) for i, value in self.initial.items()}

    def parameter_values(self, given: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """Each parameter's values in some cells; an array is 1 long where they all agree."""
        return [
            given[name] if name in given else np.array([default])
            for name, default in self.parameters.items()
        ]

    def initial_values(self, given: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """Each state's initial values in some cells, with any `X_init` in `given` applied."""
        parameters = self.parameter_values(given)
        values: list[Any] = [None] * len(self.states)
        for i, evaluate in self._initial_evaluators.items():
            if (name := f"{self.states[i]}_init") in given:
                values[i] = given[name]
            elif self.initial[i].op == "number":  # a shortcut, for models with many states
                values[i] = np.array([self.initial[i].value])
            else:
                values[i] = np.atleast_1d(evaluate(parameters, values)[0])
        return values
