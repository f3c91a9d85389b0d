"""`sweep.fit`."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep._analyses.ranges import is_distribution, read_ranges
from sweep._checks import whole_number
from sweep._errors import InputError, warn
from sweep._fit.objective import Box, Objective
from sweep._fit.result import Fit, run_fit
from sweep._integration.options import check_options
from sweep._internals.dask import CPU_COUNT
from sweep._model.metadata import model_attrs, time_attrs
from sweep._model.model import Model
from sweep._observed.reading import read_observations
from sweep._run.job import observed_coords
from sweep._scan.progress import Progress
from sweep._scan.threads import run_interruptibly
from sweep._store.writing import check_free, save, stamp
from sweep._structure.contacts import with_contact_sums
from sweep._tables.table import Conventions

_MOST_PARAMETERS = 50


def fit(
    model: Model | str | os.PathLike[str],
    ranges: Mapping[str, Any],
    *,
    observed: Any,
    columns: Mapping[Any, str | None] | None = None,
    rows: Mapping[Any, Any] | None = None,
    totals: str | None = None,
    likelihood: str = "normal",
    dispersion: float | None = None,
    time_zero: Any = None,
    weeks: str | None = None,
    sheet: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    method: Any = "auto",
    rtol: float = 1e-8,
    samples: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fit a model to a table, with 95% profile-likelihood intervals. It needs no first guess.

    ranges: for each name, a pair (low, high) to fit it within, or a number to fix it.
    likelihood: normal (least squares), poisson or negative_binomial. The noise or the dispersion
        is estimated too.
    samples: the points of the wide search; by default 1,024 for each parameter.
    starts: how many of them are polished; by default 8 for each parameter, and 8 more.
    seed: of the samples.
    out: also save the result in this NetCDF file. `overwrite` replaces one.

    The other keywords are those of `run`. What the data leave open is warned of, and kept in the
    attribute `fit_note`.
    """
    model, fixed, pairs = read_ranges(model, ranges)
    if not 0 < len(pairs) <= _MOST_PARAMETERS or any(map(is_distribution, pairs.values())):
        raise InputError(f"Give 1 to {_MOST_PARAMETERS} names a range, as in {{'beta': (0.1, 2)}}.")
    conventions = Conventions(
        columns, time_zero, day_first, decimal, encoding, rows, weeks, sheet, totals
    )
    if (data := read_observations(observed, conventions, model)) is None:
        raise InputError("There is nothing to fit. Give observed, a table of data.")
    if len(data.values) <= len(pairs) or not data.table[0, -2]:
        raise InputError(
            f"{len(data.values)} values up to t = {data.times[-1]:g} cannot determine"
            f" {', '.join(pairs)}. Fix some of these, or give more data."
        )
    scoring: dict[str, Any] = {"likelihood": likelihood or "normal", "dispersion": dispersion}
    options = check_options(
        model, t_end=data.table[0, -2], method=method, rtol=rtol, observed=data, **scoring
    )
    effort = (
        whole_number("samples", samples, 2**24) or 1024 * len(pairs),
        whole_number("starts", starts, 2**12) or 8 * len(pairs) + 8,
        whole_number("seed", seed, 2**31 - 1, least=0) or 0,
    )
    threads = whole_number("threads", threads, 2**16) or CPU_COUNT
    if out is not None:
        check_free(out, overwrite)
    objective = Objective(with_contact_sums(model._system), options, Box(pairs), fixed, threads)
    results: list[Fit] = []

    def work() -> None:
        with Progress(progress, "fitting", 2, unit="stages") as bar, np.errstate(all="ignore"):
            results.append(run_fit(objective, data, effort, bar.advance))

    run_interruptibly(work, objective.stop)
    variables, times, notes = results[0]
    coords: dict[str, Any] = {
        "parameter": ("parameter", list(pairs), {"long_name": "parameter"}),
        "t": ("t", times, time_attrs(model, "time")),
        **{k: (x.dim, x.values, x.attrs) for k, x in observed_coords(model, data).items()},
    }
    unused = ("stats", "outputs", "transient", "dtype")
    attrs: dict[str, Any] = {"sweep_kind": "fit", **model_attrs(model)}
    attrs |= {name: value for name, value in options.attrs.items() if name not in unused}
    attrs |= dict(zip(("samples", "starts", "seed"), effort, strict=True))
    attrs |= {"observed_note": data.note, "fit_note": "\n".join(notes)}
    ds = xr.Dataset(variables, coords, attrs | stamp(attrs, fixed))
    if out is not None:
        save(ds, out, overwrite=overwrite)
    for note in notes:
        warn(note)
    return ds
