"""What was proved of a model, and what was not, in its own names."""

from collections.abc import Iterable

from sweep._model.expression import ONE, Expr, tree_size
from sweep._model.printing import in_users_words
from sweep._model.pulses import before_events, between_pulses, with_pulses
from sweep._model.system import System
from sweep._structure.bounds import undecided_remainders, upper_bounds
from sweep._structure.conservation import reduce_system
from sweep._structure.faces import invariant_face
from sweep._structure.hosts import hosts_of
from sweep._structure.planes import Bound
from sweep._structure.poles import denominators

_MOST_ITEMS, _LONGEST = 12, 200  # in a line, and operations in an item


def describe_structure(system: System) -> str:
    """The section that `sweep show` prints. Totals are those at the default parameters."""
    # A total or a bound holds only if no event breaks it.
    whole, system = system, before_events(system)[0]
    bounds = [x for x in upper_bounds(system) if x.typed or x.repels]
    if whole.events:
        whole = whole.with_rates(with_pulses(between_pulses(whole).rhs, whole.events, every=True))
        kept = {x.fingerprint for x in upper_bounds(whole) if x.holds_always}
        bounds = [x for x in bounds if x.fingerprint in kept]
    reduction = reduce_system(whole, whole.parameters, given=())
    everything = range(len(system.states))
    rows = {
        "conserved": _texts(system, reduction.totals),
        "only count": [system.states[i] for i in reduction.counters],
        "stay 0 together": [
            system.states[i] for i in sorted(invariant_face(whole.rhs, everything))
        ],
        "cannot fall below 0": _texts(system, (_as_typed(x) for x in bounds if x.holds_always)),
        "not proved to stay above 0": _texts(system, undecided_remainders(system)),
        "cannot change sign": _texts(system, denominators(system.rhs)),
        "hosts": [system.states[i] for i in sorted(hosts_of(system).states)]
        if system.infected
        else [],
    }
    width = max((len(title) for title, items in rows.items() if items), default=0)
    lines = [f"  {title:<{width}}  {_listed(items)}" for title, items in rows.items() if items]
    return "\n".join(["Structure", *lines]) if lines else ""


def structure_note(system: System) -> str:
    """What a result must say of the bounds that it could not rely on. It is empty if nothing."""
    if not (undecided := _texts(system, undecided_remainders(system) if system.infected else [])):
        return ""
    return (
        f"Not proved to stay positive for all parameters: {_listed(undecided)}. Equilibria at which"
        " that is negative are listed, but for the cells in which it is proved."
    )


def _as_typed(bound: Bound) -> Expr:
    return next((node for node, factor in bound.typed.items() if factor is ONE), bound.distance)


def _texts(system: System, roots: Iterable[Expr]) -> list[str]:
    return [in_users_words(x, system) if tree_size([x]) < _LONGEST else "(long)" for x in roots]


def _listed(items: list[str]) -> str:
    more = [f"{len(items) - _MOST_ITEMS} more"] * (len(items) > _MOST_ITEMS)
    return ", ".join(items[:_MOST_ITEMS] + more)
