"""Whether a point at which the rates are lost in rounding is a root.

Rounding can hide a rate of any size: in (1 - x)·exp(y) - x, one ulp of x is worth exp(y) ulps. It
also hides a pole, and a rate that only tends to 0. So a point needs one of two arguments.

- It is a simple root: rounding moves it very little, and the rates are linear over that distance,
  so a true root lies there (Kantorovich). Newton's kernel checks this, and most points pass.
- Its rates cancel exactly. Each part of them that is lost in its own rounding is taken to be 0,
  with no error left to pass on, and every rate must then be 0 in the same way. So the point is an
  exact root of equations that differ from the model's by a few ulps in each part. If the rates do
  not fix the point, as on a fold or a line of equilibria, each of their terms must also be large
  enough to be seen, since one that is not would decide the matter. This module checks that.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._model.calculus import chain_rule
from sweep._model.expression import (
    ONE,
    ZERO,
    Evaluator,
    Expr,
    apply,
    postorder,
    rebuilt,
    state,
    substitute,
    total,
)
from sweep._model.operations import CONDITIONS, EXPONENTIALS, ROOTS
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances import equilibria as tol

_SUMS = ("add", "sub")


class Certificate:
    def __init__(self, rhs: Sequence[Expr]) -> None:
        self._rates = Evaluator(_exactly(rhs, apply("lt", 0, state(len(rhs)))))

    def __call__(self, parameters: Sequence[Any], x: np.ndarray, error: np.ndarray) -> np.ndarray:
        """For points and their errors, by state and point."""
        fixed = abs(error) <= tol.UNDETERMINED * abs(x) + tol.UNDETERMINED_FLOOR * abs(x).sum(0)
        rates = self._rates(parameters, [*x, 1.0 - fixed.all(0)])
        return (stack(rates, x.shape[1]) == 0).all(0)


def _exactly(roots: Sequence[Expr], strict: Expr) -> list[Expr]:
    """The expressions, with each part that cancels put to 0.

    A part is NaN if it has no digits left for another reason, or if `strict` is true and it has an
    invisible argument.
    """
    values: dict[Expr, Expr] = {}
    sizes: dict[Expr, Expr] = {}  # gross sizes, as in `rounding.gross`
    for node in postorder(roots):
        args, errors = ([table[arg] for arg in node.args] for table in (values, sizes))
        value = rebuilt(node, args) if args else node
        if node.op == "where":
            size = apply("where", args[0], *errors[1:])
        elif node.op in CONDITIONS:
            size = ZERO
        elif not args or value.op == "number" or node.op == "table":
            size = _abs(value)
        else:
            passed = _passed_on(node.op, args, errors)
            size = total(passed) + _abs(value)
            lost = apply("lt", _abs(value), tol.CANCELLED * size)
            spoiled = apply("and", lost, apply("le", _changes_sign(node.op, args, errors), 0))
            if node.states:
                hidden = apply("and", strict, _has_invisible(node.op, value, args, passed, size))
                spoiled = apply("or", spoiled, hidden)
            spoiled = apply("or", spoiled, apply("eq", size, math.inf))
            value = apply("where", spoiled, math.nan, apply("where", lost, 0, value))
            size = apply("where", lost, 0, size)
        values[node], sizes[node] = value, size
    return [values[root] for root in roots]


def _passed_on(op: str, args: list[Expr], errors: list[Expr]) -> list[Expr]:
    """What each argument's error does to the result. An exponent counts as exact."""
    # On stand-ins, as the node of the real arguments may simplify to another operation.
    stand_ins = [state(k) for k in range(len(args))]
    node, passed = apply(op, *stand_ins), []
    for k, error in enumerate(errors[: 1 if op == "pow" else None]):
        derivative = chain_rule(node, [ONE if j == k else ZERO for j in range(len(args))])
        [derivative] = substitute([derivative], dict(zip(stand_ins, args, strict=True)))
        passed.append(apply("where", apply("eq", error, 0), 0, _abs(derivative) * error))
    return passed


def _changes_sign(op: str, args: list[Expr], errors: list[Expr]) -> Expr:
    """1 if a result that is lost in rounding may be 0, as a sum or log(1) may, and else 0."""
    if len(args) > 1:
        return ONE if op in _SUMS else ZERO
    below, above = (apply(op, args[0] + k * tol.CANCELLED * errors[0]) for k in (-2, 2))
    return apply("where", apply("le", below * above, 0), 1, 0)


def _has_invisible(op: str, value: Expr, args: list[Expr], passed: list[Expr], size: Expr) -> Expr:
    """Whether a sum swallows a term that is not 0, or a function has become flat."""
    if op in _SUMS:
        effects = list(map(_abs, args))
    elif op in EXPONENTIALS | ROOTS:
        effects, size = passed, _abs(value)
    else:
        return ZERO
    found = ZERO
    for arg, effect in zip(args, effects, strict=False):
        hidden = apply("and", apply("ne", arg, 0), apply("le", effect, tol.INVISIBLE * size))
        found = apply("or", found, hidden)
    return found


def _abs(x: Expr) -> Expr:
    return apply("abs", x)
