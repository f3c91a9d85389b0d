"""Rewrites the text of an expression without changing its value."""

import ast
import re
from dataclasses import dataclass

NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass(frozen=True)
class Term:
    sign: int
    factors: tuple[str, ...]
    divisors: tuple[str, ...] = ()

    def __mul__(self, other: "Term") -> "Term":
        return Term(
            self.sign * other.sign, self.factors + other.factors, self.divisors + other.divisors
        )

    def without(self, factor: str) -> "Term":
        at = self.factors.index(factor)
        return Term(self.sign, self.factors[:at] + self.factors[at + 1 :], self.divisors)


def names_in(text: str) -> set[str]:
    return set(NAME.findall(text))


def rename(text: str, names: dict[str, str]) -> str:
    return NAME.sub(lambda name: names.get(name[0], name[0]), text)


def substitute(text: str, texts: dict[str, str]) -> str:
    bracketed = rename(text, {name: f"({inner})" for name, inner in texts.items()})
    return ast.unparse(ast.parse(bracketed.strip()))


def terms_of(text: str, expand: bool = False) -> list[Term]:
    return _sum(ast.parse(text.strip(), mode="eval").body, expand)


def joined(terms: list[Term]) -> str:
    text = ""
    for term in terms:
        product = "*".join(x for x in term.factors if x != "1") or "1"
        divisors = [x for x in term.divisors if x != "1"]
        text += (" + " if term.sign > 0 else " - ") + "/".join([product, *divisors])
    return text.removeprefix(" + ").strip() or "0"


def factored(terms: list[Term], state: str) -> list[Term]:
    """Collect the terms that have the factor `state`, and take out all that they share."""
    inside = [term for term in terms if state in term.factors]
    if len(inside) < 2:
        return terms
    shared = []
    for factor in inside[0].factors:
        if all(factor in term.factors for term in inside):
            inside = [term.without(factor) for term in inside]
            shared.append(factor)
    others = [term for term in terms if state not in term.factors]
    return [*others, Term(1, (*shared, f"({joined(inside)})"))]


def _sum(node: ast.expr, expand: bool) -> list[Term]:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _sum(left, expand) + _sum(right, expand)
        case ast.BinOp(left, ast.Sub(), right):
            return _sum(left, expand) + [Term(-1, ()) * term for term in _sum(right, expand)]
    return _product(node, expand)


def _product(node: ast.expr, expand: bool) -> list[Term]:
    match node:
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, inner):
            factor = Term(-1 if isinstance(sign, ast.USub) else 1, ())
            return [factor * term for term in _product(inner, expand)]
        case ast.BinOp(left, ast.Mult(), right):
            return [a * b for a in _product(left, expand) for b in _product(right, expand)]
        case ast.BinOp(left, ast.Div(), right):
            return [term * Term(1, (), (_atom(right),)) for term in _product(left, expand)]
        case ast.BinOp(_, ast.Add() | ast.Sub()) if expand and _is_polynomial(node):
            return _sum(node, expand)
    return [Term(1, (_atom(node),))]


def _is_polynomial(node: ast.expr) -> bool:
    """Nobody multiplies out S*(1 - exp(-k*I)), so only plain sums are expanded."""
    return not any(isinstance(x, ast.Call | ast.Div | ast.Pow) for x in ast.walk(node))


def _atom(node: ast.expr) -> str:
    binds = isinstance(node, ast.Name | ast.Constant | ast.Call) or (
        isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    )
    return ast.unparse(node) if binds else f"({ast.unparse(node)})"
