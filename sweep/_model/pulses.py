"""Repeating events as terms of the rates, as papers on impulsive equations write them.

An event that changes x by g(x) adds g(x)·δ(t) to its rate, where δ is a train of unit pulses. So
whatever is proved of the rates, or derived from them by a linear change, holds for the pulses too:
conserved totals, invariant faces, new infections and tangents. Between its pulses δ is 0.

For the search for attractors, an event with a condition is such a term too: its δ is a "trigger".
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from sweep._model.calculus import differentiate
from sweep._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    parameter,
    postorder,
    state,
    substitute,
)
from sweep._model.system import Event, System

# A pulse within this share of its interval from t = 0 is at 0, and was moved by rounding.
_SAME_PHASE = 1e-12

Pulses = Mapping[Expr, Sequence[Expr]]  # for each δ, in the order of firing: each state's change


def with_pulses(rhs: Sequence[Expr], events: Sequence[Event], every: bool = False) -> list[Expr]:
    """The rates with a term for each event that repeats, or for `every` event."""
    pulses: dict[Expr, list[Expr]] = {}
    for event in (x for x in events if x.every or every):
        changes = [_change(event.values.get(i, state(i)), state(i)) for i in range(len(rhs))]
        for first in event.times or [ZERO]:
            pulses[apply("pulse", TIME, first, event.every or ZERO, len(pulses))] = changes
    return joined(rhs, pulses)


@lru_cache(maxsize=64)
def with_triggers(system: System) -> System:
    """The form with a term for each event that has a condition."""
    pulses = {}
    for turn, event in enumerate(system.events):
        if event.when:
            options = map(float, (event.at_start, event.values_at_trigger, event.persistent))
            changes = [_change(event.values.get(x.value, x), x) for x in system.variables]
            pulses[apply("trigger", event.when, *options, turn)] = changes
    pulses.pop(ZERO, None)
    return system.with_rates(joined(system.rhs, pulses)) if pulses else system


def _change(value: Expr, x: Expr) -> Expr:
    """value - x, in which V + p*S loses its V."""
    added, link = list[Expr](), value
    while link is not x and link.op in ("add", "sub"):
        if link.op == "add" and link.args[1] is x:
            return sum(added, link.args[0])
        added.append(link.args[1] if link.op == "add" else -link.args[1])
        link = link.args[0]
    return sum(added, ZERO) if link is x else value - x


def joined(rates: Sequence[Expr], pulses: Pulses) -> list[Expr]:
    for train, changes in pulses.items():
        rates = [rate + train * change for rate, change in zip(rates, changes, strict=True)]
    return list(rates)


def separated(rates: Sequence[Expr]) -> tuple[list[Expr], Pulses]:
    """The rates between pulses, and the pulses."""
    nodes = (x for x in postorder(rates) if x.op in ("pulse", "trigger"))
    if not (trains := sorted(nodes, key=lambda x: x.args[-1].value)):
        return list(rates), {}
    unused = max(x.parameters.bit_length() for x in rates)
    sizes = {train: parameter(k) for k, train in enumerate(trains, unused)}
    linear = substitute(rates, sizes)
    pulses = {train: differentiate(linear, {size: ONE}) for train, size in sizes.items()}
    return substitute(rates, dict.fromkeys(trains, ZERO)), pulses


@lru_cache(maxsize=64)
def between_pulses(system: System) -> System:
    """The form in which a model is run, with its events as they were typed."""
    return system.with_rates(separated(system.rhs)[0]) if system.events else system


def as_events(pulses: Pulses) -> list[Event]:
    """Pulses that have always been coming. The state at t = 0 is that after any pulse then."""
    events = []
    for train, changes in pulses.items():
        values = {i: state(i) + x for i, x in enumerate(changes) if x is not ZERO}
        if train.op == "trigger":
            options = (x is not ZERO for x in train.args[1:4])
            events.append(Event(values, (), None, train.args[0], *options))
            continue
        first, every = train.args[1:3]
        phase = first / every - apply("floor", first / every)
        on_time = apply("or", apply("lt", phase, _SAME_PHASE), apply("lt", 1 - _SAME_PHASE, phase))
        events.append(Event(values, (apply("where", on_time, every, phase * every),), every))
    return [event for event in events if event.values]


@lru_cache(maxsize=64)
def before_events(system: System) -> tuple[System, tuple[int, ...]]:
    """The form for R0, in which a state that only events change is a further parameter.

    The second result lists those states. Their initial values are the parameters' values.
    """
    if not (still := system.still):
        return system, ()
    starts, first = system.initial_values({}), len(system.parameters)
    longer = system.augment(parameters={system.states[i]: starts[i].item() for i in still})
    leaves = {state(i): parameter(k) for k, i in enumerate(still, first)}
    return longer.rewritten(lambda roots: substitute(roots, leaves)), still
