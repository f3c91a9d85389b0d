"""Where the loops of a large model keep the values that they pass on, and its matrix products."""

from collections.abc import Iterator, Sequence
from typing import Any

from sweep._kernel.flow import rows, span
from sweep._kernel.lanes import real
from sweep._kernel.memory import Block, lookup
from sweep._kernel.trace import current

# Rows of a matrix that are summed together. Each term is then loaded once for all of them, and
# no sum waits for its own last addition.
BAND = 8


class Workspace:
    def __init__(self, block: Block) -> None:
        self._block = block

    def __getitem__(self, row: Any) -> Any:
        return self._block[row]

    def __setitem__(self, row: Any, value: Any) -> None:
        self._block[row] = value

    def turns(self, count: int) -> Iterator[Any]:
        return rows(count)

    def shared(self, value: Any) -> Any:
        """A value that every turn of a loop may read."""
        return value

    def product(self, first: int, weights: Sequence[float], columns: Sequence[int]) -> None:
        """Fill rows from `first` on. The weights are by band, by column, and by row in the band."""
        block, sums, count = self._block, Block(BAND, scratch=True), len(columns)
        for band in span(0, len(weights) // (BAND * count)):
            sums.assign([0.0] * BAND)
            for j in span(0, count):
                term, at = block[lookup(columns, j)], (band * count + j) * BAND
                for k in range(BAND):
                    sums[k] += term * lookup(weights, at + k, current().real)
            for k in range(BAND):
                block[band * BAND + (first + k)] = sums[k]

    def sparse_product(
        self, first: int, weights: Sequence[float], columns: Sequence[int], starts: Sequence[int]
    ) -> None:
        """The same for sums that each have their own terms, which begin at `starts`."""
        block, result = self._block, Block(1, scratch=True)
        for i in span(0, len(starts) - 1):
            result[0] = real(0)
            for k in span(lookup(starts, i), lookup(starts, i + 1)):
                result[0] += block[lookup(columns, k)] * lookup(weights, k, current().real)
            block[i + first] = result[0]
