"""Rearranges expressions to be quicker to compute. Only their rounding changes."""

import math
from collections import Counter
from collections.abc import Sequence

from sweep._model.expression import ONE, ZERO, Expr, apply, postorder, rebuilt, substitute
from sweep._model.operations import OPERATIONS


def rearrange(roots: Sequence[Expr]) -> list[Expr]:
    return _slow_terms_last(_share_divisions(_absorb_rates(_scale_forcing(roots))))


def cost(node: Expr) -> int:
    if node.constant or not node.args:
        return 0
    if node.op == "sum":
        return len(node.args)
    whole_power = node.op == "pow" and node.args[1].op == "number" and node.args[1].value % 1 == 0
    return 2 if whole_power else OPERATIONS[node.op].cost


def _scale_forcing(roots: Sequence[Expr]) -> list[Expr]:
    """Forcing terms: c·(a + b·x) as ca + cb·x, where x depends on t alone."""
    new: dict[Expr, Expr] = {}
    for node in postorder(roots):
        if node.op == "mul" and node.timed and not node.states and node.args[1].op == "add":
            c, (a, swing) = node.args[0], node.args[1].args
            if c.constant and a.constant and swing.op == "mul" and swing.args[0].constant:
                new[node] = c * a + c * swing.args[0] * swing.args[1]
    return substitute(roots, new)


def _absorb_rates(roots: Sequence[Expr]) -> list[Expr]:
    """Saturating terms: c·x/(a + b·y) as x/(a/c + b/c·y), which has one multiplication less."""
    order = postorder(roots)
    uses = Counter([*roots, *(arg for node in order for arg in node.args)])
    new: dict[Expr, Expr] = {}
    for node in order:
        if node.op != "div" or node.args[1].op != "add" or uses[node.args[1]] > 1:
            continue
        rate, (offset, growing) = node.args[0], node.args[1].args
        while rate.op == "mul" and rate.states and uses[rate] == 1:
            rate = rate.args[0]
        linear = growing.op == "mul" and growing.states and growing.args[0].constant
        if linear and offset.constant and rate.constant and rate is not node.args[0]:
            idle = apply("eq", rate, 0)
            a = apply("where", idle, math.inf, offset / rate)
            b = apply("where", idle, 0, growing.args[0] / rate)
            x, y = substitute([_without_first_factor(node.args[0], rate), growing.args[1]], new)
            new[node] = x / (a + b * y)
    return substitute(roots, new)


def _without_first_factor(product: Expr, first: Expr) -> Expr:
    factors = []
    while product is not first:
        product, factor = product.args
        factors.append(factor)
    return math.prod(reversed(factors), start=ONE)


def _share_divisions(roots: Sequence[Expr]) -> list[Expr]:
    """Divide once by a denominator that recurs, and not at all by a constant one."""
    divisions = [x for x in postorder(roots) if x.op == "div" and x.states]
    uses = Counter(x.args[1] for x in divisions)
    new: dict[Expr, Expr] = {}
    for node in divisions:
        if uses[node.args[1]] > 2 or node.args[1].constant:
            numerator, denominator = substitute(node.args, new)
            new[node] = numerator * (1 / denominator)
    return substitute(roots, new)


def _slow_terms_last(roots: Sequence[Expr]) -> list[Expr]:
    """Reorder each sum so that its quick terms are added while the slow ones are computed."""
    order = postorder(roots, lambda node: bool(node.states))
    uses = Counter([*roots, *(arg for node in order for arg in node.args)])
    sums = {x for x in order if x.op in ("add", "sub") and x.states}
    links = {x.args[0] for x in sums if x.args[0] in sums and uses[x.args[0]] == 1}
    new: dict[Expr, Expr] = {}
    delay: dict[Expr, int] = {}
    for node in order:
        if not node.states or not node.args:
            new[node], delay[node] = node, 0
        elif node not in sums:
            new[node] = rebuilt(node, map(new.__getitem__, node.args))
            delay[node] = max(map(delay.__getitem__, node.args)) + cost(node)
        elif node not in links:
            terms, link = [(node.op, node.args[1])], node.args[0]
            while link in links:
                terms.append((link.op, link.args[1]))
                link = link.args[0]
            new[node], delay[node] = ZERO, 0
            for op, term in sorted([("add", link), *reversed(terms)], key=lambda x: delay[x[1]]):
                new[node], delay[node] = apply(op, new[node], new[term]), delay[term] + 1
    return [new[root] for root in roots]
