"""The endemic levels under each incidence, solved on paper with S = 1 − I."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from examples.incidence_forms import FORMS, PARAMETERS

from .readings import highest_stable
from .verdicts import Comparison, formula

SIGMA = PARAMETERS["sigma"]


def _upper_root(k: xr.DataArray) -> xr.DataArray:
    """Of (k + σ)I² − kI + 1 = 0, or 0 below the fold."""
    square = k**2 - 4 * (k + SIGMA)
    return xr.where(square > 0, (k + np.sqrt(abs(square))) / (2 * (k + SIGMA)), 0)


# In k = β/(α + μ). A level below 0 means that there is no endemic equilibrium.
LEVELS = {
    "βSI/(1 + σS)": lambda k: 1 - 1 / np.maximum(k - SIGMA, 1),
    "βSI/(1 + σI)": lambda k: (k - 1) / (k + SIGMA),
    "βSI/(1 + σN)": lambda k: 1 - (1 + SIGMA) / k,
    "βSI/(S + I)": lambda k: 1 - 1 / k,
    "βSI/(σ + I)": lambda k: (k - SIGMA) / (k + 1),
    "βSI^2/(1 + σI^2)": _upper_root,
}


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    for name, bf in results.items():
        level = LEVELS[name](bf.beta / (PARAMETERS["alpha"] + PARAMETERS["mu"])).clip(min=0)
        yield formula(f"I* of {FORMS[name]}", level, highest_stable(bf).I_eq, 1e-9)
