"""Expressions as a graph in which equal subexpressions are one object.

Sharing keeps nested definitions linear in size and gives common subexpressions for free. States
and parameters are known by position, so no name that a user typed reaches generated code.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sweep._locks import ForkSafeLock
from sweep._model.operations import OPERATIONS, Table

LONG_SUM = 8  # terms, from which a sum is worth a loop

_nodes: weakref.WeakValueDictionary[tuple, Expr] = weakref.WeakValueDictionary()
_nodes_lock = ForkSafeLock()


class Expr:
    """One node: a leaf (number, parameter, state, time) or one of OPERATIONS. Compare with `is`.

    `states` and `parameters` are bit sets of what it depends on, and `timed` says if t is one.
    """

    __slots__ = ("__weakref__", "args", "op", "parameters", "states", "timed", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any  # a number's value, the position of a state or parameter, weights, or a Table
    states: int
    parameters: int
    timed: bool

    @property
    def constant(self) -> bool:
        """Whether it stays the same through a run."""
        return not (self.states or self.timed)

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)


def _node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    node = Expr()
    node.op, node.args, node.value = op, args, value
    node.states = 1 << value if op == "state" else 0
    node.parameters = 1 << value if op == "parameter" else 0
    node.timed = op == "time"
    for arg in args:
        node.states |= arg.states
        node.parameters |= arg.parameters
        node.timed |= arg.timed
    with _nodes_lock:
        return _nodes.setdefault((op, value, *map(id, args)), node)


def number(value: float) -> Expr:
    return _node("number", value=float(value) + 0.0)


def parameter(index: int) -> Expr:
    return _node("parameter", value=index)


def state(index: int) -> Expr:
    return _node("state", value=index)


def clock(index: int) -> Expr:
    """A time. Clock 0 is t; a kernel may read others, such as the middle of its step."""
    return _node("time", value=index)


TIME = clock(0)
ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node for an operation, after folding numbers and dropping zeros and ones."""
    args = tuple(x if isinstance(x, Expr) else number(x) for x in operands)
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            value = float(OPERATIONS[op].numpy(*(arg.value for arg in args)))
        return number(math.nan if math.isnan(value) else value)
    return _shortcut(op, args) or _node(op, args)


def weighted_sum(weights: Iterable[float], terms: Iterable[Expr]) -> Expr:
    """A long sum of numbers times terms, such as a row of a contact matrix, as one node."""
    pairs = [(w, x) for w, x in zip(weights, terms, strict=True) if w and x is not ZERO]
    if len(pairs) < LONG_SUM or all(x.op == "number" for _, x in pairs):
        return total(w * x for w, x in pairs)
    kept, args = zip(*pairs, strict=True)
    return _node("sum", args, kept)


def looked_up(table: Table, time: Expr) -> Expr:
    if time.op == "number" or len(set(table.values)) == 1:
        return number(table.at(time.value if time.op == "number" else 0.0))
    return _node("table", (time,), table)


def rebuilt(node: Expr, args: Iterable[Expr]) -> Expr:
    """The same operation on other arguments."""
    if node.op == "table":
        return looked_up(node.value, *args)
    if node.op != "sum":
        return apply(node.op, *args)
    return node if (new := tuple(args)) == node.args else weighted_sum(node.value, new)


def _shortcut(op: str, args: tuple[Expr, ...]) -> Expr | None:
    a, b = args[0], args[-1]
    match op:
        case "add" if ZERO in args:
            return a if b is ZERO else b
        # Typed as they stand, 1 - exp(-k*I) and log(1 + k*I) would be 0 in a deep trough.
        case "sub" if a is ONE and b.op == "exp":
            return -apply("expm1", *b.args)
        case "add" if a is MINUS_ONE and b.op == "exp":
            return apply("expm1", *b.args)
        case "log" if a.op == "add" and a.args[0] is ONE:
            return apply("log1p", a.args[1])
        case "log" if a.op == "sub" and a.args[0] is ONE and a.constant:
            return apply("log1p", -a.args[1])
        case "add" if b.op == "neg":
            return a - b.args[0]
        case "add" if a.op == "neg":
            return b - a.args[0]
        case "sub" if ZERO in args:
            return a if b is ZERO else -b
        case "sub" if b.op == "neg":
            return a + b.args[0]
        case "neg" if a.op == "neg":
            return a.args[0]
        case "mul" if ZERO in args:
            return ZERO
        case "mul" if ONE in args:
            return a if b is ONE else b
        case "mul" if MINUS_ONE in args:
            return -(a if b is MINUS_ONE else b)
        case "mul" | "div" if a.op == "neg":
            return -apply(op, a.args[0], b)
        case "mul" | "div" if b.op == "neg":
            return -apply(op, a, b.args[0])
        case "div" if a is ZERO or b is ONE:
            return a
        case "div" if b is MINUS_ONE:
            return -a
        case "pow" if b is ZERO or b is ONE:
            return a if b is ONE else ONE
        case "pulse" if not a.timed:
            return ZERO
        case "trigger" if not a.states:
            return ZERO
        case "where" if a.op == "number" or args[1] is b:
            return b if a is ZERO else args[1]
        case "and" | "or" if "number" in (a.op, b.op):
            known, other = (a, b) if a.op == "number" else (b, a)
            return known if (known is ZERO) == (op == "and") else other
    return None


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def postorder(
    roots: Iterable[Expr], descend: Callable[[Expr], object] = lambda node: True
) -> list[Expr]:
    """Each node once, after its arguments. Nodes that fail `descend` count as leaves."""
    order: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if node in order:
            continue
        if expanded or not node.args or not descend(node):
            order[node] = None
        else:
            stack.append((node, True))
            stack += [(arg, False) for arg in reversed(node.args) if arg not in order]
    return list(order)


