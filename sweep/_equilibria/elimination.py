"""Rational equations → triangular chains of polynomials, by pseudo-division (Wu, 1978).

Each polynomial of a chain brings in one more unknown, so its roots can be found one level at a
time. Every solution of the equations solves some chain, unless one of the `conditions` is 0. A
chain may have other solutions too, which Newton's method rejects later.

Nothing is factorised, since that can take SymPy for ever. Only factors that are already in hand
are tried, and all work is counted against a budget, so the outcome never depends on a clock.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep._equilibria.identities import fraction
from sweep._equilibria.roots import MAX_DEGREE
from sweep._model.expression import ZERO, Expr, number, postorder, state, total

_BUDGET = 3_000_000  # products of two terms, each weighed by the number of symbols
_MAX_TERMS = 1500
_MAX_SYMBOLS = 64
_MAX_SOLUTIONS = 128

Polynomial = Any  # of a SymPy ring


class Level(NamedTuple):
    unknown: int  # a state, or an auxiliary unknown after them
    coefficients: tuple[Expr, ...]  # constant first, in the unknowns of earlier levels


@dataclass(frozen=True)
class Triangular:
    chains: tuple[tuple[Level, ...], ...]
    conditions: tuple[Expr, ...]

    @property
    def most(self) -> int:
        """A bound on the number of isolated solutions."""
        return sum(math.prod(len(x.coefficients) - 1 for x in chain) for chain in self.chains)


class _Unsuitable(Exception):
    """The equations are not rational, too large, or leave an unknown free."""


@lru_cache(maxsize=256)
def triangulate(
    rhs: tuple[Expr, ...], infected: tuple[int, ...], with_disease_free: bool
) -> Triangular | None:
    """The chains whose solutions include all equilibria, or None if there are none to be had."""
    results = []
    for auxiliary in dict.fromkeys([(), _shared_sums(rhs)]):
        try:
            results.append(_Elimination(rhs, auxiliary).run(infected, with_disease_free))
        except _Unsuitable:
            continue
        if results[0].most <= 4:
            break
    return min(results, key=lambda result: result.most, default=None)


def _shared_sums(rhs: Sequence[Expr]) -> tuple[Expr, ...]:
    """Sums of states such as N or a force of infection. Given these, many models are linear."""
    nodes = postorder(rhs)
    uses = Counter(arg for node in nodes for arg in node.args)
    factors = {arg for x in nodes if x.op in ("mul", "div") for arg in x.args}
    divisors = {x.args[1] for x in nodes if x.op == "div"}
    sums = [x for x in nodes if x.op == "add" and x.states.bit_count() > 1 and x in factors]
    return tuple(x for x in sums if uses[x] > 1) or tuple(x for x in sums if x in divisors)


def _is_rational(node: Expr) -> bool:
    if node.op == "pow":
        exponent = node.args[1]
        return exponent.op == "number" and exponent.value in range(-MAX_DEGREE, MAX_DEGREE + 1)
    if node.op == "number":
        return math.isfinite(node.value)
    return node.op in ("add", "sub", "neg", "mul", "div", "state")


@dataclass(frozen=True)
class _Case:
    """Solutions of `equations` at which nothing in `nonzero` vanishes."""

    equations: tuple[Polynomial, ...]
    nonzero: tuple[Polynomial, ...]
    zeros: frozenset[Polynomial] = frozenset()  # the unknowns that were 0 from the outset
    likely: tuple[Polynomial, ...] = ()  # factors that pseudo-division may have brought in
    chain: tuple[tuple[int, Polynomial], ...] = ()


class _Elimination:
    def __init__(self, rhs: Sequence[Expr], auxiliary: Sequence[Expr]) -> None:
        self._rhs, self._auxiliary, self._work = rhs, auxiliary, 0
        self._unknowns = len(rhs) + len(auxiliary)
        self._nodes = postorder(rhs, _is_rational)
        opaque = [node for node in self._nodes if not _is_rational(node)]
        self._symbols = [*map(state, range(self._unknowns)), *opaque]
        if not all(x.constant for x in opaque) or len(self._symbols) > _MAX_SYMBOLS:
            raise _Unsuitable
        from sympy import ZZ, ring  # slow to load, and of no use to other models

        self._ring = ring([f"x{k}" for k in range(len(self._symbols))], ZZ)[0]
        self._conditions: list[Polynomial] = []

    def run(self, infected: Sequence[int], with_disease_free: bool) -> Triangular:
        case = self._clear_denominators()
        cases = [case]
        if carriers := tuple(self._ring.gens[i] for i in infected):
            cases = [
                _Case(carriers + case.equations, case.nonzero, frozenset(carriers))
            ] * with_disease_free
            cases.append(replace(case, nonzero=(*case.nonzero, sum(carriers))))
        chains = [tuple(map(self._level, chain)) for case in cases for chain in self._solve(case)]
        conditions = dict.fromkeys(self._expression(p.terms()) for p in self._conditions)
        result = Triangular(
            tuple(dict.fromkeys(chains)), tuple(x for x in conditions if x.parameters)
        )
        if result.most > _MAX_SOLUTIONS:
            raise _Unsuitable
        return result

    def _clear_denominators(self) -> _Case:
        """Each node becomes a numerator, and the factors of a denominator with their powers."""
        ring, nonzero, equations = self._ring, [], []
        symbols = dict(zip(self._symbols, ring.gens, strict=True))
        ratios: dict[Expr, tuple[Polynomial, Counter]] = {}

        def difference(a: tuple, b: tuple, sign: int = 1) -> tuple[Polynomial, Counter]:
            common = a[1] | b[1]
            left, right = (self._times(x[0], *(common - x[1]).elements()) for x in (a, b))
            return left - sign * right, common

        def product(factors: Iterable[tuple]) -> tuple[Polynomial, Counter]:
            tops, bottoms = zip(*factors, strict=True)
            return self._times(*tops), sum(bottoms, Counter())

        def reciprocal(a: tuple) -> tuple[Polynomial, Counter]:
            nonzero.append(a[0])
            return self._times(ring.one, *a[1].elements()), Counter([a[0]])

        for node in self._nodes:
            args = [] if node in symbols else [ratios[arg] for arg in node.args]
            ratio: tuple[Polynomial, Counter]
            match node.op:
                case _ if node in symbols:
                    ratio = symbols[node], Counter()
                case "number":
                    top, bottom = fraction(node.value).as_integer_ratio()
                    ratio = ring(top), Counter([ring(bottom)] * (bottom != 1))
                case "add" | "sub":
                    ratio = difference(args[0], args[1], -1 if node.op == "add" else 1)
                case "neg":
                    ratio = -args[0][0], args[0][1]
                case "mul":
                    ratio = product(args)
                case "div":
                    ratio = product([args[0], reciprocal(args[1])])
                case _:
                    power = int(node.args[1].value)
                    ratio = product([args[0] if power > 0 else reciprocal(args[0])] * abs(power))
            if node in self._auxiliary:
                named = ring.gens[len(self._rhs) + self._auxiliary.index(node)], Counter[Any]()
                equations.append(difference(named, ratio)[0])
                ratio = named
            ratios[node] = ratio
        return _Case((*(ratios[rate][0] for rate in self._rhs), *equations), tuple(nonzero))

    def _solve(self, whole: _Case) -> Iterator[tuple[tuple[int, Polynomial], ...]]:
        pending, faces = [whole], {whole.zeros}
        while pending:
            self._spend(50)
            case = pending.pop()
            if not all(case.nonzero):
                continue
            case = replace(case, equations=tuple(dict.fromkeys(p for p in case.equations if p)))
            if absurd := [p for p in case.equations if self._is_constant(p)]:
                self._conditions.append(min(absurd, key=len))
            elif zeros := {p for p in self._ring.gens if {p, -p} & {*case.equations}} - case.zeros:
                # Start afresh on this face: pivots that were chosen for the interior may vanish.
                if (face := case.zeros | zeros) not in faces:
                    faces.add(face)
                    absent = (p for p in self._ring.gens if p in face)
                    pending.append(_Case((*absent, *whole.equations), whole.nonzero, face))
            elif case.equations:
                pending += self._split(case) or [self._eliminate(case)]
            elif len(case.chain) < self._unknowns:
                raise _Unsuitable
            else:
                yield case.chain[::-1]

    def _split(self, case: _Case) -> list[_Case]:
        """Take one factor out of one equation. Either it is 0, or the rest is."""
        nonzero = [factor for p in case.nonzero for factor in self._factors(p)]
        likely = [factor for p in case.likely for factor in self._factors(p)]
        for k, p in enumerate(case.equations):
            own = self._factors(p)
            for factor in dict.fromkeys([*nonzero, *own, *likely]):
                rest = self._quotient(p, factor)
                irreducible = len(own) == 1 and rest is not None and self._is_constant(rest)
                if rest is None or (irreducible and factor not in nonzero):
                    continue

                def having(new: Polynomial, k: int = k) -> _Case:
                    equations = (*case.equations[:k], new, *case.equations[k + 1 :])
                    return replace(case, equations=equations)

                if self._is_constant(factor):
                    self._conditions.append(factor)
                    return [having(rest)]
                if factor in nonzero:
                    return [having(rest)]
                return [replace(having(rest), nonzero=(*case.nonzero, factor)), having(factor)]
        return []

    def _eliminate(self, case: _Case) -> _Case:
        """Lower the degree of one unknown in all equations but one."""
        degrees = np.array([p.degrees()[: self._unknowns] for p in case.equations])
        elsewhere = (degrees**2).sum(0) - degrees**2
        k, x = min(
            np.argwhere(degrees == degrees[degrees > 0].min()).tolist(),
            key=lambda at: self._awkwardness(case.equations[at[0]], at[1], elsewhere[*at]),
        )
        pivot = case.equations[k]
        others = tuple(self._remainder(p, pivot, x) for p in case.equations if p is not pivot)
        initial = pivot.coeff_wrt(x, pivot.degree(x))
        if any(p.degree(x) > 0 for p in others):
            return replace(case, equations=(pivot, *others), likely=(*case.likely, initial))

        def carried(polynomials: Iterable[Polynomial]) -> tuple[Polynomial, ...]:
            lowered = (self._remainder(p, pivot, x) for p in polynomials)
            return tuple(p for p in lowered if p.degree(x) <= 0)

        nonzero, likely = case.nonzero, (*case.likely, initial)
        if self._is_constant(initial):
            self._conditions += [initial] * any(p.degree(x) > 0 for p in nonzero)
        else:
            likely += tuple(p for p in nonzero if p.degree(x) > 0)
            nonzero = tuple(p for p in nonzero if p.degree(x) <= 0)
        chain = (*case.chain, (x, pivot))
        return _Case(
            others, carried(nonzero), case.zeros, tuple(p for p in carried(likely) if p), chain
        )

    def _awkwardness(self, p: Polynomial, x: int, elsewhere: int) -> tuple[int, ...]:
        """Best is a leading coefficient that cannot vanish, and then little to substitute."""
        self._spend(len(p))
        initial = p.coeff_wrt(x, p.degree(x))
        one_sign = len({c > 0 for c in initial.values()}) == 1
        if self._is_constant(initial):
            risk = 0 if one_sign else 1
        elif one_sign:
            risk = 2 if any(not any(m[: self._unknowns]) for m in initial) else 3
        else:
            risk = 4
        return len(p) > 1, risk, len(p) * elsewhere

    def _is_constant(self, p: Polynomial) -> bool:
        return not any(any(monomial[: self._unknowns]) for monomial in p)

    def _factors(self, p: Polynomial) -> list[Polynomial]:
        """The symbols that divide it, and what is left of it if that is no number."""
        self._spend(len(p))
        common = tuple(map(min, zip(*p, strict=True)))
        rest = p.quo_term((common, p.content() * (1 if p.LC > 0 else -1)))
        symbols = [
            x for x, power in zip(self._ring.gens, common, strict=True) for _ in range(power)
        ]
        return symbols + [rest] * (not rest.is_ground)

    def _quotient(self, p: Polynomial, factor: Polynomial) -> Polynomial | None:
        """Exact division, given up at the first term that does not divide."""
        quotient, lead = self._ring.zero.copy(), factor.LT
        while p:
            monomial, coefficient = p.LT
            shift = self._ring.monomial_div(monomial, lead[0])
            if shift is None or coefficient % lead[1]:
                return None
            self._spend(len(factor) + len(p) // 10)
            quotient[shift] = coefficient // lead[1]
            p = p - factor.mul_term((shift, quotient[shift]))
        return quotient

    def _remainder(self, p: Polynomial, pivot: Polynomial, x: int) -> Polynomial:
        self._spend(len(p))
        degree = pivot.degree(x)
        initial = pivot.coeff_wrt(x, degree)
        while (own := p.degree(x)) >= degree:
            lead = p.coeff_wrt(x, own) * self._ring.gens[x] ** (own - degree)
            p = self._times(p, initial) - self._times(lead, pivot)
        return p.primitive()[1] if p else p

    def _times(self, p: Polynomial, *factors: Polynomial) -> Polynomial:
        for factor in factors:
            self._spend(len(p) * len(factor))
            p = p * factor
            if len(p) > _MAX_TERMS or any(abs(c) > 1e100 for c in p.values()):
                raise _Unsuitable
        return p

    def _spend(self, work: int) -> None:
        self._work += work * (10 + len(self._symbols))
        if self._work > _BUDGET:
            raise _Unsuitable

    def _level(self, link: tuple[int, Polynomial]) -> Level:
        x, p = link
        if p.degree(x) > MAX_DEGREE:
            raise _Unsuitable
        parts = (p.coeff_wrt(x, power).terms() for power in range(p.degree(x) + 1))
        return Level(x, tuple(map(self._expression, parts)))

    def _expression(self, terms: Sequence[tuple[tuple[int, ...], int]], first: int = 0) -> Expr:
        """In Horner's form, symbol by symbol from the `first` on."""
        for k in range(first, len(self._symbols)):
            if degree := max((monomial[k] for monomial, _ in terms), default=0):
                value = ZERO
                for power in range(degree, -1, -1):
                    part = [term for term in terms if term[0][k] == power]
                    value = value * self._symbols[k] + self._expression(part, k + 1)
                return value
        return total(number(coefficient) for _, coefficient in terms)
