"""Functions that are written in terms of OPERATIONS, so that nothing else need know of them."""

import math
from collections.abc import Callable, Mapping

from sweep._model.expression import ONE, ZERO, Expr, number
from sweep._model.expression import apply as f

_OPPOSITES = {"lt": "le", "le": "lt", "eq": "ne", "ne": "eq", "and": "or", "or": "and"}


def negation(condition: Expr) -> Expr:
    if condition.op == "number":
        return ONE if condition is ZERO else ZERO
    a, b = condition.args
    sides = (negation(a), negation(b)) if condition.op in ("and", "or") else (b, a)
    return f(_OPPOSITES[condition.op], *sides)


def _logarithm(base: float, exact: Callable[[float], float]) -> Callable[[Expr], Expr]:
    def logarithm(x: Expr) -> Expr:
        # The quotient would make log10(1000) just less than 3.
        is_plain = x.op == "number" and x.value > 0
        return number(exact(x.value)) if is_plain else f("log", x) / math.log(base)

    return logarithm


def _atan2(y: Expr, x: Expr) -> Expr:
    half_turn = f("where", f("lt", y, 0), -math.pi, math.pi)
    steep = half_turn / 2 - f("atan", x / y)
    shallow = f("atan", y / x) + f("where", f("lt", x, 0), half_turn, 0)
    angle = f("where", f("lt", f("abs", x), f("abs", y)), steep, shallow)
    return f("where", f("and", f("eq", x, 0), f("eq", y, 0)), 0, angle)


def _asinh(x: Expr) -> Expr:
    size = f("log1p", f("abs", x) + x * x / (1 + f("sqrt", 1 + x * x)))
    return f("where", f("lt", x, 0), -size, size)


# Each keeps its relative accuracy near 0.
DERIVED: Mapping[str, Callable[..., Expr]] = {
    "ceil": lambda x: -f("floor", -x),
    "round": lambda x: f("floor", x + 0.5),
    "mod": lambda a, b: a - b * f("floor", a / b),
    "sign": lambda x: f("where", f("lt", 0, x), 1, f("where", f("lt", x, 0), -1, 0)),
    "heaviside": lambda x: f("where", f("le", 0, x), 1, 0),
    "log10": _logarithm(10, math.log10),
    "log2": _logarithm(2, math.log2),
    "tan": lambda x: f("sin", x) / f("cos", x),
    "asin": lambda x: 2 * f("atan", x / (1 + f("sqrt", (1 - x) * (1 + x)))),
    "acos": lambda x: 2 * f("atan", f("sqrt", (1 - x) / (1 + x))),
    "atan2": _atan2,
    "sinh": lambda x: (f("expm1", x) - f("expm1", -x)) / 2,
    "cosh": lambda x: (f("exp", x) + f("exp", -x)) / 2,
    "asinh": _asinh,
    "acosh": lambda x: f("log", x + f("sqrt", (x - 1) * (x + 1))),
    "atanh": lambda x: f("log1p", 2 * x / (1 - x)) / 2,
}
