"""Expressions as SymPy's, for algebra in closed form.

SymPy never reads users' text: `sympify` would evaluate it, and take I, S, E and gamma for its own.
It gets symbols named by position (y0, p0, t). Import this module late, as SymPy is slow to load.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from sweep._model.expression import Expr, postorder
from sweep._model.operations import OPERATIONS
from sweep._model.sums import written_out

_PREFIXES = {"state": "y", "parameter": "p"}


def symbol(leaf: Expr) -> sympy.Symbol:
    name = "t" if leaf.op == "time" else f"{_PREFIXES[leaf.op]}{leaf.value}"
    return sympy.Symbol(name, real=True)


def to_sympy(roots: Sequence[Expr]) -> list[sympy.Expr]:
    """Numbers become the decimals that they were typed as. Check `tree_size` first."""
    done: dict[Expr, Any] = {}
    for node in postorder(roots := written_out(roots)):
        if node.args:
            form, args = OPERATIONS[node.op].sympy, [done[arg] for arg in node.args]
            done[node] = (
                getattr(sympy, form)(*args) if isinstance(form, str) else form(sympy, *args)
            )
        elif node.op != "number":
            done[node] = symbol(node)
        elif abs(node.value) < float("inf"):
            done[node] = sympy.Rational(*Fraction(repr(node.value)).as_integer_ratio())
        else:
            done[node] = sympy.Float(node.value)
    return [done[root] for root in roots]
