"""The kernel for the spectral radius of F V⁻¹."""

import math
from typing import Any

from sweep._kernel.elementary import exp, log
from sweep._kernel.equations import Equations, unpack
from sweep._kernel.flow import loop, rows, span
from sweep._kernel.lanes import Lanes, minimum, real, where
from sweep._kernel.linear import factor_shifted, solve
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.trace import current

_MAX_SQUARINGS = 56
# Added to each exit rate, so that a state that nobody leaves counts only if it matters.
_LEAK = 1e-60


def next_generation(plan: tuple, model: Any, inputs: Array, results: Array) -> None:
    """Of the m infected states the first r receive new infections, so r rows of F are enough.

    The model has `transmissions`, those rows of F, and `transitions`, which is -V.
    """
    states, m, r, layout = plan
    equations = Equations(model, layout)
    y, transmissions, factors = Block(states), Block(r * m), Block(m * m)
    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [y, equations.constants], first)
        equations.evaluate("transmissions", y, transmissions)
        equations.evaluate("transitions", y, factors)
        # A spectral radius would hide the sign of a contact rate that is swept below 0.
        slack, least = 1e-13 * _sum_of_sizes(factors), Variable(real(0))
        for i in rows(transmissions.rows):
            least.value = minimum(least.value, transmissions[i])
        radius = offspring_radius(transmissions, factors, m, r)
        results.store(0, first, value=where(least.value < -slack, math.nan, radius))


def offspring_radius(
    transmissions: Block, factors: Block, m: int, r: int, shift: Any = 0.0
) -> Lanes:
    """The spectral radius of F V⁻¹ + shift, from r rows of F and from -V, which it overwrites."""
    time_spent, matrix = Block(m), Block(r * r)
    least_pivot = factor_shifted(factors, m, real(_LEAK))
    for j in rows(r):
        for k in rows(m):
            time_spent[k] = where(k == j, 1.0, 0.0)
        solve(factors, time_spent)
        for i in rows(r):
            offspring = Variable(real(0))
            for k in rows(m):
                offspring.value += transmissions[i * m + k] * time_spent[k]
            matrix[i * r + j] = offspring.value
        matrix[j * (r + 1)] += shift
    radius = abs(matrix[0]) if r == 1 else _spectral_radius(matrix, r)
    # With a negative pivot V is no M-matrix.
    endless = (least_pivot == 0.0) | (radius > 1e-20 / _LEAK)
    return where(endless, math.inf, where(least_pivot < 0.0, math.nan, radius))


def _sum_of_sizes(block: Block) -> Lanes:
    total = Variable(real(0))
    for i in rows(block.rows):
        total.value += abs(block[i])
    return total.value


def _spectral_radius(matrix: Block, n: int) -> Lanes:
    """Gelfand's formula, by repeated squaring. It needs no gap between the eigenvalues."""
    square = Block(n * n)
    norm = _sum_of_sizes(matrix)
    for i in rows(n * n):
        matrix[i] *= 1.0 / norm
    logarithm, weight = Variable(real(0)), Variable(0.5)
    last_size = Variable(real(0))
    going = Variable((norm > 0.0) & (norm < math.inf))
    with loop() as go_on:
        go_on(going.value & (weight.value > 0.5**_MAX_SQUARINGS))
        size = Variable(real(0))
        for i in rows(n):
            for j in rows(n):
                entry = Variable(real(0))
                for k in rows(n):
                    entry.value += matrix[i * n + k] * matrix[k * n + j]
                square[i * n + j] = entry.value
            for j in rows(n):
                size.value += abs(square[i * n + j])
        change, scale = Variable(real(0)), 1.0 / size.value
        for i in rows(n * n):
            change.value += abs(square[i] * scale - matrix[i])
            matrix[i] = square[i] * scale
        # Once squaring changes nothing, the terms still to come add up to this one again.
        settled = ~(change.value + abs(last_size.value * scale - 1.0) > 1e-13)
        last_size.value = size.value
        term = log(size.value) * weight.value * where(settled, 2.0, 1.0)
        logarithm.update(going.value, logarithm.value + term)
        going.value &= ~settled
        weight.value *= 0.5
    return norm * exp(logarithm.value)
