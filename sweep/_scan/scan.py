"""Chooses where a scan goes: to memory, to a file, or into lazy arrays."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from sweep._job import Job
from sweep._scan.grid import Grid
from sweep._scan.layout import Layout
from sweep._scan.memory import scan_to_memory
from sweep._scan.options import Options
from sweep._scan.stream import scan_to_file


def scan(
    job: Job,
    grid: Grid,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    compression: str | int | None = None,
    chunk_size: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    lazy: bool = False,
    progress: bool | None = None,
    preflight: Callable[[], Mapping[str, Any] | None] | None = None,
) -> xr.Dataset:
    """The job's result in every cell of the grid.

    `preflight` is called once, after every check and before the first chunk, unless a finished
    file is returned. The attributes that it returns are stored, but do not identify the scan.
    """
    options = Options(out, overwrite, compression, chunk_size, threads, scheduler, lazy, progress)
    layout = Layout(job, grid)

    def run_preflight() -> None:
        if preflight is not None:
            layout.add_attrs(preflight() or {})

    if lazy:
        from sweep._scan.lazy import scan_lazily  # dask.array is slow to import

        return scan_lazily(job, layout, options, run_preflight)
    how = scan_to_memory if out is None else scan_to_file
    return how(job, layout, options, run_preflight)
