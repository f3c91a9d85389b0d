"""The parts of a model that can change so suddenly that a long step would miss it."""

from collections.abc import Sequence
from functools import lru_cache

from sweep._model.calculus import differentiate, jacobian
from sweep._model.expression import ONE, TIME, ZERO, Expr, apply, members, postorder, state
from sweep._model.operations import COMPARISONS, EXPONENTIALS, SWITCHES, Shape, shaped
from sweep._model.rounding import gross
from sweep._model.system import System


def surprises(roots: Sequence[Expr]) -> list[Expr]:
    """The parts that can be flat up to a sudden change, so that no series foretells it.

    Rational functions and plain waves have none.
    """
    return [x for x in postorder(roots) if x.args and not x.constant and _can_surprise(x)]


def _can_surprise(node: Expr) -> bool:
    if node.op == "pow":
        return node.args[1].op != "number" or node.args[1].value not in (-2, -1, 2, 3)
    if node.op in shaped(Shape.ARITHMETIC, Shape.WAVE, Shape.CHOICE, Shape.LOGIC):
        return False
    return bool(node.states) or TIME in postorder([node])


def _is_curved(argument: Expr) -> bool:
    return any(
        x.states for x in jacobian([argument], list(map(state, members(argument.states))))[0]
    )


def gaps(rhs: Sequence[Expr], timed: bool) -> list[Expr]:
    """For each switch on a state, and on t if `timed`: what changes sign, its rate and its size."""
    motion = {TIME: ONE} | {state(i): rate for i, rate in enumerate(rhs)}
    found: dict[frozenset, list[Expr]] = {}
    for node in postorder(rhs):
        if node.op in SWITCHES and (node.states or (timed and TIME in postorder([node]))):
            a, b = (node.args[0], ZERO) if node.op == "abs" else node.args
            size = gross([a - b])
            found[frozenset((a, b))] = [a - b, *differentiate([a - b], motion), *size]
    return [x for triple in found.values() for x in triple]


def may_hide(node: Expr) -> bool:
    """Whether a state can pass through a narrow peak of this function inside one step."""
    return node.op in EXPONENTIALS and _is_curved(node.args[0])


def hidden_rates(exponents: list[Expr], rhs: list[Expr]) -> list[Expr]:
    """How fast each exponent changes, if it could peak between the ends of a step; else 0."""
    motion = {state(i): rate for i, rate in enumerate(rhs)}
    return [differentiate([x], motion)[0] if _is_curved(x) else ZERO for x in exponents]


@lru_cache(maxsize=64)
def with_timers(system: System, outputs: tuple[str, ...]) -> System:
    """The system with a state more for each condition on a state in these definitions.

    It counts the time for which the condition holds, so that error control finds where it changes.
    """
    nodes = postorder(system.definitions[name] for name in outputs)
    timers = [apply("where", x, 1, 0) for x in nodes if x.op in COMPARISONS and x.states]
    longer = system.augment({f"timer {k}": (rate, ZERO) for k, rate in enumerate(timers)})
    return longer if timers else system
