"""A scan whose result is held in memory."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sweep._job import Chunk, Job
from sweep._scan.capacity import check_memory
from sweep._scan.layout import Layout
from sweep._scan.options import Options
from sweep._scan.plan import Span
from sweep._scan.runner import open_runner
from sweep._scan.tally import Tally, count, status_meanings
from sweep._scan.work import Compute


def scan_to_memory(
    job: Job, layout: Layout, options: Options, preflight: Callable[[], None]
) -> xr.Dataset:
    size = layout.grid.size
    check_memory(
        size * layout.cell_bytes,
        f"The result of {size:,} cells",
        "Write it to a file with out (-o), or keep fewer cells, statistics or times.",
    )
    columns = {
        v.name: np.empty((size, *layout.cell_shapes[v.name]), v.dtype) for v in job.variables
    }
    tally, meanings = Tally(), status_meanings(job.variables)

    def deliver(span: Span, chunk: Chunk) -> None:
        for name, column in columns.items():
            column[span[0] : span[1]] = chunk.arrays[name]
        tally.add(count(chunk, meanings))

    with open_runner(job, layout, options) as runner:
        preflight()
        runner.run(Compute(job, layout), [(0, size)], lambda x: layout.grid.boxes(*x), deliver)
    tally.warn(size)
    return layout.dataset({v.name: columns[v.name].reshape(layout.shape(v)) for v in job.variables})
