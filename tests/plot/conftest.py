"""Results made from closed forms, so that pictures are checked without the engine."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from sweep._job import STATUS, flag_variable


def sis_scan(**grid):
    """The saturated SIS model at equilibrium: R0 = beta / ((1 + sigma) alpha)."""
    values = {"beta": 2.2, "sigma": 0.1, "alpha": 1.9} | grid
    arrays = {
        name: v if isinstance(v, xr.DataArray) else xr.DataArray(v, dims=[name] * np.ndim(v))
        for name, v in values.items()
    }
    coords = {name: v.astype(float).variable for name, v in arrays.items() if v.ndim}
    beta, sigma, alpha = arrays.values()
    r0 = beta / (1 + sigma) / alpha
    final = xr.where(r0 > 1, 1 - alpha / (beta - alpha * sigma), 0.0)
    status = xr.zeros_like(r0, "int8").assign_attrs(flag_variable("status", "", STATUS).attrs)
    attrs = {"model_name": "sis", "states": "S I", "infected": "I", "t_end": 200.0}
    attrs |= {f"fixed_{name}": v for name, v in grid.items() if name not in coords}
    variables = {"S_final": 1 - final, "I_final": final, "R0": r0, "status": status}
    return xr.Dataset({k: v.variable for k, v in variables.items()}, coords, attrs)


def logistic_scan(beta, times):
    """The SI model over time."""
    ds = sis_scan(beta=beta).assign_coords(time=np.asarray(times, float))
    infected = 1 / (1 + 99 * np.exp(-ds.get("beta", beta) * ds.time))
    return ds.assign(S=1 - infected, I=infected)


@pytest.fixture
def scan():
    return sis_scan


@pytest.fixture
def curves():
    return logistic_scan


@pytest.fixture
def ax():
    return Figure().add_subplot()
