"""How much rounding an expression can suffer, which tells a small value from 0."""

from collections.abc import Sequence

from sweep._model.calculus import chain_rule
from sweep._model.expression import ONE, ZERO, Expr, apply, postorder, total, weighted_sum
from sweep._model.operations import CONDITIONS


def gross(roots: Sequence[Expr]) -> list[Expr]:
    """The size of each expression before its terms cancel. Its error is about this many ulps.

    This is a running error bound to first order (Higham, 2002, section 3.3).
    """
    sizes: dict[Expr, Expr] = {}
    for node in postorder(roots):
        inner = [sizes[arg] for arg in node.args]
        outer = [apply("abs", arg) for arg in node.args[:2]]
        match node.op:
            case "add" | "sub" | "neg":
                size = total(inner)
            case "sum":
                size = weighted_sum(map(abs, node.value), inner)
            case "mul":
                size = inner[0] * outer[1] + outer[0] * inner[1]
            case "div":
                size = (inner[0] + apply("abs", node) * inner[1]) / outer[1]
            case "where":
                size = apply("where", node.args[0], inner[1], inner[2])
            case op if op in CONDITIONS:
                size = ZERO
            case _:
                size = apply("abs", node) + _passed_on(node, inner)
        sizes[node] = size
    return [sizes[root] for root in roots]


def _passed_on(node: Expr, errors: Sequence[Expr]) -> Expr:
    """The arguments' errors times the function's slopes.

    An exponent counts as exact. In (1 - p)**I the base does, as it rounds alike at every state.
    """
    terms, inexact = [], list(enumerate(errors))
    if node.op == "pow":
        base, exponent = node.args
        inexact = inexact[1:] if base.constant and not exponent.constant else inexact[:1]
    for k, error in inexact:
        slope = chain_rule(node, [ONE if j == k else ZERO for j in range(len(errors))])
        terms.append(apply("where", apply("eq", error, 0), 0, apply("abs", slope) * error))
    return total(terms)
