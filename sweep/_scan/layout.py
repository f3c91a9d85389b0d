"""The shape of a scan's result: its coordinates, attributes and variables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep._errors import InputError
from sweep._job import Job, Variable
from sweep._scan.grid import Grid
from sweep._store.writing import stamp


class Layout:
    """All that is known of a result before any cell is computed."""

    def __init__(self, job: Job, grid: Grid) -> None:
        self.grid = grid
        self.variables = {variable.name: variable for variable in job.variables}
        own_dims = {coord.dim: len(coord.values) for coord in job.coords.values()}
        taken = {*self.variables, *job.coords, *own_dims}
        if clashes := sorted(grid.labels & taken):
            raise InputError(
                f"The grid's '{clashes[0]}' has the name of a result. Rename it in the model or "
                "the grid."
            )
        self.coords = grid.coords | {
            name: ((x.dim, *x.indices), x.values, x.attrs) for name, x in job.coords.items()
        }
        self.attrs = _as_stored({**job.attrs, **stamp(job.attrs, grid.fixed)})
        # What one cell holds of each variable: its shape, and its bytes.
        self.cell_shapes = {v.name: tuple(own_dims[dim] for dim in v.dims) for v in job.variables}
        self.widths = {
            v.name: np.dtype(v.dtype).itemsize * math.prod(self.cell_shapes[v.name])
            for v in job.variables
        }
        self.cell_bytes = sum(self.widths.values())

    def add_attrs(self, attrs: Mapping[str, Any]) -> None:
        self.attrs |= _as_stored(attrs)

    def dims(self, variable: Variable) -> tuple[str, ...]:
        return self.grid.dims + variable.dims

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return self.grid.shape + self.cell_shapes[variable.name]

    def dataset(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        """The result, with these of its variables."""
        # With indexes of our own making: xarray's would import dask.array, which is slow.
        labels: dict[Any, xr.Variable] = {}
        indexes: dict[Any, xr.Index] = {}
        for name, (dims, values, attrs) in self.coords.items():
            labels[name] = xr.Variable(dims, values, attrs, fastpath=True)
            if dims == (name,):
                indexes[name] = xr.indexes.PandasIndex(values, name, values.dtype)
                labels |= indexes[name].create_variables({name: labels[name]})
        variables: dict[Any, xr.Variable] = {}
        for name, array in arrays.items():
            v = self.variables[name]
            variables[name] = xr.Variable(self.dims(v), array, _as_stored(v.attrs), fastpath=True)
        return xr.Dataset(variables, xr.Coordinates(labels, indexes), dict(self.attrs))


def _as_stored(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes as NetCDF gives them back, so that a result is the same in memory and on disk."""
    stored = dict(attrs)
    for name, value in attrs.items():
        if isinstance(value, bool):
            stored[name] = int(value)
        elif isinstance(value, np.ndarray | list | tuple):
            stored[name] = value[0] if len(value) == 1 else np.array(value)
    return stored
