"""A scan as dask arrays, which computes only the chunks that are asked for."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from sweep._errors import InputError
from sweep._job import Job
from sweep._scan.boxes import Box
from sweep._scan.layout import Layout
from sweep._scan.options import Options
from sweep._scan.plan import CHUNK_BYTES, CHUNK_SECONDS, LEAST_SECONDS, TILE, cells_that_fit
from sweep._scan.runner import active_client, is_local
from sweep._scan.tally import count, remedies, status_meanings
from sweep._scan.worker import Parcel, warn_once
from sweep._store.chunks import even_chunks

MOST_CHUNKS = 10**6  # dask does some work for every chunk, even for those not selected


def scan_lazily(
    job: Job, layout: Layout, options: Options, preflight: Callable[[], None]
) -> xr.Dataset:
    if not is_local(options.scheduler) and options.scheduler is not active_client():
        raise InputError(
            "A lazy result runs on the client that is active when it is computed. "
            "Leave scheduler out, and call .compute(scheduler=client) on the result."
        )
    import dask.array as da

    preflight()
    grid = layout.grid
    chunks = even_chunks(grid.shape, options.chunk_size or _chunk_size(job, layout, options))
    token = uuid.uuid4().hex
    cell_index = tuple(range(len(grid.shape)))
    arguments: list[Any] = []
    for name, values in grid.swept.items():
        sizes = tuple(map(min, chunks, values.shape))
        arguments += [da.from_array(values, sizes, name=f"{name}-{token}"), cell_index]
    results = da.blockwise(
        _ComputeBox(Parcel(job), tuple(grid.swept), grid.fixed, status_meanings(job.variables)),
        cell_index,
        *arguments,
        name=f"scan-{token}",
        adjust_chunks=dict(enumerate(da.core.normalize_chunks(chunks, grid.shape))),
        align_arrays=False,
        meta=np.empty((0,) * len(cell_index), object),
    )
    arrays = {}
    for variable in job.variables:
        own = dict(enumerate(layout.cell_shapes[variable.name], len(cell_index)))
        arrays[variable.name] = da.blockwise(
            _pick,
            (*cell_index, *own),
            results,
            cell_index,
            variable=variable.name,
            to=variable.dtype,
            new_axes=own,
            name=f"{variable.name}-of-scan-{token}",
            align_arrays=False,
            meta=np.empty((0,) * (len(cell_index) + len(own)), variable.dtype),
        )
    return layout.dataset(arrays)


def _chunk_size(job: Job, layout: Layout, options: Options) -> int:
    """Chunks cannot adapt once the graph is built, so they follow the job's guess."""
    size, pace = layout.grid.size, max(job.seconds_per_cell, 1e-10)
    shared = max(size / (8 * (options.threads or CPU_COUNT)), LEAST_SECONDS / pace)
    cells = max(min(CHUNK_SECONDS / pace, shared), size / MOST_CHUNKS, TILE)
    return min(math.ceil(cells), cells_that_fit(8 * CHUNK_BYTES, layout.cell_bytes))


class _ComputeBox:
    """The task of one chunk: from its slices of the axes to all its variables."""

    def __init__(
        self, parcel: Parcel, swept: Sequence[str], fixed: Mapping[str, float], meanings: list[str]
    ) -> None:
        self.parcel, self.swept, self.fixed, self.meanings = parcel, swept, fixed, meanings
        self.token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, *slices: np.ndarray) -> dict[str, np.ndarray]:
        shape = np.broadcast_shapes(*(values.shape for values in slices))
        box = Box(shape, dict(zip(self.swept, slices, strict=True)))
        chunk, _ = self.parcel.compute([box], self.fixed)
        # No task sees the whole scan, so each kind of trouble is reported once, without a count.
        counts = count(chunk, self.meanings)
        for flag in counts["flags"]:
            warn_once(self.token, f"Some cells flagged: {flag}. {remedies([flag])}")
        for text in counts["notes"]:
            warn_once(self.token, f"In some cells: {text}")
        return {name: a.reshape(shape + a.shape[1:]) for name, a in chunk.arrays.items()}


def _pick(arrays: Mapping[str, np.ndarray], variable: str, to: str) -> np.ndarray:
    return np.array(arrays[variable], to)  # a copy, which frees the chunk's other variables
