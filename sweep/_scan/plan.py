"""Cuts the cells that remain into chunks, sized by how fast the last ones ran."""

import threading
import time
from collections import deque
from collections.abc import Iterable

import numpy as np

TILE = 64  # kernels pad a chunk to a multiple of this
FIRST_SECONDS = 0.02  # short, because the job's guess may be far too low
CHUNK_SECONDS = 0.5  # what a crash may cost each thread
SAVING_SECONDS = 2.0  # a chunk that saves its own results, so that few tasks are needed
LEAST_SECONDS = 0.001  # below this, better balance gains less than one more chunk costs
CHUNK_BYTES = 2**23

Span = tuple[int, int]  # the cells from a start up to a stop


class Plan:
    """Hands out spans to any number of threads.

    Chunks shrink towards the end: each is a part of its worker's share of all the work that is
    left, also that under way, so that the workers finish together.
    """

    def __init__(
        self,
        spans: Iterable[Span],
        seconds_per_cell: float,
        cell_bytes: int,
        size: int | None,
        overhead: float = 0.0,
        edges: np.ndarray | None = None,
    ) -> None:
        """`overhead` is the seconds that a chunk takes however few its cells are.

        With `edges`, chunks end only there. Their work saves its results itself, a part at a time,
        so they may be of any size, and longer.
        """
        self._edges = edges
        self._least, self._longest = (
            max(LEAST_SECONDS, 3 * overhead),
            chunk_seconds(overhead),
        )
        self._spans = deque(spans)
        self.remaining = sum(stop - start for start, stop in self._spans)
        self._fixed_size = size
        self._most = cells_that_fit(
            int(CHUNK_BYTES * min(self._longest / CHUNK_SECONDS, 4)), cell_bytes
        )
        if edges is not None:
            self._most, self._longest = self.remaining, max(self._longest, SAVING_SECONDS)
        self._pace = max(seconds_per_cell, 1e-10)
        self._measured = False  # until then, the pace is a guess
        self._timely = max(FIRST_SECONDS, self._least) / self._pace
        self._under_way: dict[Span, float] = {}  # and since when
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
            if self._edges is not None:
                end = int(self._edges[np.searchsorted(self._edges, end)])
            if end < stop:
                self._spans.appendleft((end, stop))
            self.remaining -= end - start
            self._under_way[start, end] = time.perf_counter()
            return start, end

    def backlog(self) -> tuple[float, float]:
        """The seconds that the spans under way should take, and that the next one should.

        The latter is 0 while chunks are still growing to their full size.
        """
        with self._lock:
            cells = sum(stop - start for start, stop in self._under_way)
            upcoming = self._fixed_size or min(self._timely, self._most)
            grown = self._fixed_size or upcoming >= min(
                self._most, 0.7 * self._longest / self._pace
            )
            return cells * self._pace, upcoming * self._pace * bool(grown and self._measured)

    def lengthen(self, seconds: float) -> None:
        """Let chunks last this long, if they fit in memory."""
        self._longest = max(self._longest, seconds)

    def record(self, span: Span, seconds: float) -> None:
        """Learn from a finished chunk."""
        count = span[1] - span[0]
        with self._lock:
            del self._under_way[span]
            self._pace, self._measured = max(seconds / count, 1e-10), True
            # Grow by steps: the next cells may be much slower than these.
            self._timely = min(self._longest / self._pace, max(self._timely, 4 * count))

    def _size(self, workers: int) -> int:
        least, share = self._least / self._pace, self.remaining / workers
        if len(self._under_way) >= workers:  # this one will wait in a queue
            share = max(share / 2, 4 * least)
        elif workers > 1:
            now = time.perf_counter()
            for (start, stop), since in self._under_way.items():
                share += max(0, stop - start - (now - since) / self._pace) / workers
            if share > 4 * least:
                share *= 2 / 3
        if self._measured and self.remaining - share < least:
            share = self.remaining
        tiles = -(-int(min(share, self._timely)) // TILE)
        return min(self._most, TILE * max(1, tiles))


def chunk_seconds(overhead: float) -> float:
    return max(CHUNK_SECONDS, 12 * overhead)


def cells_that_fit(limit: int, cell_bytes: int) -> int:
    """The most cells within `limit` bytes: whole tiles if there is room for one, and at least 1."""
    count = limit // max(cell_bytes, 1)
    return count - count % TILE or max(count, 1)
