"""Writes a model's expressions as the Python functions that a kernel calls.

The code holds positions and numbers only. The model's names appear in comments.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep._kernel.rearrange import cost, rearrange
from sweep._model.expression import TIME, Expr, clock, postorder
from sweep._model.operations import CONDITIONS, OPERATIONS
from sweep._model.printing import write
from sweep._model.system import System

MIDSTEP = clock(1)

_FUNCTIONS = {op: x.in_kernels for op, x in OPERATIONS.items() if x.in_kernels}
# The function of this name takes Taylor series, and calls their own exp, log and so on.
EXPANSION = "expansion"
_ON_SERIES = {op: f"series.{name}" for op, name in _FUNCTIONS.items()}
_IMPORTS = f"""\
from math import inf, nan

from sweep._kernel import series
from sweep._kernel.elementary import {", ".join(sorted(_FUNCTIONS.values()))}
"""
_LINE_OPERATIONS = 8


@dataclass(frozen=True)
class Source:
    """Functions `name(t, mid, y, c, w)` that return lists, and what they expect in c and w.

    What depends on parameters alone is lifted out of them. `c` holds those constants that meet a
    state, in the working precision, and `w` those that meet t, in float64. `mid` is MIDSTEP.
    """

    text: str
    constants: tuple[Expr, ...]
    time_constants: tuple[Expr, ...]
    operations: Mapping[str, int]  # about how many instructions each function takes


def write_source(
    system: System, functions: Mapping[str, Sequence[Expr]], states: Sequence[int] | None = None
) -> Source:
    """`states` says which states the rows of y hold, if they are not all of them in order."""
    functions = {
        name: roots if name == EXPANSION else rearrange(roots) for name, roots in functions.items()
    }
    orders = {
        name: postorder(roots, lambda node: not node.constant) for name, roots in functions.items()
    }
    slots: dict[str, dict[Expr, str]] = {"c": {}, "w": {}}

    def lift(table: str, node: Expr) -> None:
        if node.constant and node.op != "number":
            slots[table].setdefault(node, f"{table}[{len(slots[table])}]")

    for name, roots in functions.items():
        for root in roots:
            lift("c", root)
        for node in orders[name]:
            for arg in () if node.constant else node.args:
                lift("c" if node.states else "w", arg)

    rows = range(len(system.states)) if states is None else states
    legend = [f"# y[{row}] is {system.states[i]}" for row, i in enumerate(rows)]
    legend += [
        f"# {slot} is {_describe(node, system)}"
        for table in slots.values()
        for node, slot in table.items()
    ]
    bodies = [_function(name, roots, orders[name], slots) for name, roots in functions.items()]
    return Source(
        "\n\n".join([_IMPORTS + "\n" + "\n".join(legend) + "\n", *bodies]),
        tuple(slots["c"]),
        tuple(slots["w"]),
        {name: sum(map(cost, order)) for name, order in orders.items()},
    )


def _describe(node: Expr, system: System) -> str:
    short = len(postorder([node])) <= 12
    return write(node, system.leaf_names) if short else "a longer expression of parameters"


def _function(
    name: str, roots: Sequence[Expr], order: list[Expr], slots: Mapping[str, Mapping[Expr, str]]
) -> str:
    functions = _ON_SERIES if name == EXPANSION else _FUNCTIONS
    names = {TIME: "t", MIDSTEP: "mid"}
    names |= {node: f"y[{node.value}]" for node in order if node.op == "state"}
    in_state, in_time = (
        {x: f"({slot} != 0)" if x.op in CONDITIONS else slot for x, slot in slots[table].items()}
        | names
        for table in "cw"
    )
    inner = [node for node in order if node.args and not node.constant]
    uses = Counter([*roots, *(arg for node in inner for arg in node.args)])
    # Time is worked in float64, so what meets a state gets a line of its own.
    crossing = {arg for node in inner if node.states for arg in node.args if not arg.states}
    crossing |= {root for root in roots if not root.states}
    lines = [f"def {name}(t, mid, y, c, w):"]
    pending: dict[Expr, int] = {}
    for node in inner:
        pending[node] = 1 + sum(pending.get(arg, 0) for arg in node.args)
        if uses[node] > 1 or node in crossing or pending[node] >= _LINE_OPERATIONS:
            variable = f"v{len(lines)}"
            text = write(node, in_state if node.states else in_time, functions)
            lines.append(f"    {variable} = {text}")
            in_state[node] = in_time[node] = variable
            pending[node] = 0
    results = [f"        {write(root, in_state, functions)}," for root in roots]
    return "\n".join([*lines, "    return [", *results, "    ]", ""])
