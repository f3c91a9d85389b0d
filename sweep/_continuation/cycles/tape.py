"""Evaluates expressions at many points, by one kernel that reads them as a list of instructions.

Following a cycle takes thousands of evaluations at a few hundred points each. NumPy would spend
them on its own overhead, and a kernel for each model would take longer to compile than to run.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from sweep._continuation.cycles.gauss import WIDTH
from sweep._kernel import elementary
from sweep._kernel.cache import compile_kernel
from sweep._kernel.flow import span, when
from sweep._kernel.lanes import Lanes, real, where
from sweep._kernel.memory import Array
from sweep._model.expression import Evaluator, Expr, clock, parameter, postorder, state, substitute
from sweep._model.operations import COMPARISONS, OPERATIONS
from sweep._numerics.arrays import stack

_CLOCKS = 2  # t, and the middle of the interval
_WHOLE_POWERS = range(2, 9)  # are multiplied out, which is exact and far cheaper


def _flag(mask: Lanes) -> Lanes:
    return where(mask, real(1), real(0))


def _comparison(op: str) -> Callable[..., Lanes]:
    return lambda a, b, c: _flag(getattr(operator, op)(a, b))


def _function(op: str) -> Callable[..., Lanes]:
    function = getattr(elementary, OPERATIONS[op].in_kernels)
    count = 2 if op == "pow" else OPERATIONS[op].arguments[0]
    return lambda *arguments: function(*arguments[:count])


# Conditions are held as 0 or 1.
_RULES: dict[str, Callable[..., Lanes]] = {
    "mul": lambda a, b, c: a * b,
    "add": lambda a, b, c: a + b,
    "sub": lambda a, b, c: a - b,
    "div": lambda a, b, c: a / b,
    "neg": lambda a, b, c: -a,
    "abs": lambda a, b, c: abs(a),
    "where": lambda a, b, c: where(a != 0.0, b, c),
    "and": lambda a, b, c: a * b,
    "or": lambda a, b, c: _flag(a + b != 0.0),
}
_RULES |= {op: _comparison(op) for op in sorted(COMPARISONS)}
_RULES |= {op: _function(op) for op, x in OPERATIONS.items() if x.in_kernels and op not in _RULES}
_CODES = {op: code for code, op in enumerate(_RULES)}


class Tape:
    """Expressions of `states` states, `parameters` parameters and the clocks."""

    def __init__(self, roots: Sequence[Expr], states: int, parameters: int) -> None:
        roots = _without_whole_powers(roots)
        # Tables are looked up by NumPy, at the middle of the interval, and come in as states do.
        tables = [x for x in postorder(roots, lambda x: x.op != "table") if x.op == "table"]
        roots = substitute(roots, {x: state(k) for k, x in enumerate(tables, states)})
        self._tables, states = Evaluator(tables), states + len(tables)
        order = postorder(roots)
        numbers = [x for x in order if x.op == "number"]
        inner = [x for x in order if x.args]
        leaves = [*map(parameter, range(parameters)), *numbers, *map(state, range(states))]
        slot = {x: k for k, x in enumerate([*leaves, *map(clock, range(_CLOCKS)), *inner])}
        steps = [[_CODES[x.op], *[*(slot[a] for a in x.args), 0, 0][:3]] for x in inner]
        self.length = len(steps)
        self._steps = np.array(steps, "int64").reshape(-1, 4)
        self._results = np.array([slot[x] for x in roots], "int64")
        self._scalars = np.array([0.0] * parameters + [x.value for x in numbers])
        self._slots, self._parameters = len(slot), parameters

    def __call__(
        self, parameters: Sequence[float], states: np.ndarray, clocks: np.ndarray | None = None
    ) -> np.ndarray:
        """A row for each expression. The points lie last, and are a multiple of WIDTH."""
        scalars = self._scalars.copy()
        scalars[: self._parameters] = parameters
        table = np.empty((len(self._results), states.shape[1]))
        clocks = states[:0] if clocks is None else clocks
        if self._tables.roots:
            values = self._tables(parameters, t=clocks[-1] if len(clocks) else 0.0)
            states = np.vstack([states, stack(values, states.shape[1])])
        slots = np.empty((self._slots, WIDTH))
        _kernel()(self._steps, self._results, scalars, states, clocks, slots, table)
        return table


def _without_whole_powers(roots: Sequence[Expr]) -> list[Expr]:
    def is_whole(node: Expr) -> bool:
        exponent = node.args[1] if node.op == "pow" else node
        return node.op == "pow" and exponent.op == "number" and exponent.value in _WHOLE_POWERS

    while powers := list(filter(is_whole, postorder(roots))):
        lower = {x: x.args[0] * x.args[0] ** (x.args[1].value - 1) for x in powers}
        roots = substitute(roots, lower)
    return list(roots)


@cache
def _kernel() -> Callable[..., None]:
    arguments = [("int64", 2), ("int64", 1), ("float64", 1), *[("float64", 2)] * 4]
    return compile_kernel(run_tape, (), "", arguments, WIDTH)


def run_tape(plan: Any, model: Any, *arrays: Array) -> None:
    steps, results, scalars, states, clocks, slots, table = arrays
    first_state = scalars.shape[0]
    first_clock = first_state + states.shape[0]
    for k in span(0, first_state):
        slots.store(k, 0, value=scalars[k])
    for point in span(0, states.shape[1], WIDTH):
        for first, inputs in ((first_state, states), (first_clock, clocks)):
            for k in span(0, inputs.shape[0]):
                slots.store(first + k, 0, value=inputs.load(k, point))
        for k in span(0, steps.shape[0]):
            code, arguments = steps[k, 0], [slots.load(steps[k, j], 0) for j in (1, 2, 3)]
            for op, rule in _RULES.items():
                with when(code == _CODES[op]):
                    slots.store(first_clock + _CLOCKS + k, 0, value=rule(*arguments))
        for k in span(0, results.shape[0]):
            table.store(k, point, value=slots.load(results[k], 0))
