"""The text of an expression, built from its parts with no more brackets than it needs."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from sweep._errors import InputError
from sweep._model.printing import format_number

_COMPARISON, _SIGN, _ATOM = 3, 6, 8
_PRECEDENCE = {"or": 1, "and": 2, "+": 4, "-": 4, "*": 5, "/": 5, "^": 7}


class Formula(NamedTuple):
    text: str
    precedence: int = _ATOM
    depth: int = 0  # of its brackets

    @property
    def number(self) -> float | None:
        """Its value, if it is a plain number."""
        return float(self.text) if re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", self.text) else None

    def within(self, least: int) -> "Formula":
        """As an operand of something that binds this tightly."""
        return (
            self if self.precedence >= least else Formula(f"({self.text})", _ATOM, self.depth + 1)
        )


ZERO, ONE, TIME = Formula("0"), Formula("1"), Formula("t")


def literal(value: float) -> Formula:
    if not math.isfinite(value):
        raise unsupported("a number that is infinite or NaN")
    return Formula(format_number(float(value) + 0.0), _SIGN if value < 0 else _ATOM)


def unsupported(feature: str) -> InputError:
    return InputError(
        f"It uses {feature}, which episweep cannot honour. Remove that, or use another simulator."
    )


def call(function: str, *arguments: Formula) -> Formula:
    text = f"{function}({', '.join(x.text for x in arguments)})"
    return Formula(text, _ATOM, 1 + max(x.depth for x in arguments))


def negative(x: Formula) -> Formula:
    x = x.within(_PRECEDENCE["*"] + x.text.startswith("-") * _ATOM)
    return Formula(f"-{x.text}", min(x.precedence, _SIGN), x.depth + 1)


def opposite(condition: Formula) -> Formula:
    return Formula(f"not ({condition.text})", _PRECEDENCE["and"], condition.depth + 1)


def infix(a: Formula, symbol: str, b: Formula) -> Formula:
    if symbol in ("*", "/", "^") and b == ONE:
        return a
    if (symbol, a) in (("*", ONE), ("+", ZERO)):
        return b
    if (symbol, a) == ("-", ZERO):
        return negative(b)
    level = _PRECEDENCE.get(symbol, _COMPARISON)
    # Powers and comparisons do not chain as the others do, and a*(b*c) needs no brackets.
    left = a.within(level + (symbol == "^" or level == _COMPARISON))
    right = b.within(level + (symbol not in ("+", "*")) + b.text.startswith("-") * _ATOM)
    spaced = symbol if symbol in ("*", "/", "^") else f" {symbol} "
    return Formula(left.text + spaced + right.text, level, max(left.depth, right.depth))


def chain(symbol: str, parts: Iterable[Formula], if_none: Formula) -> Formula:
    result = None
    for part in parts:
        result = part if result is None else infix(result, symbol, part)
    return result or if_none
