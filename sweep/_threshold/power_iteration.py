"""R0 of a large model, without forming F V⁻¹: one generation is a sparse solve and the model's own
loops for its new infections.

For a matrix K with no negative entry and a vector x with none, the least and the greatest of
(Kx)/x enclose the spectral radius (Collatz, 1942; Wielandt, 1950). Generations are followed until
these meet. Where they will not, the matrix is formed after all.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import Equations, layout_of, pack, unpack
from sweep._kernel.flow import loop, rows, span, when
from sweep._kernel.lanes import Lanes, finite, maximum, minimum, real, where
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.source import write_source
from sweep._kernel.sparse import Matrix, stored_entries
from sweep._kernel.trace import current
from sweep._model.calculus import gradients
from sweep._model.expression import Evaluator, Expr, number, postorder, state, substitute
from sweep._model.system import System
from sweep._numerics.tolerances import threshold as tol
from sweep._threshold.next_generation import spectral_radius, sum_of_sizes, unless_endless

# The share of a generation that is kept in the next. Without it, hosts and vectors would alternate.
_KEPT = 0.25
_LEAST_SHARE = 1e-200


class PowerIteration:
    """`infections` are F times the infected, which are the states after the system's own.

    `transitions` are the rows of -V. Both read the states in `used`. `usual` has the parameters and
    states of one cell, whose shares of new infections every other cell starts from.
    """

    def __init__(
        self,
        system: System,
        infections: Sequence[Expr],
        transitions: Sequence[Mapping[int, Expr]],
        used: Sequence[int],
        usual: tuple[list[np.ndarray], list[Any]],
    ) -> None:
        n, m = len(system.states), len(transitions)
        renumbered = {state(i): state(k) for k, i in enumerate([*used, *range(n, n + m)])}
        entries, pattern = stored_entries(transitions)
        factors = _factors(infections, [state(n + k) for k in range(m)])
        functions = {"infections": infections, "transitions": entries, "factors": factors}
        functions = {name: substitute(roots, renumbered) for name, roots in functions.items()}
        source = write_source(system, functions, used)
        plan = len(used), m, len(infections), len(factors), pattern, layout_of(source)
        self._used, self._constants = used, Evaluator(source.constants)
        self._width = lanes_per_vector("float64")
        arguments = [("float64", 2), ("float64", 1), ("float64", 2)]
        self._kernel = compile_kernel(generations, plan, source.text, arguments, self._width)
        self._start = np.ones(len(infections))
        shares = self._run(*usual, 1 + len(infections))[1:, 0]
        if (shares > 0).all():
            self._start = shares.copy()

    def _run(self, parameters: list[np.ndarray], states: list[Any], height: int) -> np.ndarray:
        columns = [*(states[i] for i in self._used), *self._constants(parameters)]
        count = max(map(np.size, columns), default=1)
        inputs = pack(columns, count, self._width)
        results = np.empty((height, inputs.shape[1]))
        self._kernel(inputs, self._start, results)
        return results[:, :count]

    def __call__(self, parameters: list[np.ndarray], states: list[Any]) -> np.ndarray:
        return self._run(parameters, states, 1)[0]


def _factors(infections: Sequence[Expr], infected: Sequence[Expr]) -> list[Expr]:
    """Expressions such that F has no negative entry if none of them is negative."""
    sums = [x for x in postorder(infections) if x.op == "sum" and x.states >> infected[0].value]
    columns = dict.fromkeys(arg for x in sums for arg in x.args)
    slopes = gradients([*infections, *columns], [*infected, *sums])
    least = number(min((min(x.value) for x in sums), default=0.0))
    return list(dict.fromkeys([least, *(x for row in slopes for x in row.values())]))


def generations(plan: tuple, model: Any, inputs: Array, start: Array, results: Array) -> None:
    """The results are R0 and, if there is room, the shares of the last generation."""
    used, m, r, count, pattern, layout = plan
    equations, y, losses = Equations(model, layout), Block(used + m), Matrix(m, pattern)
    factors, shares = Block(count), Block(r)

    def offspring(parents: Any, children: Block) -> None:
        for k in rows(range(r, m)):
            y[used + k] = 0.0
        for k in rows(r):
            y[used + k] = parents(k)
        losses.solve(y.part(used, m))
        equations.evaluate("infections", y, children)

    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [y.part(0, used), equations.constants], first)
        equations.evaluate("transitions", y, losses.block)
        equations.evaluate("factors", y, factors)
        slack, least = tol.NEGATIVE_INFECTIONS * sum_of_sizes(losses.block), Variable(real(0))
        for i in rows(count):
            least.value = minimum(least.value, factors[i])
        pivot = losses.factor_shifted(real(tol.LEAK))
        for i in rows(r):
            shares[i] = start[i]
        radius = Variable(_iterate(offspring, shares, (least.value >= -slack) & (pivot > 0.0)))
        with when(left := ~finite(radius.value) & (pivot > 0.0)):
            radius.update(left, _by_matrix(offspring, r))
        results.store(0, first, value=unless_endless(radius.value, pivot))
        for i in span(1, results.shape[0]):
            results.store(i, first, value=shares[i - 1])


def _iterate(offspring: Any, x: Block, wanted: Lanes) -> Lanes:
    """The spectral radius, or NaN if its bounds did not meet."""
    children, ratios = Block(x.rows), Block(x.rows)
    radius, last = Variable(real(math.nan)), Variable(real(math.inf))
    going, count = Variable(wanted), Variable(0)
    with loop() as go_on:
        # So many generations cost about as much as the matrix.
        go_on(going.value & (count.value < 100 + 8 * x.rows))
        offspring(x.__getitem__, children)
        low, high = Variable(real(math.inf)), Variable(real(0))
        for i in rows(x.rows):
            ratios[i] = children[i] / x[i]
            low.value, high.value = minimum(low.value, ratios[i]), maximum(high.value, ratios[i])
        born, top = sum_of_sizes(children), high.value * (1 - tol.BOUNDS_MEET)
        steady = abs(high.value - last.value) <= 0.1 * tol.BOUNDS_MEET * high.value
        # A group or a strain that falls behind the others gives no bound, so it is left out.
        with when(steady := steady & going.value & (low.value < top)):
            leading, bound = Block(x.rows), Variable(real(math.inf))
            offspring(lambda i: where(ratios[i] >= top, x[i], 0.0), leading)
            for i in rows(x.rows):
                bound.update(ratios[i] >= top, minimum(bound.value, leading[i] / x[i]))
            low.update(steady, bound.value)
        radius.update(going.value & (low.value >= top) & finite(born), high.value)
        going.value &= (low.value < top) & finite(born)
        go_on(going.value)
        scale = sum_of_sizes(x) / born * (1 - _KEPT)
        for i in rows(x.rows):
            x.update(i, going.value, maximum(children[i] * scale + _KEPT * x[i], _LEAST_SHARE))
        last.value, count.value = high.value, count.value + 1
    return radius.value


def _by_matrix(offspring: Any, r: int) -> Lanes:
    """NaN if it has a negative entry, whose sign a spectral radius would hide."""
    matrix, column, least = Block(r * r), Block(r), Variable(real(0))
    for j in span(0, r):
        offspring(lambda i, j=j: where(j == i, real(1), 0.0), column)
        for i in rows(r):
            matrix[j * r + i] = column[i]
            least.value = minimum(least.value, column[i])
    negative = least.value < -tol.NEGATIVE_INFECTIONS * sum_of_sizes(matrix)
    return where(negative, math.nan, spectral_radius(matrix, r))
