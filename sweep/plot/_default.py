"""Which picture suits a result."""

from collections.abc import Sequence

import xarray as xr

from sweep.plot._results import cell_dims, kept_over_time, r0_name

# By `sweep_kind`, for results that have one natural picture.
_BY_KIND = {"benchmark": "work_precision"}


def default_picture(ds: xr.Dataset, names: Sequence[str] = ()) -> str:
    """The name of the plot for these variables of a result that has already been sliced."""
    if (kind := ds.attrs.get("sweep_kind")) in _BY_KIND:
        return _BY_KIND[kind]
    if names and set(names) <= set(kept_over_time(ds)):
        return "time_series"
    if not cell_dims(ds):
        return "time_series"
    return "threshold_map" if r0_name(ds) else "variable"
