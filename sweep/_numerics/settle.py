"""Where a system comes to rest, from a given start.

It is found by linearly implicit Euler steps that grow until they are Newton's (pseudo-transient
continuation; Kelley and Keyes, 1998). They follow the flow to a stable rest point, and keep every
conserved total, which picks the right one of a closed population's family.
"""

import math
from typing import Any

import numpy as np

from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import Equations, layout_of, pack, unpack
from sweep._kernel.flow import copy, loop, rows, span
from sweep._kernel.lanes import Lanes, finite, maximum, real, where
from sweep._kernel.linear import factor_shifted, solve
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.source import write_source
from sweep._kernel.trace import current
from sweep._model.calculus import jacobian
from sweep._model.expression import Evaluator
from sweep._model.rounding import gross
from sweep._model.system import System

_MAX_ITERATIONS = 600


class RestPoint:
    def __init__(self, system: System) -> None:
        self._n = n = len(system.states)
        entries = [x for row in jacobian(system.rhs, system.variables) for x in row]
        self._jacobian = Evaluator(entries) if any(x.states for x in entries) else None
        functions = {"rhs": system.rhs, "jacobian": entries, "flows": gross(system.rhs)}
        source = write_source(system, functions)
        self._constants, self._width = Evaluator(source.constants), lanes_per_vector("float64")
        arguments = [("float64", 1), ("float64", 2), ("float64", 2)]
        plan = n, layout_of(source)
        self._settle = compile_kernel(settle, plan, source.text, arguments, self._width)

    def __call__(self, parameters: list[np.ndarray], start: list[np.ndarray]) -> np.ndarray:
        columns = [*start, *self._constants(parameters)]
        count = max(map(np.size, columns))
        inputs = pack(columns, count, self._width)

        def rest_point(growth: float) -> np.ndarray:
            rest = np.empty((self._n, inputs.shape[1]))
            self._settle(np.array([growth]), inputs, rest)
            return rest[:, :count]

        rest = rest_point(2.0)
        if self._jacobian and self._n > 1:
            # The end of a nonlinear flow can hang on its path, and long steps can damp a spiral.
            moved = abs(rest_point(1.3) - rest).sum(0) > 1e-7 * abs(rest).sum(0)
            rest[:, moved | self._spirals_out(parameters, rest)] = np.nan
        rest[:, rest.min(0) < -1e-9 * abs(rest).sum(0)] = np.nan
        return rest

    def _spirals_out(self, parameters: list[np.ndarray], rest: np.ndarray) -> np.ndarray:
        assert self._jacobian
        entries = np.broadcast_arrays(*self._jacobian(parameters, rest), rest[0])[:-1]
        matrices = np.stack(entries, -1).reshape(-1, self._n, self._n)
        rates = np.linalg.eigvals(np.where(np.isfinite(matrices), matrices, 0))
        spin = abs(rates.imag) > 1e-6 * abs(rates).max(1, keepdims=True)
        return (spin & (rates.real > 1e-9 * abs(rates))).any(1)


def settle(plan: tuple, model: Any, growth: Array, inputs: Array, results: Array) -> None:
    n, equations = plan[0], Equations(model, plan[1])
    x, f, matrix = Block(n), Block(n), Block(n * n)
    trial, move, flows = Block(n), Block(n), Block(n)
    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [x, equations.constants], first)
        size = Variable(real(0))
        for i in rows(n):
            size.value += abs(x[i])
        shift, resting, tries = Variable(real(0)), Variable(real(0) > 0.0), Variable(0)
        with loop() as go_on:
            equations.evaluate("rhs", x, f)
            equations.evaluate("jacobian", x, matrix)
            equations.evaluate("flows", x, flows)
            at_rest, pace = _survey(flows, f, matrix, tries.value)
            resting.value |= at_rest
            go_on(~resting.value & finite(pace) & (tries.value < _MAX_ITERATIONS))
            shift.update(tries.value == 0, where(pace > 0.0, 10.0 * pace, 1.0))
            sound = Variable(factor_shifted(matrix, n, shift.value) > 0.0)
            copy(move, f)
            solve(matrix, move)
            for i in rows(n):
                trial[i] = where(abs(x[i] + move[i]) < 1e-18 * size.value, 0.0, x[i] + move[i])
            # A second Newton iteration on this step shows whether it was too long to linearise.
            equations.evaluate("rhs", trial, f)
            for i in rows(n):
                f[i] -= shift.value * move[i]
            solve(matrix, f)
            for i in rows(n):
                sound.value &= abs(f[i]) <= 0.05 * (abs(x[i]) + abs(move[i])) + 1e-9 * size.value
            copy(x, trial, sound.value & ~resting.value)
            shift.value = shift.value * where(sound.value, 1.0 / growth[0], 4.0)
            tries.value += 1
        for i in rows(n):
            results.store(i, first, value=where(resting.value, x[i], math.nan))


def _survey(flows: Block, f: Block, matrix: Block, tries: Lanes) -> tuple[Lanes, Lanes]:
    """Whether each rate is lost in the rounding of its flows, and the fastest rate per head."""
    n = f.rows
    rounding = where(tries < _MAX_ITERATIONS // 3, 3e-16, 1e-12)
    at_rest, pace = Variable(real(0) == 0.0), Variable(real(0))
    for i in rows(n):
        for j in rows(n):
            pace.value = maximum(abs(matrix[i * n + j]), pace.value)
        at_rest.value &= (abs(f[i]) <= rounding * flows[i]) & finite(f[i])
        pace.value += 0.0 * f[i]
    return at_rest.value, pace.value
