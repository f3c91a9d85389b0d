"""Shapes of chunks: near-cubes, so that a slice along any dimension touches few of them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

CHUNK_BYTES = 2**18
BAND_BYTES = 2**24


def even_chunks(shape: Sequence[int], most: int) -> tuple[int, ...]:
    """A box of at most `most` elements, as near a cube as `shape` allows, that tiles it evenly."""
    sides = [1] * len(shape)
    for placed, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        room = most // math.prod(sides)
        side = max(1, min(room, int(room ** (1 / (len(shape) - placed)) + 1e-9)))
        sides[axis] = -(-shape[axis] // -(-shape[axis] // side))
    return tuple(sides)


class Band(NamedTuple):
    """Whole chunks that are also one run of elements in row-major order."""

    place: tuple[slice, ...]
    shape: tuple[int, ...]
    start: int


class Tiling:
    """How a variable is chunked in a file, and written in one pass with bounded memory."""

    def __init__(self, shape: tuple[int, ...], itemsize: int) -> None:
        self.shape = shape
        room, band = BAND_BYTES // itemsize, list[int]()
        for length in reversed(shape):
            band.insert(0, even_chunks([length], max(1, room))[0])
            room //= length
        self.chunks = even_chunks(band, CHUNK_BYTES // itemsize)
        self._band = tuple(
            side if side == length else side - side % chunk
            for side, length, chunk in zip(band, shape, self.chunks, strict=True)
        )
        # HDF5 stores the chunks at the edges whole, and about 50 bytes of index for each.
        count = math.prod(-(-n // side) for n, side in zip(shape, self.chunks, strict=True))
        self.stored_bytes = count * (math.prod(self.chunks) * itemsize + 64)

    def bands(self) -> Iterator[Band]:
        counts = [-(-length // side) for length, side in zip(self.shape, self._band, strict=True)]
        start = 0
        for number in np.ndindex(*counts):
            index = tuple(
                slice(i * side, min((i + 1) * side, length))
                for i, side, length in zip(number, self._band, self.shape, strict=True)
            )
            shape = tuple(part.stop - part.start for part in index)
            yield Band(index, shape, start)
            start += math.prod(shape)
