"""Kermack and McKendrick (1927)."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from examples.kermack_mckendrick import approximation

import sweep

from .verdicts import Comparison, formula

# The equation that their formula solves exactly.
_TRUNCATED = sweep.Model(
    equations={"R": "deaths"},
    definitions={"deaths": "r/(sigma - 1)*(1 - R - (1 - I0)*(1 - sigma*R + (sigma*R)^2/2))"},
    parameters={"sigma": 1.1, "r": 0.4, "I0": 1e-4},
    initial={"R": 0},
)


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    mild = results["mild"]
    times, rate = mild.time.values, approximation(mild).values
    solved = sweep.run(_TRUNCATED, t_end=times[-1], times=times, outputs="deaths", atol=1e-12)
    yield formula("dR/dt of the truncated equation", rate, solved.deaths, 1e-7)
    # The first term left out is σR/3 of the last one kept, and σR is about 0.1 at the peak.
    yield formula("peak dR/dt of SIR, to 4%", rate.max(), mild.deaths_max, 0.04 * rate.max())
    if (fit := results.get("fit")) is not None:
        drawn = np.interp(fit.observation_time, fit.time, fit.deaths)
        rmse = np.sqrt(np.mean((drawn - fit.deaths_observed.values) ** 2))
        yield formula("RMSE of the fitted curve", rmse, fit.rmse, 1e-3 * fit.deaths.max().item())
