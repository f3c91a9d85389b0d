"""Writes a model's expressions as the Python functions that a kernel calls.

The code holds positions and numbers only. The model's names appear in comments.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep._kernel.loops import Loops, loops_in
from sweep._kernel.rearrange import cost, rearrange
from sweep._kernel.statements import Body, LoopedBody
from sweep._model.expression import Expr, postorder
from sweep._model.operations import OPERATIONS
from sweep._model.printing import write
from sweep._model.sums import written_out
from sweep._model.system import System

_FUNCTIONS = {op: x.in_kernels for op, x in OPERATIONS.items() if x.in_kernels}
# These functions take Taylor series, and call their own exp, log and so on. The first gives the
# parts of a Stoichiometry, just as they are; the second the rates of a model that has loops.
EXPANSION, SERIES_RATES = "expansion", "series_rates"
_ON_SERIES = {op: f"series.{name}" for op, name in _FUNCTIONS.items()}
_IMPORTS = f"""\
from math import inf, nan

from sweep._kernel import series
from sweep._kernel.elementary import {", ".join(sorted(_FUNCTIONS.values()))}
from sweep._kernel.memory import lookup
"""


@dataclass(frozen=True)
class Source:
    """Functions `name(t, mid, y, c, w)` that return lists, and what they expect in c and w.

    What depends on parameters alone is lifted out of them. `c` holds those constants that meet a
    state, in the working precision, and `w` those that meet t, in float64. `mid` is MIDSTEP.
    A function with loops takes two more arguments instead: a Workspace, and the rows to fill.
    """

    text: str
    constants: tuple[Expr, ...]
    time_constants: tuple[Expr, ...]
    operations: Mapping[str, int]  # about how many instructions each function takes
    workspaces: Mapping[str, int]  # the rows that each function with loops needs


def write_source(
    system: System, functions: Mapping[str, Sequence[Expr]], states: Sequence[int] | None = None
) -> Source:
    """`states` says which states the rows of y hold, if they are not all of them in order."""
    forms = {name: _form(name, roots) for name, roots in functions.items()}
    results = {name: x.roots if isinstance(x, Loops) else x for name, x in forms.items()}
    orders = {name: postorder(x, lambda node: not node.constant) for name, x in results.items()}
    slots: dict[str, dict[Expr, int]] = {"c": {}, "w": {}}

    def lift(table: str, node: Expr) -> None:
        if node.constant and node.op != "number":
            slots[table].setdefault(node, len(slots[table]))

    for name, roots in results.items():
        for root in roots:
            lift("c", root)
        for node in (x for x in orders[name] if not x.constant):
            for arg in node.args:
                lift("c" if node.states else "w", arg)

    rows = range(len(system.states)) if states is None else states
    legend = [f"# y[{row}] is {system.states[i]}" for row, i in enumerate(rows)]
    legend += [
        f"# {table}[{row}] is {_describe(node, system)}"
        for table in slots
        for node, row in slots[table].items()
    ]
    tables: dict[tuple, str] = {}
    bodies, workspaces = [], {}
    for name, form in forms.items():
        names = _ON_SERIES if name in (EXPANSION, SERIES_RATES) else _FUNCTIONS
        if isinstance(form, Loops):
            looped = LoopedBody(form, tables, slots, names)
            lines, more, workspaces[name] = looped.lines, ", v, out", looped.rows
        else:
            body = Body(slots, names)
            returned = [f"    {text}," for text in body.values(form)]
            lines, more = [*body.lines, "return [", *returned, "]"], ""
        bodies.append("\n    ".join([f"def {name}(t, mid, y, c, w{more}):", *lines]) + "\n")
    bodies += [f"{name} = {values[1:]}\n" for values, name in tables.items()]
    return Source(
        "\n\n".join([_IMPORTS + "\n" + "\n".join(legend) + "\n", *bodies]),
        tuple(slots["c"]),
        tuple(slots["w"]),
        {name: sum(map(cost, order)) for name, order in orders.items()},
        workspaces,
    )


def _form(name: str, roots: Sequence[Expr]) -> Loops | Sequence[Expr]:
    if name == EXPANSION:
        return roots
    return loops_in(tuple(roots)) or plain_form(roots)


def plain_form(roots: Sequence[Expr]) -> list[Expr]:
    """For a function without loops."""
    return rearrange(written_out(roots, lambda node: node.constant))


def _describe(node: Expr, system: System) -> str:
    short = all(len(x.args) <= 3 for x in (node, *node.args)) and len(postorder([node])) <= 8
    return write(node, system.leaf_names) if short else "a longer expression of parameters"
