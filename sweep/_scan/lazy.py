"""A scan as dask arrays, which computes only the chunks that are asked for."""

import math
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr

from sweep._errors import InputError
from sweep._internals.dask import CPU_COUNT, block_inputs
from sweep._job import Job
from sweep._scan.boxes import Box
from sweep._scan.layout import Layout
from sweep._scan.options import Options
from sweep._scan.plan import CHUNK_BYTES, LEAST_SECONDS, TILE, cells_that_fit, chunk_seconds
from sweep._scan.runner import active_client, is_local
from sweep._scan.tally import count, remedies, status_meanings
from sweep._scan.work import Compute
from sweep._scan.worker import Parcel, warn_once
from sweep._store.chunks import even_chunks

MOST_CHUNKS = 10**6  # computing them all makes a task for each


def scan_lazily(
    job: Job, layout: Layout, options: Options, preflight: Callable[[], None]
) -> xr.Dataset:
    if not is_local(options.scheduler) and options.scheduler is not active_client():
        raise InputError(
            "A lazy result runs on the client that is active when it is computed. "
            "Leave scheduler out, and call .compute(scheduler=client) on the result."
        )
    preflight()
    grid = layout.grid
    sides = even_chunks(grid.shape, options.chunk_size or _chunk_size(job, layout, options))
    token = uuid.uuid4().hex
    cell_index = tuple(range(len(grid.shape)))
    results = da.blockwise(
        _ComputeBox(Parcel(Compute(job, layout)), status_meanings(job.variables), token),
        cell_index,
        block_inputs(_chunks(grid.shape, sides), token, grid.box),
        cell_index,
        name=f"scan-{token}",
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
    cells = max(min(chunk_seconds(job.seconds_per_chunk) / pace, shared), size / MOST_CHUNKS, TILE)
    return min(math.ceil(cells), cells_that_fit(8 * CHUNK_BYTES, layout.cell_bytes))


def _chunks(shape: tuple[int, ...], sides: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    axes = zip(shape, sides, strict=True)
    return tuple((side,) * (n // side) + (n % side,) * bool(n % side) for n, side in axes)


@dataclass(frozen=True)
class _ComputeBox:
    """The task of one chunk: from its slices of the axes to all its variables."""

    parcel: Parcel
    meanings: list[str]
    token: str

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, box: Box) -> dict[str, np.ndarray]:
        chunk = self.parcel([box])
        # No task sees the whole scan, so each kind of trouble is reported once, without a count.
        counts = count(chunk, self.meanings)
        for flag in counts["flags"]:
            warn_once(self.token, f"Some cells flagged: {flag}. {remedies([flag])}")
        for text in counts["notes"]:
            warn_once(self.token, f"In some cells: {text}")
        return {name: a.reshape(box.shape + a.shape[1:]) for name, a in chunk.arrays.items()}


def _pick(arrays: Mapping[str, np.ndarray], variable: str, to: str) -> np.ndarray:
    return np.array(arrays[variable], to)  # a copy, which frees the chunk's other variables
