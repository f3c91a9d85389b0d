"""The course report's exponential, SI and SIS models, at β = 1."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import sweep

from .verdicts import Comparison, formula

# SI with a name for its rate of growth, so that the engine can locate its peak.
_SI = sweep.Model(
    equations={"I": "growth"}, definitions={"growth": "I*(1 - I)"}, initial={"I": 0.02}, t_end=15
)


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    exponential, si, above, below = results.values()
    start, time = si.I_init, si.time
    yield formula("exponential: ln I", np.log(start) + time, np.log(exponential.I), 1e-5)
    for name, ds, gamma in (("SI", si, 0), ("SIS", above, 0.3), ("SIS", below, 1.25)):
        level = 1 - gamma
        logistic = level / (1 + (level / start - 1) * np.exp(-level * time))
        yield formula(f"{name}: I at gamma = {gamma}", logistic, ds.I, 1e-5)
        yield formula("  its limit", max(level, 0), ds.I_final, 1e-5)

    fastest = sweep.run(_SI, outputs="growth")
    yield formula("SI: time of fastest growth", np.log(1 / 0.02 - 1), fastest.growth_tmax, 1e-4)
