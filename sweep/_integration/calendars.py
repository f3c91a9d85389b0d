"""Stops that cannot be listed beforehand: those of `floor`, `mod` and tables.

Just after any time, each such part is a constant, so what is built from them is a straight line in
t. The next stop is where the first of those lines reaches its next level.
"""

import math
from collections.abc import Sequence

from sweep._kernel.statements import MIDSTEP
from sweep._model.calculus import differentiate
from sweep._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    looked_up,
    number,
    postorder,
    substitute,
    total,
)
from sweep._model.operations import COMPARISONS, STAIRS
from sweep._numerics.tolerances.integration import SAME_INSTANT


def next_change(node: Expr | None, line: Expr) -> Expr | None:
    """When a floor or a table of `line` next changes, or else when that is 0. None if it is curved.

    In `line` and in the result, the parts that are constant for a while are read at MIDSTEP.
    """
    [slope] = differentiate([line], {TIME: ONE})
    if TIME in postorder([slope]):
        return None
    [start], [now] = (substitute([line], {TIME: x}) for x in (ZERO, MIDSTEP))
    rises, level = apply("lt", 0, slope), ZERO
    if node and node.op == "floor":
        level = apply("floor", now) + apply("where", rises, 1, 0)
    elif node and node.op == "table":
        table = node.value._replace(name="corners")
        ahead, behind = (*table.times[1:], math.inf), (-math.inf, *table.times[1:])
        sides = (looked_up(table._replace(values=x), now) for x in (ahead, behind))
        level = apply("where", rises, *sides)
    return (level - start) / slope


def earliest(changes: Sequence[Expr]) -> Expr:
    """The first of these that comes after t, or infinity."""
    after, first = TIME + _rounding(changes, TIME), number(math.inf)
    for time in substitute(changes, {MIDSTEP: after}):
        first = apply(
            "where", apply("and", apply("lt", TIME, time), apply("lt", time, first)), time, first
        )
    return first


def _rounding(roots: Sequence[Expr], now: Expr) -> Expr:
    """How far past a stop all these are sure to have changed. Their time is MIDSTEP."""
    lines = [x.args[0] for x in postorder(roots) if x.op in STAIRS and x.timed]
    sizes = [
        apply("where", apply("eq", slope, 0), 0, apply("abs", line / slope))
        for line, slope in zip(lines, differentiate(lines, {MIDSTEP: ONE}), strict=True)
    ]
    return SAME_INSTANT * (now + substitute([total(dict.fromkeys(sizes))], {MIDSTEP: now})[0])


def exact_at_stops(conditions: Sequence[Expr]) -> list[Expr]:
    """With two sides equal at their stop, though rounding has moved it: `mod(t, 0.7) == 0`."""
    new = {}
    for node in postorder(conditions, lambda x: x.op not in COMPARISONS):
        if node.op in COMPARISONS and not node.states and TIME not in postorder([node]):
            gap = node.args[0] - node.args[1]
            ahead, [slope] = _rounding([gap], MIDSTEP), differentiate([gap], {MIDSTEP: ONE})
            [later] = substitute([gap], {MIDSTEP: MIDSTEP + ahead})
            at_stop = apply("le", apply("abs", later), 2 * ahead * apply("abs", slope))
            new[node] = apply(node.op, apply("where", at_stop, 0, later), 0)
    return substitute(conditions, new)
