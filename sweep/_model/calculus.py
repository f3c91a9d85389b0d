"""Derivatives of expressions."""

from collections.abc import Mapping, Sequence

from sweep._model.expression import CONDITIONS, ONE, ZERO, Expr, apply, postorder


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
            rates[node] = _chain_rule(node, [rates[arg] for arg in node.args])
        else:
            rates[node] = direction.get(node, ZERO)
    return [rates[root] for root in roots]


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """A row for each expression, and a column for each variable."""
    columns = [differentiate(roots, {variable: ONE}) for variable in variables]
    return [[column[i] for column in columns] for i in range(len(roots))]


def _chain_rule(node: Expr, rates: list[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], rates[0], rates[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *rates)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            # The conditions give the limits of 0·∞, at exponent 0 and at base 0.
            by_base = apply("where", apply("eq", b, 0), 0, b * a ** (b - 1))
            by_exponent = apply("where", apply("eq", a, 0), 0, node * apply("log", a))
            return by_base * da + by_exponent * db
        case "exp":
            return node * da
        case "expm1":
            return apply("exp", a) * da
        case "log1p":
            return da / (1 + a)
        case "log":
            return da / a
        case "sqrt":
            return da / (2 * node)
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "tanh":
            return (1 - node * node) * da
        case "abs":
            return apply("where", apply("lt", a, 0), -da, da)
        case "min":
            return apply("where", apply("le", a, b), da, db)
        case "max":
            return apply("where", apply("le", b, a), da, db)
        case "where":
            return apply("where", a, rates[1], db)
    raise NotImplementedError(node.op)
