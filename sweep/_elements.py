"""The two forms of an indexed result: I_final over `age`, and I[1]_final, I[2]_final, ...

The analyses know each element by a name of its own. Users get the first form.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

_ELEMENT = re.compile(r"([^[]+)\[\d+(?:,\d+)*\](.*)")
_LISTS = ("states", "infected", "outputs")  # the attributes that name quantities


class Group(NamedTuple):
    """The variables of all elements of a quantity, in row-major order."""

    members: list[str]
    dims: tuple[str, ...]
    shape: tuple[int, ...]

    def attrs(self, first: Mapping[Any, Any]) -> dict[Any, Any]:
        """From those of its first member."""
        return {**first, "long_name": re.sub(r"\[[\d,]+\]", "", first["long_name"])}

    def stack(self, arrays: Mapping[Any, Any]) -> np.ndarray:
        """The indices come last."""
        whole = np.moveaxis(np.array([arrays[name] for name in self.members]), 0, -1)
        return whole.reshape(*whole.shape[:-1], *self.shape)


class Indexing(NamedTuple):
    """The dimensions of each indexed quantity, and the labels along each dimension."""

    dims: Mapping[str, tuple[str, ...]]
    labels: Mapping[str, np.ndarray]

    def groups(self, names: Iterable[Any]) -> dict[str, Group]:
        """Of these variables, by the name that they have together."""
        found = defaultdict(list)
        for name in names:
            if (match := _ELEMENT.fullmatch(name)) and match[1] in self.dims:
                found[match.groups()].append(name)
        groups = {}
        for (quantity, ending), members in found.items():
            shape = tuple(len(self.labels[dim]) for dim in self.dims[quantity])
            if len(members) == math.prod(shape) and ending != "_init":
                groups[quantity + ending] = Group(members, self.dims[quantity], shape)
        return groups

    def attrs(self, attrs: Mapping[str, Any], dims: Iterable[str]) -> dict[str, Any]:
        """With one name for all elements of a quantity."""
        changed = {"indices": " ".join(dims)}
        for key in attrs.keys() & _LISTS:
            names = attrs[key].split()
            changed[key] = " ".join(in_place(names, self.groups(names)))
        return {**attrs, **changed}

    def by_index(self, ds: xr.Dataset) -> xr.Dataset:
        """Of a result in memory."""
        if not (groups := self.groups(ds.data_vars)):
            return ds
        variables = {}
        for name in in_place(map(str, ds.data_vars), groups):
            if group := groups.get(name):
                first, values = ds.variables[group.members[0]], group.stack(ds.variables)
                dims = (*first.dims, *group.dims)
                variables[name] = xr.Variable(dims, values, group.attrs(first.attrs))
            else:
                variables[name] = ds.variables[name]
        used = dims_of(groups)
        coords = {dim: (dim, self.labels[dim], {"long_name": dim}) for dim in used}
        return xr.Dataset(variables, {**ds.coords, **coords}, self.attrs(ds.attrs, used))


def dims_of(groups: Mapping[str, Group]) -> list[str]:
    return list(dict.fromkeys(dim for group in groups.values() for dim in group.dims))


def in_place(names: Iterable[str], groups: Mapping[str, Group]) -> list[str]:
    """The names, with that of each group where its members stood."""
    whole = {member: name for name, group in groups.items() for member in group.members}
    return list(dict.fromkeys(whole.get(name, name) for name in names))


def index_dims(ds: xr.Dataset) -> list[str]:
    """Those that a result, or this slice of it, still has."""
    return [dim for dim in str(ds.attrs.get("indices", "")).split() if dim in ds.dims]


def quantity_of(variable: str, quantities: Sequence[str]) -> str:
    """I for I_final."""
    fitting = (x for x in quantities if f"{variable}_".startswith(f"{x}_"))
    return max(fitting, key=len, default=variable)


def by_element(ds: xr.Dataset) -> xr.Dataset:
    """Nothing is copied, and a lazy result stays so."""
    if not (indices := index_dims(ds)):
        return ds
    lists = {key: str(ds.attrs[key]).split() for key in ds.attrs.keys() & _LISTS}
    quantities = [x.partition("[")[0] for names in lists.values() for x in names]
    variables, coords, elements = dict[Any, Any](), dict[Any, Any](), {}
    for name, variable in ds.variables.items():
        table = coords if name in ds.coords else variables
        if not (own := [dim for dim in ds.variables[name].dims if dim in indices]):
            table[name] = variable
        elif name not in indices:
            quantity = quantity_of(str(name), quantities)
            places = list(np.ndindex(*(ds.sizes[dim] for dim in own)))
            elements[quantity] = [f"{quantity}[{','.join(str(k + 1) for k in x)}]" for x in places]
            for element, place in zip(elements[quantity], places, strict=True):
                part = variable.isel(dict(zip(own, place, strict=True)))
                table[element + str(name)[len(quantity) :]] = part
    expanded = {k: " ".join(y for x in v for y in elements.get(x, [x])) for k, v in lists.items()}
    attrs = {key: value for key, value in ds.attrs.items() if key != "indices"}
    return xr.Dataset(variables, coords, attrs | expanded)
