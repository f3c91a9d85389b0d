"""Newton's method, from many starts at once.

A point is an equilibrium when each rate is lost in the rounding of its own terms, so no tolerance
has units. The rates of each strain are divided by its size, which keeps the iteration from falling
into the disease-free state (deflation; Brown and Gearhart, 1971).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._equilibria.domain import Bounds
from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import Equations, layout_of, pack, unpack
from sweep._kernel.flow import loop, rows, span
from sweep._kernel.lanes import Lanes, clip, finite, maximum, real, where
from sweep._kernel.linear import between
from sweep._kernel.memory import Array, Block, Variable, lookup
from sweep._kernel.source import write_source
from sweep._kernel.trace import current
from sweep._model.calculus import jacobian
from sweep._model.expression import Evaluator
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._numerics.arrays import at_cells

_ROUNDING = 1e-15
_MAX_ITERATIONS = 60
_MAX_BLOCKED = 20  # iterations that push against a bound


class Newton:
    def __init__(self, system: System, strains: Sequence[Sequence[int]]) -> None:
        self._n = n = len(system.states)
        entries = [x for row in jacobian(system.rhs, system.variables) for x in row]
        functions = {"rhs": [*system.rhs, *gross(system.rhs)], "jacobian": entries}
        source = write_source(system, functions)
        self._constants = Evaluator(source.constants)
        self._width = lanes_per_vector("float64") * (2 if n <= 8 else 1)
        infected = [int(i in system.infected) for i in range(n)]
        plan = infected, [list(strain) for strain in strains], layout_of(source)
        arguments = [("int64", 1), ("int64", 1), ("float64", 2), ("float64", 2)]
        self._kernel = compile_kernel(iterate, plan, source.text, arguments, self._width)

    def __call__(
        self,
        parameters: Sequence[np.ndarray],
        bounds: Bounds,
        starts: np.ndarray,
        stop: np.ndarray,
        held: int = 0,
    ) -> np.ndarray:
        """The states of the equilibria reached, or NaN; then how far rounding may have moved them.

        `starts` is (state, start, cell), and those that are NaN cost nothing. For the first `held`
        iterations the infected states stay put, and the others adapt to them.
        """
        n, tried = self._n, np.isfinite(starts).all(0)
        results = np.full((2 * n, *tried.shape), np.nan)
        if len(cells := np.nonzero(tried)[1]):
            shared = (*bounds[0], *bounds[1], *self._constants(parameters))
            columns = [*starts[:, tried], *at_cells(shared, cells)]
            inputs = pack(columns, len(cells), self._width)
            outputs = np.empty((2 * n, inputs.shape[1]))
            self._kernel(np.array([held], "int64"), stop, inputs, outputs)
            results[:, tried] = outputs[:, : len(cells)]
        return results


def iterate(
    plan: tuple, model: Any, held: Array, stop: Array, inputs: Array, results: Array
) -> None:
    infected, strains, layout = plan
    n, equations = len(infected), Equations(model, layout)
    x, low, high, error = (Block(n) for _ in range(4))
    rates, matrix = Block(2 * n), Block(n * n)
    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [x, low, high, equations.constants], first)
        for i in rows(n):
            x[i], error[i] = clip(x[i], low[i], high[i]), math.nan
        going, found = Variable((real(0) == 0.0) & ~stop.is_set()), Variable(real(0) > 0.0)
        tries, blocked = Variable(0), Variable(real(0))
        with loop() as go_on:
            go_on(going.value & (tries.value < _MAX_ITERATIONS))
            equations.evaluate("rhs", x, rates)
            equations.evaluate("jacobian", x, matrix)
            at_rest, size = Variable(going.value), Variable(real(0))
            for i in rows(n):
                rates[n + i] *= _ROUNDING
                at_rest.value &= (abs(rates[i]) <= rates[n + i]) & finite(rates[i])
                going.value &= finite(rates[i])
                size.value += abs(x[i])
            _deflate(strains, x, rates, matrix)
            for i in rows(n):
                # A state that is 0 and stays so is left out, so that it is exactly 0 in the end.
                absent = (x[i] == 0.0) & (rates[i] == 0.0)
                waits = (tries.value < held[0]) & (lookup(infected, i) == 1)
                _pin(i, absent | waits, rates, matrix)
            _solve(matrix, rates)
            found.value |= at_rest.value
            going.value &= ~at_rest.value
            pushes = Variable(real(0) > 0.0)
            for i in rows(n):
                error.update(i, at_rest.value, rates[n + i])
                reach = 10.0 * size.value + where(size.value == 0.0, math.inf, 0.0)
                new = x[i] - clip(rates[i], -reach, reach)
                new = where(abs(new) <= 1e-10 * abs(x[i]), 0.0, new)
                wall = clip(new, low[i], high[i])
                pushes.value |= wall != new
                x.update(i, going.value, where(wall == new, new, wall + 0.1 * (x[i] - wall)))
            blocked.value += where(pushes.value, 1.0, 0.0)
            going.value &= blocked.value < _MAX_BLOCKED
            tries.value += 1
        for i in rows(n):
            results.store(i, first, value=where(found.value, x[i], math.nan))
            results.store(n + i, first, value=error[i])


def _deflate(strains: Sequence[Sequence[int]], x: Block, rates: Block, matrix: Block) -> None:
    for strain in strains:
        size = Variable(real(0))
        for i in rows(strain):
            size.value += x[i]
        for i in rows(strain):
            per_head = where(size.value > 0.0, rates[i] / size.value, 0.0)
            for j in rows(strain):
                matrix[i * x.rows + j] -= per_head


def _pin(i: Any, mask: Lanes, rates: Block, matrix: Block) -> None:
    """Make this state's step 0."""
    n = rates.rows // 2
    for j in rows(n):
        matrix.update(i * n + j, mask, 0.0)
        matrix.update(j * n + i, mask, 0.0)
    matrix.update(i * (n + 1), mask, 1.0)
    rates.update(i, mask, 0.0)
    rates.update(n + i, mask, 0.0)


