"""The course report's exponential, SI and SIS models, at β = 1."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import sweep

from .verdicts import Comparison, formula


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    exponential, si, above, below = results.values()
    start, time = si.I_init, si.time
    yield formula("exponential: ln I", np.log(start) + time, np.log(exponential.I), 1e-5)
    for name, ds, gamma in (("SI", si, 0), ("SIS", above, 0.3), ("SIS", below, 1.25)):
        level = 1 - gamma
        logistic = level / (1 + (level / start - 1) * np.exp(-level * time))
        yield formula(f"{name}: I at gamma = {gamma}", logistic, ds.I, 1e-5)
        yield formula("  its limit", max(level, 0), ds.I_final, 1e-5)

    fine = sweep.run("si", times=np.linspace(0, 15, 15001))
    fastest = (fine.S * fine.I).idxmax()
    yield formula("SI: time of fastest growth, to 0.001", np.log(1 / 0.02 - 1), fastest, 1e-3)
