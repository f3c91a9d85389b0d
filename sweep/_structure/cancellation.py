"""Rewrites what cancels as a state nears a bound, so that it keeps its digits there.

1 - 1/(1 + k*I) rounds to 0 once I is below 1e-16. Its value at I = 0 is exactly 0, so it equals its
own change from there, and a change can be worked out without subtracting equal numbers:
k*I/(1 + k*I). This is divided differencing (Reps and Rall, 2003).
"""

import math
from collections.abc import Mapping, Sequence

from sweep._model.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    postorder,
    rebuilt,
    state,
    substitute,
    total,
)
from sweep._model.operations import CONDITIONS, OPERATIONS
from sweep._structure.asymptotics import Approach
from sweep._structure.identities import residue

Split = tuple[Expr, Expr]  # a value at the bound, and the change from it


def without_cancellation(roots: Sequence[Expr], states: Mapping[int, Split]) -> list[Expr]:
    """The same expressions, in a form that is accurate as these states' changes tend to 0."""
    approach = Approach({i: limit for i, (limit, _) in states.items()})
    if not any(map(approach.cancels, postorder(roots, approach.moves))):
        return list(roots)
    rewriter = _Rewriter(approach, {state(i): split for i, split in states.items()})
    return [rewriter.accurate(root) for root in roots]


def with_exact_bases(roots: Sequence[Expr]) -> list[Expr]:
    """The same with (1 - p)**I as exp(I*log1p(-p)), since 1 - p has lost the digits of a tiny p."""
    powers = [x for x in postorder(roots) if x.op == "pow" and x.args[1].states]
    new = {
        x: apply("exp", x.args[1] * _logarithm(x.args[0]))
        for x in powers
        if x.args[0].constant and apply("log", x.args[0]).op == "log1p"
    }
    return substitute(roots, new) if new else list(roots)


def _logarithm(base: Expr) -> Expr:
    """A base of 0, as in (1 - p)**I at p = 1, must not give 0·∞ at I = 0."""
    return apply("max", apply("log", base), -1e300) if base.constant else apply("log", base)


class _Rewriter:
    def __init__(self, approach: Approach, states: Mapping[Expr, Split]) -> None:
        self._approach = approach
        self._new: dict[Expr, Expr] = {x: x for x in states}
        self._splits: dict[Expr, Split | None] = dict(states)  # None if it has no limit

    def accurate(self, root: Expr) -> Expr:
        approach = self._approach
        for node in postorder([root], lambda node: approach.moves(node) and node not in self._new):
            if node in self._new:
                continue
            if not approach.moves(node):
                self._new[node], self._splits[node] = node, (node, ZERO)
                continue
            self._new[node] = new = rebuilt(node, map(self._new.__getitem__, node.args))
            self._splits[node] = split = self._split(node)
            if approach.cancels(node) and split and split[0] is ZERO:
                self._new[node] = split[1]
            elif approach.vanishes(node) and node.op not in CONDITIONS:
                self._splits[node] = ZERO, new
        return self._new[root]

    def _split(self, node: Expr) -> Split | None:
        operation = OPERATIONS[node.op]
        if operation.branches:
            a, b, *values = operation.branches(*node.args)
            self.accurate(choice := apply("where", apply("lt", a, b), *values))
            return self._splits[choice]
        operands = node.args[node.op == "where" :]
        splits = [split for arg in operands if (split := self._splits[arg])]
        if node.op in CONDITIONS or node.op == "floor" or len(splits) < len(operands):
            return None
        now = [self._new[arg] for arg in node.args]
        if node.op == "where":
            return _of_choice(now, self._approach.holds(node.args[0]), *splits)
        limits = [limit for limit, _ in splits]
        limit = ONE if node.op == "pow" and limits[0] is ONE else rebuilt(node, limits)
        # A quotient, a power or a logarithm of what vanishes has no such form.
        singular = node.op in ("div", "pow", "log") and limits[-(node.op == "div")] is ZERO
        if singular or (limit.op == "number" and not math.isfinite(limit.value)):
            return None
        limit = {0: ZERO, 1: ONE}.get(residue(limit), limit)
        return limit, _change(node, limit, now, splits)


def _of_choice(now: list[Expr], holds: bool | None, a: Split, b: Split) -> Split:
    condition, *values = now
    if holds is None:
        return apply("where", condition, a[0], b[0]), apply("where", condition, a[1], b[1])
    limit = (a if holds else b)[0]
    changes = (a[1], values[1] - limit) if holds else (values[0] - limit, b[1])
    return limit, apply("where", condition, *changes)


def _change(node: Expr, limit: Expr, now: list[Expr], splits: list[Split]) -> Expr:
    (a0, da), (b0, db), a, b = splits[0], splits[-1], now[0], now[-1]
    if difference := OPERATIONS[node.op].difference:
        return difference(apply, a0, da)
    match node.op:
        case "mul":
            return da * b + a0 * db
        case "div":
            return (da - limit * db) / b
        case "pow" if b.op == "number" and b.value in range(2, 9):
            return da * total(a**k * a0 ** (b.value - 1 - k) for k in range(int(b.value)))
        case "pow":
            return limit * apply("expm1", db * _logarithm(a) + b0 * apply("log1p", da / a0))
    return rebuilt(node, (change for _, change in splits))
