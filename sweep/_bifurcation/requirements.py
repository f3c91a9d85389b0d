"""Refuses the models whose long-run behaviour cannot be analysed, with the reason."""

from sweep._errors import InputError
from sweep._model.expression import ZERO, members, postorder
from sweep._model.system import Event, System


def require_analysable(system: System, triggers: bool = False) -> None:
    """`triggers` says whether the analysis takes events that fire on a condition."""
    for k, event in enumerate(system.events, 1):
        if not event.every and (cause := _obstacle(system, event, triggers)):
            raise InputError(
                f"Event {k} {cause}, so it cannot be analysed here. Remove it, or look at the long"
                " run with `run`, a `transient` and the stats min and max."
            )
    if any(x.op == "floor" and x.states for x in postorder(system.rhs)):
        raise InputError(
            "The equations round a state, with floor, ceil, round or mod, so they have no end of"
            " pieces to search. Write the steps with `where`, or use `run`."
        )
    if system.pulsed and system.period is None:
        raise InputError(
            "The model has several kinds of forcing. Give the `period` with which all repeat."
        )
    if system.timed and system.period is None:
        raise InputError(
            "The equations use t, so they have no equilibria. Give the `period` of the forcing, or"
            " replace what changes with t by a parameter."
        )


def _obstacle(system: System, event: Event, triggers: bool) -> str:
    if not event.when:
        return "does not repeat"
    if not triggers:
        return "fires on a condition"
    if system.timed or any(x.timed for x in (event.when, *event.values.values())):
        return "fires on a condition, in a model that uses t"
    changing = set(range(len(system.states))).difference(system.still)
    if changing.union(*(x.values for x in system.events)).isdisjoint(members(event.when.states)):
        return "has a condition that cannot change"
    if any(event.values.get(i) is ZERO for i in system.infected):
        return "sets an infected state to 0"
    read = set(range(len(system.states))).difference(system.passive)
    for other in system.events:
        for i, value in other.values.items():
            read.update(j for j in members(value.states) if j != i)
        read.update(members(other.when.states) if other.when else ())
    for i in read.intersection(system.still, event.values):
        if event.values[i].states:
            return f"sets {system.states[i]}, whose equation is 0, from the states"
    return ""
