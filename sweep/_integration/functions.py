"""Derives the functions of a model that a run's kernel calls."""

from collections.abc import Sequence

from sweep._integration.event_functions import EventFunctions
from sweep._integration.hazards import abrupt_parts, find_barriers, find_hazards, may_hide
from sweep._integration.methods import Method
from sweep._integration.stoichiometry import stoichiometry
from sweep._integration.switches import add_quarter_periods, find_stops
from sweep._integration.underflow import undefined_on_underflow
from sweep._kernel.loops import loops_in
from sweep._kernel.source import EXPANSION, SERIES_RATES, plain_form, write_source
from sweep._kernel.sparse import stored_entries
from sweep._model.calculus import differentiate, gradients
from sweep._model.expression import ONE, TIME, Expr, bit_set, kinks_as_choices, state
from sweep._model.rounding import gross
from sweep._model.system import System


class Functions:
    """Their source, and what a plan must know of them. The first definitions are `recorded`."""

    def __init__(
        self,
        system: System,
        method: Method,
        adaptive: bool,
        definitions: Sequence[str],
        recorded: int,
    ) -> None:
        n, taylor = len(system.states), method.scheme.family == "taylor"
        outputs = [system.definitions[name] for name in definitions]
        conditions = [event.when for event in system.events if event.when]
        roots, self.stops = find_stops([*system.rhs, *outputs, *conditions], pulses=adaptive)
        self.abrupt = abrupt_parts(system.rhs)
        self.hidden_switches = self.stops.unsolved or any(map(may_hide, self.abrupt))
        if adaptive:  # error control sees the states only
            add_quarter_periods(outputs[:recorded], self.stops)
        rhs, outputs, conditions = roots[:n], roots[n : n + len(outputs)], roots[n + len(outputs) :]
        self.events = events = EventFunctions(system.events, conditions, rhs)
        add_quarter_periods(events.gaps, self.stops)

        # In an epidemic model, a state that goes negative flags its cell.
        positive = bit_set(range(n if system.infected else 0)) & ~bit_set(system.distances)
        if adaptive:
            watched = find_hazards(rhs, positive, self.stops.unsolved, taylor)
        else:
            watched = find_barriers(rhs, positive)
        functions = {"rhs": rhs, **watched.functions(n)}
        self.hazards = watched.hazards
        self.flows: tuple = ()
        self.pattern: tuple = ()
        if taylor:
            expansion, self.flows = series_functions(rhs)
            functions |= expansion
        if method.implicit:
            functions["jacobian"], self.pattern = full_jacobian(rhs)
        functions |= gap_functions(events.gaps, n)
        at_instants = events.at_instants | self.stops.functions
        if outputs:
            at_instants["outputs"] = with_slopes(undefined_on_underflow(outputs), n)
        self.source = write_source(system, functions, at_instants=at_instants, still=system.still)


def series_functions(rhs: Sequence[Expr]) -> tuple[dict[str, list[Expr]], tuple]:
    """As Taylor's method takes them, and the `flows` of its plan."""
    if loops_in(tuple(smooth := kinks_as_choices(rhs))):
        return {SERIES_RATES: smooth}, ()
    parts = stoichiometry(plain_form(smooth))
    flows = len(parts.constants), parts.flows, parts.rates
    return {EXPANSION: [*parts.constants, *parts.quantities]}, flows


def full_jacobian(rhs: Sequence[Expr]) -> tuple[list[Expr], tuple]:
    """As Rosenbrock's method takes it: ∂f/∂y and then ∂f/∂t; and the pattern of the first."""
    entries, pattern = stored_entries(gradients(rhs, [state(i) for i in range(len(rhs))]))
    return entries + differentiate(rhs, {TIME: ONE}), pattern


def gap_functions(gaps: Sequence[Expr], n: int) -> dict[str, list[Expr]]:
    """As Location takes them."""
    return {"gaps": with_slopes(gaps, n), "gaps_terms": gross(gaps)} if gaps else {}


def with_slopes(outputs: Sequence[Expr], n: int) -> list[Expr]:
    """As Signals takes them: the outputs, and then their slopes from those of the n states."""
    motion = {TIME: ONE} | {state(i): state(n + i) for i in range(n)}
    return [*outputs, *differentiate(outputs, motion)]
