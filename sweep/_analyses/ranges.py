"""The ranges that `fit` and `sensitivity` take in place of a grid."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep._analyses.indexed import model_and_grid
from sweep._errors import InputError
from sweep._model.model import Model

SAMPLE = "sample #"  # a dimension that no model can have


class Ranges(NamedTuple):
    model: Model  # with a parameter for each name
    fixed: dict[str, float]
    ranges: dict[str, Any]  # pairs, or distributions


def is_distribution(value: Any) -> bool:
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def read_ranges(source: Model | str | os.PathLike[str], given: Any) -> Ranges:
    if not isinstance(given, Mapping):
        raise InputError("Give a range for each name, as in {'beta': (0.1, 2), 'gamma': 0.25}.")
    grid, varied = {}, []
    for name, value in given.items():
        if is_distribution(value) or (
            np.iterable(value) and not isinstance(value, xr.DataArray | str)
        ):
            ends = (0, 1) if is_distribution(value) else value
            if np.shape(np.asarray(ends, object)) != (2,):
                raise InputError(f"'{name}' must be a number or a pair (low, high).")
            varied.append(value)
            value = xr.DataArray(np.asarray(ends), dims=SAMPLE)
        grid[name] = value
    model, cells = model_and_grid(source, grid)
    if set(cells.dims) - {SAMPLE} or len(cells.swept) != len(varied):
        raise InputError("A DataArray can only fix the elements of an indexed name. Give pairs.")
    ranges = {}
    for (name, ends), value in zip(cells.swept.items(), varied, strict=True):
        if not ends[0] < ends[1]:
            raise InputError(
                f"The range of '{name}' is {ends[0]:g} to {ends[1]:g}. Put the lower end first, or"
                " give one number to fix it."
            )
        ranges[name] = value if is_distribution(value) else (float(ends[0]), float(ends[1]))
    return Ranges(model, cells.fixed, ranges)
