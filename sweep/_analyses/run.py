"""`sweep.run`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sweep._analyses.indexed import by_index, model_and_grid
from sweep._integration.options import check_options
from sweep._observed.reading import read_observations
from sweep._run.job import RunJob
from sweep._run.step_check import SAMPLE, step_error, warn_if_coarse
from sweep._scan.scan import scan
from sweep._scan.threads import run_interruptibly
from sweep._tables.table import Conventions

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike, DTypeLike

    from sweep._integration.tableau import Tableau
    from sweep._model.model import Model


def run(
    model: Model | str | os.PathLike[str],
    grid: Mapping[str, Any] | None = None,
    *,
    t_end: float | None = None,
    method: str | Tableau = "auto",
    dt: float | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    stats: str | Sequence[str] = ("final", "max", "tmax"),
    transient: float = 0,
    times: ArrayLike | None = None,
    outputs: str | Sequence[str] = (),
    observed: Any = None,
    columns: Mapping[Any, str | None] | None = None,
    rows: Mapping[Any, Any] | None = None,
    totals: str | None = None,
    likelihood: str | None = None,
    dispersion: float | None = None,
    time_zero: Any = None,
    weeks: str | None = None,
    sheet: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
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
    """Integrate a model in every cell of a grid.

    model: a Model, a shipped name or a path.
    grid: for each name, a scalar (replaces the default), a 1-D array (becomes a dimension) or a
        DataArray (brings its own dimensions). `X_init` is the initial value of state X. Of an
        indexed name, `N[2]` is one element, and a DataArray over the index gives them all.
    t_end: the horizon; by default the model's. Time starts at 0.
    method: euler, heun, rk4, tsit5, dop853, taylor, rosenbrock or a Tableau. `auto` is rk4 if dt is
        given, and otherwise the engine's choice for each cell.
    dt: a fixed step, cut short only to land on t_end, an output time or a switch.
    rtol, atol: without dt, an ok cell's states are within 100·(atol + rtol·|exact|). By default
        atol is 1e-12 of the cell's initial total.
    stats: any of final, min, max, mean and tmax.
    transient: statistics ignore the time before this.
    times: also keep the states at these times.
    outputs: definitions to record as the states are.
    observed: a table to score each cell against, in the variable `rmse`: a file's path, a
        DataFrame, a Dataset or a mapping of arrays. It has a column of times or dates, and columns
        named for states or definitions.
    columns: for other headings, the name that each observes, "t" for the time, or None.
    rows: keep the rows that have these values, as in {"state": "Ohio"}. A list stands for any of
        its values, and a slice for a range of numbers or dates.
    totals: "ending" or "starting". An observed definition is then a rate, which a row counts over
        the interval that ends or starts at its time.
    likelihood: normal, poisson or negative_binomial. It adds the variable `log_likelihood`, at
        each cell's best noise or dispersion.
    dispersion: fixes the negative binomial's k, with which a count's variance is μ + μ²/k.
    time_zero: the table's date or time at which t = 0. By default its first date, or 0.
    weeks: "iso" or "mmwr", where the table numbers the weeks of a year.
    sheet: of a workbook that holds several tables.
    day_first, decimal, encoding: how to read 01/02/2020, 1,234 and a code page, where the table
        itself does not show it.
    dtype: float64 or float32.
    out: write this NetCDF file chunk by chunk, resume it if it was interrupted, and return it
        opened lazily. `overwrite` replaces one from other inputs; `compression` shrinks it.
    chunk_size, threads: cells a chunk, and local threads. Neither changes the result.
    scheduler: a dask Client or a scheduler's address; by default the active client, else threads.
    lazy: return a dask-backed Dataset, and compute cells only when they are read.
    progress: show a progress bar; by default on a terminal or in a notebook.
    """
    model, cells = model_and_grid(model, grid)
    conventions = Conventions(
        columns, time_zero, day_first, decimal, encoding, rows, weeks, sheet, totals
    )
    options = check_options(
        model,
        t_end=t_end,
        method=method,
        dt=dt,
        rtol=rtol,
        atol=atol,
        stats=stats,
        transient=transient,
        times=times,
        outputs=outputs,
        observed=read_observations(observed, conventions, model, t_end),
        dtype=dtype,
        likelihood=likelihood,
        dispersion=dispersion,
    )
    job = RunJob(model, options, set(cells.labels))

    found: dict[str, float] = {}

    def preflight() -> dict[str, Any]:
        """These attributes describe the scan, and do not identify it."""
        note = {"observed_note": options.observed.note} if options.observed else {}
        return note | ({} if options.dt is None else check_step())

    def check_step() -> dict[str, float]:
        sample = cells.cells(cells.sample(SAMPLE))
        run_interruptibly(
            lambda: found.update(step_error=step_error(job.solver, sample)), sample.stop
        )
        warn_if_coarse(job.solver, found["step_error"])  # now, before the long wait
        return found

    ds = scan(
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
        preflight=preflight,
    )
    if not found:  # a finished file may have come back
        warn_if_coarse(job.solver, ds.attrs.get("step_error", 0.0))
    return ds
