"""`sweep.bifurcate`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._analyses.indexed import by_index, model_and_grid
from sweep._attractors.results import SAMPLES
from sweep._bifurcation.job import BifurcateJob, Options
from sweep._bifurcation.lattice import Lattice
from sweep._bifurcation.requirements import require_analysable
from sweep._bifurcation.structures import Structures
from sweep._checks import float_type, whole_number
from sweep._errors import InputError
from sweep._internals.dask import CPU_COUNT
from sweep._job import Cells
from sweep._model.naming import output_names
from sweep._scan.grid import Grid
from sweep._scan.progress import Progress
from sweep._scan.scan import scan
from sweep._scan.threads import map_on_threads, run_interruptibly
from sweep._structure.contacts import without_sums

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import DTypeLike

    from sweep._model.model import Model

_MOST_ROOM = 256  # for the equilibria of a cell, or its attractors
_MOST_STARTS = 10_000
_SAMPLES_UNASKED = 2**24  # numbers in all


def bifurcate(
    model: Model | str | os.PathLike[str],
    grid: Mapping[str, Any] | None = None,
    *,
    outputs: str | Sequence[str] = (),
    starts: int | None = None,
    branches: int | None = None,
    attractors: int | None = None,
    samples: bool | None = None,
    dtype: DTypeLike = "float64",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    compression: Any = None,
    chunk_size: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    lazy: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find the equilibria, the attractors and the long-term regime in every cell of a grid.

    model, grid: as for `run`. A model that uses t must have a `period`.
    outputs: definitions to report as the states are.
    starts: try this many further starts in every cell. It finds attractors that live in strips
        thinner than the lattice of cells that is searched by default, and takes far longer.
    branches: room for this many equilibria in each cell. By default it is the most that the
        model's polynomials allow, or else 8. A cell that has more is flagged.
    attractors: room for this many attractors in each cell. By default it is 4, or 6 under forcing.
    samples: whether to keep 64 samples of every attractor, for an orbit diagram. By default they
        are kept if the grid has at most one axis, and they take under 128 MB.
    dtype: float64 or float32, in which results are stored. They are computed in float64.

    The other keywords are those of `run`.
    """
    model, cells = model_and_grid(model, grid)
    system = without_sums(model._system)
    require_analysable(system, triggers=True)
    branches, attractors = (
        whole_number(*x, _MOST_ROOM) for x in (("branches", branches), ("attractors", attractors))
    )
    starts = whole_number("starts", starts, _MOST_STARTS) or 0
    outputs = output_names(model, outputs)
    if samples is not None and not isinstance(samples, bool | np.bool_):
        raise InputError(f"samples must be True or False, not {samples!r}.")
    structures = Structures(system, cells.fixed, cells.labels)
    lattice = Lattice.of(cells.swept, system.timed)
    branches = 0 if system.timed else branches or structures.enough_branches(cells.swept)
    attractors = attractors or structures.enough_attractors(branches)
    if structures.generic.on_a_line:  # which has no cycles, to be carried or sampled
        lattice, samples = None, bool(samples)
    if system.triggered:
        if samples:
            raise InputError(
                "A model whose events have conditions gets no samples. Leave them out."
            )
        lattice, samples = None, False
    if samples is None:
        numbers = cells.size * attractors * SAMPLES * (len(system.states) + len(outputs))
        line = cells.size == 1 or (lattice is not None and len(lattice.shape) == 1)
        samples = line and numbers <= _SAMPLES_UNASKED and "sample" not in cells.labels
    options = branches, attractors, outputs, bool(samples), float_type(dtype)
    job = BifurcateJob(
        model,
        cells.fixed,
        set(cells.labels),
        Options(*options, cells.size, starts),
    )
    return scan(
        by_index(job, model),
        cells,
        out=out,
        overwrite=overwrite,
        compression=compression,
        chunk_size=chunk_size,
        threads=threads,
        scheduler=scheduler,
        lazy=lazy,
        progress=progress,
        preflight=lambda: _survey(job, cells, lattice, int(threads or CPU_COUNT), progress),
    )


def _survey(
    job: BifurcateJob, grid: Grid, lattice: Lattice | None, threads: int, progress: bool | None
) -> None:
    if lattice is None:
        return
    nodes = Cells(lattice.size, {**grid.cells(np.zeros(1, int)).values, **lattice.values})
    run_interruptibly(job.prepare, nodes.stop)
    each = partial(map_on_threads, stop=nodes.stop, threads=threads)
    with Progress(progress, "searching", lattice.size) as bar, np.errstate(all="ignore"):
        job.survey(lattice, nodes, threads, each, bar.advance)
