"""Findings read off the results of `bifurcate` and `boundaries`."""

import numpy as np
import xarray as xr


def regimes(regime: xr.DataArray, where: xr.DataArray | bool = True) -> str:
    """The names of the regimes that occur, in the order in which they first do."""
    names = dict(zip(regime.flag_values, regime.flag_meanings.split(), strict=True))
    codes = regime.where(where).values.ravel()
    return ", ".join(names[code] for code in dict.fromkeys(codes[~np.isnan(codes)]))


def of_kind(boundaries: xr.Dataset, kind: str) -> xr.Dataset:
    return boundaries.isel(point=(boundaries.kind == kind).values)


def highest_stable(bf: xr.Dataset) -> xr.Dataset:
    """In each cell, the stable equilibrium with the most infected."""
    top = bf.I_eq.where(bf.stable == 1).fillna(-1).argmax("branch")
    chosen = bf.isel(branch=top)
    return chosen.where(chosen.stable == 1)
