"""What is needed of a bifurcation scan, checked, sorted, and thinned to fit in memory."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep._bifurcation.variables import CYCLE, EQUILIBRIUM
from sweep._elements import by_element
from sweep._errors import InputError
from sweep._model.files import model_of
from sweep._model.metadata import indexing, settable
from sweep._model.model import Model

_LINES = {1: 2**16, 2: 1024}  # values kept along an axis, by the number of axes
_NUMBERS = 2**25  # kept in all
_SLAB = 2**22  # read at a time
_PER_CELL = ("regime", "status", "period", "period_multiple")


class Cycles(NamedTuple):
    """By cell and attractor, and then by state. Under forcing a steady state has the period 0."""

    periods: np.ndarray  # NaN for other attractors
    points: np.ndarray | None  # older scans have them only under forcing
    sizes: np.ndarray  # the largest magnitudes


@dataclass(frozen=True)
class Scan:
    """Arrays begin with one dimension for each axis."""

    model: Model
    axes: dict[str, np.ndarray]  # ascending
    fixed: dict[str, float]  # with the slices
    slices: dict[str, float]  # swept names of which one value is left
    results: dict[str, np.ndarray]  # one for each cell; the computed R0 is "R0"
    states: np.ndarray  # by branch and state: equilibria, or else a point on a forced attractor
    stable: np.ndarray  # by branch
    cycles: Cycles
    outputs: tuple[str, ...]  # definitions that are reported like states

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))


def read_scan(ds: xr.Dataset) -> Scan:
    if not isinstance(ds, xr.Dataset) or ds.attrs.get("sweep_kind") != "bifurcate":
        raise InputError(
            "Boundaries come from the Dataset that `bifurcate` returns, with its attributes."
            " Open a file with `open_dataset` first."
        )
    model = model_of(ds)
    if model._system.triggered:
        raise InputError(
            "Boundaries are not solved for where events have conditions. Use a finer grid instead."
        )
    ds = by_element(_with_every_element(ds, model))
    forced = model._system.timed
    states = [f"{x}_strobe" if forced else f"{x}_eq" for x in model._system.states]
    own = "sample" if forced else "branch"
    per_branch = states + ["stable"] * (not forced)
    for name in ("regime", "status", "period", *per_branch):
        if name not in ds or (name in per_branch and own not in ds[name].dims):
            raise InputError(f"The scan lacks '{name}', or part of it. Slice it by its axes only.")
    single = {dim: 0 for dim in ds["regime"].dims if ds.sizes[dim] == 1}
    ds = ds.isel(single | ({own: slice(1)} if forced else {}))
    swept = [name for name in settable(model) if name in ds.coords]
    slices = {name: float(ds[name]) for name in swept if not ds[name].dims}
    dims = _axis_dims(ds, [name for name in swept if name not in slices])

    names = {name: name for name in _PER_CELL if name in ds}
    if model.infected and (r0 := "R0_ngm" if "R0_ngm" in ds.data_vars else "R0") in ds.data_vars:
        names["R0"] = r0
    of_cycles = _cycle_variables(ds, model)
    width = ds.sizes[own] * len(per_branch) + len(names)
    width += sum(ds[name].size for name in of_cycles) // ds["regime"].size
    most = min(_LINES[len(dims)], int((_NUMBERS / width) ** (1 / len(dims))))
    kept = {dim: _thinned(name, ds[name].values, most) for name, dim in dims.items()}
    part = _load(ds[[*names.values(), *per_branch, *of_cycles]], kept).transpose(*kept, ...)
    fixed = {name: ds.attrs.get(f"fixed_{name}") for name in settable(model) if name not in swept}
    return Scan(
        model,
        axes={name: part[name].values.astype(float) for name in dims},
        fixed={name: float(x) for name, x in fixed.items() if x is not None} | slices,
        slices=slices,
        results={key: part[name].values for key, name in names.items()},
        states=np.stack([part[name].values for name in states], -1, dtype=float),
        stable=part[states[0]].values > math.inf if forced else part["stable"].values == 1,
        cycles=_cycles(part, model),
        outputs=tuple(
            x for x in str(ds.attrs.get("outputs", "")).split() if x in model._system.definitions
        ),
    )


def _with_every_element(ds: xr.Dataset, model: Model) -> xr.Dataset:
    """In the model's order."""
    labels = {
        x: y for x, y in indexing(model).labels.items() if x in ds.attrs.get("indices", "").split()
    }
    for dim, own in labels.items():
        if dim not in ds.dims or sorted(ds[dim].values) != sorted(own):
            raise InputError(f"The scan lacks part of '{dim}'. Slice it by its axes only.")
    return ds.sel(labels)


