"""The bodies of generated functions: plain statements, or loops of them."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sweep._kernel.loops import Family, Loop, Loops, Product
from sweep._kernel.workspace import BAND
from sweep._model.expression import TIME, Expr, clock, postorder
from sweep._model.operations import CONDITIONS
from sweep._model.printing import write

MIDSTEP = clock(1)
Slots = Mapping[str, Mapping[Expr, int]]  # for the tables c and w, the row of each constant

_LINE_OPERATIONS = 8


class Body:
    """`functions` has the names of the operations. `lines` are not indented."""

    def __init__(self, slots: Slots, functions: Mapping[str, str]) -> None:
        self._slots, self._functions, self._numbers = slots, functions, itertools.count(1)
        self.lines: list[str] = []

    def _assign(self, text: str) -> str:
        variable = f"v{next(self._numbers)}"
        self.lines.append(f"{variable} = {text}")
        return variable

    def _names(self, leaves: Sequence[Expr]) -> list[dict[Expr, str]]:
        """Beside a state, and beside t."""
        names = {TIME: "t", MIDSTEP: "mid"} | {
            x: f"y[{x.value}]" for x in leaves if x.op == "state"
        }
        return [
            names | {x: _constant(x, table, slots[x]) for x in leaves if x in slots}
            for table, slots in self._slots.items()
        ]

    def values(self, roots: Sequence[Expr], known: Sequence[dict[Expr, str]] = ()) -> list[str]:
        """Text for each, after lines for what is used twice. `known` names some nodes outright."""
        order = postorder(roots, lambda x: not x.constant and not (known and x in known[0]))
        in_state, in_time = known or self._names(order)
        inner = [x for x in order if x.args and not x.constant and x not in in_state]
        uses = Counter([*roots, *(arg for node in inner for arg in node.args)])
        # Time is worked in float64, so what meets a state gets a line of its own.
        crossing = {arg for node in inner if node.states for arg in node.args if not arg.states}
        crossing |= {root for root in roots if not root.states}
        pending: dict[Expr, int] = {}
        for node in inner:
            pending[node] = 1 + sum(pending.get(arg, 0) for arg in node.args)
            if uses[node] > 1 or node in crossing or pending[node] >= _LINE_OPERATIONS:
                text = write(node, in_state if node.states else in_time, self._functions)
                in_state[node] = in_time[node] = self._assign(text)
                pending[node] = 0
        return [write(root, in_state, self._functions) for root in roots]


def _constant(node: Expr, table: str, row: object) -> str:
    return f"({table}[{row}] != 0)" if node.op in CONDITIONS else f"{table}[{row}]"


class LoopedBody(Body):
    """It fills `out`, and passes values between its loops in the Workspace `v`, of `rows` rows.

    `tables` has the name of each list of positions or numbers. All functions of a model share it.
    """

    def __init__(
        self, loops: Loops, tables: dict[tuple, str], slots: Slots, functions: Mapping[str, str]
    ) -> None:
        super().__init__(slots, functions)
        self._loops, self._tables, self.rows = loops, tables, 0
        self._row: dict[Expr, int] = {}
        self._variables: dict[Family, str] = {}
        self._shared = {TIME: self._assign("v.shared(t)"), MIDSTEP: "mid"}
        for node, text in zip(loops.shared, self.values(loops.shared), strict=True):
            self._shared[node] = self._assign(f"v.shared({text})")
        for step in loops.steps:
            self._loop(step) if isinstance(step, Loop) else self._product(step)

    def _table(self, values: Sequence[Any]) -> str:
        # 1 and 1.0 are equal as keys.
        return self._tables.setdefault((type(values[0]), *values), f"TABLE{len(self._tables)}")

    def _by_turn(self, values: Sequence[Any]) -> str:
        """The value for turn i."""
        first, step = values[0], values[1] - values[0] if len(values) > 1 else 0
        if all(x == first for x in values):
            return f"({first!r})" if first < 0 else repr(first)
        if isinstance(first, int) and list(values) == [
            first + k * step for k in range(len(values))
        ]:
            return f"{first} + {step}*i".replace(" 1*i", " i").removeprefix("0 + ")
        return f"lookup({self._table(values)}, i)"

    def _reserve(self, nodes: Sequence[Expr], rows: int) -> int:
        first, self.rows = self.rows, self.rows + rows
        self._row |= {node: row for row, node in enumerate(nodes, first)}
        return first

    def _operands(self, family: Family) -> Iterator[dict[Expr, str]]:
        for table, slots in self._slots.items():
            names = {}
            for k, node in enumerate(family.members[0].operands):
                nodes = family.operand(k)
                if k in family.local:
                    names[node] = self._variables[family.local[k]]
                elif self._loops.is_value(node):
                    names[node] = f"v[{self._by_turn([self._row[x] for x in nodes])}]"
                elif node.op == "state":
                    names[node] = f"y[{self._by_turn([x.value for x in nodes])}]"
                elif node.op == "number" and len(set(nodes)) > 1:
                    names[node] = self._by_turn([x.value for x in nodes])
                elif node in self._shared:
                    names[node] = self._shared[node]
                elif all(x in slots for x in nodes):
                    names[node] = _constant(node, table, self._by_turn([slots[x] for x in nodes]))
            yield names

    def _loop(self, loop: Loop) -> None:
        first = len(self.lines)
        for family in loop.families:
            members = family.members
            [text] = self.values([members[0].node], list(self._operands(family)))
            if members[0].result is not None:
                self.lines.append(f"out[{self._by_turn([x.result for x in members])}] = {text}")
                continue
            self._variables[family] = variable = self._assign(text)
            if family.stored:
                row = self._reserve([x.node for x in members], len(members))
                self.lines.append(f"v[{self._by_turn(range(row, self.rows))}] = {variable}")
        self.lines[first:] = [
            f"for i in v.turns({loop.turns}):",
            *(f"    {line}" for line in self.lines[first:]),
        ]

    def _product(self, product: Product) -> None:
        sums, columns = product
        tables: list[list[Any]]
        if columns:
            height, at = -(-len(sums) // BAND) * BAND, {x: j for j, x in enumerate(columns)}
            matrix = np.zeros((height, len(columns)))
            for row, node in zip(matrix, sums, strict=False):
                np.add.at(row, list(map(at.__getitem__, node.args)), node.value)
            weights = matrix.reshape(-1, BAND, len(columns)).swapaxes(1, 2).ravel().tolist()
            method, tables = "product", [weights, [self._row[x] for x in columns]]
        else:
            height, method = len(sums), "sparse_product"
            tables = [[float(w) for x in sums for w in x.value]]
            tables.append([self._row[arg] for x in sums for arg in x.args])
            tables.append([0, *itertools.accumulate(len(x.args) for x in sums)])
        arguments = ", ".join(map(self._table, tables))
        self.lines.append(f"v.{method}({self._reserve(sums, height)}, {arguments})")
