"""Rational expressions as SymPy's sparse polynomials, with a bound on the work.

Nothing is factorised, since that can take for ever. All work is counted against a budget, so the
outcome never depends on a clock.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from sweep._equilibria.roots import MAX_DEGREE
from sweep._model.expression import ZERO, Expr, number, postorder, state, total
from sweep._model.operations import ARITHMETIC
from sweep._structure.identities import fraction

_BUDGET = 3_000_000  # products of two terms, each weighed by the number of symbols
_MAX_TERMS = 1500
_MAX_SYMBOLS = 64

Polynomial = Any
_Ratio = tuple[Polynomial, Counter]  # a numerator, and the factors of its denominator


class Unsuitable(Exception):
    """The expressions are not rational, or are too large."""


def _is_rational(node: Expr) -> bool:
    if node.op == "pow":
        exponent = node.args[1]
        return exponent.op == "number" and exponent.value in range(-MAX_DEGREE, MAX_DEGREE + 1)
    if node.op == "number":
        return math.isfinite(node.value)
    return node.op in ARITHMETIC or node.op == "state"


class Polynomials:
    """The symbols are the states, then one for each `auxiliary` node, then the constants."""

    def __init__(self, roots: Sequence[Expr], states: int, auxiliary: Sequence[Expr] = ()) -> None:
        self.unknowns, self._work = states + len(auxiliary), 0
        nodes = postorder(roots, _is_rational)
        opaque = [node for node in nodes if not _is_rational(node)]
        self._symbols = [*map(state, range(self.unknowns)), *opaque]
        if not all(x.constant for x in opaque) or len(self._symbols) > _MAX_SYMBOLS:
            raise Unsuitable
        from sympy import ZZ, ring  # slow to load, and of no use to other models

        self.ring = ring([f"x{k}" for k in range(len(self._symbols))], ZZ)[0]
        self.divisors: list[Polynomial] = []
        self.definitions: list[Polynomial] = []  # which are 0: one for each auxiliary unknown
        ratios: dict[Expr, _Ratio] = {
            node: (x, Counter()) for node, x in zip(self._symbols, self.ring.gens, strict=True)
        }
        for node in nodes:
            if node not in ratios:
                ratios[node] = self._ratio(node, [ratios[arg] for arg in node.args])
            if node in auxiliary:
                named = ratios[state(states + auxiliary.index(node))]
                self.definitions.append(self._sum(named, ratios[node], -1)[0])
                ratios[node] = named
        self.numerators = [ratios[root][0] for root in roots]

    def _ratio(self, node: Expr, args: list[_Ratio]) -> _Ratio:
        match node.op:
            case "number":
                top, bottom = fraction(node.value).as_integer_ratio()
                return self.ring(top), Counter([self.ring(bottom)] * (bottom != 1))
            case "add" | "sub":
                return self._sum(args[0], args[1], 1 if node.op == "add" else -1)
            case "neg":
                return -args[0][0], args[0][1]
            case "mul":
                return self._product(args)
            case "div":
                return self._product([args[0], self._reciprocal(args[1])])
        power = int(node.args[1].value)
        return self._product([args[0] if power > 0 else self._reciprocal(args[0])] * abs(power))

    def _sum(self, a: _Ratio, b: _Ratio, sign: int) -> _Ratio:
        common = a[1] | b[1]
        left, right = (self._times(x[0], *(common - x[1]).elements()) for x in (a, b))
        return left + sign * right, common

    def _product(self, factors: Iterable[_Ratio]) -> _Ratio:
        tops, bottoms = zip(*factors, strict=True)
        return self._times(*tops), sum(bottoms, Counter())

    def _reciprocal(self, a: _Ratio) -> _Ratio:
        self.divisors.append(a[0])
        return self._times(self.ring.one, *a[1].elements()), Counter([a[0]])

    def _times(self, p: Polynomial, *factors: Polynomial) -> Polynomial:
        for factor in factors:
            self.spend(len(p) * len(factor))
            p = p * factor
            if len(p) > _MAX_TERMS or any(abs(c) > 1e100 for c in p.values()):
                raise Unsuitable
        return p

    def spend(self, work: int) -> None:
        self._work += work * (10 + len(self._symbols))
        if self._work > _BUDGET:
            raise Unsuitable

    def is_constant(self, p: Polynomial) -> bool:
        return not any(any(monomial[: self.unknowns]) for monomial in p)

    def factors(self, p: Polynomial) -> list[Polynomial]:
        """The symbols that divide it, and what is left of it if that is no number."""
        self.spend(len(p))
        common = tuple(map(min, zip(*p, strict=True)))
        rest = p.quo_term((common, p.content() * (1 if p.LC > 0 else -1)))
        symbols = [x for x, power in zip(self.ring.gens, common, strict=True) for _ in range(power)]
        return symbols + [rest] * (not rest.is_ground)

    def quotient(self, p: Polynomial, factor: Polynomial) -> Polynomial | None:
        """Exact division, given up at the first term that does not divide."""
        quotient, lead = self.ring.zero.copy(), factor.LT
        while p:
            monomial, coefficient = p.LT
            shift = self.ring.monomial_div(monomial, lead[0])
            if shift is None or coefficient % lead[1]:
                return None
            self.spend(len(factor) + len(p) // 10)
            quotient[shift] = coefficient // lead[1]
            p = p - factor.mul_term((shift, quotient[shift]))
        return quotient

    def remainder(self, p: Polynomial, pivot: Polynomial, x: int) -> Polynomial:
        """Of pseudo-division in the unknown x. It is 0 wherever both polynomials are."""
        self.spend(len(p))
        degree = pivot.degree(x)
        initial = pivot.coeff_wrt(x, degree)
        while (own := p.degree(x)) >= degree:
            lead = p.coeff_wrt(x, own) * self.ring.gens[x] ** (own - degree)
            p = self._times(p, initial) - self._times(lead, pivot)
        return p.primitive()[1] if p else p

    def expression(self, p: Polynomial) -> Expr:
        return self._horner(p.terms(), 0)

    def _horner(self, terms: Sequence[tuple[tuple[int, ...], int]], first: int) -> Expr:
        for k in range(first, len(self._symbols)):
            if degree := max((monomial[k] for monomial, _ in terms), default=0):
                value = ZERO
                for power in range(degree, -1, -1):
                    part = [term for term in terms if term[0][k] == power]
                    value = value * self._symbols[k] + self._horner(part, k + 1)
                return value
        return total(number(coefficient) for _, coefficient in terms)


def are_negative(roots: Sequence[Expr], states: int) -> bool:
    """Whether their terms show them all to be negative, given positive states and parameters."""
    if not all(_is_rational(x) or x.op == "parameter" for x in postorder(roots)):
        return False
    try:
        algebra = Polynomials(roots, states)
    except Unsuitable:
        return False
    positive = [*algebra.divisors, *(-p for p in algebra.numerators)]
    return all(p and min(p.values()) > 0 for p in positive)
