"""`sweep.basins`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._analyses.indexed import by_index, model_and_grid
from sweep._bifurcation.basins import BasinsJob
from sweep._bifurcation.requirements import require_analysable
from sweep._errors import InputError
from sweep._model.expression import Evaluator
from sweep._scan.scan import scan
from sweep._scan.threads import run_interruptibly

if TYPE_CHECKING:
    import xarray as xr

    from sweep._model.model import Model

_SAMPLE = 1024  # of the grid's starts, which help to find the attractors


def basins(
    model: Model | str | os.PathLike[str],
    grid: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    compression: Any = None,
    chunk_size: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    lazy: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find which attractor each start reaches.

    model, grid: as for `bifurcate`, but only the start may be swept: names such as `S_init`, or
        parameters that the equations do not use. Give every other parameter one value.

    `attractor` has the number of each start's attractor, or -1. The coordinates over
    `attractor_number` describe them. The keywords are those of `run`.
    """
    model, cells = model_and_grid(model, grid)
    system = model._system
    require_analysable(system)
    if system.pulsed:
        values = system.parameter_values(cells.cells(np.zeros(1, int)).values)
        times = [x for event in system.events for x in (*event.times, event.every) if x]
        found = dict(zip(times, Evaluator(times)(values), strict=True))
        if not all(
            0 < found[x] <= found[y.every] for y in system.events if y.every for x in y.times
        ):
            raise InputError(
                "Basins start within a train of pulses. Let each event's `at` be above 0, and at"
                " most its `every`."
            )
    roots = [*system.rhs, *filter(None, [system.period]), *sum(system.bounds.values(), ())]
    for i, name in enumerate(system.parameters):
        if name in cells.swept and any(root.parameters >> i & 1 for root in roots):
            raise InputError(
                f"Basins are those of one set of parameters, and '{name}' is swept. Give it one"
                f" value, and sweep the start, such as {system.states[0]}_init."
            )
    numbers = cells.sample(_SAMPLE)
    job = BasinsJob(model, cells.fixed, set(cells.labels), cells.cells(numbers[:1]).values)
    sample = cells.cells(numbers)
    run_interruptibly(lambda: job.find_attractors(sample), sample.stop)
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
    )
