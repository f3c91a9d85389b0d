"""`sweep.bifurcate`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sweep._bifurcation.job import BifurcateJob, enough_branches
from sweep._checks import float_type, positive_number
from sweep._errors import InputError
from sweep._model.files import load_model
from sweep._model.metadata import settable
from sweep._scan.grid import Grid
from sweep._scan.scan import scan

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import DTypeLike

    from sweep._model.model import Model

_MAX_BRANCHES = 256


def bifurcate(
    model: Model | str | os.PathLike[str],
    grid: Mapping[str, Any] | None = None,
    *,
    branches: int | None = None,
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
    """Find the equilibria, their stability and the long-term regime in every cell of a grid.

    model, grid: as for `run`. A model that uses t must have a `period`.
    branches: room for this many equilibria in each cell. By default it is the most that the
        model's polynomials allow, or else 8. A cell that has more is flagged.
    dtype: float64 or float32, in which results are stored. They are computed in float64.

    The other keywords are those of `run`.
    """
    model = load_model(model)
    system = model._system
    if system.timed and system.period is None:
        raise InputError(
            "The equations use t, so they have no equilibria. Give the `period` of the forcing, or"
            " replace what changes with t by a parameter."
        )
    if branches is not None and positive_number("branches", branches) not in range(
        _MAX_BRANCHES + 1
    ):
        raise InputError(f"branches is {branches}. Give a whole number up to {_MAX_BRANCHES}.")
    cells = Grid(grid, settable(model))
    room = 0 if system.timed else int(branches or enough_branches(system, cells.fixed, cells.swept))
    job = BifurcateJob(model, cells.fixed, set(cells.labels), room, float_type(dtype))
    return scan(
        job,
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
