"""Multiplies expressions out, and collects like terms.

A term is a number times a product of powers of atoms. An atom is a state, a parameter, t, a
function, a sum in a denominator, or a part that the caller keeps whole.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from sweep._model.expression import MINUS_ONE, ONE, Expr, apply, number, postorder, total
from sweep._model.operations import ARITHMETIC
from sweep._structure.identities import fraction, residue

Monomial = tuple[tuple[Expr, int], ...]  # atoms with their powers, in an order that never changes
Terms = dict[Monomial, Fraction]

# A product of sums with more terms than this keeps its longer sum whole, which bounds the work.
_MOST_TERMS = 2048
_HIGHEST_POWER = 8
# A part stays whole if a term of it has more factors than this, or a number with more bits.
# Definitions that each square the one before would otherwise double both at every level.
_MOST_FACTORS, _MOST_DIGITS = 24, 900
_MOST_WORK = 150_000  # terms that are written down, after which no more sums are multiplied out
_SUMS = ("add", "sub", "neg")
_MINUS: Monomial = ((MINUS_ONE, 1),)


def expand(
    roots: Sequence[Expr], whole: Callable[[Expr], object] = lambda node: False
) -> list[Terms]:
    """The terms of each expression. Atoms that algebra makes equal are one atom in all of them."""
    return _Expansion(whole, {(): Fraction(-1)})(roots)


class GainsAndLosses:
    """Like `expand`, but no positive term is set against a negative one.

    So 0.3*I - 0.1*I stays a gain and a loss, as it would with parameters in place of the numbers.
    All calls share their atoms, and so their terms can be compared.
    """

    def __init__(self) -> None:
        # With -1 as an atom, every weight is positive and nothing cancels.
        self._expansion = _Expansion(lambda node: False, {_MINUS: Fraction(1)})

    def __call__(self, roots: Sequence[Expr]) -> list[list[tuple[Monomial, Fraction]]]:
        return [
            [(times(x, _MINUS), -k) if _MINUS[0] in x else (x, k) for x, k in terms.items()]
            for terms in self._expansion(roots)
        ]


def summands(node: Expr) -> dict[Expr, int]:
    """The parts that are added up, as typed, and how often. A part that is taken away counts -1."""
    order = postorder([node], lambda x: x.op in _SUMS)
    counts = dict.fromkeys(order, 0) | {node: 1}
    for x in reversed(order):
        if x.op in _SUMS:
            counts[x.args[0]] += counts[x] * (x.op != "neg")
            counts[x.args[-1]] += counts[x] * (1 if x.op == "add" else -1)
    return {x: count for x, count in counts.items() if count and x.op not in _SUMS}


class _Expansion:
    def __init__(self, whole: Callable[[Expr], object], minus: Terms) -> None:
        self._whole, self._minus = whole, minus
        self._atoms: dict[int, Expr] = {}
        self._found: dict[Expr, Terms] = {}
        self._work = 0

    def __call__(self, roots: Sequence[Expr]) -> list[Terms]:
        nodes = postorder(roots, lambda node: node not in self._found and self._opens(node))
        for node in (x for x in nodes if x not in self._found):
            terms = self._terms(node)
            if node.op in ("mul", "div", "pow") and self._opens(node):
                self._work += len(terms)
                terms = self._atom(node) if any(map(_is_unwieldy, terms.items())) else terms
            self._found[node] = terms
        return [self._found[root] for root in roots]

    def _opens(self, node: Expr) -> bool:
        return (node.op in ARITHMETIC or _is_whole_power(node)) and not self._whole(node)

    def _terms(self, node: Expr) -> Terms:
        found = self._found
        if node.op == "number" and math.isfinite(node.value):
            size: Terms = {(): fraction(abs(node.value))} if node.value else {}
            return size if node.value > 0 else _product(self._minus, size)
        if not self._opens(node):
            return self._atom(node)
        a, b = node.args[0], node.args[-1]
        if node.op == "pow":
            return self._power(a, int(b.value))
        if node.op == "div":
            return _product(found[a], self._power(b, -1))
        if node.op == "mul":
            short, long = sorted(node.args, key=lambda arg: len(found[arg]))
            too_many = len(found[short]) > 1 and len(found[short]) * len(found[long]) > _MOST_TERMS
            if self._work > _MOST_WORK and len(found[long]) > 1:
                return _product(self._power(short, 1, 1), self._atom(long))
            return _product(found[short], self._atom(long) if too_many else found[long])
        second = found[b] if node.op == "add" else _product(self._minus, found[b])
        return second if node.op == "neg" else plus(found[a], second)

    def _atom(self, node: Expr, power: int = 1) -> Terms:
        same = self._atoms.setdefault(residue(node), node) if node.args else node
        return {((same, power),): Fraction(1)}

    def _power(self, node: Expr, power: int, most: int = _MOST_TERMS) -> Terms:
        if len(terms := self._found[node]) == 1:
            [(monomial, weight)] = terms.items()
            return {_product_of({x: k * power for x, k in monomial}): weight**power}
        if power < 0 or len(terms) ** power > most:
            return self._atom(node, power)
        return terms if power == 1 else _product(terms, self._power(node, power - 1))


def _is_unwieldy(term: tuple[Monomial, Fraction]) -> bool:
    monomial, weight = term
    digits = max(weight.numerator.bit_length(), weight.denominator.bit_length())
    return sum(abs(power) for _, power in monomial) > _MOST_FACTORS or digits > _MOST_DIGITS


def expression(terms: Terms) -> Expr:
    """The sum of these terms. In each, the constants come first."""
    products = []
    for monomial, weight in terms.items():
        product = number(abs(float(weight)))
        for x, power in sorted(monomial, key=_as_written):
            product = apply("mul" if power > 0 else "div", product, x ** abs(power))
        products.append(product if weight > 0 else -product)
    return total(products)


def _as_written(factor: tuple[Expr, int]) -> tuple[int, ...]:
    x, power = factor
    return not x.constant, power < 0, bool(x.args), x.states, x.parameters


def times(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    powers = dict(a)
    for x, power in b:
        powers[x] = powers.get(x, 0) + power
    return _product_of(powers)


def over(a: Monomial, b: Monomial) -> Monomial:
    return times(a, tuple((x, -power) for x, power in b))


def _product_of(powers: dict[Expr, int]) -> Monomial:
    if MINUS_ONE in powers:
        powers[MINUS_ONE] %= 2
    return tuple((x, powers[x]) for x in sorted(powers, key=residue) if powers[x])


def _is_whole_power(node: Expr) -> bool:
    exponent = node.args[1] if node.op == "pow" else ONE
    small = exponent.op == "number" and abs(exponent.value) <= _HIGHEST_POWER
    return node.op == "pow" and small and exponent.value % 1 == 0


def _add_term(terms: Terms, monomial: Monomial, weight: Fraction) -> None:
    if monomial not in terms:
        terms[monomial] = weight
    elif collected := terms[monomial] + weight:
        terms[monomial] = collected
    else:
        del terms[monomial]


def plus(a: Terms, b: Terms, sign: int = 1) -> Terms:
    result = dict(a)
    for monomial, weight in b.items():
        _add_term(result, monomial, weight if sign > 0 else -weight)
    return result


def collected(terms: Iterable[tuple[Monomial, Fraction]]) -> Terms:
    result: Terms = {}
    for monomial, weight in terms:
        _add_term(result, monomial, weight)
    return result


def _product(a: Terms, b: Terms) -> Terms:
    result: Terms = {}
    for one, first in a.items():
        for other, second in b.items():
            _add_term(result, times(one, other), second if first == 1 else first * second)
    return result
