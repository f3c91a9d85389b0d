"""Sparse linear systems in lanes. All lanes share one pattern, so its tables cost no vector work.

Most states of a large model meet only a few others. Eliminated first, they leave a dense core no
larger than the contact matrix.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sweep._kernel import linear
from sweep._kernel.flow import span
from sweep._kernel.lanes import Lanes, minimum, real
from sweep._kernel.memory import Block, Variable, lookup
from sweep._model.expression import ZERO, Expr, bit_set, members

# Up to this many rows, or from this share of entries, tables do not pay.
SMALL_MATRIX, _DENSE = 8, 0.7


class Pattern(NamedTuple):
    """The entries of the LU factors. It goes in a plan as a plain tuple."""

    order: tuple[int, ...]  # in which the rows are eliminated and stored
    starts: tuple[int, ...]  # of each such row among the entries
    diagonals: tuple[int, ...]  # likewise
    columns: tuple[int, ...]  # of each entry


def stored_entries(rows: Sequence[Mapping[int, Expr]]) -> tuple[list[Expr], tuple]:
    """A square matrix as a Matrix holds it, and its Pattern. That is empty if it is held whole."""
    n = len(rows)
    if n > SMALL_MATRIX:
        order, filled = _eliminate([bit_set(row) | 1 << i for i, row in enumerate(rows)])
        if sum(x.bit_count() for x in filled) < _DENSE * n * n:
            rank = {i: k for k, i in enumerate(order)}
            entries, starts, diagonals, columns = [], [0], [], list[int]()
            for i in order:
                own = sorted(members(filled[i]), key=rank.__getitem__)
                diagonals.append(len(columns) + own.index(i))
                entries += [rows[i].get(j, ZERO) for j in own]
                columns += own
                starts.append(len(columns))
            return entries, tuple(map(tuple, (order, starts, diagonals, columns)))
    return [row.get(j, ZERO) for row in rows for j in range(n)], ()


def _eliminate(rows: list[int]) -> tuple[list[int], list[int]]:
    """An order that fills in few zeros (Markowitz, 1957), and each row's bit set once it has."""
    n, order = len(rows), []
    columns, left = [0] * n, (1 << n) - 1
    for i, row in enumerate(rows):
        for j in members(row):
            columns[j] |= 1 << i

    def fill(i: int) -> int:
        return ((rows[i] & left).bit_count() - 1) * ((columns[i] & left).bit_count() - 1)

    costs = {i: fill(i) for i in range(n)}
    while costs:
        order.append(k := min(costs, key=costs.__getitem__))
        del costs[k]
        left ^= 1 << k
        below, beside = members(columns[k] & left), members(rows[k] & left)
        for i in below:
            rows[i] |= rows[k] & left
        for j in beside:
            columns[j] |= columns[k] & left
        costs.update((i, fill(i)) for i in {*below, *beside})
    return order, rows


class Matrix:
    """`block` holds its `size` stored entries, and then any `more` rows."""

    def __init__(self, n: int, pattern: tuple, more: int = 0) -> None:
        self._n, self._pattern = n, Pattern(*pattern) if pattern else None
        self.size = len(self._pattern.columns) if self._pattern else n * n
        self.block = Block(self.size + more)

    def factor_shifted(self, shift: Lanes) -> Lanes:
        """As that of linear.py."""
        if not self._pattern:
            return linear.factor_shifted(self.block, self._n, shift)
        (order, starts, diagonals, columns), entries = self._pattern, self.block
        rank = sorted(range(self._n), key=order.__getitem__)
        row, least = Block(self._n, scratch=True), Variable(real(float("inf")))
        for i in span(0, self._n):
            first, diagonal, stop = lookup(starts, i), lookup(diagonals, i), lookup(starts, i + 1)
            for p in span(first, stop):
                row[lookup(columns, p)] = -entries[p]
            row[lookup(order, i)] += shift
            for p in span(first, diagonal):
                k = lookup(rank, j := lookup(columns, p))
                row[j] = ratio = row[j] * entries[lookup(diagonals, k)]
                for q in span(lookup(diagonals, k) + 1, lookup(starts, k + 1)):
                    row[lookup(columns, q)] -= ratio * entries[q]
            for p in span(first, stop):
                entries[p] = row[lookup(columns, p)]
            least.value = minimum(entries[diagonal], least.value)
            entries[diagonal] = 1.0 / entries[diagonal]
        return least.value

    def solve(self, x: Block) -> None:
        """Replace the right-hand side x by the solution."""
        if not self._pattern:
            return linear.solve(self.block, x)
        order, starts, diagonals, columns = self._pattern

        def reduced(i: Any, first: Any, stop: Any) -> Lanes:
            value = Variable(x[lookup(order, i)])
            for p in span(first, stop):
                value.value -= self.block[p] * x[lookup(columns, p)]
            return value.value

        for i in span(0, self._n):
            x[lookup(order, i)] = reduced(i, lookup(starts, i), lookup(diagonals, i))
        for i in span(self._n - 1, -1, -1):
            diagonal = lookup(diagonals, i)
            value = reduced(i, diagonal + 1, lookup(starts, i + 1))
            x[lookup(order, i)] = value * self.block[diagonal]
        return None