def _solve(matrix: Block, sides: Block) -> None:
    """Solve for the rates, which come first in `sides`, and for the worst signs of their errors.

    Pairwise pivoting (Sorensen, 1985) needs no row index, which would differ by lane. The signs are
    chosen as in LINPACK's estimate of the condition number.
    """
    n = sides.rows // 2
    for i in rows(n):
        largest = Variable(real(1e-300))
        for j in rows(n):
            largest.value = maximum(largest.value, abs(matrix[i * n + j]))
        scale = 1.0 / largest.value
        for j in rows(n):
            matrix[i * n + j] *= scale
        sides[i] *= scale
        sides[n + i] *= scale
    for k in rows(n):
        for i in between(k + 1, n):
            swap = abs(matrix[i * n + k]) > abs(matrix[k * (n + 1)])

            def pair(block: Block, a: Any, b: Any, swap: Lanes = swap) -> tuple[Lanes, Lanes]:
                return where(swap, block[b], block[a]), where(swap, block[a], block[b])

            pivot, below = pair(matrix, k * (n + 1), i * n + k)
            ratio = where(below == 0.0, 0.0, below / pivot)
            matrix[k * (n + 1)] = pivot
            for j in between(k + 1, n):
                upper, lower = pair(matrix, k * n + j, i * n + j)
                matrix[k * n + j], matrix[i * n + j] = upper, lower - ratio * upper
            upper, lower = pair(sides, k, i)
            sides[k], sides[i] = upper, lower - ratio * upper
            upper, lower = pair(sides, n + k, n + i)
            sides[n + k], sides[n + i] = upper, lower + abs(ratio) * upper
    for from_end in rows(n):
        i = n - 1 - from_end
        step, error = Variable(sides[i]), Variable(real(0))
        for j in between(i + 1, n):
            step.value -= matrix[i * n + j] * sides[j]
            error.value -= matrix[i * n + j] * sides[n + j]
        error.value += where(error.value < 0.0, -sides[n + i], sides[n + i])
        pivot = matrix[i * (n + 1)]
        reciprocal = 1.0 / where(pivot == 0.0, 1e-16, pivot)
        sides[i], sides[n + i] = step.value * reciprocal, error.value * reciprocal
