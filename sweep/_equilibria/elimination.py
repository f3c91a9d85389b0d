"""Rational equations → triangular chains of polynomials, by pseudo-division (Wu, 1978).

Each polynomial of a chain brings in one more unknown, so its roots can be found one level at a
time. Every solution of the equations solves some chain, unless one of the `conditions` is 0. A
chain may have other solutions too, which Newton's method rejects later.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._equilibria.polynomials import Polynomial, Polynomials, Unsuitable
from sweep._equilibria.roots import MAX_DEGREE
from sweep._model.expression import Expr, postorder

_MAX_SOLUTIONS = 128
_FEW_SOLUTIONS = 4  # with no more than this, a second attempt could gain little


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


@lru_cache(maxsize=256)
def triangulate(
    rhs: tuple[Expr, ...], infected: tuple[int, ...], with_disease_free: bool
) -> Triangular | None:
    """The chains whose solutions include all equilibria, or None if there are none to be had."""
    results = []
    for auxiliary in dict.fromkeys([(), _shared_sums(rhs)]):
        try:
            algebra = Polynomials(rhs, len(rhs), auxiliary)
            results.append(_Elimination(algebra).run(infected, with_disease_free))
        except Unsuitable:
            continue
        if results[0].most <= _FEW_SOLUTIONS:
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


_Links = tuple[tuple[int, Polynomial], ...]  # unknowns, each with the polynomial that gives it


@dataclass(frozen=True)
class _Case:
    """Solutions of `equations` at which nothing in `nonzero` vanishes."""

    equations: tuple[Polynomial, ...]
    nonzero: tuple[Polynomial, ...]
    zeros: frozenset[Polynomial] = frozenset()  # the unknowns that were 0 from the outset
    likely: tuple[Polynomial, ...] = ()  # factors that pseudo-division may have brought in
    chain: _Links = ()

    def having(self, k: int, equation: Polynomial) -> _Case:
        return replace(self, equations=(*self.equations[:k], equation, *self.equations[k + 1 :]))


class _Elimination:
    def __init__(self, algebra: Polynomials) -> None:
        self._algebra, self._unknowns = algebra, algebra.ring.gens[: algebra.unknowns]
        self._conditions: list[Polynomial] = []

    def run(self, infected: Sequence[int], with_disease_free: bool) -> Triangular:
        algebra = self._algebra
        whole = _Case((*algebra.numerators, *algebra.definitions), tuple(algebra.divisors))
        cases = [whole]
        if carriers := tuple(self._unknowns[i] for i in infected):
            cases = [self._face(whole, frozenset(carriers))] * with_disease_free
            cases.append(replace(whole, nonzero=(*whole.nonzero, sum(carriers))))
        chains = [tuple(map(self._level, chain)) for case in cases for chain in self._solve(case)]
        conditions = dict.fromkeys(algebra.expression(p) for p in self._conditions)
        needed = tuple(x for x in conditions if x.op != "number")
        result = Triangular(tuple(dict.fromkeys(chains)), needed)
        if result.most > _MAX_SOLUTIONS:
            raise Unsuitable
        return result

    def _face(self, whole: _Case, zeros: frozenset[Polynomial]) -> _Case:
        absent = (x for x in self._unknowns if x in zeros)
        return _Case((*absent, *whole.equations), whole.nonzero, zeros)

    def _solve(self, whole: _Case) -> Iterator[_Links]:
        pending, faces = [whole], {whole.zeros}
        while pending:
            self._algebra.spend(50)
            case = pending.pop()
            if not all(case.nonzero):
                continue
            case = replace(case, equations=tuple(dict.fromkeys(p for p in case.equations if p)))
            zeros = case.zeros | {x for x in self._unknowns if {x, -x} & {*case.equations}}
            if absurd := [p for p in case.equations if self._algebra.is_constant(p)]:
                self._conditions.append(min(absurd, key=len))
            elif zeros != case.zeros:
                # Start afresh on this face: pivots that were chosen for the interior may vanish.
                pending += [self._face(whole, zeros)] * (zeros not in faces)
                faces.add(zeros)
            elif case.equations:
                pending += self._split(case) or [self._eliminate(case)]
            elif len(case.chain) < len(self._unknowns):
                raise Unsuitable  # an unknown is left free
            else:
                yield case.chain[::-1]

    def _split(self, case: _Case) -> list[_Case]:
        """Take a factor that is in hand out of one equation. Either it is 0, or the rest is."""
        algebra = self._algebra
        nonzero = [factor for p in case.nonzero for factor in algebra.factors(p)]
        likely = [factor for p in case.likely for factor in algebra.factors(p)]
        for k, p in enumerate(case.equations):
            own = algebra.factors(p)
            for factor in dict.fromkeys([*nonzero, *own, *likely]):
                if (rest := algebra.quotient(p, factor)) is None:
                    continue
                if algebra.is_constant(factor):
                    self._conditions.append(factor)
                    return [case.having(k, rest)]
                if factor in nonzero:
                    return [case.having(k, rest)]
                if len(own) > 1 or not rest.is_ground:
                    without = replace(case.having(k, rest), nonzero=(*case.nonzero, factor))
                    return [without, case.having(k, factor)]
        return []

    def _eliminate(self, case: _Case) -> _Case:
        """Lower the degree of one unknown in all equations but one."""
        algebra = self._algebra
        degrees = np.array([p.degrees()[: algebra.unknowns] for p in case.equations])
        elsewhere = (degrees**2).sum(0) - degrees**2
        k, x = min(
            np.argwhere(degrees == degrees[degrees > 0].min()).tolist(),
            key=lambda at: self._awkwardness(case.equations[at[0]], at[1], elsewhere[*at]),
        )
        pivot = case.equations[k]
        others = tuple(algebra.remainder(p, pivot, x) for p in case.equations if p is not pivot)
        initial = pivot.coeff_wrt(x, pivot.degree(x))
        nonzero, likely = case.nonzero, (*case.likely, initial)
        if any(p.degree(x) > 0 for p in others):
            return replace(case, equations=(pivot, *others), likely=likely)

        def carried(polynomials: Iterable[Polynomial]) -> tuple[Polynomial, ...]:
            lowered = (algebra.remainder(p, pivot, x) for p in polynomials)
            return tuple(p for p in lowered if p.degree(x) <= 0)

        # A remainder has the initial as a factor, so it is nonzero only if the initial is.
        if algebra.is_constant(initial):
            self._conditions += [initial] * any(p.degree(x) > 0 for p in nonzero)
        else:
            likely += tuple(p for p in nonzero if p.degree(x) > 0)
            nonzero = tuple(p for p in nonzero if p.degree(x) <= 0)
        likely, chain = tuple(filter(None, carried(likely))), (*case.chain, (x, pivot))
        return _Case(others, carried(nonzero), case.zeros, likely, chain)

    def _awkwardness(self, p: Polynomial, x: int, elsewhere: int) -> tuple[int, ...]:
        """Best is a leading coefficient that cannot vanish, and then little to substitute."""
        self._algebra.spend(len(p))
        initial = p.coeff_wrt(x, p.degree(x))
        one_sign = len({c > 0 for c in initial.values()}) == 1
        if self._algebra.is_constant(initial):
            risk = 0 if one_sign else 1
        elif one_sign:
            risk = 2 if any(not any(m[: len(self._unknowns)]) for m in initial) else 3
        else:
            risk = 4
        return len(p) > 1, risk, len(p) * elsewhere

    def _level(self, link: tuple[int, Polynomial]) -> Level:
        x, p = link
        if p.degree(x) > MAX_DEGREE:
            raise Unsuitable
        parts = (p.coeff_wrt(x, power) for power in range(p.degree(x) + 1))
        return Level(x, tuple(map(self._algebra.expression, parts)))
