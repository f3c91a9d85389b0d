"""Splits a right-hand side into the flows that a modeller would draw as arrows."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sweep._model.expression import ONE, Expr, apply, bit_set

_MAX_WORK = 200_000
_Factor = tuple[Expr, int]  # and its power, 1 or -1


class TooManyTerms(Exception):
    """Multiplying the equations out would take too long."""


@dataclass(frozen=True)
class Term:
    sign: int
    factors: tuple[_Factor, ...]

    @property
    def value(self) -> Expr:
        product = ONE
        for factor, power in sorted(self.factors, key=lambda x: (x[1] < 0, bool(x[0].states))):
            product = apply("mul" if power > 0 else "div", product, factor)
        return product * self.sign

    @property
    def coefficient(self) -> Expr:
        """The part that is free of states."""
        return Term(self.sign, tuple(x for x in self.factors if not x[0].states)).value

    @property
    def shape(self) -> frozenset:
        """The rest. The two ends of one flow have the same shape."""
        return frozenset(Counter(x for x in self.factors if x[0].states).items())

    @property
    def states(self) -> int:
        return _union(factor.states for factor, _ in self.factors)

    @property
    def drivers(self) -> int:
        """The states above the fraction bar."""
        return _union(factor.states for factor, power in self.factors if power > 0)

    @property
    def has_pool(self) -> bool:
        return any(power > 0 and _is_pool(factor) for factor, power in self.factors)


def _union(bit_sets: Iterable[int]) -> int:
    union = 0
    for bits in bit_sets:
        union |= bits
    return union


def _summands(node: Expr) -> Iterator[tuple[int, Expr]]:
    stack, work = [(1, node)], 0
    while stack:
        sign, part = stack.pop()
        if (work := work + 1) > _MAX_WORK:
            raise TooManyTerms
        if part.op in ("add", "sub"):
            stack += [(sign if part.op == "add" else -sign, part.args[1]), (sign, part.args[0])]
        elif part.op == "neg":
            stack.append((-sign, part.args[0]))
        else:
            yield sign, part


def _is_pool(node: Expr) -> bool:
    """Whether a sum is what is left of a whole, as in 1 - I - R, rather than a balance of rates."""
    if node.op not in ("add", "sub") or not node.states:
        return False
    parts = list(_summands(node))
    whole = [part for sign, part in parts if sign > 0]
    taken = [part for sign, part in parts if sign < 0]
    if not taken or not all(part.states for part in taken):
        return False
    return not any(x.states for x in whole) or all(x.op == "state" for x in whole + taken)


def split(rate: Expr, infected: Iterable[int]) -> list[Term]:
    """Multiply out every sum of states but the pools, and net growth such as (beta - gamma)*I."""
    uninfected = ~bit_set(infected)
    terms: list[Term] = []
    stack: list[tuple[int, tuple[_Factor, ...], tuple[_Factor, ...]]]
    stack = [(sign, (), ((part, 1),)) for sign, part in reversed(list(_summands(rate)))]
    for _ in range(_MAX_WORK):
        if not stack:
            return [part for term in terms for part in _split_net_growth(term, uninfected)]
        sign, done, waiting = stack.pop()
        if len(done) + len(waiting) > 100:
            break
        if not waiting:
            terms.append(Term(sign, done))
            continue
        (node, power), rest = waiting[0], waiting[1:]
        if node.op in ("mul", "div"):
            second = (node.args[1], power if node.op == "mul" else -power)
            stack.append((sign, done, ((node.args[0], power), second, *rest)))
        elif node.op == "neg" or (node.op == "expm1" and power > 0):
            # 1 - exp(x) is held as -expm1(x). As a factor it is the positive one of the two.
            inner = node.args[0] if node.op == "neg" else -node
            if node.op == "neg":
                stack.append((-sign, done, ((inner, power), *rest)))
            elif node.args[0].op == "neg":
                stack.append((-sign, (*done, (inner, power)), rest))
            else:
                stack.append((sign, (*done, (node, power)), rest))
        elif node.op in ("add", "sub") and node.states and power > 0 and not _is_pool(node):
            parts = reversed(list(_summands(node)))
            stack += [(sign * side, done, ((part, 1), *rest)) for side, part in parts]
        elif node.op == "number":
            size = () if abs(node.value) == 1 else ((apply("abs", node), power),)
            stack.append((sign * int(math.copysign(1, node.value)), (*done, *size), rest))
        else:
            stack.append((sign, (*done, (node, power)), rest))
    raise TooManyTerms


def _split_net_growth(term: Term, uninfected: int) -> list[Term]:
    rates = [factor for factor in term.factors if not factor[0].states]
    if len(rates) != 1 or rates[0][1] < 0 or term.drivers & uninfected or term.has_pool:
        return [term]
    parts = list(_summands(rates[0][0]))
    if all(sign > 0 for sign, _ in parts) or any(part is ONE for _, part in parts):
        return [term]
    rest = tuple(factor for factor in term.factors if factor[0].states)
    return [Term(term.sign * sign, ((part, 1), *rest)) for sign, part in parts]
