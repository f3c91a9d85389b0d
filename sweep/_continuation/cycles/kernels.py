"""The linear algebra of collocation. Sizes are read at run time, so all models share the kernels.

With n coordinates and N intervals, a `map` says how the end of an interval moves: it has n rows, a
column for each coordinate at its start, and then further columns for the scalars and the residual.
Moves are measured in `units`.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from sweep._continuation.cycles.gauss import AT_END, DEGREE, SLOPES, WIDTH
from sweep._kernel.cache import compile_kernel
from sweep._kernel.elementary import exp, log
from sweep._kernel.flow import span, when
from sweep._kernel.lanes import Lanes, dot, lane_numbers, lanes, minimum, real, sqrt, where
from sweep._kernel.memory import Array, Variable

_PIVOT_RATIO = 4.0  # rows are swapped only for a pivot this much larger, which keeps sparsity
_LARGEST_EXPONENT = 600.0


@cache
def kernel(driver: Callable[..., None]) -> Callable[..., None]:
    return compile_kernel(driver, (), "", _ARGUMENTS[driver], WIDTH)


def _vectors(stop: Any, start: Any = 0) -> Iterator[Lanes]:
    """The first columns of the vectors that cover a row from `start` on."""
    return span(lanes(start) / WIDTH * WIDTH, stop, WIDTH)


def condense(plan: Any, model: Any, *arrays: Array) -> None:
    """Solve each interval's linearised equations for its Gauss points, an interval to a lane.

    `pattern` lists the Jacobian's entries: their row, their column, and their row in `table`. That
    begins with the rates, and their derivatives by the further scalars.
    """
    pattern, table, values, lengths, units, work, stages, maps = arrays
    n, columns = maps.shape[:2]
    size = n * DEGREE
    for first in span(0, lengths.shape[0], WIDTH):
        h = lengths.load(first)
        _assemble(pattern, table, units, work, h, first)
        with when(columns > n):
            _right_sides(table, values, units, work, h, first)
        _triangularise(work)
        _solve_triangle(work)
        for i in span(0, n):
            for c in span(0, columns):
                moves = [work.load(i * DEGREE + j, size + c, 0) for j in range(DEGREE)]
                for j, move in enumerate(moves):
                    stages.store(i * DEGREE + j, c, first, value=move)
                start = where(c == i, 1.0, 0.0).spread()
                maps.store(i, c, first, value=dot(AT_END, [start, *moves]))
            with when(columns > n):
                rise = dot(AT_END[1:], _rises(values, i, first)) / units[i]
                maps.store(i, columns - 1, first, value=maps.load(i, columns - 1, first) + rise)


def _rises(values: Array, i: Lanes, first: Lanes) -> list[Lanes]:
    start = values.load(i, 0, first)
    return [values.load(i, 1 + j, first) - start for j in range(DEGREE)]


def _assemble(
    pattern: Array, table: Array, units: Array, work: Array, h: Lanes, first: Lanes
) -> None:
    size = work.shape[0]
    for row in span(0, size):
        for c in span(0, work.shape[1]):
            work.store(row, c, 0, value=0.0)
    for i in span(0, units.shape[0]):
        for j in range(DEGREE):
            work.store(i * DEGREE + j, size + i, 0, value=-SLOPES[j, 0])
            for k in range(DEGREE):
                work.store(i * DEGREE + j, i * DEGREE + k, 0, value=SLOPES[j, 1 + k])
    for entry in span(0, pattern.shape[0]):
        i, other, row = (pattern[entry, part] for part in range(3))
        factor = h * (units[other] / units[i])
        for node in span(0, DEGREE):
            at = i * DEGREE + node, other * DEGREE + node, 0
            work.store(*at, value=work.load(*at) - factor * table.load(row, 1 + node, first))


def _right_sides(
    table: Array, values: Array, units: Array, work: Array, h: Lanes, first: Lanes
) -> None:
    n, last = units.shape[0], work.shape[1] - 1
    own = work.shape[0] + n
    for i in span(0, n):
        for c in span(own, last):
            for node in span(0, DEGREE):
                rate = table.load((c - own) * n + i, 1 + node, first)
                work.store(i * DEGREE + node, c, 0, value=h * rate / units[i])
        rises = _rises(values, i, first)
        for j in range(DEGREE):
            residual = h * table.load(i, 1 + j, first) - dot(SLOPES[j, 1:], rises)
            work.store(i * DEGREE + j, last, 0, value=residual / units[i])


def _triangularise(work: Array) -> None:
    """Pairwise pivoting (Sorensen, 1985) needs no row index, which would differ by lane."""
    size, width = work.shape[:2]
    for k in span(0, size):
        for i in span(k + 1, size):
            with when(work.load(i, k, 0) != 0.0):
                swap = abs(work.load(i, k, 0)) > _PIVOT_RATIO * abs(work.load(k, k, 0))
                with when(swap):
                    for c in span(k, width):
                        upper, lower = work.load(k, c, 0), work.load(i, c, 0)
                        work.store(k, c, 0, value=where(swap, lower, upper))
                        work.store(i, c, 0, value=where(swap, upper, lower))
                _subtract(work, i, k, work.load(i, k, 0) / work.load(k, k, 0), k + 1)


def _subtract(work: Array, row: Lanes, other: Lanes, factor: Lanes, start: Lanes) -> None:
    for c in span(start, work.shape[1]):
        work.store(row, c, 0, value=work.load(row, c, 0) - factor * work.load(other, c, 0))


def _solve_triangle(work: Array) -> None:
    size, width = work.shape[:2]
    for k in span(size - 1, -1, -1):
        reciprocal = 1.0 / work.load(k, k, 0)
        for c in span(size, width):
            work.store(k, c, 0, value=work.load(k, c, 0) * reciprocal)
        for i in span(0, k):
            with when(work.load(i, k, 0) != 0.0):
                _subtract(work, i, k, work.load(i, k, 0), size)


def eliminate(plan: Any, model: Any, *arrays: Array) -> None:
    """Chain the maps by orthogonal elimination (Wright, 1992), however fast their product grows.

    Each of the `borders` is a weighted sum over the orbit. Its running total is carried as one more
    coordinate, which makes q. `work` starts as zeros, and has q rows for each point of the mesh.
    Their columns are that point, the next, the first, and then the maps' further columns. The last
    q rows end up relating the last point to the first. `sign` is that of the product of the pivots.
    """
    maps, borders, units, work, reflector, sign = arrays
    n, columns, count = maps.shape
    q = n + borders.shape[0]
    for i in span(0, q):
        work[i, i] = 1.0
    for i in span(0, n):
        work[i, 2 * q + i] = -1.0
    for k in span(0, count):
        new = (k + 1) * q
        for i in span(0, n):
            for c in span(0, columns):
                work[new + i, where(c < n, c, 2 * q + c)] = maps[i, c, k]
        for i in span(n, q):
            work[new + i, i] = 1.0
            for c in span(0, n):
                work[new + i, c] = borders[i - n, c * count + k] * units[c]
        for i in span(0, q):
            work[new + i, q + i] = -1.0
        for c in span(0, q):
            _reflect(work, reflector, k * q + c, new + q, c)
            sign[0] = where(work[k * q + c, c] < 0.0, -sign[0], sign[0])
        for i in span(new, new + q):
            for c in span(0, q):
                work[i, c] = work[i, q + c]
                work[i, q + c] = 0.0


def _reflect(work: Array, reflector: Array, top: Lanes, bottom: Lanes, c: Lanes) -> None:
    """A Householder reflection of these rows, which clears column c below the top one."""
    square = Variable(0.0)
    for i in span(top, bottom):
        reflector[i - top] = entry = work[i, c]
        square.value += entry * entry
    head, length = reflector[0], sqrt(square.value)
    pivot = where(head < 0.0, length, -length)
    reflector[0] = head - pivot
    weight = 1.0 / (square.value - head * pivot)
    for first in _vectors(work.shape[1], c):
        total = Variable(real(0))
        for i in span(top, bottom):
            total.value += work.load(i, first) * reflector[i - top]
        along = total.value * weight
        for i in span(top, bottom):
            work.store(i, first, value=work.load(i, first) - along * reflector[i - top])


def substitute_back(plan: Any, model: Any, *arrays: Array) -> None:
    """The moves of whole orbits, after `eliminate`. There are several, one to a lane.

    The last rows of `points` are given: the last point, the first, and the maps' further columns.
    Each row of `moves` gets the values at all nodes, by coordinate, node and interval.
    """
    work, stages, units, points, moves = arrays
    n, columns, count = units.shape[0], *stages.shape[1:]
    q = work.shape[0] / (count + 1)
    shared = (count + 1) * q
    for k in span(count - 1, -1, -1):
        for c in span(q - 1, -1, -1):
            row, total = k * q + c, Variable(real(0))
            for j in span(0, columns):
                total.value -= points.load(shared + j, 0) * work[row, 2 * q + j]
            for j in span(2 * q - 1, c, -1):
                total.value -= points.load(k * q + j, 0) * work[row, j]
            points.store(row, 0, value=total.value / work[row, c])
    stride = (DEGREE + 1) * count
    for lane in span(0, moves.shape[0]):
        for i in span(0, n):
            for k in span(0, count):
                moves[lane, i * stride + k] = points[k * q + i, lane] * units[i]
        for first in span(0, count, WIDTH):
            for i in span(0, n):
                totals = [Variable(real(0)) for _ in range(DEGREE)]
                for c in span(0, columns):
                    own = minimum(c, n - 1)
                    start = moves.load(lane, own * stride + first) * (1.0 / units[own])
                    cause = where(c < n, start, points[shared + c, lane])
                    for node, total in enumerate(totals):
                        total.value += stages.load(i * DEGREE + node, c, first) * cause
                for node, total in enumerate(totals, 1):
                    at = lane, i * stride + node * count + first
                    moves.store(*at, value=total.value * units[i])


def carry_basis(plan: Any, model: Any, *arrays: Array) -> None:
    """Carry an orthonormal basis of the coordinates `members` once round the orbit.

    If `flow` has rows, it is the first vector at each point. The product of the triangular factors
    is `product`, with each row times the exponential of its `growth`. Those start as I and 0.
    """
    maps, members, flow, bases, factor, product, growth = arrays
    d, count, width = members.shape[0], maps.shape[2], factor.shape[1]
    for k in span(0, count):
        for i in span(0, d):
            for first in _vectors(width):
                total = Variable(real(0))
                for j in span(0, d):
                    total.value += bases.load(k, j, first) * maps[members[i], members[j], k]
                bases.store(k + 1, i, first, value=total.value)
        for i in span(0, flow.shape[0]):
            bases[k + 1, i, 0] = flow[i, where(k + 1 < count, k + 1, 0)]
        for c in span(0, d):
            _orthogonalise(bases, k + 1, c, factor)
        for c in span(0, d):
            for j in span(c + 1, d):
                ratio = exp(minimum(growth[j] - growth[c], _LARGEST_EXPONENT).spread())
                weight = ratio * (factor[c, j] / factor[c, c])
                for first in _vectors(width, j):
                    row = product.load(c, first) + weight * product.load(j, first)
                    product.store(c, first, value=row)
        for c in span(0, d):
            growth[c] += log(factor[c, c].spread()).lane(0)


def _orthogonalise(bases: Array, k: Lanes, c: Lanes, factor: Array) -> None:
    """A stage of modified Gram–Schmidt: column c is normalised and taken out of those after it."""
    d, square = bases.shape[1], Variable(0.0)
    for i in span(0, d):
        square.value += bases[k, i, c] * bases[k, i, c]
    reciprocal = 1.0 / sqrt(square.value)
    # The vector that holds column c goes last, since the others read it as it was.
    for first in span(factor.shape[1] - WIDTH, c - WIDTH, -WIDTH):
        total = Variable(real(0))
        for i in span(0, d):
            total.value += bases.load(k, i, first) * bases[k, i, c]
        factor.store(c, first, value=(parts := total.value * reciprocal))
        column = lane_numbers() + first
        for i in span(0, d):
            old, own = bases.load(k, i, first), bases[k, i, c] * reciprocal
            new = where(column > c, old - parts * own, where(column == c, own, old))
            bases.store(k, i, first, value=new)


def _floats(*dimensions: int) -> list[tuple[str, int]]:
    return [("float64", x) for x in dimensions]


_ARGUMENTS = {
    condense: [("int64", 2), *_floats(3, 3, 1, 1, 3, 3, 3)],
    eliminate: _floats(3, 2, 1, 2, 1, 1),
    substitute_back: _floats(2, 3, 1, 2, 2),
    carry_basis: [*_floats(3), ("int64", 1), *_floats(2, 3, 2, 2, 1)],
}
