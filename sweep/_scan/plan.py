"""Cuts the cells that remain into chunks, sized by how fast the last ones ran."""

import threading
from collections import deque
from collections.abc import Iterable

TILE = 64  # kernels pad a chunk to a multiple of this
FIRST_SECONDS = 0.02  # short, because the job's guess may be far too low
CHUNK_SECONDS = 0.5  # what a crash may cost each thread
LEAST_SECONDS = 0.004  # below this, better balance gains less than one more chunk costs
CHUNK_BYTES = 2**23

Span = tuple[int, int]  # the cells from a start up to a stop


class Plan:
    """Hands out spans to any number of threads.

    Chunks shrink towards the end by factoring (Hummel, Schonberg and Flynn, 1992): each round
    shares half of what remains between the workers, so that they finish together.
    """

    def __init__(
        self, spans: Iterable[Span], seconds_per_cell: float, cell_bytes: int, size: int | None
    ) -> None:
        self._spans = deque(spans)
        self.remaining = sum(stop - start for start, stop in self._spans)
        self._fixed_size = size
        self._most = cells_that_fit(CHUNK_BYTES, cell_bytes)
        self._pace = max(seconds_per_cell, 1e-10)
        self._timely = FIRST_SECONDS / self._pace
        self._share = self._turns = 0
        self._lock = threading.Lock()

    def useful_workers(self, offered: int) -> int:
        """How many of these workers would get a chunk."""
        return max(1, min(offered, -(-self.remaining // (self._fixed_size or TILE))))

    def take(self, workers: int) -> Span | None:
        """The next span, or None when all have been handed out."""
        with self._lock:
            if not self._spans:
                return None
            start, stop = self._spans.popleft()
            end = min(stop, start + (self._fixed_size or self._size(workers)))
            if end < stop:
                self._spans.appendleft((end, stop))
            self.remaining -= end - start
            return start, end

    def record(self, span: Span, seconds: float) -> None:
        """Learn from a finished chunk."""
        count = span[1] - span[0]
        with self._lock:
            self._pace = max(seconds / count, 1e-10)
            # Grow by steps: the next cells may be much slower than these.
            self._timely = min(CHUNK_SECONDS / self._pace, max(self._timely, 4 * count))

    def _size(self, workers: int) -> int:
        if self._turns == 0:
            self._turns = workers
            self._share = -(-self.remaining // workers)
            if workers > 1 and self._share * self._pace > 2 * LEAST_SECONDS:
                self._share //= 2
        self._turns -= 1
        tiles = -(-int(min(self._share, self._timely)) // TILE)
        return min(self._most, TILE * max(1, tiles))


def cells_that_fit(limit: int, cell_bytes: int) -> int:
    """The most cells within `limit` bytes: whole tiles if there is room for one, and at least 1."""
    count = limit // max(cell_bytes, 1)
    return count - count % TILE or max(count, 1)
