"""The kernel for the spectral radius of F V⁻¹."""

import math
from collections.abc import Sequence
from typing import Any

from sweep._kernel.elementary import exp, log
from sweep._kernel.equations import Equations, unpack
from sweep._kernel.flow import loop, rows, span
from sweep._kernel.lanes import Lanes, minimum, real, total, where
from sweep._kernel.linear import factor_shifted, solve
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.trace import current

_MAX_SQUARINGS, _COLUMNS = 56, 8
# Added to each exit rate, so that a state that nobody leaves counts only if it matters.
_LEAK = 1e-60


def next_generation(plan: tuple, model: Any, inputs: Array, results: Array) -> None:
    """The model has `transmissions`, the rows of F that are not 0, and `transitions`, of -V."""
    states, courses, layout = plan
    equations, (m, r) = Equations(model, layout), map(sum, zip(*courses, strict=True))
    y, transmissions = Block(states), Block(r * m)
    factors = Block(sum(size * size for size, _ in courses))
    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [y, equations.constants], first)
        equations.evaluate("transmissions", y, transmissions)
        equations.evaluate("transitions", y, factors)
        # A spectral radius would hide the sign of a contact rate that is swept below 0.
        slack, least = 1e-13 * _sum_of_sizes(factors), Variable(real(0))
        for i in rows(transmissions.rows):
            least.value = minimum(least.value, transmissions[i])
        radius = offspring_radius(transmissions, factors, courses)
        results.store(0, first, value=where(least.value < -slack, math.nan, radius))


def offspring_radius(
    transmissions: Block, factors: Block, courses: Sequence[tuple[int, int]], shift: Any = 0.0
) -> Lanes:
    """The spectral radius of F V⁻¹ + shift, from rows of F and from -V, which it overwrites.

    A course is a run of infected states that nobody leaves for another, such as one age group's.
    It is given as their count, and how many at its start receive new infections. `factors` has only
    the square of V for each course.
    """
    m, r = map(sum, zip(*courses, strict=True))
    matrix, least_pivot = Block(r * r), real(math.inf)
    entry = first = column = 0
    for size, receiving in courses:
        square, time_spent = factors.part(entry, size * size), Block(size)
        least_pivot = minimum(factor_shifted(square, size, real(_LEAK)), least_pivot)
        for j in rows(receiving):
            for k in rows(size):
                time_spent[k] = where(k == j, 1.0, 0.0)
            solve(square, time_spent)
            for i in rows(r):
                offspring = Variable(real(0))
                for k in rows(size):
                    offspring.value += transmissions[i * m + first + k] * time_spent[k]
                matrix[i * r + column + j] = offspring.value
            matrix[(column + j) * (r + 1)] += shift
        entry, first, column = entry + size * size, first + size, column + receiving
    radius = abs(matrix[0]) if r == 1 else _spectral_radius(matrix, r)
    # With a negative pivot V is no M-matrix.
    endless = (least_pivot == 0.0) | (radius > 1e-20 / _LEAK)
    return where(endless, math.inf, where(least_pivot < 0.0, math.nan, radius))


def _sum_of_sizes(block: Block) -> Lanes:
    size = Variable(real(0))
    for i in rows(block.rows):
        size.value += abs(block[i])
    return size.value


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
            # A few columns at once, so that their sums stay in registers and wait on no other.
            for columns in (range(j, min(j + _COLUMNS, n)) for j in range(0, n, _COLUMNS)):
                entries = [Variable(real(0)) for _ in columns]
                for k in rows(n):
                    for j, entry in zip(columns, entries, strict=True):
                        entry.value += matrix[i * n + k] * matrix[k * n + j]
                for j, entry in zip(columns, entries, strict=True):
                    square[i * n + j] = entry.value
                size.value += total(abs(entry.value) for entry in entries)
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
