"""The sign of an expression, by interval arithmetic, where states and parameters are positive."""

import math
import weakref

import numpy as np

from sweep._model.expression import ONE, Expr, postorder
from sweep._model.operations import OPERATIONS, Shape

_Interval = tuple[float, float]
_ANY, _POSITIVE = (-math.inf, math.inf), (0.0, math.inf)

_intervals: weakref.WeakKeyDictionary[Expr, _Interval] = weakref.WeakKeyDictionary()


def sign(root: Expr) -> int:
    """+1 if it is never negative, -1 if it is never positive; 0 if it is 0, or that is undecided.

    A factor such as 1 - p or 1 + a*cos(t), which has a parameter and no state, is taken to be what
    modellers mean by it: a share or a seasonal swing, and so not negative.
    """
    for node in postorder([root], lambda node: node not in _intervals):
        if node not in _intervals:
            low, high = _interval(node, [_intervals[arg] for arg in node.args])
            _intervals[node] = (max(low, 0.0), max(high, 0.0)) if _is_share(node) else (low, high)
    low, high = _intervals[root]
    return (low >= 0) - (high <= 0)


def _is_share(node: Expr) -> bool:
    return (
        node.op in ("add", "sub")
        and node.args[0] is ONE
        and not node.states
        and node.parameters > 0
    )


def _interval(node: Expr, args: list[_Interval]) -> _Interval:
    if not args:
        known = node.op == "number"
        return _POSITIVE if not known else _ANY if math.isnan(node.value) else (node.value,) * 2
    a, b, operation = args[0], args[-1], OPERATIONS[node.op]
    match node.op, operation.shape:
        case "add", _:
            return _hull(a[0] + b[0], a[1] + b[1])
        case "sub", _:
            return _hull(a[0] - b[1], a[1] - b[0])
        case "neg", _:
            return -a[1], -a[0]
        case "mul", _:
            return _product(a, b)
        case "div", _:
            return _product(a, _reciprocal(b))
        case "pow", _:
            return _power(a, b)
        case "sum", _:
            return _POSITIVE if min(node.value) > 0 and min(args)[0] >= 0 else _ANY
        case "table", _:
            return min(node.value.values), max(node.value.values)
        case "pulse" | "trigger", _:
            return _POSITIVE
        case "abs", _:
            return max(a[0], -a[1], 0.0), max(-a[0], a[1])
        case _, Shape.CHOICE:
            return _hull(*args[1], *b)
        case _, Shape.WAVE:
            return -1.0, 1.0
        case _, Shape.COMPARISON | Shape.LOGIC:
            return 0.0, 1.0
    with np.errstate(all="ignore"):  # the others rise with each argument
        low, high = map(float, operation.numpy(*map(np.array, args)))
    return _hull(low, high)


def _hull(*ends: float) -> _Interval:
    return _ANY if any(map(math.isnan, ends)) else (min(ends), max(ends))


def _product(a: _Interval, b: _Interval) -> _Interval:
    return _hull(*(x * y if x and y else 0.0 for x in a for y in b))


def _reciprocal(a: _Interval) -> _Interval:
    if a[0] < 0 < a[1] or a[0] == a[1] == 0:
        return _ANY
    return 1 / a[1] if a[1] else -math.inf, 1 / a[0] if a[0] else math.inf


def _power(base: _Interval, exponent: _Interval) -> _Interval:
    if base[0] < 0:
        return _POSITIVE if exponent[0] == exponent[1] and exponent[0] % 2 == 0 else _ANY
    with np.errstate(all="ignore"):
        return _hull(*(float(np.power(x, y)) for x in base for y in exponent))
