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
    begins with the rates, and their derivatives by the further scalars. `signs` gets those of the
    determinants.
    """
    pattern, table, values, lengths, units, work, stages, maps, signs = arrays
    n, columns = maps.shape[:2]
    size = n * DEGREE
    for first in span(0, lengths.shape[0], WIDTH):
        h = lengths.load(first)
        _assemble(pattern, table, units, work, h, first)
        with when(columns > n):
            _right_sides(table, values, units, work, h, first)
        signs.store(first, value=_triangularise(work))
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


def _triangularise(work: Array) -> Lanes:
    """Pairwise pivoting (Sorensen, 1985) needs no row index, which would differ by lane.

    It returns the sign of the determinant.
    """
    (size, width), sign = work.shape[:2], Variable(real(1))
    for k in span(0, size):
        for i in span(k + 1, size):
            with when(work.load(i, k, 0) != 0.0):
                swap = abs(work.load(i, k, 0)) > _PIVOT_RATIO * abs(work.load(k, k, 0))
                with when(swap):
                    sign.update(swap, -sign.value)
                    for c in span(k, width):
                        upper, lower = work.load(k, c, 0), work.load(i, c, 0)
                        work.store(k, c, 0, value=where(swap, lower, upper))
                        work.store(i, c, 0, value=where(swap, upper, lower))
                _subtract(work, i, k, work.load(i, k, 0) / work.load(k, k, 0), k + 1)
        sign.update(work.load(k, k, 0) < 0.0, -sign.value)
    return sign.value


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


def solve_round(plan: Any, model: Any, *arrays: Array) -> None:
    """The moves of a whole orbit that close it, and that meet a condition for each scalar.

    Each of the `borders` is a weighted sum of the mesh's points and the scalars. The scalars in
    `held` do not move. The first of the `moves` is Newton's, which fails to close by `gap`. Each
    of the others raises one border by 1. `sign` is multiplied by that of the determinant.
    """
    maps, stages, borders, held, gap, units, work, closing, points, reflector, moves, sign = arrays
    _eliminate(maps, borders, units, work, reflector, sign)
    _close(borders, held, gap, work, closing, reflector, sign)
    _solve_ends(borders, gap, closing, points, work.shape[0])
    _substitute_back(work, stages, units, points, moves)


def _eliminate(
    maps: Array, borders: Array, units: Array, work: Array, reflector: Array, sign: Array
) -> None:
    """Chain the maps by orthogonal elimination (Wright, 1992), however fast their product grows.

    The running total of each border is carried as one more coordinate, which makes q. `work` starts
    as zeros, and has q rows for each point of the mesh. Their columns are that point, the next, the
    first, and the maps' further columns. The last q rows end up relating the last point to those.
    """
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
            _reflect(work, reflector, k * q + c, new + q, c, sign)
        for i in span(new, new + q):
            for c in span(0, q):
                work[i, c] = work[i, q + c]
                work[i, q + c] = 0.0


def _close(
    borders: Array,
    held: Array,
    gap: Array,
    work: Array,
    closing: Array,
    reflector: Array,
    sign: Array,
) -> None:
    """Triangularise the equations for the first point and the scalars, given that the last point
    is the first again. `closing` starts as zeros, and has the right sides after the matrix.
    """
    n, size = gap.shape[0], closing.shape[0]
    q, scalars = n + borders.shape[0], borders.shape[1] - size
    for i in span(0, q):
        row = work.shape[0] - q + i
        for c in span(0, size):
            closing[i, c] = work[row, 2 * q + c]
        closing[i, size] = -work[row, 2 * q + size]
        for c in span(0, n):
            closing[i, c] += work[row, c]
            closing[i, size] -= work[row, c] * gap[c]
        for j in span(0, q - n):
            closing[i, size + 1 + j] = -work[row, n + j]
            for c in span(n, size):
                closing[i, c] -= work[row, n + j] * borders[j, scalars + c]
    for i in span(0, held.shape[0]):
        closing[q + i, n + held[i]] = 1.0
    for c in span(0, size):
        _reflect(closing, reflector, c, size, c, sign)


def _solve_ends(borders: Array, gap: Array, closing: Array, points: Array, shared: Lanes) -> None:
    """Fill the last rows of `points`: the last point, then the first, the scalars and a 1.

    There is a move in each lane.
    """
    n, size = gap.shape[0], closing.shape[0]
    last, scalars = shared - n - borders.shape[0], borders.shape[1] - size
    newtons = where(lane_numbers() == 0, real(1), real(0))
    points.store(shared + size, 0, value=newtons)
    for i in span(size - 1, -1, -1):
        total = Variable(closing.load(i, size))
        for c in span(i + 1, size):
            total.value -= points.load(shared + c, 0) * closing[i, c]
        points.store(shared + i, 0, value=total.value / closing[i, i])
    for i in span(0, n):
        points.store(last + i, 0, value=points.load(shared + i, 0) + newtons * gap[i])
    for j in span(0, borders.shape[0]):
        total = Variable(where(lane_numbers() == j + 1, real(1), real(0)))
        for c in span(n, size):
            total.value -= points.load(shared + c, 0) * borders[j, scalars + c]
        points.store(last + n + j, 0, value=total.value)


def _reflect(
    work: Array, reflector: Array, top: Lanes, bottom: Lanes, c: Lanes, sign: Array
) -> None:
    """A Householder reflection of these rows, which clears column c below the top one."""
    square = Variable(0.0)
    for i in span(top, bottom):
        reflector[i - top] = entry = work[i, c]
        square.value += entry * entry
    head, length = reflector[0], sqrt(square.value)
    pivot = where(head < 0.0, length, -length)
    reflector[0], sign[0] = head - pivot, where(head < 0.0, sign[0], -sign[0])
    weight = 1.0 / (square.value - head * pivot)
    for first in _vectors(work.shape[1], c):
        total = Variable(real(0))
        for i in span(top, bottom):
            total.value += work.load(i, first) * reflector[i - top]
        along = total.value * weight
        for i in span(top, bottom):
            work.store(i, first, value=work.load(i, first) - along * reflector[i - top])


def _substitute_back(work: Array, stages: Array, units: Array, points: Array, moves: Array) -> None:
    """A row of `moves` begins with the values at all nodes, and ends with the scalars."""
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
        for c in span(n, columns - 1):
            moves[lane, moves.shape[1] - columns + 1 + c] = points[shared + c, lane]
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


def solve_tridiagonal(plan: Any, model: Any, diagonal: Array, beside: Array, sides: Array) -> None:
    """For a positive definite matrix, whose `diagonal` is lost. Each lane is a right side."""
    last = diagonal.shape[0] - 1
    for i in span(0, last):
        ratio = beside[i] / diagonal[i]
        diagonal[i + 1] -= ratio * beside[i]
        sides.store(i + 1, 0, value=sides.load(i + 1, 0) - sides.load(i, 0) * ratio)
    sides.store(last, 0, value=sides.load(last, 0) / diagonal[last])
    for i in span(last - 1, -1, -1):
        sides.store(i, 0, value=(sides.load(i, 0) - sides.load(i + 1, 0) * beside[i]) / diagonal[i])


def _floats(*dimensions: int) -> list[tuple[str, int]]:
    return [("float64", x) for x in dimensions]


_ARGUMENTS = {
    condense: [("int64", 2), *_floats(3, 3, 1, 1, 3, 3, 3, 1)],
    solve_round: [*_floats(3, 3, 2), ("int64", 1), *_floats(1, 1, 2, 2, 2, 1, 2, 1)],
    solve_tridiagonal: _floats(1, 1, 2),
    carry_basis: [*_floats(3), ("int64", 1), *_floats(2, 3, 2, 2, 1)],
}
