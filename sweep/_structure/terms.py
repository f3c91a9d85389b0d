"""Multiplies expressions out, and collects like terms.

A term is a number times a product of powers of atoms. An atom is a state, a parameter, t, a
function, a sum in a denominator, or a part that the caller keeps whole.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from sweep._model.expression import ONE, Expr, apply, number, postorder, total
from sweep._model.operations import ARITHMETIC
from sweep._structure.identities import fraction, residue

Monomial = tuple[tuple[Expr, int], ...]  # atoms with their powers, in an order that never changes
Terms = dict[Monomial, Fraction]

# A product of sums with more terms than this keeps its longer sum whole, which bounds the work.
_MOST_TERMS = 2048
_HIGHEST_POWER = 8


def expand(
    roots: Sequence[Expr], whole: Callable[[Expr], object] = lambda node: False
) -> list[Terms]:
    """The terms of each expression. Atoms that algebra makes equal are one atom in all of them."""
    atoms: dict[int, Expr] = {}
    found: dict[Expr, Terms] = {}

    def atom(node: Expr, power: int = 1) -> Terms:
        return {((atoms.setdefault(residue(node), node), power),): Fraction(1)}

    def opens(node: Expr) -> bool:
        return (node.op in ARITHMETIC or _is_whole_power(node)) and not whole(node)

    def power_of(node: Expr, power: int) -> Terms:
        if len(terms := found[node]) == 1:
            [(monomial, weight)] = terms.items()
            return {tuple((x, k * power) for x, k in monomial): weight**power}
        if power < 0 or len(terms) ** power > _MOST_TERMS:
            return atom(node, power)
        return terms if power == 1 else _product(terms, power_of(node, power - 1))

    for node in postorder(roots, opens):
        if node.op == "number" and math.isfinite(node.value):
            found[node] = {(): fraction(node.value)} if node.value else {}
        elif not opens(node):
            found[node] = atom(node)
        elif node.op == "pow":
            found[node] = power_of(node.args[0], int(node.args[1].value))
        elif node.op == "div":
            found[node] = _product(found[node.args[0]], power_of(node.args[1], -1))
        elif node.op == "mul":
            short, long = sorted(node.args, key=lambda arg: len(found[arg]))
            too_many = len(found[short]) > 1 and len(found[short]) * len(found[long]) > _MOST_TERMS
            found[node] = _product(found[short], atom(long) if too_many else found[long])
        else:
            first = {} if node.op == "neg" else found[node.args[0]]
            found[node] = _sum(first, found[node.args[-1]], 1 if node.op == "add" else -1)
    return [found[root] for root in roots]


def expression(terms: Terms) -> Expr:
    """The sum of these terms. In each, the constants come first."""
    products = []
    for monomial, weight in terms.items():
        product = number(abs(float(weight)))
        for x, power in sorted(monomial, key=lambda pair: (not pair[0].constant, pair[1] < 0)):
            product = apply("mul" if power > 0 else "div", product, x ** abs(power))
        products.append(product if weight > 0 else -product)
    return total(products)


def times(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    powers = dict(a)
    for x, power in b:
        powers[x] = powers.get(x, 0) + power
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


def _sum(a: Terms, b: Terms, sign: int) -> Terms:
    result = dict(a)
    for monomial, weight in b.items():
        _add_term(result, monomial, weight if sign > 0 else -weight)
    return result


def _product(a: Terms, b: Terms) -> Terms:
    result: Terms = {}
    for one, first in a.items():
        for other, second in b.items():
            _add_term(result, times(one, other), second if first == 1 else first * second)
    return result