def _cycle_variables(ds: xr.Dataset, model: Model) -> list[str]:
    names = ["attractor_kind", "attractor_period"]
    names += [
        f"{x}_attractor_{part}" for x in model._system.states for part in ("point", "min", "max")
    ]
    if all(name in ds and "attractor" in ds[name].dims for name in names):
        return names
    return [
        f"{x}_{end}" for x in model._system.states for end in ("min", "max") if f"{x}_{end}" in ds
    ]


def _cycles(ds: xr.Dataset, model: Model) -> Cycles:
    forced, periods = model._system.timed, ds["period"].values[..., None]

    def by_state(suffix: str) -> np.ndarray:
        unknown = np.full(periods.shape[:-1], np.nan)
        columns = (
            ds[x + suffix].values if x + suffix in ds else unknown for x in model._system.states
        )
        return np.stack(list(columns), -1, dtype=float)

    if "attractor_kind" in ds:
        kind = ds["attractor_kind"].values
        steady = np.where((kind == EQUILIBRIUM) & forced, 0.0, np.nan)
        periods = np.where(kind == CYCLE, ds["attractor_period"].values, steady)
        sizes = np.fmax(abs(by_state("_attractor_min")), abs(by_state("_attractor_max")))
        return Cycles(periods, by_state("_attractor_point"), sizes)
    sizes = np.fmax(abs(by_state("_min")), abs(by_state("_max")))[..., None, :]
    return Cycles(periods, by_state("_strobe") if forced else None, sizes)


def _axis_dims(ds: xr.Dataset, swept: list[str]) -> dict[str, Hashable]:
    """The dimension of each swept name."""
    dims = ds["regime"].dims
    if not dims:
        raise InputError("A single cell has no boundaries. Sweep one or two parameters.")
    if len(dims) > 2:
        raise InputError(
            f"Boundaries need one or two axes, and this scan has {len(dims)}:"
            f" {', '.join(map(str, dims))}. Slice the rest with `.sel`, or with --at."
        )
    found = {}
    for dim in dims:
        names = [name for name in swept if dim in ds[name].dims]
        if len(names) != 1 or ds[names[0]].ndim > 1:
            raise InputError(
                f"'{dim}' runs over {' and '.join(names) or 'no parameter'}, and boundaries need a"
                " grid with one name to each axis. Tie names together in the model's [definitions]."
            )
        found[names[0]] = dim
    return found


def _thinned(name: str, values: np.ndarray, most: int) -> np.ndarray:
    """The positions of at most this many distinct values, in ascending order and with both ends."""
    order = np.unique(values, return_index=True)[1]
    if len(order) < 2:
        raise InputError(f"The axis '{name}' has no two different values. Widen it, or slice it.")
    return order[spread(len(order), most)]


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` of the numbers below `count`, evenly spread and with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _load(ds: xr.Dataset, kept: Mapping[Hashable, np.ndarray]) -> xr.Dataset:
    if math.prod(map(len, kept.values())) == ds["regime"].size:
        return ds.compute().isel(kept)
    if any(data.chunks for data in ds.data_vars.values()):
        return ds.isel(kept).compute()
    # A file gives scattered cells one read at a time, so runs along the last axis are read whole.
    *rows, (last, columns) = kept.items()
    lines = math.prod(len(index) for _, index in rows)
    numbers = sum(data.size for data in ds.data_vars.values()) // ds["regime"].size
    run = max(_SLAB // (numbers * lines), 1024)
    ordered, pieces = np.sort(columns), []
    for index in np.split(ordered, np.flatnonzero(np.diff(ordered // run)) + 1):
        piece = ds.isel(dict(rows) | {last: slice(index[0], index[-1] + 1)}).compute()
        pieces.append(piece.isel({last: index - index[0]}))
    whole = xr.concat(pieces, last, data_vars="minimal", coords="minimal", compat="override")
    return whole.isel({last: np.searchsorted(ordered, columns)})
