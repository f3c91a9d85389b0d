"""The grammar of an expression. The text is only ever matched against it, never executed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from sweep._errors import InputError
from sweep._model.limits import MAX_NESTING
from sweep._model.tokens import Token, syntax_error, tokenize

COMPARISONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}


@dataclass(frozen=True, eq=False)
class Syntax:
    """A piece of an expression as it was typed, which begins at `token`.

    Its kind is number, name or label; sign, power or not; a chain (or, and, comparison, sum,
    product), with `operators` between its `parts`; or a name with arguments, `round` or `square`.
    """

    kind: str
    token: Token
    parts: tuple[Syntax, ...] = ()
    operators: tuple[Token, ...] = ()
    loops: tuple[tuple[Token, Token], ...] = ()  # each `for j in age`; an `if` is a second part

    def pieces(self) -> Iterator[Syntax]:
        yield self
        for part in self.parts:
            yield from part.pieces()

    @cached_property
    def words(self) -> frozenset[str]:
        """The names in it that have no arguments."""
        return frozenset(x.token.text for x in self.pieces() if x.kind == "name")


class Grammar:
    """`place` says where the text stands, for errors."""

    def __init__(self, place: str, text: str) -> None:
        self._place, self._text = place, text
        self._tokens = tokenize(place, text)
        self._at = self._depth = 0

    def expression(self) -> Syntax:
        result = self._either()
        self._expect("")
        return result

    def error(self, token: Token, problem: str) -> InputError:
        return syntax_error(self._place, self._text, token.column, problem)

    def _accept(self, *texts: str) -> Token | None:
        token = self._tokens[self._at]
        if token.text not in texts:
            return None
        self._at += 1
        return token

    def _expect(self, text: str) -> None:
        token = self._tokens[self._at]
        if self._accept(text):
            return
        if token.kind in ("name", "number") or token.text == "(":
            raise self.error(token, "an operator is missing. Write a product with *.")
        if token.text == ",":
            raise self.error(token, "unexpected comma. Write decimals with a point.")
        if token.text == ")":
            raise self.error(token, "this ')' closes nothing. Remove it, or add its '('.")
        raise self.error(token, "a ')' is missing.")

    def _nested(self, rule: Callable[[], Syntax]) -> Syntax:
        self._depth += 1
        if self._depth > MAX_NESTING:
            problem = f"nested more than {MAX_NESTING} deep. Name its parts in [definitions]."
            raise self.error(self._tokens[self._at], problem)
        value = rule()
        self._depth -= 1
        return value

    def _chain(self, kind: str, rule: Callable[[], Syntax], *texts: str) -> Syntax:
        first, parts, operators = self._tokens[self._at], [rule()], []
        while token := self._accept(*texts):
            operators.append(token)
            parts.append(rule())
        return Syntax(kind, first, tuple(parts), tuple(operators)) if operators else parts[0]

    def _either(self) -> Syntax:
        return self._chain("or", self._both, "or", "|", "||")

    def _both(self) -> Syntax:
        return self._chain("and", self._negation, "and", "&", "&&")

    def _negation(self) -> Syntax:
        token, after = self._tokens[self._at], self._tokens[self._at + 1 : self._at + 2]
        # Anywhere else `not` is a name.
        opens = [x.kind in ("name", "number") or x.text == "(" for x in after] == [True]
        if token.text == "not" and opens and after[0].text not in ("and", "or"):
            self._at += 1
            return Syntax("not", token, (self._nested(self._negation),))
        return self._comparison()

    def _comparison(self) -> Syntax:
        return self._chain("comparison", self._sum, *COMPARISONS)

    def _sum(self) -> Syntax:
        return self._chain("sum", self._product, "+", "-")

    def _product(self) -> Syntax:
        return self._chain("product", self._signed, "*", "/")

    def _signed(self) -> Syntax:
        if token := self._accept("+", "-"):
            return Syntax("sign", token, (self._nested(self._signed),))
        base = self._atom()
        if token := self._accept("**", "^"):
            return Syntax("power", token, (base, self._nested(self._signed)))
        return base

    def _atom(self) -> Syntax:
        token = self._tokens[self._at]
        self._at += 1
        if token.kind == "name" and (bracket := self._accept("(")):
            return self._arguments(token, self._text[bracket.column] == "[")
        if token.kind in ("number", "name", "label"):
            return Syntax(token.kind, token)
        if token.text != "(":
            raise self.error(token, "a number, a name or '(' is missing.")
        value = self._nested(self._either)
        self._expect(")")
        return value

    def _arguments(self, name: Token, square: bool) -> Syntax:
        parts, loops = [self._nested(self._either)], []
        while keyword := self._accept("for"):
            variable, *rest = self._tokens[self._at : self._at + 3]
            kinds = [variable.kind, *(x.kind for x in rest)]
            if kinds != ["name"] * 3 or rest[0].text != "in":
                raise self.error(keyword, "write a sum over an index as sum(I[j] for j in age).")
            loops.append((variable, rest[1]))
            self._at += 3
        if loops and self._accept("if"):
            parts.append(self._nested(self._either))
        while not loops and self._accept(","):
            parts.append(self._nested(self._either))
        self._expect(")")
        return Syntax("square" if square else "round", name, tuple(parts), (), tuple(loops))
