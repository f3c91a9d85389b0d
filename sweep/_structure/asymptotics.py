"""What expressions do as some states approach given values.

With ε the distance that is left, each expression behaves as a coefficient times a power of ε. The
coefficients are the exact fingerprints of identities.py, so terms that cancel are seen to, however
they were typed: 1 - 1/(1 + k*I) vanishes with I as plainly as k*I does.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from sweep._model.expression import ZERO, Expr, apply, bit_set, postorder, state, substitute
from sweep._model.operations import COMPARISONS, CONDITIONS, OPERATIONS, Shape
from sweep._structure.identities import PRIME, combine, residue
from sweep._structure.signs import sign


class Leading(NamedTuple):
    """The term coefficient·ε**order."""

    order: float
    coefficient: int


_NOTHING, _UNITY = Leading(math.inf, 0), Leading(0, 1)


class Approach:
    """The states in `limits` approach those values, which are expressions of the other states."""

    def __init__(self, limits: Mapping[int, Expr]) -> None:
        self._moving = bit_set(limits)
        self._limits = {state(i): limit for i, limit in limits.items()}
        self._found = {
            x: Leading(0, residue(limit)) if residue(limit) else Leading(1, residue(x))
            for x, limit in self._limits.items()
        }

    def moves(self, node: Expr) -> bool:
        return bool(node.states & self._moving)

    def vanishes(self, root: Expr) -> bool:
        return self._leading(root).order > 0

    def cancels(self, node: Expr) -> bool:
        """Whether it vanishes though none of its arguments does, and so loses its digits."""
        smooth = bool(node.args) and node.op not in CONDITIONS and self.moves(node)
        return smooth and self.vanishes(node) and not any(map(self.vanishes, node.args))

    def holds(self, condition: Expr) -> bool | None:
        """Whether a condition is true near the limit. None if that depends on other values."""
        return {_UNITY: True, _NOTHING: False}.get(self._leading(condition))

    def _leading(self, root: Expr) -> Leading:
        found = self._found
        for node in postorder([root], lambda node: self.moves(node) and node not in found):
            if node not in found:
                found[node] = self._of_operation(node) if self.moves(node) else _fixed(node)
        return found[root]

    def _of_operation(self, node: Expr) -> Leading:
        args, operation = [self._found[arg] for arg in node.args], OPERATIONS[node.op]
        a, b = args[0], args[-1]
        if operation.branches:
            left, right, *values = operation.branches(*node.args)
            return self._leading(apply("where", apply("lt", left, right), *values))
        if node.op in COMPARISONS:
            return self._compare(node)
        match node.op:
            case "add" | "sub":
                return _plus(a, b if node.op == "add" else _negative(b))
            case "sum":  # whose terms are taken not to cancel
                return Leading(min(args).order, combine(node, [x.coefficient for x in args]))
            case "neg":
                return _negative(a)
            case "mul":
                return _times(a, b)
            case "div":
                return Leading(a.order - b.order, combine(node, [a.coefficient, b.coefficient]))
            case "pow":
                return _power(node, a, b)
            case "and":
                return _times(a, b)
            case "or":
                return _not(_times(_not(a), _not(b)))
            case "where":
                return _plus(_times(a, args[1]), _times(_not(a), b))
            case "trigger":
                return Leading(0, residue(node))
            case "floor":
                flat = a.order > 0 and sign(node.args[0]) > 0
                return _NOTHING if flat else Leading(0, residue(node))
        assert operation.shape in (Shape.WAVE, Shape.EXPONENTIAL, Shape.ROOT)
        return _function(node, a)

    def _compare(self, node: Expr) -> Leading:
        gap = node.args[1] - node.args[0]
        [limit] = substitute([gap], self._limits)
        if not (side := sign(gap if limit is ZERO else limit)):
            return Leading(0, residue(node))
        true = node.op == "ne" or (node.op != "eq" and side > 0)
        return _UNITY if true else _NOTHING


def _fixed(node: Expr) -> Leading:
    return Leading(0, residue(node)) if residue(node) else _NOTHING


def _negative(a: Leading) -> Leading:
    return Leading(a.order, -a.coefficient % PRIME)


def _not(condition: Leading) -> Leading:
    return _NOTHING if condition == _UNITY else _plus(_UNITY, _negative(condition))


def _plus(a: Leading, b: Leading) -> Leading:
    if a.order != b.order or a.order == math.inf:
        return min(a, b)
    if coefficient := (a.coefficient + b.coefficient) % PRIME:
        return Leading(a.order, coefficient)
    # The next term is not worked out. Its coefficient need only be unlike any other.
    return Leading(a.order + 1, pow(a.coefficient + 2, 5, PRIME))


def _times(a: Leading, b: Leading) -> Leading:
    if _NOTHING in (a, b):
        return _NOTHING
    return Leading(a.order + b.order, a.coefficient * b.coefficient % PRIME)


def _power(node: Expr, base: Leading, exponent: Leading) -> Leading:
    if exponent.order > 0 or base == _UNITY:
        return _UNITY
    # An exponent that is no number counts by its sign.
    power = node.args[1].value if node.args[1].op == "number" else sign(node.args[1])
    coefficient = combine(node, [base.coefficient, exponent.coefficient])
    return Leading(base.order * power if power else 0, coefficient)


def _function(node: Expr, x: Leading) -> Leading:
    unknown = combine(node, [x.coefficient])
    if x.order <= 0:
        at_one = OPERATIONS[node.op].numpy(1.0) if x == _UNITY else math.nan
        return _UNITY if at_one == 1 else Leading(int(at_one == 0), unknown)
    value, order = _near_zero(node.op)
    return _UNITY if value == 1 else Leading(x.order * order, unknown)


@cache
def _near_zero(op: str) -> tuple[float, float]:
    """A function's value just above 0, and the power of its argument that it goes as there."""
    far, near = OPERATIONS[op].numpy(np.array([1e-100, 1e-200]))
    return near, round(math.log10(far / near) / 100, 3)
