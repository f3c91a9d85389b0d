"""What a model allows where its states are too small for floating-point numbers."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

from sweep._model.expression import Expr, apply, members, postorder, rebuilt
from sweep._model.operations import ROOTS
from sweep._model.system import System
from sweep._numerics.tolerances.integration import LEAST_DIVISOR
from sweep._structure.faces import (
    feeders,
    invariant_face,
    may_grow,
    relative_states,
    self_sustaining,
    vanishing,
)
from sweep._structure.graph import strong_components
from sweep._structure.poles import denominators


class Rescalable(NamedTuple):
    """Groups of states whose scale changes nothing once they are tiny, while `others` are not."""

    groups: tuple[tuple[int, ...], ...] = ()
    others: tuple[int, ...] = ()


@lru_cache(maxsize=64)
def rescalable(system: System, outputs: tuple[str, ...]) -> Rescalable | None:
    rhs, relative, infected = system.rhs, relative_states(system), set(system.infected)
    among = system.infected or relative
    candidates = [*self_sustaining(rhs, among), *([i] for i in relative if i not in among)]
    closed = [tuple(x) for x in candidates if all(vanishing((rhs[i] for i in x), x))]
    # What a group feeds gets too much while that is rescaled, which matters if it can grow.
    loops = strong_components(among, feeders(rhs, among).__getitem__)
    growing = {i for loop in loops if len(loop) > 1 for i in loop}
    growing |= {i for i in relative if may_grow(rhs[i], i)}
    # A ratio, a root or a logarithm of tiny states would show their scale.
    roots = [*rhs, *(system.definitions[name] for name in outputs)]
    singular = [*denominators(roots), *(x.args[0] for x in postorder(roots) if _is_root(x))]
    face = invariant_face(rhs, range(len(rhs))) | set(relative)
    singular = list(compress(singular, vanishing(singular, face)))
    read = {i for x in singular for i in members(x.states)}
    # An event would see, or add to, states that are rescaled.
    felt = {i for event in system.events for i in event.states}
    closed = [x for x in closed if felt.isdisjoint(x)]
    for groups in (closed, [x for x in closed if infected.issuperset(x)]):
        grouped = {i for group in groups for i in group}
        if groups and not any(vanishing(singular, grouped | infected)):
            others = (growing | read - infected) - grouped
            return Rescalable(tuple(groups), tuple(sorted(others)))
    return None


def _is_root(node: Expr) -> bool:
    """Whether its slope may be infinite where its argument is 0."""
    exponent = node.args[-1] if node.op == "pow" else None
    flat = exponent is not None and exponent.op == "number" and exponent.value >= 1
    return node.op in ROOTS - {"log1p"} and bool(node.args[0].states) and not flat


def undefined_on_underflow(outputs: Sequence[Expr]) -> list[Expr]:
    """With NaN for each quotient of numbers so small that its numerator may have underflowed."""
    new: dict[Expr, Expr] = {}
    for node in postorder(outputs):
        args = [new[arg] for arg in node.args]
        new[node] = rebuilt(node, args) if node.states and args else node
        if node.op == "div" and all(arg.states for arg in args):
            too_small = apply("lt", apply("abs", args[1]), LEAST_DIVISOR)
            new[node] = new[node] + apply("where", too_small, math.nan, 0)
    return [new[output] for output in outputs]
