"""Which picture suits a result."""

from collections.abc import Sequence

import xarray as xr

from sweep.plot._results import cell_dims, kept_over_time, quantities, r0_name

# By `sweep_kind`, for results that have one natural picture.
_BY_KIND = {
    "benchmark": "work_precision",
    "boundaries": "boundary_curves",
    "basins": "basin_map",
    "sensitivity": "tornado",
}


def default_picture(ds: xr.Dataset, names: Sequence[str] = ()) -> str:
    """The name of the plot for these variables of a result that has already been sliced."""
    if (kind := ds.attrs.get("sweep_kind")) in _BY_KIND:
        return _BY_KIND[kind]
    if kind == "bifurcate" and (picture := _of_bifurcation(ds, names)):
        return picture
    if names and set(names) <= set(kept_over_time(ds)):
        return "time_series"
    if not cell_dims(ds):
        return "time_series"
    return "threshold_map" if r0_name(ds) else "variable"


def _of_bifurcation(ds: xr.Dataset, names: Sequence[str]) -> str | None:
    if list(names) in (["regime"], ["lyapunov"]):
        return f"{names[0]}_map"
    if len(cell_dims(ds)) > 1 and not names:
        return "regime_map"
    # With a branch or a sample chosen, these are variables like any other.
    whole = ("branch" if "stable" in ds else "sample") in ds.dims
    states = {x + end for x in quantities(ds) for end in ("", "_eq", "_strobe")}
    if not cell_dims(ds) or (whole and set(names) <= states):
        return "bifurcation_diagram" if "stable" in ds else "orbit_diagram"
    return None