def tree_size(roots: Iterable[Expr]) -> int:
    """The size without sharing, which is what text and SymPy's work grow with."""
    sizes: dict[Expr, int] = {}
    roots = list(roots)
    for node in postorder(roots):
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args)
        if node.op == "pow" and node.args[1].op == "number":
            sizes[node] *= max(1, round(abs(node.args[1].value)))
    return sum(sizes[root] for root in roots)


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """The expressions with some of their nodes replaced."""
    new = dict(replacements)
    for node in postorder(roots, lambda node: node not in replacements):
        if node not in new:
            args = tuple(map(new.__getitem__, node.args))
            new[node] = node if args == node.args else rebuilt(node, args)
    return [new[root] for root in roots]


def kinks_as_choices(roots: Sequence[Expr]) -> list[Expr]:
    """The expressions with each abs, min and max that can change in a run written as a `where`."""
    new: dict[Expr, Expr] = {}
    for node in postorder(roots):
        args = [new[arg] for arg in node.args]
        if node.constant or not args:
            new[node] = node
        elif branches := OPERATIONS[node.op].branches:
            a, b, *values = branches(*args)
            new[node] = apply("where", apply("lt", a, b), *values)
        else:
            new[node] = rebuilt(node, args)
    return [new[root] for root in roots]


def tables_as_steps(roots: Sequence[Expr]) -> list[Expr]:
    """The expressions with each linear table written as a line, whose coefficients are steps."""
    order = postorder(roots, lambda node: node.timed)
    if not any(node.op == "table" and node.value.linear for node in order):
        return list(roots)
    new: dict[Expr, Expr] = {}
    for node in order:
        new[node] = (
            rebuilt(node, map(new.__getitem__, node.args)) if node.timed and node.args else node
        )
        if node.timed and node.op == "table" and (table := node.value).linear:
            time = new[node.args[0]]
            start, value = (
                looked_up(table.by_piece(x[0], x), time) for x in (table.times, table.values)
            )
            new[node] = value + looked_up(table.slopes, time) * (time - start)
    return [new[root] for root in roots]


def members(bits: int) -> list[int]:
    """The positions in a bit set."""
    positions = []
    while bits:
        positions.append((bits & -bits).bit_length() - 1)
        bits &= bits - 1
    return positions


def bit_set(positions: Iterable[int]) -> int:
    return sum(1 << i for i in set(positions))


class Evaluator:
    """Evaluates a fixed list of expressions with NumPy, on anything that broadcasts."""

    def __init__(self, roots: Iterable[Expr]) -> None:
        self.roots = list(roots)
        order = postorder(self.roots)
        slots = {node: k for k, node in enumerate(order)}
        self._results = [slots[root] for root in self.roots]
        self._numbers = [node.value if node.op == "number" else None for node in order]
        self._leaves = [(slots[x], x.op, x.value) for x in order if not x.args and x.op != "number"]
        # Each array is dropped after its last use, so that the next can reuse its memory.
        last_use = {arg: x for x in order for arg in x.args} | dict.fromkeys(self.roots)
        self._steps = [
            (
                slots[x],
                partial(OPERATIONS[x.op].numpy, x.value) if x.value else OPERATIONS[x.op].numpy,
                [slots[arg] for arg in x.args],
                [slots[arg] for arg in x.args if last_use[arg] is x],
            )
            for x in order
            if x.args
        ]

    def __call__(self, parameters: Any, states: Any = (), t: Any = 0.0) -> list[Any]:
        values: list[Any] = self._numbers.copy()
        for slot, op, i in self._leaves:
            values[slot] = t if op == "time" else (states if op == "state" else parameters)[i]
        with np.errstate(all="ignore"):
            for slot, function, args, spent in self._steps:
                values[slot] = function(*map(values.__getitem__, args))
                for k in spent:
                    values[k] = None
        return [values[slot] for slot in self._results]
