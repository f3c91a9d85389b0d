"""Reads an expression. The text is only ever matched against this grammar, never executed."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import reduce

from sweep._errors import InputError, suggest
from sweep._model.expression import ONE, TIME, ZERO, Expr, apply, number
from sweep._model.limits import MAX_NESTING
from sweep._model.operations import CONDITIONS, FUNCTIONS, OPERATIONS
from sweep._model.tokens import Token, fold, syntax_error, tokenize

_BUILT_IN = {"t": TIME, "pi": number(math.pi), "π": number(math.pi)}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}


class Names:
    """The names that a model declares, found also by a spelling that looks the same."""

    def __init__(self, declared: Collection[str]) -> None:
        self.declared = dict.fromkeys(declared)
        self._folded: dict[str, list[str]] = {}
        for name in declared:
            self._folded.setdefault(fold(name), []).append(name)

    def find(self, text: str) -> str | None:
        if text in self.declared:
            return text
        alike = self._folded.get(fold(text), [])
        return alike[0] if len(alike) == 1 else None

    def as_product(self, text: str) -> str | None:
        """`β*S*I` for `βSI`: the text as the fewest names that spell it."""
        best: dict[int, list[str]] = {0: []}
        for end in range(1, min(len(text), 60) + 1):
            splits = [
                [*head, text[start:end]]
                for start, head in best.items()
                if self.find(text[start:end]) or text[start:end] in _BUILT_IN
            ]
            if splits:
                best[end] = min(splits, key=len)
        return "*".join(best[len(text)]) if len(text) in best else None


class Parser:
    """One expression. `place` says where it stands, for errors."""

    def __init__(self, place: str, text: str, names: Names) -> None:
        self._place, self._text, self._names = place, text, names
        self._tokens = tokenize(place, text)
        self._at = self._depth = 0
        self._meanings: Mapping[str, Expr] = {}

    def mentions(self) -> list[str]:
        """The declared names that it uses."""
        pairs = zip(self._tokens, self._tokens[1:], strict=False)
        words = [a.text for a, b in pairs if a.kind == "name" and b.text != "("]
        return [name for name in map(self._names.find, words) if name]

    def parse(self, meanings: Mapping[str, Expr]) -> Expr:
        self._meanings, self._at = meanings, 0
        result = _as_number(self._either())
        self._expect("")
        return result

    def _error(self, token: Token, problem: str) -> InputError:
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
            raise self._error(token, "an operator is missing. Write a product with *.")
        if token.text == ",":
            raise self._error(token, "unexpected comma. Write decimals with a point.")
        if token.text == ")":
            raise self._error(token, "this ')' closes nothing. Remove it, or add its '('.")
        raise self._error(token, "a ')' is missing.")

    def _finite(self, token: Token, value: Expr) -> Expr:
        if value.op == "number" and not math.isfinite(value.value):
            raise self._error(token, "this is not a finite number: it is undefined or over 1e308.")
        return value

    def _nested(self, rule: Callable[[], Expr]) -> Expr:
        token = self._tokens[self._at]
        self._depth += 1
        if self._depth > MAX_NESTING:
            problem = f"nested more than {MAX_NESTING} deep. Name its parts in [definitions]."
            raise self._error(token, problem)
        value = self._finite(token, rule())
        self._depth -= 1
        return value

    def _either(self) -> Expr:
        value = self._both()
        while self._accept("or", "|", "||"):
            value = apply("or", _as_condition(value), _as_condition(self._both()))
        return value

    def _both(self) -> Expr:
        value = self._comparison()
        while self._accept("and", "&", "&&"):
            value = apply("and", _as_condition(value), _as_condition(self._comparison()))
        return value

    def _comparison(self) -> Expr:
        left = self._sum()
        links = []
        while token := self._accept(*_COMPARISONS):
            left, right = _as_number(left), _as_number(self._sum())
            sides = (right, left) if ">" in token.text else (left, right)
            links.append(apply(_COMPARISONS[token.text], *sides))
            left = right
        return reduce(lambda a, b: apply("and", a, b), links) if links else left

    def _sum(self) -> Expr:
        first = self._tokens[self._at]
        terms = [self._product()]
        while token := self._accept("+", "-"):
            term = _as_number(self._product())
            terms.append(term if token.text == "+" else -term)
        if len(terms) == 1:
            return terms[0]
        return self._finite(first, sum(sorted(map(_as_number, terms), key=_variability), ZERO))

    def _product(self) -> Expr:
        first = self._tokens[self._at]
        factors = [("mul", self._signed())]
        while token := self._accept("*", "/"):
            factors.append(("mul" if token.text == "*" else "div", self._signed()))
            if factors[-1] == ("div", ZERO):
                raise self._error(token, "this divides by zero.")
        if len(factors) == 1:
            return factors[0][1]
        # Constants go first so that they leave the time loop, and states in one order so that
        # beta*S*I and -beta*I*S are computed once.
        value = ONE
        for op, factor in sorted(factors, key=lambda pair: _factor_order(*pair)):
            value = apply(op, value, _as_number(factor))
        return self._finite(first, value)

    def _signed(self) -> Expr:
        if token := self._accept("+", "-"):
            value = _as_number(self._nested(self._signed))
            return value if token.text == "+" else -value
        base = self._atom()
        if token := self._accept("**", "^"):
            exponent = _as_number(self._nested(self._signed))
            return self._finite(token, _as_number(base) ** exponent)
        return base

    def _atom(self) -> Expr:
        token = self._tokens[self._at]
        self._at += 1
        if token.kind == "number":
            return self._finite(token, number(float(token.text)))
        if token.kind == "name":
            return self._call(token) if self._accept("(") else self._name(token)
        if token.text != "(":
            raise self._error(token, "a number, a name or '(' is missing.")
        value = self._nested(self._either)
        self._expect(")")
        return value

    def _name(self, token: Token) -> Expr:
        if name := self._names.find(token.text):
            return self._meanings[name]
        if fold(token.text) in _BUILT_IN:
            return _BUILT_IN[fold(token.text)]
        if token.text in FUNCTIONS:
            raise self._error(token, f"{token.text} is a function. Write {token.text}(...).")
        product = self._names.as_product(token.text)
        hint = f"Did you mean {product}?" if product else suggest(token.text, self._names.declared)
        raise self._error(
            token, f"unknown name '{token.text[:60]}'. {hint} A new one goes in [parameters]."
        )

    def _call(self, token: Token) -> Expr:
        name = fold(token.text)
        if name not in FUNCTIONS:
            if product := self._names.as_product(token.text):
                hint = f"For a product write {product}*(...), and write X for X(t)."
            else:
                hint = suggest(name, FUNCTIONS)
            raise self._error(token, f"'{token.text[:60]}' is not a function. {hint}")
        args = [self._nested(self._either)]
        while self._accept(","):
            args.append(self._nested(self._either))
        self._expect(")")
        op = FUNCTIONS[name]
        least, most = OPERATIONS[op].arguments
        if not least <= len(args) <= most:
            count = f"{least} argument{'s' * (least > 1)}{' or more' * (most > least)}"
            raise self._error(token, f"{name} takes {count}, not {len(args)}.")
        if op == "where":
            return apply(op, _as_condition(args[0]), *map(_as_number, args[1:]))
        if most > 1:
            return reduce(lambda a, b: apply(op, a, b), map(_as_number, args))
        return self._finite(token, apply(op, _as_number(args[0])))


def _variability(node: Expr) -> int:
    """0 for a constant, 1 for a function of t alone, and 2 for one of the states."""
    return 2 if node.states else int(node.timed)


def _factor_order(op: str, factor: Expr) -> tuple[int, bool, float]:
    bare = factor.args[0] if factor.op == "neg" else factor
    return _variability(bare), op == "div", bare.value if bare.op == "state" else -1


def _as_number(node: Expr) -> Expr:
    return apply("where", node, 1, 0) if node.op in CONDITIONS else node


def _as_condition(node: Expr) -> Expr:
    if node.op == "where" and node.args[1:] == (ONE, ZERO):
        return node.args[0]
    return node if node.op in CONDITIONS else apply("ne", node, 0)
