"""Runs the best cell of a scored scan again, for the curve that the scan did not keep."""

import json
from typing import Any

import numpy as np
import xarray as xr

from sweep._analyses.indexed import model_and_grid
from sweep._analyses.run import run
from sweep._integration.batch import batch_of
from sweep._integration.observations import Observations
from sweep._integration.options import check_options
from sweep._integration.solver import Solver
from sweep._integration.tableau import Tableau
from sweep._model.files import model_of
from sweep._model.metadata import settable
from sweep._model.model import Model
from sweep.plot._best import require_best, require_scored
from sweep.plot._results import cell_dims, fixed_values, kept_over_time, listed
from sweep.plot._slicing import taken

_POINTS = 1000  # on a curve, or more if the data are that many


def best_curve(ds: xr.Dataset) -> xr.Dataset:
    """The best cell with the observed quantities over time, from the result's own record."""
    require_scored(ds)
    cell, attrs = require_best(ds).cell if cell_dims(ds) else ds, ds.attrs
    model = model_of(ds)
    names, when = listed(ds, "observed"), ds["observation_time"].values
    swept = {name: value for name, value in taken(cell).items() if name in settable(model)}
    options: dict[str, Any] = {
        name: attrs[name] for name in ("t_end", "dt", "rtol", "transient", "dtype") if name in attrs
    }
    if not isinstance(attrs["atol"], str):  # which describes the default
        options["atol"] = attrs["atol"]
    if "totals" in attrs:
        return _with_totals(cell, model, fixed_values(attrs) | swept, options)
    # Under headings of our own, which no name of the model can be confused with.
    table = {"t": when} | {f"{i}": ds[f"{name}_observed"].values for i, name in enumerate(names)}
    curve = run(
        model,
        fixed_values(attrs) | swept,
        method=_method(attrs),
        stats="final",
        times=_times(ds),
        outputs=[name for name in names if name in model._system.definitions],
        observed=table,
        columns={f"{i}": name for i, name in enumerate(names)},
        time_zero=0,
        progress=False,
        **options,
    )
    # As in a slice of the scan, so that a picture's title tells swept values from fixed ones.
    kept = {name: value for name, value in attrs.items() if name != "outputs"}
    kept.pop("likelihood", None)  # which the curve's own run does not score
    curve.attrs = kept | {"outputs": curve.attrs["outputs"]}
    return curve.assign_coords({name: swept[name] for name in swept if name not in curve})


def _with_totals(cell: xr.Dataset, model: Model, values: dict, keywords: dict) -> xr.Dataset:
    """Totals are known only for the rows' own intervals, so the curve joins those."""
    when, first = np.unique(cell["observation_time"].values, return_index=True)
    names, system = listed(cell, "observed"), model._system
    intervals = np.array([cell[f"observation_{x}"].values[first] for x in ("start", "end")])
    totals = tuple(x for x in names if x not in system.states)
    wanted = Observations(when, dict.fromkeys(names, 0 * when), {}, totals, intervals)
    options = check_options(model, method=_method(cell.attrs), observed=wanted, **keywords)
    model, grid = model_and_grid(model, values)
    solver = Solver(model._system, options, predicting=True)
    solution = solver.solve(batch_of(model._system, grid.cells(np.zeros(1)), options.atol)).solution
    rows = zip(names, solver.predictions(solution).reshape(len(names), -1), strict=True)
    curves = xr.Dataset({f"{name}_curve": ("t", row) for name, row in rows}, {"t": when})
    return cell.assign(curves)


def _method(attrs: dict[Any, Any]) -> str | Tableau:
    if "tableau" not in attrs:
        return attrs["method"]
    scheme = json.loads(attrs["tableau"])
    return Tableau(scheme["a"], scheme["b"], name=attrs["method"])


def _times(ds: xr.Dataset) -> np.ndarray:
    """Up to the last observation. They fall on the fixed steps, which begin anew at each stop."""
    when, dt = ds["observation_time"].values, ds.attrs.get("dt")
    last = when[-1] or ds.attrs["t_end"]
    spacing = last / max(_POINTS, 4 * len(when))
    if dt is None:
        return np.union1d(when, np.linspace(0, last, round(last / spacing) + 1))
    kept = ds["time"].values.tolist() if kept_over_time(ds) else []
    stops = np.unique([0, last, ds.attrs["transient"], *when, *kept])
    stops, stride = stops[stops <= last], dt * np.ceil(spacing / dt)
    between = (np.arange(a, b - dt / 2, stride) for a, b in zip(stops, stops[1:], strict=False))
    return np.union1d(stops, np.concatenate(list(between)))
