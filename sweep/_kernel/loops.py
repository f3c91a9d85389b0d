"""Finds the loops in a large model, whether it was indexed or written out by hand.

The graph is cut into statements: its results, and the values that several others use. Those of one
form, which differ only in what they read, are a family, and a family is one statement in a loop.
Families of one length share a loop, so that a value stays in a register for those that need it.
Long sums are taken out as products with a matrix.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from sweep._kernel.rearrange import rearrange
from sweep._model.expression import Expr, postorder, substitute
from sweep._model.operations import CONDITIONS
from sweep._model.sums import long_sums, written_out
from sweep._structure.graph import strong_components

_SMALL = 100  # operations and results, up to which plain code compiles quickly and runs no slower
_DENSE = 0.35  # share of its entries from which a matrix is quicker with its zeros left in


class Statement(NamedTuple):
    node: Expr
    result: int | None  # its row among the results; None for a value that others read
    operands: tuple[Expr, ...]


@dataclass(eq=False)
class Family:
    members: list[Statement]
    size: int  # of each member, in operations
    local: dict[int, Family] = field(default_factory=dict)  # operands from this turn of the loop
    stored: bool = False  # whether anything else reads it

    def operand(self, k: int) -> list[Expr]:
        return [x.operands[k] for x in self.members]


class Loop(NamedTuple):
    turns: int
    families: list[Family]


class Product(NamedTuple):
    """Sums, and the terms that they share. Without such `columns` it is sparse."""

    sums: list[Expr]
    columns: list[Expr]


class Loops:
    """`steps` give `roots`. The functions of t alone that are `shared` come before them."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        roots = written_out(roots, lambda node: not node.timed or bool(node.states))
        self.roots = roots = rearrange(substitute(roots, long_sums(roots)))
        order = postorder(roots, lambda node: not node.constant)
        inner = [x for x in order if x.args and not x.constant]
        uses = Counter([*roots, *(arg for x in inner for arg in x.args)])
        several = [x for x in inner if uses[x] > 1 and x.op not in CONDITIONS]
        self.shared = [x for x in several if not x.states]
        sums = [x for x in inner if x.op == "sum"]
        self._columns = {arg for x in sums for arg in x.args}
        self._named = {*sums, *(x for x in several if x.states and not _is_scaled_state(x))}
        self._named |= {x for x in self._columns if x.args and x.states}
        self._whole = self._named | set(self.shared)
        self.steps: list[Loop | Product] = []
        self._place: dict[Expr, tuple[int, Family | None]] = {}
        for level in self._levels(order):
            self._add_products(level.pop((), []))
            for (size, *_), members in level.items():
                self._add_family(Family(members, size))

    @property
    def size(self) -> int:
        """Of its code, in operations."""
        loops = (x for x in self.steps if isinstance(x, Loop))
        return len(self.shared) + sum(x.size for loop in loops for x in loop.families)

    def is_value(self, node: Expr) -> bool:
        """Whether a statement or a product gives it."""
        return node in self._named

    def _statement(self, node: Expr, result: int | None) -> tuple[tuple, Statement]:
        """And its form."""

        def opens(x: Expr) -> bool:
            own = x is node and result is None and x in self._named
            return bool(x.args) and not x.constant and (own or x not in self._whole)

        order = postorder([node], opens)
        at = {x: k for k, x in enumerate(order)}
        exponents = {x.args[1] for x in order if x.op == "pow"}
        form: list = [len(order), result is None]
        for x in order:
            if opens(x):
                form.append((x.op, x.op == "table" and x.value, *map(at.__getitem__, x.args)))
            elif (x.timed and not x.states) or (x.op == "number" and x in exponents):
                form.append(x)  # which must be the same in every turn
            else:
                form.append("value" if x in self._named else x.op == "number" or x.constant + 2)
        return tuple(form), Statement(node, result, tuple(x for x in order if not opens(x)))

    def _levels(self, order: Sequence[Expr]) -> Iterator[dict[tuple, list[Statement]]]:
        """Statements by their form, after all that they read. A sum has the form ()."""
        depth: dict[Expr, int] = {}
        levels: defaultdict[int, dict[tuple, list[Statement]]] = defaultdict(dict)
        values = [(x, None) for x in order if x in self._named or x in self._columns]
        for node, result in [*values, *((x, k) for k, x in enumerate(self.roots))]:
            if node.op == "sum" and result is None and node.states:
                form, statement = (), Statement(node, None, node.args)
                level = 1 + max(map(depth.__getitem__, node.args))
            else:
                form, statement = self._statement(node, result)
                level = 1 + max(
                    (depth[x] for x in statement.operands if x in self._named), default=0
                )
            if result is None:
                depth[node] = level
            levels[level].setdefault(form, []).append(statement)
        return (levels[k] for k in sorted(levels))

    def _add_family(self, family: Family) -> None:
        turns, earliest, aligned = len(family.members), 0, {}
        read = [k for k, x in enumerate(family.members[0].operands) if x in self._named]
        for k in read:
            nodes = family.operand(k)
            step, source = self._place[nodes[0]]
            if source and nodes == [x.node for x in source.members]:
                aligned[k], earliest = (step, source), max(earliest, step)
            else:
                earliest = max(earliest, 1 + max(self._place[x][0] for x in nodes))
        for own in range(earliest, len(self.steps) + 1):
            if own == len(self.steps):
                self.steps.append(Loop(turns, []))
            if isinstance(loop := self.steps[own], Loop) and loop.turns == turns:
                loop.families.append(family)
                break
        family.local = {k: source for k, (step, source) in aligned.items() if step == own}
        self._store([x for k in read if k not in family.local for x in family.operand(k)])
        if family.members[0].result is None:
            self._place |= {x.node: (own, family) for x in family.members}

    def _store(self, nodes: Sequence[Expr]) -> None:
        for source in filter(None, (self._place[x][1] for x in nodes)):
            source.stored = True

    def _add_products(self, statements: Sequence[Statement]) -> None:
        """A dense one for each set of sums that mostly share their terms, and one for the rest."""
        sums, links = [x.node for x in statements], defaultdict(set)
        first: dict[Expr, int] = {}
        for k, node in enumerate(sums):
            for j in {first.setdefault(x, k) for x in node.args}:
                links[k].add(j)
                links[j].add(k)
        self._store(list(first))
        products, sparse = [], []
        for group in sorted(strong_components(range(len(sums)), links.__getitem__)):
            rows = [sums[k] for k in group]
            columns = list(dict.fromkeys(x for row in rows for x in row.args))
            entries = sum(len(row.args) for row in rows)
            if len(rows) > 2 and entries >= _DENSE * len(rows) * len(columns):
                products.append(Product(rows, columns))
            else:
                sparse += rows
        for product in products + [Product(sparse, [])] * bool(sparse):
            self._place |= dict.fromkeys(product.sums, (len(self.steps), None))
            self.steps.append(product)


def _is_scaled_state(node: Expr) -> bool:
    """Such as gamma*I, which is quicker to compute again than to keep."""
    return node.op == "mul" and node.args[0].constant and node.args[1].op == "state"


@lru_cache(maxsize=16)
def loops_in(roots: tuple[Expr, ...]) -> Loops | None:
    """None if plain code is as good: these expressions are small, or have little in common."""
    inner = [x for x in postorder(roots, lambda x: not x.constant) if x.args and not x.constant]
    size = len(roots) + sum(len(x.args) - 1 or 1 for x in inner)
    if size <= _SMALL:
        return None
    loops = Loops(roots)
    return loops if loops.size < size else None
