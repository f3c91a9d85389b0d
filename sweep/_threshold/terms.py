"""Splits a right-hand side into the flows that a modeller would draw as arrows."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sweep._model.expression import ONE, ZERO, Expr, apply

_MAX_WORK = 200_000
_Factor = tuple[Expr, int]  # and its power, 1 or -1


class TooManyTerms(Exception):
    """Multiplying the equations out would take too long."""


@dataclass(frozen=True)
class Term:
    sign: int
    factors: tuple[_Factor, ...]
    pooled: bool = False  # whether a factor is what is left of a whole, such as 1 - I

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
        elif part.op == "number" and part.value < 0:
            yield -sign, -part
        else:
            yield sign, part


def _is_pool(node: Expr, infected: int) -> bool:
    """Whether a sum is what is left of a whole, as in 1 - I - R, rather than a balance of rates."""
    if node.op not in ("add", "sub") or not node.states:
        return False
    parts = list(_summands(node))
    whole = [part for sign, part in parts if sign > 0]
    taken = [part for sign, part in parts if sign < 0]
    if not taken or not all(x.states for x in taken) or any(x.states & infected for x in whole):
        return False
    return not any(x.states for x in whole) or all(x.op == "state" for x in whole + taken)


def split(rate: Expr, infected: int, of_infected: bool = True) -> list[Term]:
    """Multiply out each `where`, and each sum of states but the pools. `infected` is a bit set.

    In the rate of an uninfected state, a sum such as gamma - beta*S is a gain and a loss.
    """

    def is_pool(node: Expr) -> bool:
        return bool(of_infected or node.states & infected) and _is_pool(node, infected)

    terms: list[Term] = []
    stack: list[tuple[int, tuple[_Factor, ...], tuple[_Factor, ...]]]
    stack = [(sign, (), ((part, 1),)) for sign, part in reversed(list(_summands(rate)))]
    for _ in range(_MAX_WORK):
        if not stack:
            return terms
        sign, done, waiting = stack.pop()
        if len(done) + len(waiting) > 100:
            break
        if not waiting:
            pooled = any(power > 0 and is_pool(x) for x, power in done)
            terms.append(Term(sign, done, pooled))
            continue
        (node, power), rest = waiting[0], waiting[1:]
        if node.op in ("mul", "div"):
            second = (node.args[1], power if node.op == "mul" else -power)
            stack.append((sign, done, ((node.args[0], power), second, *rest)))
        elif node.op == "neg":
            stack.append((-sign, done, ((node.args[0], power), *rest)))
        elif node.op == "expm1" and node.args[0].op == "neg":  # the negative of 1 - exp(-x)
            stack.append((-sign, (*done, (-node, power)), rest))
        elif node.op == "where" and power > 0 and any(x.states for x in node.args[1:]):
            for branch, on in ((node.args[2], (0, 1)), (node.args[1], (1, 0))):
                switch = apply("where", node.args[0], *on)
                stack += (
                    [] if branch is ZERO else [(sign, (*done, (switch, 1)), ((branch, 1), *rest))]
                )
        elif node.op in ("add", "sub") and node.states and power > 0 and not is_pool(node):
            parts = reversed(list(_summands(node)))
            stack += [(sign * side, done, ((part, 1), *rest)) for side, part in parts]
        elif node.op == "number":
            size = () if abs(node.value) == 1 else ((apply("abs", node), power),)
            stack.append((sign * int(math.copysign(1, node.value)), (*done, *size), rest))
        else:
            stack.append((sign, (*done, (node, power)), rest))
    raise TooManyTerms


def split_net_growth(term: Term, infected: int) -> list[Term]:
    """Gains and losses that were typed as one rate, as in (beta - gamma)*I or gamma*(R0 - 1)*I."""
    for k, (factor, power) in enumerate(() if term.drivers & ~infected else term.factors):
        parts = list(_summands(factor)) if power > 0 and not factor.states else []
        if any(sign < 0 for sign, _ in parts) and (1, ONE) not in parts:
            others = term.factors[:k] + term.factors[k + 1 :]
            rates = (Term(term.sign * sign, ((x, 1), *others), term.pooled) for sign, x in parts)
            return list(rates)
    return [term]
