"""What a model allows where its states are too small for floating-point numbers."""

import math
from collections.abc import Sequence
from functools import lru_cache

from sweep._model.expression import Expr, apply, postorder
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


@lru_cache(maxsize=64)
def rescalable(system: System, outputs: tuple[str, ...]) -> tuple[tuple[int, ...], ...]:
    """The groups of states whose scale changes nothing once they are tiny. There may be none."""
    rhs, relative = system.rhs, relative_states(system)
    among = system.infected or relative
    candidates = [*self_sustaining(rhs, among), *([i] for i in relative if i not in among)]
    groups = [tuple(x) for x in candidates if all(vanishing((rhs[i] for i in x), x))]
    grouped = {i for group in groups for i in group}
    # What a group feeds gets too much while that is rescaled, and so must not be able to grow.
    loops = strong_components(among, feeders(rhs, among).__getitem__)
    growing = {i for loop in loops if len(loop) > 1 for i in loop}
    growing |= {i for i in relative if may_grow(rhs[i], i)}
    # A ratio, a root or a logarithm of tiny states would show their scale.
    roots = [*rhs, *(system.definitions[name] for name in outputs)]
    singular = [*denominators(roots), *(x.args[0] for x in postorder(roots) if _is_root(x))]
    tiny = grouped | invariant_face(rhs, range(len(rhs)))
    return () if growing - grouped or any(vanishing(singular, tiny)) else tuple(groups)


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
        new[node] = apply(node.op, *args) if node.states and args else node
        if node.op == "div" and all(arg.states for arg in args):
            too_small = apply("lt", apply("abs", args[1]), LEAST_DIVISOR)
            new[node] = new[node] + apply("where", too_small, math.nan, 0)
    return [new[output] for output in outputs]
