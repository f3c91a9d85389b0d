"""Derives the functions of a model that a method's kernel calls."""

from collections.abc import Sequence

from sweep._integration.methods import Method
from sweep._integration.stoichiometry import stoichiometry
from sweep._integration.surprises import gaps, hidden_rates, may_hide, surprises
from sweep._integration.switches import add_quarter_periods, find_stops
from sweep._kernel.rearrange import rearrange
from sweep._kernel.source import EXPANSION, write_source
from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import ONE, TIME, kinks_as_choices, state
from sweep._model.operations import EXPONENTIALS
from sweep._model.system import System


class Functions:
    """Their source, and what a Plan must know of them. The first definitions are `recorded`."""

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
        rhs = kinks_as_choices(system.rhs) if taylor else system.rhs
        roots, self.stops = find_stops([*rhs, *outputs], pulses=adaptive)
        self.hidden_switches = self.stops.unsolved or any(map(may_hide, surprises(system.rhs)))
        if adaptive:  # error control sees the states only
            add_quarter_periods(outputs[:recorded], self.stops)
        rhs, outputs = roots[:n], roots[n:]

        functions = {"rhs": rhs}
        self.flows: tuple = ()
        if taylor:
            parts = stoichiometry(rearrange(rhs))
            functions[EXPANSION] = [*parts.constants, *parts.quantities]
            self.flows = len(parts.constants), parts.flows, parts.rates
        sudden = surprises(rhs) if taylor and adaptive else []
        if exponents := [node.args[0] for node in sudden if node.op in EXPONENTIALS]:
            functions["exponents"] = exponents + hidden_rates(exponents, rhs)
        if switching := gaps(rhs, self.stops.unsolved) if adaptive else []:
            functions["gaps"] = switching
        if method.implicit:
            by_state = [x for row in jacobian(rhs, system.variables) for x in row]
            functions["jacobian"] = by_state + differentiate(rhs, {TIME: ONE})
        if outputs:
            motion = {TIME: ONE} | {state(i): state(n + i) for i in range(n)}
            functions["outputs"] = outputs + differentiate(outputs, motion)
        self.source = write_source(system, functions)
        self.gaps, self.exponents = len(switching) // 3, len(exponents)
        self.wary = len(sudden) > len(exponents)
