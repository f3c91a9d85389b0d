"""What a picture shows of an indexed quantity, where `at` has not chosen a group.

It is the total, if the groups' values add up. Peaks do not, since they come at different times.
"""

from typing import Any

import xarray as xr

from sweep._elements import index_dims, quantity_of
from sweep.plot._results import listed, quantities

_ADDING = ("", "_final", "_mean", "_eq", "_strobe", "_attractor_point")
_IN_MEMORY = 2**24  # numbers of one variable


def totals(ds: xr.Dataset) -> xr.Dataset:
    """Summed over the indices. The attribute `summed` names the quantities that were."""
    if not (dims := index_dims(ds)):
        return ds
    sums: dict[Any, xr.Variable] = {}
    for name, data in ds.variables.items():
        if name not in dims and (own := [dim for dim in dims if dim in data.dims]):
            data = data.chunk("auto") if data.size > _IN_MEMORY else data
            sums[name] = data.sum(own, skipna=False, keep_attrs=True)
    summed = dict.fromkeys(quantity_of(str(name), quantities(ds)) for name in sums)
    coords = {name: sums.pop(name) for name in list(sums) if name in ds.coords}
    result = ds.drop_dims(dims).assign(sums).assign_coords(coords)
    infected = dict.fromkeys(x.partition("[")[0] for x in listed(ds, "infected"))
    return result.assign_attrs(summed=" ".join(summed), infected=" ".join(infected))


def for_variable(ds: xr.Dataset, name: str, adds_up: bool | None = None) -> xr.Dataset:
    """Without indices in this variable: as totals, or else of the first group, with a remark."""
    if name not in ds or not (dims := [dim for dim in index_dims(ds) if dim in ds[name].dims]):
        return ds
    if adds_up is None:
        adds_up = name.removeprefix(quantity_of(name, quantities(ds))) in _ADDING
    if adds_up:
        return totals(ds)
    remark = f"Peaks do not add up, so this is one group. Choose with at: {', '.join(dims)}"
    return ds.isel(dict.fromkeys(dims, 0)).assign_attrs(remark=remark)


def like(ds: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """The other result of the same model, in the same groups."""
    chosen = {
        dim: ds[dim].item() for dim in index_dims(other) if dim in ds.coords and not ds[dim].dims
    }
    return totals(other.sel(chosen))
