"""Checks that turn what the user typed for one name into labelled float64 values."""

import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep._errors import InputError, suggest
from sweep._scan.capacity import check_memory


class Axis(NamedTuple):
    """The values of a name, over no dimension if it is fixed, and the labels they came with."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Mapping[str, Any]
    coords: Mapping[str, xr.Variable]


def read_axis(name: object, given: Any, known: Mapping[str, Mapping[str, Any]]) -> Axis:
    """One entry of a grid."""
    if not isinstance(name, str) or name not in known:
        if f"{name}_init" in known:
            raise InputError(f"'{name}' is a state. To set its initial value, use '{name}_init'.")
        raise InputError(f"The model has no parameter {name!r}. {suggest(name, known)}")
    if isinstance(given, xr.DataArray | xr.Variable):
        return _labelled(name, given, known[name])
    values = _numbers(name, given)
    if values.ndim > 1:
        raise InputError(
            f"'{name}' has {values.ndim} dimensions but no names for them. "
            "Give a 1-D array, or an xarray.DataArray."
        )
    return Axis((name,) * values.ndim, values, known[name], {})


def _labelled(name: str, given: xr.DataArray | xr.Variable, attrs: Mapping[str, Any]) -> Axis:
    values = _numbers(name, given.values)
    coords = dict(given.coords.variables) if isinstance(given, xr.DataArray) else {}
    if not all(isinstance(label, str) for label in (*given.dims, *coords)):
        raise InputError(f"The dimensions and coordinates of '{name}' need strings as names.")
    dims = tuple(map(str, given.dims))
    if len(set(dims)) < len(dims):
        raise InputError(f"'{name}' has the same dimension twice: {dims}. Rename one.")
    kept = {
        str(label): xr.Variable(coord.dims, coord.values.copy(), _descriptive(coord.attrs))
        for label, coord in coords.items()
        # NetCDF cannot hold the tuples of a stacked dimension. Its levels stay.
        if label != name and not (label in dims and _is_stacked(given, label))
    }
    return Axis(dims, values, {**_descriptive(given.attrs), **attrs}, kept)


def _descriptive(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """Those such as `units`. Others may not fit in NetCDF, or would change how it is read back."""
    wanted = ("long_name", "standard_name", "units", "description", "comment")
    return {name: attrs[name] for name in wanted if isinstance(attrs.get(name), str)}


def _is_stacked(given: Any, dim: object) -> bool:
    return given.xindexes.is_multi(dim) if dim in given.xindexes else False


def _numbers(name: str, given: Any) -> np.ndarray:
    """A private float64 copy, so that later edits by the caller change nothing."""
    if isinstance(given, range):
        check_memory(8 * ((given.stop - given.start) // given.step), f"The axis '{name}'")
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise InputError(f"'{name}' has masked values. Drop them with .compressed().")
    try:
        values = np.asarray(given)
        if values.dtype == object and all(
            isinstance(value, numbers.Real | Decimal) for value in values.flat
        ):
            values = values.astype("float64")
    except (ValueError, TypeError, OverflowError):
        values = np.array(None)
    if values.size == 0:
        raise InputError(f"'{name}' has no values. Give at least one, or leave it out.")
    if values.dtype.kind == "c":
        raise InputError(f"'{name}' has complex values. Give real numbers.")
    if values.dtype.kind not in "fiu":
        shown = " ".join(repr(given).split())[:60]
        raise InputError(f"'{name}' must be a number or an array of numbers, not {shown}.")
    values = np.array(values, "float64", order="C")
    finite = np.isfinite(values)
    if not finite.all():
        first = int(np.argmin(finite))
        place = f" at position {first}" if values.ndim == 1 else ""
        raise InputError(f"'{name}' has {values.flat[first]}{place}. Give finite numbers.")
    return values
