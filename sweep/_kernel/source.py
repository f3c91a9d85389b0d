"""Writes a model's expressions as the Python functions that a kernel calls.

The code holds positions and numbers only. The model's names appear in comments.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sweep._kernel.loops import Loops, loops_in
from sweep._kernel.rearrange import cost, rearrange
from sweep._kernel.statements import Body, LoopedBody, Slots
from sweep._model.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    bit_set,
    parameter,
    postorder,
    substitute,
    tables_as_steps,
)
from sweep._model.operations import CONDITIONS, OPERATIONS
from sweep._model.printing import write
from sweep._model.sums import written_out
from sweep._model.system import System

_FUNCTIONS = {op: x.in_kernels for op, x in OPERATIONS.items() if x.in_kernels}
# These functions take Taylor series, and call their own exp, log and so on. The first gives the
# parts of a Stoichiometry, just as they are; the second the rates of a model that has loops.
EXPANSION, SERIES_RATES = "expansion", "series_rates"
# These are worked in float64, at the start and at each stop: the time of the next stop, and those
# rows of c and w that change only at stops.
NEXT_STOP, HELD = "next_stop", "held"
_ON_SERIES = {op: f"series.{name}" for op, name in _FUNCTIONS.items()}
_IMPORTS = f"""\
from math import inf, nan

from sweep._kernel import series
from sweep._kernel.elementary import {", ".join(sorted(_FUNCTIONS.values()))}
from sweep._kernel.memory import lookup, step_function
"""


_Form = Loops | Sequence[Expr]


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
    held: tuple[tuple[str, int], ...] = ()  # the table and the row of each value that HELD gives


def write_source(
    system: System,
    functions: Mapping[str, Sequence[Expr]],
    states: Sequence[int] | None = None,
    at_instants: Mapping[str, Sequence[Expr]] = {},
    still: Sequence[int] = (),
) -> Source:
    """`states` says which states the rows of y hold, if they are not all of them in order.

    The functions `at_instants` may be given any `mid`, and the others only that of the step. The
    `still` states change only at stops.
    """
    plain, meanings = _without_steps(functions, len(system.parameters), bit_set(still))
    forms = {name: _form(name, tables_as_steps(x)) for name, x in {**plain, **at_instants}.items()}
    slots: dict[str, dict[Expr, int]] = {"c": {}, "w": {}}
    orders = {name: _lift_constants(form, slots) for name, form in forms.items()}
    stand_ins = sum(x.parameters for x in meanings)
    held = [(table, x) for table in slots for x in slots[table] if x.parameters & stand_ins]
    if held:
        values = [apply("where", x, 1, 0) if x.op in CONDITIONS else x for _, x in held]
        forms[HELD] = plain_form(substitute(values, meanings))
        orders[HELD] = _lift_constants(forms[HELD], slots)

    rows = range(len(system.states)) if states is None else states
    legend = [f"# y[{row}] is {system.states[i]}" for row, i in enumerate(rows)]
    legend += [
        f"# {table}[{row}] is {'set at stops' if (table, x) in held else _describe(x, system)}"
        for table in slots
        for x, row in slots[table].items()
    ]
    bodies, workspaces = _bodies(forms, orders, slots)
    c, w = (tuple(ZERO if x.parameters & stand_ins else x for x in own) for own in slots.values())
    return Source(
        "\n\n".join([_IMPORTS + "\n" + "\n".join(legend) + "\n", *bodies]),
        c,
        w,
        {name: sum(map(cost, order)) for name, order in orders.items()},
        workspaces,
        tuple((table, slots[table][x]) for table, x in held),
    )


def _without_steps(
    functions: Mapping[str, Sequence[Expr]], first: int, still: int
) -> tuple[dict[str, Sequence[Expr]], dict[Expr, Expr]]:
    """With a new parameter for each part that changes only at stops; and what those stand for.

    A calendar, a table or a state that only events change then costs nothing between stops.
    """
    roots = [x for own in functions.values() for x in own]
    order, smooth = postorder(roots, lambda node: node.timed or node.states & still), {TIME}
    for node in order:
        if node.states & ~still or not smooth.isdisjoint(node.args):
            smooth.add(node)
    opened = (x for x in order if x in smooth and (x.timed or x.states & still))
    parts = [*roots, *(arg for node in opened for arg in node.args)]
    steps = dict.fromkeys(x for x in parts if not x.constant and x not in smooth)
    first = max([first, *(x.parameters.bit_length() for x in roots)])
    new, meanings = {}, {}
    for leaf, node in zip(map(parameter, range(first, first + len(steps))), steps, strict=True):
        is_condition = node.op in CONDITIONS
        new[node] = apply("ne", leaf, 0) if is_condition else leaf
        meanings[leaf] = apply("where", node, 1, 0) if is_condition else node
    return {name: substitute(x, new) if new else x for name, x in functions.items()}, meanings


def _lift_constants(form: _Form, slots: dict[str, dict[Expr, int]]) -> list[Expr]:
    """Give each a row in c or w, and return the nodes that are left."""

    def lift(table: str, node: Expr) -> None:
        if node.constant and node.op != "number":
            slots[table].setdefault(node, len(slots[table]))

    roots = form.roots if isinstance(form, Loops) else form
    order = postorder(roots, lambda node: not node.constant)
    for root in roots:
        lift("c", root)
    for node in (x for x in order if not x.constant):
        for arg in node.args:
            lift("c" if node.states else "w", arg)
    return order


def _bodies(
    forms: Mapping[str, _Form], orders: Mapping[str, list[Expr]], slots: Slots
) -> tuple[list[str], dict[str, int]]:
    """The text of the functions and of the numbers that they read, and their workspaces."""
    read = (x.value for order in orders.values() for x in order if x.op == "table" and x.timed)
    steps: dict[Any, str] = {x: f"steps{k}" for k, x in enumerate(dict.fromkeys(read))}
    tables: dict[tuple, str] = {}
    bodies, workspaces = [], {}
    for name, form in forms.items():
        names = steps | (_ON_SERIES if name in (EXPANSION, SERIES_RATES) else _FUNCTIONS)
        if isinstance(form, Loops):
            looped = LoopedBody(form, tables, slots, names)
            lines, more, workspaces[name] = looped.lines, ", v, out", looped.rows
        else:
            body = Body(slots, names)
            returned = [f"    {text}," for text in body.values(form)]
            lines, more = [*body.lines, "return [", *returned, "]"], ""
        bodies.append("\n    ".join([f"def {name}(t, mid, y, c, w{more}):", *lines]) + "\n")
    calls = []
    for table, name in steps.items():
        both = (tables.setdefault((float, *x), f"TABLE{len(tables)}") for x in table[:2])
        calls.append(f"{name} = step_function({', '.join(both)})\n")
    bodies += [f"{name} = {values[1:]}\n" for values, name in tables.items()]
    return bodies + calls, workspaces


def _form(name: str, roots: Sequence[Expr]) -> _Form:
    if name in (EXPANSION, NEXT_STOP):
        return roots
    return loops_in(tuple(roots)) or plain_form(roots)


def plain_form(roots: Sequence[Expr]) -> list[Expr]:
    """For a function without loops."""
    return rearrange(written_out(roots, lambda node: node.constant))


def _describe(node: Expr, system: System) -> str:
    short = all(len(x.args) <= 3 for x in (node, *node.args)) and len(postorder([node])) <= 8
    return write(node, system.leaf_names) if short else "a longer expression of parameters"
