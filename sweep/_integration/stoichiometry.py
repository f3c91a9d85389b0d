"""Rates as signed sums of flows, so that a flow between two states is scaled once for both.

This is not the expansion of _structure/terms.py, which multiplies every product of sums out. Here
each product of states is a costly product of series: S*(c1*I1 + ... + c8*I8) must stay one, not 8.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from sweep._model.expression import ONE, Expr, apply, postorder, total

_Terms = list[tuple[int, Expr, Expr]]  # each is a sign, a constant, and a part that moves


class Stoichiometry(NamedTuple):
    """A flow is a constant times a quantity, and a rate has flows in and flows out."""

    constants: list[Expr]
    quantities: list[Expr]
    flows: list[tuple[int, int]]  # positions in those two lists
    rates: list[tuple[list[int], list[int]]]  # positions in `flows`


def stoichiometry(rhs: Sequence[Expr]) -> Stoichiometry:
    """In the form that takes fewer multiplications: its terms as flows, or each rate as one."""
    rates = _terms(rhs)
    flows = {(constant, quantity) for rate in rates for _, constant, quantity in rate}
    apart = len(flows) + len({constant for constant, _ in flows})
    whole = len(rhs) + sum(constant is not ONE for constant, _ in flows)
    if whole < apart:
        rates = [[(1, ONE, _sum(rate))] for rate in rates]
    constants: dict[Expr, int] = {}
    quantities: dict[Expr, int] = {}
    numbered: dict[tuple[int, int], int] = {}

    def flow(constant: Expr, quantity: Expr) -> int:
        pair = (
            constants.setdefault(constant, len(constants)),
            quantities.setdefault(quantity, len(quantities)),
        )
        return numbered.setdefault(pair, len(numbered))

    def side(rate: _Terms, sign: int) -> list[int]:
        return [flow(constant, quantity) for own, constant, quantity in rate if own == sign]

    sides = [(side(rate, 1), side(rate, -1)) for rate in rates]
    return Stoichiometry(list(constants), list(quantities), list(numbered), sides)


def _terms(rhs: Sequence[Expr]) -> list[_Terms]:
    """Each rate multiplied out, with its constant factors gathered. Shared sums stay whole."""
    order = postorder(rhs, lambda node: not node.constant)
    uses = Counter([*rhs, *(arg for node in order if not node.constant for arg in node.args)])
    found: dict[Expr, _Terms] = {}

    def single(node: Expr) -> tuple[int, Expr, Expr]:
        return found[node][0] if len(found[node]) == 1 else (1, ONE, _sum(found[node]))

    def addends(node: Expr, sign: int) -> _Terms:
        terms = found[node] if uses[node] == 1 else [single(node)]
        return [(sign * own, constant, quantity) for own, constant, quantity in terms]

    for node in order:
        if node.constant:
            found[node] = [(1, node, ONE)]
        elif not node.states or not node.args:
            found[node] = [(1, ONE, node)]
        elif node.op in ("add", "sub"):
            a, b = node.args
            found[node] = addends(a, 1) + addends(b, 1 if node.op == "add" else -1)
        elif node.op == "neg":
            found[node] = addends(node.args[0], -1)
        elif node.op == "mul":
            (s, c, x), (t, d, y) = map(single, node.args)
            found[node] = [(s * t, c * d, x * y)]
        elif node.op == "div":
            sign, constant, quantity = single(node.args[0])
            found[node] = [(sign, constant, quantity / _sum(found[node.args[1]]))]
        else:
            found[node] = [(1, ONE, apply(node.op, *(_sum(found[arg]) for arg in node.args)))]
    return [found[rate] for rate in rhs]


def _sum(terms: _Terms) -> Expr:
    return total(sign * constant * quantity for sign, constant, quantity in terms)
