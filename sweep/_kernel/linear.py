"""Linear systems in lanes. A matrix is a Block that holds one row after another."""

from collections.abc import Iterator
from typing import Any

from sweep._kernel.flow import rows, span
from sweep._kernel.lanes import Lanes, maximum, minimum, real, where
from sweep._kernel.memory import Block, Variable


def between(start: Any, stop: Any) -> Iterator[Any]:
    """`range`, unrolled if it is short and known at compile time."""
    known = isinstance(start, int) and isinstance(stop, int)
    return rows(range(start, stop)) if known else span(start, stop)


def factor_shifted(matrix: Block, n: int, shift: Lanes) -> Lanes:
    """Replace J by the LU factors of shift·I - J, and return the least pivot.

    The diagonal holds the pivots' reciprocals. There is no pivoting: the pivots are positive for a
    short enough step, so the caller shortens the step if one is not.
    """
    for i in rows(n):
        for j in rows(n):
            matrix[i * n + j] = -matrix[i * n + j]
        matrix[i * (n + 1)] += shift
    least = Variable(real(float("inf")))
    for k in rows(n):
        pivot = matrix[k * (n + 1)]
        least.value = minimum(pivot, least.value)
        matrix[k * (n + 1)] = reciprocal = 1.0 / pivot
        for i in between(k + 1, n):
            matrix[i * n + k] = ratio = matrix[i * n + k] * reciprocal
            for j in between(k + 1, n):
                matrix[i * n + j] -= ratio * matrix[k * n + j]
    return least.value


def solve(factors: Block, x: Block) -> None:
    """Replace the right-hand side x by the solution."""
    n = x.rows
    for j in rows(n):
        known = x[j]
        for i in between(j + 1, n):
            x[i] -= factors[i * n + j] * known
    for from_end in rows(n):
        j = n - 1 - from_end
        x[j] = known = x[j] * factors[j * (n + 1)]
        for i in between(0, j):
            x[i] -= factors[i * n + j] * known


def solve_with_error(matrix: Block, sides: Block) -> None:
    """Solve for the first half of `sides`, and for the worst signs of its errors, the second half.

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
