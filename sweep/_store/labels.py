"""Names and attributes that a file would not give back as they were."""

import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from sweep._errors import InputError

# A scan's record is in a group, which xarray neither shows nor copies into a derived file.
RECORD_GROUP = "sweep-scan"
# Readers take units such as "days since first case" for a calendar's, and fail or make dates.
_UNITS = "units_as_given"


def composed(name: Any) -> str:
    """As NetCDF stores it: with one code for an accented letter."""
    return unicodedata.normalize("NFC", str(name))


def for_storing(ds: xr.Dataset) -> xr.Dataset:
    names = [composed(x) for x in {*ds.variables, *ds.dims}]
    for name in (x for x in names if x in (RECORD_GROUP, "zarr.json") or names.count(x) > 1):
        raise InputError(f"A file cannot hold the name '{name}', which is taken. Rename it.")
    ds = ds.copy()
    ds.attrs = stored_attrs(ds.attrs)
    for variable in ds.variables.values():
        variable.attrs = stored_attrs(variable.attrs)
    return ds


def stored_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Whole numbers get 32 bits where those do, since R warns of each that has 64."""
    stored = {}
    for name, value in attrs.items():
        small = isinstance(value, int | np.integer) and -(2**31) < value < 2**31
        key = _UNITS if name == "units" and "since" in str(value) else name
        stored[key] = np.int32(value) if small and np.asarray(value).itemsize == 8 else value
    return stored


def listed_labels(ds: xr.Dataset) -> Callable[[Sequence[str]], dict[str, str]]:
    """For a variable with these dimensions, the attribute that lists its further coordinates."""
    labels = {str(k): set(x.dims) for k, x in ds.coords.items() if k not in ds.dims}

    def attrs(dims: Sequence[str]) -> dict[str, str]:
        own = (k for k, x in labels.items() if x <= set(dims) and k.split() == [k])
        return {"coordinates": text} if (text := " ".join(own)) else {}

    return attrs


@contextmanager
def quiet_about_spaces() -> Iterator[None]:
    """xarray warns that it leaves such a coordinate unlisted. A scan's record lists it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "coordinate .* has a space")
        yield


def are_dates(attrs: Mapping[Any, Any]) -> bool:
    """xarray names the calendar of the dates that it stores. Other units are users' own text."""
    return "calendar" in attrs


def as_given(ds: xr.Dataset, inputs: Mapping[str, Any] | None) -> xr.Dataset:
    """With the names, coordinates and order that the record of a scan's inputs has."""
    for variable in (x for x in ds.variables.values() if _UNITS in x.attrs):
        variable.attrs["units"] = variable.attrs.pop(_UNITS)
    if inputs is None:
        return ds
    order = [name for name, *_ in inputs["variables"]] + list(inputs["coords"])
    present = {*ds.variables, *ds.dims}
    stored = {composed(x): x for x in (*order, *inputs["dims"]) if x not in present}
    if renamed := {old: new for old, new in stored.items() if old in present}:
        ds = ds.rename(renamed)
    # A list of coordinates cannot hold a name with a space.
    if strays := [x for x in inputs["coords"] if x in ds.data_vars]:
        ds = ds.set_coords(strays)
    known = [x for x in order if x in ds.data_vars]
    return ds if known == list(ds.data_vars) else ds[list(dict.fromkeys([*known, *ds.variables]))]
