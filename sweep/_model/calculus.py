"""Derivatives of expressions."""

from collections.abc import Mapping, Sequence

from sweep._model.expression import ONE, TIME, ZERO, Expr, apply, looked_up, postorder, rebuilt
from sweep._model.operations import CONDITIONS, OPERATIONS, STAIRS, SWITCHES


def differentiate(roots: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """Derivatives along a direction, which gives the rate of change of some leaves."""
    states = parameters = 0
    for leaf in direction:
        states, parameters = states | leaf.states, parameters | leaf.parameters
    timed = any(leaf.timed for leaf in direction)

    def moves(node: Expr) -> bool:
        depends = node.states & states or node.parameters & parameters or (node.timed and timed)
        return bool(depends) and node.op not in CONDITIONS

    rates: dict[Expr, Expr] = {}
    for node in postorder(roots, moves):
        if node.args and moves(node):
            rates[node] = chain_rule(node, [rates[arg] for arg in node.args])
        else:
            rates[node] = direction.get(node, ZERO)
    return [rates[root] for root in roots]


def gradients(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[dict[int, Expr]]:
    """For each expression, its derivatives that are not 0, by the position of the variable.

    The work grows with their number, and not with that of the variables.
    """
    found: dict[Expr, dict[int, Expr]] = {x: {k: ONE} for k, x in enumerate(variables)}
    for node in postorder(roots, lambda node: node.op not in CONDITIONS):
        if node in found:
            continue
        parts = [] if node.op in CONDITIONS else [found[arg] for arg in node.args]
        if node.op == "sum":
            found[node] = own = dict[int, Expr]()
            for weight, part in zip(node.value, parts, strict=True):
                own |= {k: own.get(k, ZERO) + weight * x for k, x in part.items()}
            continue
        # A long sum passes on its first part's derivatives untouched.
        found[node] = own = dict(parts[0]) if node.op in ("add", "sub") else {}
        for k in dict.fromkeys(k for part in parts[bool(own) :] for k in part):
            own[k] = chain_rule(node, [part.get(k, ZERO) for part in parts])
    return [{k: x for k, x in found[root].items() if x is not ZERO} for root in roots]


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """A row for each expression, and a column for each variable."""
    columns = range(len(variables))
    return [[row.get(k, ZERO) for k in columns] for row in gradients(roots, variables)]


def is_piecewise_linear(root: Expr) -> bool:
    """Whether it is so in t, and changes pieces only where something else that is so decides."""
    deciding = (x for x in postorder([root]) if x.op in SWITCHES | STAIRS)
    slopes = differentiate([root, *(arg for x in deciding for arg in x.args)], {TIME: ONE})
    return TIME not in postorder(slopes, lambda node: node.op not in CONDITIONS | STAIRS)


def chain_rule(node: Expr, rates: Sequence[Expr]) -> Expr:
    """The rate of change of a node, from those of its arguments."""
    if node.op == "sum":
        return rebuilt(node, rates)
    if node.op == "table":
        return looked_up(node.value.slopes, *node.args) * rates[0] if node.value.linear else ZERO
    derivative = OPERATIONS[node.op].derivative
    assert derivative, node.op
    return derivative(apply, node, *node.args, *rates)
