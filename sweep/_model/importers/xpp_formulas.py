"""XPPAUT's formulas, read with its own precedence.

There a comparison binds as tightly as a power, and both group from the left. `&` binds as `*` does,
and `|` as `+`.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Protocol

from sweep._errors import InputError
from sweep._model.importers.formulas import (
    ZERO,
    Formula,
    call,
    chain,
    infix,
    literal,
    negative,
    opposite,
    unsupported,
)
from sweep._model.importers.xpp_lines import NAME, NUMBER
from sweep._model.values import checked_constant

_TOKEN = re.compile(rf"{NUMBER}|i'|{NAME}|\*\*|[<>=!]=|.", re.IGNORECASE)
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_SYMBOLS = {"|": "or", "&": "and", "**": "^"}
_SAME = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs sign min max ceil"
_FUNCTIONS = {x: x for x in _SAME.split()} | {"ln": "log", "heav": "heaviside", "flr": "floor"}
_REFUSED = dict.fromkeys(("ran", "normal", "poisson"), "random numbers")
_REFUSED |= dict.fromkeys(("delay", "del_shft"), "a delay")
_MOST_TERMS = 10_000


class Meanings(Protocol):
    """What the file's names stand for. They are given in lower case."""

    def name(self, name: str) -> Formula: ...

    def shifted(self, name: str, places: int) -> str: ...

    def call(
        self, name: str, arguments: list[Formula], seen: Mapping[str, Formula]
    ) -> Formula | None:
        """None if the file has no such function or table."""

    def kept_short(self, formula: Formula) -> Formula: ...

    def warn(self, message: str) -> None: ...


class Reader:
    """`local` has arguments, and `seen` the new values of states that an event has set so far."""

    def __init__(
        self,
        text: str,
        meanings: Meanings,
        local: Mapping[str, Formula] = {},
        seen: Mapping[str, Formula] = {},
    ) -> None:
        self._meanings, self._local, self._seen = meanings, {**seen, **local}, seen
        if joined := re.search(r"[\w.]+\s+[\w.]+", text):
            meanings.warn(f"XPPAUT ignores the space in '{joined[0][:40]}', and so do we.")
        self._tokens, self._at = [*_TOKEN.findall(re.sub(r"\s", "", text).lower()), ""], 0
        self._bare: Formula | None = None  # the last comparison, while it has no brackets

    def formula(self) -> Formula:
        result = self._sum()
        self._expect("")
        return result

    def _accept(self, *texts: str) -> str | None:
        if (token := self._tokens[self._at]) not in texts:
            return None
        self._at += 1
        return token

    def _expect(self, *texts: str) -> None:
        for text in texts:
            if self._accept(text) is None:
                found = f"'{self._tokens[self._at][:40]}'" if self._tokens[self._at] else "the end"
                raise InputError(f"expected {repr(text) if text else 'an operator'}, not {found}.")

    def _chain(self, operand: Callable[[], Formula], *symbols: str) -> Formula:
        result = operand()
        while symbol := self._accept(*symbols):
            was_bare, other = result is self._bare, operand()
            if symbol not in ("&", "|") and (was_bare or other is self._bare):
                self._meanings.warn(
                    "XPPAUT compares before it adds or multiplies, so that x-1>2 is x-(1>2), and so"
                    " do we. If that is not meant, put each side in brackets."
                )
            result = self._meanings.kept_short(infix(result, _SYMBOLS.get(symbol, symbol), other))
            self._bare = result if symbol in _COMPARISONS else self._bare
        return result

    def _sum(self) -> Formula:
        return self._chain(self._product, "+", "-", "|")

    def _product(self) -> Formula:
        return self._chain(self._signed, "*", "/", "&")

    def _signed(self) -> Formula:
        if sign := self._accept("-", "+"):
            return negative(self._signed()) if sign == "-" else self._signed()
        return self._chain(self._atom, "^", "**", *_COMPARISONS)

    def _bracketed(self) -> list[Formula]:
        self._expect("(")
        parts = [self._sum()]
        while self._accept(","):
            parts.append(self._sum())
        self._expect(")")
        self._bare = None
        return parts

    def _single(self) -> Formula:
        if len(parts := self._bracketed()) > 1:
            raise InputError("there is a comma where one value is needed.")
        return parts[0]

    def _atom(self) -> Formula:
        if (token := self._tokens[self._at]) == "(":
            return self._single()
        if self._accept("-"):
            return negative(self._atom())
        if not re.fullmatch(rf"{NUMBER}|{NAME}|i'", token):
            raise InputError(f"a number or a name is missing before '{token}'.")
        self._at += 1
        if re.fullmatch(NUMBER, token):
            return literal(float(token))
        if self._tokens[self._at] == "(":
            return self._meanings.kept_short(self._call(token))
        return self._local.get(token) or self._meanings.name(token)

    def _call(self, name: str) -> Formula:
        if name == "if":
            parts = [self._single()]
            for word in ("then", "else"):
                self._expect(word)
                parts.append(self._single())
            return call("where", *parts)
        if name == "sum":
            return self._sum_of()
        if name == "shift":
            first, self._at = self._tokens[self._at + 1], self._at + 2
            self._expect(",")
            name = self._meanings.shifted(first, _whole(self._sum(), "shift"))
            self._expect(")")
            return self._seen.get(name) or self._meanings.name(name)
        if name in _REFUSED:
            raise unsupported(f"{_REFUSED[name]} ({name})")
        x = self._bracketed()
        if own := self._meanings.call(name, x, self._seen):
            return own
        if name == "not" and len(x) == 1:
            return opposite(x[0])
        if name == "mod" and len(x) == 2:  # which is not negative where the divisor is
            return call("mod", x[0], x[1] if (x[1].number or 0) > 0 else call("abs", x[1]))
        if name not in _FUNCTIONS:
            raise unsupported(f"the function {name[:40]}")
        return call(_FUNCTIONS[name], *x)

    def _sum_of(self) -> Formula:
        """sum(first, last)of(a term in i'), written out."""
        ends = [_whole(x, "sum") for x in self._bracketed()]
        if len(ends) != 2 or not 0 <= ends[1] - ends[0] < _MOST_TERMS:
            raise InputError(
                f"a sum runs from one number up to another, in under {_MOST_TERMS} terms."
            )
        self._expect("of")
        start, outer, terms = self._at, self._local, []
        for i in range(ends[0], ends[1] + 1):
            self._at, self._local = start, {**outer, "i'": literal(i)}
            terms.append(self._meanings.kept_short(self._single()))
        self._local = outer
        return chain("+", terms, ZERO)


def value_of(formula: Formula) -> float | None:
    """If it has no names."""
    if formula.number is not None:
        return formula.number
    try:
        return checked_constant("", formula.text)
    except InputError:
        return None


def _whole(formula: Formula, function: str) -> int:
    if (value := value_of(formula)) is None:
        raise unsupported(f"a {function} over places that are no plain numbers")
    return math.trunc(value)
