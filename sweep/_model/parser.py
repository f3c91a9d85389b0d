"""Gives an expression its meaning: from its syntax, and the model's names, to the graph."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import reduce

from sweep._errors import InputError, suggest
from sweep._model.calculus import is_piecewise_linear
from sweep._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    looked_up,
    number,
    total,
    weighted_sum,
)
from sweep._model.functions import DERIVED, negation
from sweep._model.indices import (
    declared,
    every_position,
    size_of,
)
from sweep._model.operations import CONDITIONS, FUNCTIONS, OPERATIONS
from sweep._model.scope import Bound, Indexed, Scope
from sweep._model.subscripts import Subscripts
from sweep._model.syntax import COMPARISONS, Grammar, Syntax
from sweep._model.tokens import Token, fold

_BUILT_IN = {"t": TIME, "pi": number(math.pi), "π": number(math.pi)}
_NEAR_ONE = 1e-4
_Factors = Sequence[tuple[Token | None, Syntax]]  # each with the * or / before it


class Parser:
    """One expression. `place` says where it stands, for errors."""

    def __init__(self, place: str, text: str, scope: Scope) -> None:
        grammar = Grammar(place, text)
        self._syntax, self._error, self._scope = grammar.expression(), grammar.error, scope
        self._subscripts = Subscripts(scope, self._number, self._error)
        self._columns: dict[tuple, Expr] = {}

    def mentions(self) -> list[str]:
        """The declared names that it uses."""
        scope = self._scope
        named = ((x.kind, scope.find(x.token.text)) for x in self._syntax.pieces())
        return [
            name
            for kind, name in named
            if name and (kind == "name" or (kind == "square" and name in scope.indexed))
        ]

    def parse(self, bound: Bound | None = None, element: str = "") -> Expr:
        """For one `element` of an indexed name, whose positions are `bound` to their variables."""
        self._subscripts.bound, self._subscripts.element = dict(bound or {}), element
        return self._number(self._syntax)

    def condition(self) -> Expr:
        return self._condition(self._syntax)

    def _number(self, syntax: Syntax) -> Expr:
        return _as_number(self._value(syntax))

    def _condition(self, syntax: Syntax) -> Expr:
        return _as_condition(self._value(syntax))

    def _finite(self, token: Token, value: Expr) -> Expr:
        if value.op == "number" and not math.isfinite(value.value):
            raise self._error(token, "this is not a finite number: it is undefined or over 1e308.")
        return value

    def _value(self, syntax: Syntax) -> Expr:
        token, parts = syntax.token, syntax.parts
        match syntax.kind:
            case "name":
                return self._name(token)
            case "number":
                return self._finite(token, number(float(token.text)))
            case "square" | "round":
                return self._with_arguments(syntax)
            case "product":
                return self._product(token, _factors(syntax))
            case "sum":
                return self._finite(token, _total(self._terms(syntax)))
            case "sign":
                return self._number(parts[0]) if token.text == "+" else -self._number(parts[0])
            case "power":
                base, exponent = map(self._number, parts)
                if logarithm := self._exact_logarithm(parts[0], base):
                    return self._finite(token, apply("exp", logarithm * exponent))
                return self._finite(token, base**exponent)
            case "comparison":
                links = zip(syntax.operators, parts, parts[1:], strict=False)
                return reduce(lambda a, b: apply("and", a, b), itertools.starmap(self._link, links))
            case "not":
                return negation(self._condition(parts[0]))
            case "and" | "or":
                return reduce(lambda a, b: apply(syntax.kind, a, b), map(self._condition, parts))
        raise self._error(token, "a label stands in a subscript, or is compared with an index.")

    def _exact_logarithm(self, syntax: Syntax, value: Expr) -> Expr | None:
        """Of a number typed as 1 - 1e-11, whose value has lost most digits of the small part."""
        if syntax.kind != "sum" or value.op != "number" or abs(value.value - 1) > _NEAR_ONE:
            return None
        parts = [x.value for x in self._terms(syntax) if x.op == "number"]
        return number(math.log1p(math.fsum([*parts, -1])))

    def _terms(self, syntax: Syntax) -> list[Expr]:
        signs = [1, *(1 if x.text == "+" else -1 for x in syntax.operators)]
        return [self._number(x) * sign for x, sign in zip(syntax.parts, signs, strict=True)]

    def _link(self, relation: Token, left: Syntax, right: Syntax) -> Expr:
        def side(own: Syntax, other: Syntax) -> Expr:
            if (
                own.kind == "label"
                and other.kind == "name"
                and other.token.text in self._subscripts.bound
            ):
                return number(
                    self._subscripts.subscript(own, self._subscripts.variable(other.token)[0])
                )
            return self._number(own)

        sides = side(left, right), side(right, left)
        return apply(COMPARISONS[relation.text], *(sides[::-1] if ">" in relation.text else sides))

    def _product(self, first: Token, factors: _Factors, weight: Expr = ONE) -> Expr:
        values = [("mul", weight)]
        for token, factor in factors:
            values.append(("div" if token and token.text == "/" else "mul", self._number(factor)))
            if token and values[-1] == ("div", ZERO):
                within = f" in {self._subscripts.element}" if self._subscripts.element else ""
                raise self._error(token, f"this divides by zero{within}.")
        # Constants go first so that they leave the time loop, and states in one order so that
        # beta*S*I and -beta*I*S are computed once.
        value = ONE
        for op, operand in sorted(values, key=lambda pair: _factor_order(*pair)):
            value = apply(op, value, operand)
        return self._finite(first, value)

    def _name(self, token: Token) -> Expr:
        scope, text = self._scope, token.text
        if text in self._subscripts.bound:
            return number(self._subscripts.variable(token)[1])
        if (name := scope.find(text)) in scope.indexed:
            whole = declared(text, scope.indexed[name].shape)
            raise self._error(token, f"{text} has indices. Write {whole}, or sum({text}) for all.")
        if name in scope.tables:
            raise self._error(token, f"{text} is a table. Write {text}(t).")
        if name:
            return scope.plain[name]
        if text in scope.indices:
            raise self._error(
                token,
                f"nothing here runs over {text}. Give a position, such as len({text}) for the last,"
                f" or write sum(... for j in {text}).",
            )
        if fold(text) in _BUILT_IN:
            return _BUILT_IN[fold(text)]
        if text in FUNCTIONS or text in DERIVED:
            raise self._error(token, f"{text} is a function. Write {text}(...).")
        product = scope.as_product(text, _BUILT_IN)
        hint = f"Did you mean {product}?" if product else suggest(text, scope.declared)
        raise self._error(
            token, f"unknown name '{text[:60]}'. {hint} A new one goes in [parameters]."
        )

    def _indexed(self, syntax: Syntax) -> Indexed | None:
        return self._scope.indexed.get(self._scope.find(syntax.token.text) or "")

    def _with_arguments(self, syntax: Syntax) -> Expr:
        token, name, indexed = syntax.token, fold(syntax.token.text), self._indexed(syntax)
        if indexed and syntax.kind == "square" and not syntax.loops:
            return indexed[self._subscripts.position(syntax, indexed)]
        if name == "sum":
            return self._sum_over(syntax) if syntax.loops else self._sum_of_all(syntax)
        if syntax.loops:
            raise self._error(token, "only sum(...) can run over an index.")
        if name == "len" and [x.kind for x in syntax.parts] == ["name"]:
            return number(len(self._subscripts.index(syntax.parts[0].token)))
        if table := self._scope.tables.get(self._scope.find(token.text) or ""):
            [time] = map(self._number, self._arguments(syntax, 1, 1))
            if time.states or not is_piecewise_linear(time):
                problem = "a table is a function of time. Give it t, t - lag or mod(t, 365), say."
                raise self._error(token, problem)
            return looked_up(table, time)
        if function := DERIVED.get(name):
            count = function.__code__.co_argcount
            arguments = map(self._number, self._arguments(syntax, count, count))
            return self._finite(token, function(*arguments))
        if name == "not":
            return negation(self._condition(*self._arguments(syntax, 1, 1)))
        if name not in FUNCTIONS:
            raise self._no_function(syntax, indexed)
        op = FUNCTIONS[name]
        self._arguments(syntax, *OPERATIONS[op].arguments)
        if op == "where":
            test, *sides = syntax.parts
            condition = self._condition(test)
            if condition.op == "number" and test.words & self._subscripts.bound.keys():
                return self._number(sides[condition is ZERO])  # the other may be out of range
            return apply(op, condition, *map(self._number, sides))
        if len(syntax.parts) > 1:
            return reduce(lambda a, b: apply(op, a, b), map(self._number, syntax.parts))
        value = self._number(syntax.parts[0])
        exact = self._exact_logarithm(syntax.parts[0], value) if op == "log" else None
        return exact or self._finite(token, apply(op, value))

    def _arguments(self, call: Syntax, least: int, most: float) -> Sequence[Syntax]:
        if not least <= (count := len(call.parts)) <= most:
            needed = f"{least} argument{'s' * (least > 1)}{' or more' * (most > least)}"
            raise self._error(call.token, f"{fold(call.token.text)} takes {needed}, not {count}.")
        return call.parts

    def _no_function(self, syntax: Syntax, indexed: Indexed | None) -> InputError:
        text, scope = syntax.token.text, self._scope
        if indexed:
            hint = f"Subscripts go in square brackets: {declared(text, indexed.shape)}."
        elif syntax.kind == "square" and scope.indices and scope.find(text):
            problem = f"{text} has no index. Give its key one, or for a product write {text}*[...]."
            return self._error(syntax.token, problem)
        elif re.fullmatch(r"lg|log_?\d+|logb", text):
            hint = "Write log10(x), log2(x), or log(x)/log(base)."
        elif product := scope.as_product(text, _BUILT_IN):
            hint = f"For a product write {product}*(...), and write X for X(t)."
        else:
            hint = suggest(fold(text), [*FUNCTIONS, *DERIVED, *scope.tables, *scope.indexed])
        return self._error(syntax.token, f"'{text[:60]}' is not a function. {hint}")

    def _sum_of_all(self, syntax: Syntax) -> Expr:
        [first, *rest] = syntax.parts
        if rest or first.kind != "name" or not (indexed := self._indexed(first)):
            raise self._error(syntax.token, "write sum(I[j] for j in age), or sum(I) for all of I.")
        self._scope.count_terms(size_of(indexed.shape))
        return _total([indexed[position] for position in every_position(indexed.shape)])

    def _sum_over(self, syntax: Syntax) -> Expr:
        """A product with a matrix is taken as its numbers times columns, which rows then share."""
        body, test = syntax.parts[0], syntax.parts[1:]
        loops = {variable.text: self._subscripts.index(name) for variable, name in syntax.loops}
        for variable, _ in syntax.loops:
            taken = self._scope.find(variable.text) or fold(variable.text) in _BUILT_IN
            if taken or len(loops) < len(syntax.loops):
                raise self._error(variable, f"{variable.text} is taken. Choose another letter.")
        self._scope.count_terms(size_of(tuple(loops.values())))
        inner = [x for x in _factors(body) if x[1].words & loops.keys()]
        outer = [x for x in _factors(body) if x not in inner]
        weights = {x: found for token, x in inner if (found := self._matrix(token, x))}
        if not weights:
            return _total([self._number(body) for _ in self._subscripts.each(loops, test)])
        rest = [x for x in inner if x[1] not in weights]
        read = {word for part in (*weights, *test) for word in part.words}
        across = {name: index for name, index in loops.items() if name in read}
        within = {name: index for name, index in loops.items() if name not in read}
        words = sorted(
            {x for _, part in rest for x in part.words}
            & {*self._subscripts.bound, *across} - {*within}
        )
        row, columns = [], []
        for _ in self._subscripts.each(across, test):
            row.append(
                math.prod(y.number(self._subscripts.position(x, y)) for x, y in weights.items())
            )
            key = (
                syntax,
                *(found and found[1] for found in map(self._subscripts.bound.get, words)),
            )
            if row[-1] and key not in self._columns:
                terms = [self._product(body.token, rest) for _ in self._subscripts.each(within, ())]
                self._columns[key] = _total(terms)
            columns.append(self._columns.get(key, ZERO))
        return self._product(body.token, outer, weighted_sum(row, columns))

    def _matrix(self, token: Token | None, factor: Syntax) -> Indexed | None:
        """If this factor multiplies by a plain number of one."""
        if factor.kind != "square" or factor.loops or (token and token.text == "/"):
            return None
        indexed = self._indexed(factor)
        return indexed if indexed and indexed.is_plain else None


def _factors(syntax: Syntax) -> _Factors:
    if syntax.kind != "product":
        return [(None, syntax)]
    return list(zip([None, *syntax.operators], syntax.parts, strict=True))


def _total(terms: Sequence[Expr]) -> Expr:
    return total(sorted(terms, key=_variability))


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
