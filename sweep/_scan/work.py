"""What is done for a span of cells, on a thread or on a worker."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from sweep._job import Chunk, Job
from sweep._scan.boxes import Box, expand
from sweep._scan.layout import Layout


class Work(Protocol):
    """It is sent to workers, so it holds no axis. Each task brings its own `load`."""

    def prepare(self) -> None:
        """Thread-safe, and free after the first call."""

    def __call__(self, load: Any, stop: np.ndarray, /) -> Any:
        """The result is meaningless, and nothing is saved, if `stop[0]` got set."""


class Compute:
    """From boxes of cells to their Chunk."""

    def __init__(self, job: Job, layout: Layout) -> None:
        self._job, self._fixed, self._shapes = job, layout.grid.fixed, layout.cell_shapes

    def prepare(self) -> None:
        self._job.prepare()

    def __call__(self, boxes: Sequence[Box], stop: np.ndarray) -> Chunk:
        cells = expand(boxes, self._fixed, stop)
        chunk = self._job.compute(cells)
        for name, shape in self._shapes.items() if not stop[0] else ():
            if (found := chunk.arrays[name].shape) != (cells.count, *shape):
                raise RuntimeError(f"'{name}' has the shape {found} for {cells.count} cells.")
        return chunk
