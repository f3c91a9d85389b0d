"""Taking the slice that `at` names."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep._errors import InputError, suggest
from sweep.plot._axes import Axis
from sweep.plot._results import fixed_values

At = Mapping[str, Any] | None

_SLACK = 1e-9  # relative; covers rounding in axes made by linspace
# By `sweep_kind`, the dimensions that list things, and so are no axes even if they are 1 long.
_LISTS = {
    "bifurcate": ("branch", "attractor"),
    "boundaries": ("point",),
    "fit": ("parameter", "optimum", "point", "t"),
    "sensitivity": ("quantity", "parameter"),
    "basins": ("attractor_number",),
}


def select(ds: xr.Dataset, at: At) -> xr.Dataset:
    """The slice nearest to `at`, without axes of length 1. Their values stay, as scalars."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"Plots take a whole Dataset, not a {type(ds).__name__}.")
    if not isinstance(at, Mapping | None):
        raise InputError("`at` maps axes to values, for example at={'alpha': 1.9}.")
    for dim, size in ds.sizes.items():
        if size == 0 and ds.attrs.get("sweep_kind") != "boundaries":
            raise InputError(f"The axis '{dim}' is empty, so there is nothing to draw.")
    for name, value in (at or {}).items():
        if name in ds.dims and name not in ds.coords:
            ds = ds.assign_coords({name: np.arange(ds.sizes[name])})
        coord = _coordinate(ds, name)
        index = _nearest(coord, name, value)
        ds = ds.isel(dict.fromkeys(coord.dims, index))
    # A lone observation is still data, not a slice.
    data = ds["observation_time"].dims if "observation_time" in ds.coords else ()
    data += _LISTS.get(ds.attrs.get("sweep_kind", ""), ())
    return ds.squeeze([dim for dim, size in ds.sizes.items() if size == 1 and dim not in data])


def taken(ds: xr.Dataset) -> dict[str, Any]:
    """The value of each axis that has been sliced away."""
    return {str(name): coord.item() for name, coord in ds.coords.items() if not coord.dims}


def _coordinate(ds: xr.Dataset, name: str) -> xr.DataArray:
    fixed = fixed_values(ds.attrs)
    if name in ds.coords:
        if ds[name].ndim > 1:
            dims = " or ".join(map(str, ds[name].dims))
            raise InputError(f"'{name}' varies over several dimensions. Slice {dims} instead.")
        return ds[name]
    if name in fixed:
        return xr.DataArray(fixed[name])
    known = dict.fromkeys(map(str, [*ds.dims, *ds.coords]))
    raise InputError(f"There is no axis '{name}' to slice. {suggest(name, known)}")


def _nearest(coord: xr.DataArray, name: str, value: Any) -> int:
    values = np.atleast_1d(coord.values)
    if values.dtype.kind not in "fiu":
        labels = [str(label) for label in values]
        if str(value) not in labels:
            raise InputError(f"'{value}' is not on the axis '{name}'. {suggest(value, labels)}")
        return labels.index(str(value))
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"Slice '{name}' at one number, not at {value!r}.") from None
    axis = Axis.of(xr.Dataset(coords={name: values}), name)
    inside = min(max(number, axis.low), axis.high)
    if not math.isclose(number, inside, rel_tol=_SLACK):
        span = f"runs from {axis.low:.12g} to" if axis.low < axis.high else "has only the value"
        raise InputError(
            f"{name}={number:.12g} is outside the scan: {name} {span} {axis.high:.12g}."
        )
    return int(np.abs(axis.scaled(values) - axis.scaled(np.array(inside))).argmin())
