"""`sweep.benchmark`: the error and the cost of each method on a model and a grid."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep._analyses.indexed import model_and_grid
from sweep._benchmark.ladders import STEPPINGS, Trial, climb, observed_order
from sweep._benchmark.trials import Bench
from sweep._checks import positive_number
from sweep._errors import InputError
from sweep._integration.methods import NAMES, find_method
from sweep._integration.tableau import Tableau
from sweep._model.metadata import model_attrs
from sweep._model.model import Model
from sweep._scan.progress import Progress
from sweep._store.writing import stamp

_LONG_NAMES = {
    "rtol": "relative tolerance",
    "dt": "fixed step",
    "error": "largest absolute error of the final state",
    "seconds": "time for the grid, without compiling",
    "evaluations": "right-hand sides a cell",
    "flagged": "flagged cells",
}


def benchmark(
    model: Model | str | os.PathLike[str],
    grid: Mapping[str, Any] | None = None,
    *,
    t_end: float | None = None,
    methods: str | Tableau | Sequence[str | Tableau] | None = None,
    accuracy: float = 1e-6,
    dtype: Any = "float64",
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run each method at ever tighter tolerances and shorter steps, against a tight reference.

    model, grid, t_end, dtype, threads, progress: as for `run`.
    methods: names and Tableaux; by default `auto` and every named method.
    accuracy: the attribute `recommendation` names the quickest setting with at most this error.

    The result is over `method`, `stepping` (adaptive or fixed) and `setting`, padded with NaN.
    """
    model, cells = model_and_grid(model, grid)
    accuracy = positive_number("accuracy", accuracy)
    chosen = _methods(methods)
    bench = Bench(model, cells, t_end, dtype, threads)
    ladders: list[list[list[Trial]]] = []
    compile_seconds = []
    with Progress(progress, "benchmark", len(chosen), unit="methods") as bar:
        for method in chosen.values():
            compile_seconds.append(bench.compile(method))
            ladders.append([climb(bench, method, stepping, accuracy) for stepping in STEPPINGS])
            bar.advance(1)

    settings = max(1, *(len(ladder) for both in ladders for ladder in both))
    table = np.full((len(Trial._fields), len(chosen), len(STEPPINGS), settings), np.nan)
    for i, both in enumerate(ladders):
        for j, ladder in enumerate(both):
            table[:, i, j, : len(ladder)] = np.transpose(ladder)
    variables: dict[str, Any] = {
        name: (("method", "stepping", "setting"), values, {"long_name": _LONG_NAMES[name]})
        for name, values in zip(Trial._fields, table, strict=True)
    }
    orders = [observed_order(fixed, bench.resolution) for _, fixed in ladders]
    variables["order"] = ("method", orders, {"long_name": "observed order"})
    variables["compile_seconds"] = ("method", compile_seconds, {"long_name": "time to compile"})
    attrs = {
        "sweep_kind": "benchmark",
        **model_attrs(model),
        **bench.attrs,
        "accuracy": accuracy,
        "recommendation": _recommend(dict(zip(chosen, ladders, strict=True)), accuracy),
    }
    coords: dict[str, Any] = {
        "method": list(chosen),
        "stepping": list(STEPPINGS),
        "setting": range(settings),
    }
    coords = {name: (name, list(values), {"long_name": name}) for name, values in coords.items()}
    return xr.Dataset(variables, coords, attrs | stamp(attrs, cells.fixed))


def _methods(methods: Any) -> dict[str, Any]:
    if methods is None:
        methods = ("auto", *NAMES)
    listed = list(methods) if np.iterable(methods) and not isinstance(methods, str) else [methods]
    chosen: dict[str, Any] = {}
    for method in listed:
        name = "auto" if isinstance(method, str) and method == "auto" else find_method(method).name
        if chosen.setdefault(name, method) != method:
            raise InputError(f"Two tableaux are named '{name}'. Give each its own name.")
    if not chosen:
        raise InputError("methods is empty. Name at least one, or leave it out for all.")
    return chosen


def _recommend(ladders: Mapping[str, list[list[Trial]]], accuracy: float) -> str:
    trials = [(x, name) for name, both in ladders.items() for ladder in both for x in ladder]
    sound = [(trial, name) for trial, name in trials if not trial.flagged]
    enough = [(trial, name) for trial, name in sound if trial.error <= accuracy]
    if enough:
        trial, name = min(enough, key=lambda pair: pair[0].seconds)
        verdict = f"Cheapest for an error of {accuracy:g}"
    elif sound:
        trial, name = min(sound, key=lambda pair: pair[0].error)
        verdict = f"No setting reached an error of {accuracy:g}. The closest"
    else:
        return "Every setting flagged some cells, or was too slow. Try other methods."
    setting = f"rtol={trial.rtol:g}" if np.isnan(trial.dt) else f"dt={trial.dt:g}"
    return f"{verdict}: method={name} {setting} (error {trial.error:.1e}, {trial.seconds:.3g} s)."
