"""Indexed models in a scan: grids that set their elements, and results over their indices."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sweep._elements import dims_of, in_place
from sweep._errors import InputError
from sweep._job import Cells, Chunk, Coordinate, Job, check_names
from sweep._model.arrays import array_over
from sweep._model.files import load_model
from sweep._model.indices import Key, Shape, dimensions, element_name, size_of
from sweep._model.metadata import indexing, settable
from sweep._model.model import Model
from sweep._model.naming import declared_as, setting_called, shape_set_by, with_values
from sweep._scan.grid import Grid


def model_and_grid(
    source: Model | str | os.PathLike[str], mapping: Mapping[str, Any] | None
) -> tuple[Model, Grid]:
    """The model, with a parameter for each name in the grid."""
    model = load_model(source)
    if isinstance(mapping, Mapping):
        mapping = _as_declared(model, mapping)
    if model.indices and isinstance(mapping, Mapping):
        given, mapping = mapping, {}
        for name, values in given.items():
            key = setting_called(model, name)
            shape = key.free(shape_set_by(model, key)) if key else ()
            if not (key and _is_over(name, values, shape)):
                mapping[name] = values
            elif values.ndim == len(shape):
                model = with_values(model, key, values)
            else:
                mapping |= _elements(key, values, shape_set_by(model, key))
        model = model._for_grid(mapping)
    return model, Grid(mapping, settable(model))


def _as_declared(model: Model, mapping: Mapping[str, Any]) -> dict[str, Any]:
    """With each name spelt as the model has it. Unicode has two codes for each of μ and Ω."""
    named: dict[str, Any] = {}
    for name, values in mapping.items():
        head, bracket, rest = name.partition("[") if isinstance(name, str) else ("", "", "")
        own = declared_as(model, head) + bracket + rest if head else name
        if own in named:
            raise InputError(f"'{own}' is given twice, in two spellings. Keep one.")
        if (
            own != name
            and isinstance(values, xr.DataArray)
            and name in (*values.dims, *values.coords)
        ):
            values = values.rename({name: own})
        named[own] = values
    return named


def _is_over(name: str, values: Any, shape: Shape) -> bool:
    """Whether these are values for each element. Any others are taken by all elements alike."""
    dims, own = dimensions(shape), getattr(values, "dims", None)
    if own is not None and set(dims) & set(own):
        if not set(dims) <= set(own):
            raise InputError(f"'{name}' has the dimensions {own}. Give it all of {dims}.")
        return True
    fits = np.ndim(values) == len(shape) > 0 and np.size(values) == size_of(shape)
    if own is None and fits:
        raise InputError(
            f"'{name}' has as many values as elements. To set each element, give"
            f" xarray.DataArray(values, dims={list(dims)}). To sweep them all alike, give another"
            " number of values, or a DataArray over a dimension of its own."
        )
    return False


def _elements(key: Key, values: xr.DataArray, whole: Shape) -> dict[str, xr.DataArray]:
    """A name for each element, of values that are swept along other dimensions."""
    shape = key.free(whole)
    dims = dimensions(shape)
    sizes = [values.sizes[dim] for dim in dims]
    labels = {dim: values[dim].values for dim in dims if dim in values.coords}
    numbered = xr.DataArray(np.arange(np.prod(sizes)).reshape(sizes), labels, dims)
    order = array_over(key.place, numbered, shape).astype(int).ravel()
    found = {}
    for position, number in zip(itertools.product(*key.choices(whole)), order, strict=True):
        place = dict(zip(dims, np.unravel_index(number, numbered.shape), strict=True))
        found[element_name(key.name, position)] = values.isel(place, drop=True)
    return found


def by_index(job: Job, model: Model) -> Job:
    """The job, with one variable for all elements of a state or an output."""
    return _IndexedJob(job, model) if model.indices else job


class _IndexedJob:
    def __init__(self, job: Job, model: Model) -> None:
        self._job, self._model, indices = job, model, indexing(model)
        own = {variable.name: variable for variable in job.variables}
        self._groups, coords = (
            indices.groups(own),
            indices.groups(x for x in job.coords if not x.endswith("_observed")),
        )
        self._plain = [x for x in in_place(own, self._groups) if x not in self._groups]
        dims = dims_of(self._groups | coords)
        check_names([*self._plain, *self._groups, *dims, *in_place(job.coords, coords)], [])
        for name, group in self._groups.items():
            first = own[group.members[0]]
            attrs = group.attrs(first.attrs)
            own[name] = replace(first, name=name, attrs=attrs, dims=first.dims + group.dims)
        self.variables = [own[x] for x in in_place((x.name for x in job.variables), self._groups)]
        self.coords = {x: job.coords[x] for x in in_place(job.coords, coords) if x not in coords}
        for name, group in coords.items():
            one, values = (
                job.coords[group.members[0]],
                {x: job.coords[x].values for x in group.members},
            )
            self.coords[name] = Coordinate(
                one.dim, group.stack(values), group.attrs(one.attrs), group.dims
            )
        self.coords |= {x: Coordinate(x, indices.labels[x], {"long_name": x}) for x in dims}
        self.attrs = indices.attrs(job.attrs, dims)

    def __reduce__(self) -> tuple[Any, ...]:
        return _IndexedJob, (self._job, self._model)

    @property
    def seconds_per_cell(self) -> float:
        return self._job.seconds_per_cell

    @property
    def seconds_per_chunk(self) -> float:
        return self._job.seconds_per_chunk

    def prepare(self) -> None:
        self._job.prepare()

    def compute(self, cells: Cells) -> Chunk:
        chunk = self._job.compute(cells)
        arrays = {name: chunk.arrays[name] for name in self._plain}
        arrays |= {name: group.stack(chunk.arrays) for name, group in self._groups.items()}
        return Chunk(arrays, chunk.notes)
