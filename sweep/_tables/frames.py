"""Tables in memory: pandas, xarray, or a mapping of arrays."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep._errors import InputError
from sweep._tables.cells import Cell, Column, tidy
from sweep._tables.table import Table, unnamed


def read_frame(source: Any, is_time: Callable[[str], bool]) -> Table:
    frame = _as_frame(source)
    if frame.empty:
        raise InputError("The table is empty.")
    named = [(str(heading), values) for heading, values in frame.items()]
    index = frame.index
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if name is not None:
            # A column that was kept beside its index is the same column.
            named += [] if name in frame.columns else [(str(name), values.to_series())]
        # Whole numbers may be mere row numbers.
        elif values.dtype.kind not in "iu" and not any(is_time(h) for h, _ in named):
            named.append(("t", values.to_series()))
    places = [f"row {row}" for row in range(len(frame))]
    return Table(
        [_column(tidy(h) or unnamed(i), values, places) for i, (h, values) in enumerate(named)], "."
    )


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame()
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "values")
    if isinstance(source, xr.Dataset):
        # Scalars are no series: they are what selecting a cell leaves behind.
        series = {name: each for name, each in source.variables.items() if each.ndim}
        if len(dims := {dim for each in series.values() for dim in each.dims}) > 1:
            raise InputError(
                f"The data have the dimensions {', '.join(sorted(map(str, dims)))}. "
                "Select one series over time."
            )
        source = {name: each.values for name, each in series.items()}
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = {name: source[name] for name in source.dtype.names}
    if not isinstance(source, Mapping):
        raise InputError(
            "Give a file's path, a DataFrame, a Dataset or a mapping such as "
            f"{{'t': times, 'I': values}}, not a {type(source).__name__}."
        )
    return _from_mapping(source)


def _from_mapping(arrays: Mapping[Any, Any]) -> pd.DataFrame:
    shapes = {name: np.asarray(values, object).shape for name, values in arrays.items()}
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        listing = ", ".join(f"{name!r} has shape {shape}" for name, shape in shapes.items())
        raise InputError(f"Columns must be 1-D and equally long, but {listing}.")
    indexes = [values.index for values in arrays.values() if isinstance(values, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The Series have different indexes. Join them into one DataFrame.")
    return pd.DataFrame(dict(arrays))


def _column(heading: str, values: pd.Series, places: list[str]) -> Column:
    if values.dtype.kind == "m":
        return Column(heading, list(map(_cell, values / pd.Timedelta(days=1))), places, "days")
    return Column(heading, list(map(_cell, values)), places)


def _cell(value: Any) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value.start_time if isinstance(value, pd.Period) else value))
