"""Linear systems in lanes. A matrix is a Block that holds one row after another.

There is no pivoting, which would differ by lane. The matrices here are shift·I - J, whose
pivots are positive for a short enough step, so the caller shortens the step if one is not.
"""

from collections.abc import Iterator
from typing import Any

from sweep._kernel.flow import rows, span
from sweep._kernel.lanes import Lanes, minimum, real
from sweep._kernel.memory import Block, Variable


def between(start: Any, stop: Any) -> Iterator[Any]:
    """`range`, unrolled if it is short and known at compile time."""
    known = isinstance(start, int) and isinstance(stop, int)
    return rows(range(start, stop)) if known else span(start, stop)


def factor_shifted(matrix: Block, n: int, shift: Lanes) -> Lanes:
    """Replace J by the LU factors of shift·I - J, and return the least pivot.

    The diagonal holds the pivots' reciprocals.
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
