"""Where the rates are singular, or saturate so sharply that a long step would not notice."""

from collections.abc import Sequence

from sweep._model.expression import Expr, members, postorder
from sweep._model.operations import ARITHMETIC, COMPARISONS, ROOTS, Shape, shaped
from sweep._structure.identities import residue
from sweep._structure.signs import sign

_TRANSPARENT = shaped(Shape.LINEAR, Shape.CHOICE, Shape.LOGIC) | ARITHMETIC - {"div"}


def denominators(rhs: Sequence[Expr]) -> list[Expr]:
    """The functions of the states that the rates divide by. No solution changes their signs."""
    found = [_denominator(node) for node in postorder(rhs)]
    return list({residue(x): x for x in found if x and x.states}.values())


def _denominator(node: Expr) -> Expr | None:
    if node.op == "pow" and sign(node.args[1]) < 0:
        return node.args[0]
    return node.args[1] if node.op == "div" else None


def radicands(rhs: Sequence[Expr]) -> list[Expr]:
    """The functions of the states that the rates take a root, a power or a logarithm of."""
    roots = (x for x in postorder(rhs) if x.op in ROOTS and not _is_monomial(x))
    return [x.args[0] for x in roots if x.args[0].states and x.op != "log1p"]


def has_jumps(rhs: Sequence[Expr]) -> bool:
    """Whether the rates are switched by a comparison of the states, or by their `floor`."""
    return any((x.op in COMPARISONS or x.op == "floor") and x.states for x in postorder(rhs))


def saturating_arguments(rhs: Sequence[Expr]) -> list[Expr]:
    """The denominators, and the arguments of the functions that are no polynomials."""
    found = []
    for node in postorder(rhs):
        if node.op == "div":
            found.append(node.args[1])
        elif node.op not in _TRANSPARENT and not _is_monomial(node):
            found += node.args
    return found


def saturating_states(rhs: Sequence[Expr]) -> tuple[int, ...]:
    """The states in which some rate is no polynomial, as S in S/(k + S) or in tanh(S/k)."""
    return tuple(sorted({i for x in saturating_arguments(rhs) for i in members(x.states)}))


def _is_monomial(node: Expr) -> bool:
    exponent = node.args[1] if node.op == "pow" else node
    return node.op == "pow" and exponent.op == "number" and exponent.value in range(2, 9)
