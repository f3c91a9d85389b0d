"""The fitted curve, with a band for itself and one for the data."""

from dataclasses import replace

import numpy as np

from sweep._fit.objective import Objective
from sweep._fit.profiles import Profiles
from sweep._integration.observations import Observations
from sweep._numerics.tolerances.fitting import ROOT

_POINTS = 300  # on a curve, at the least
_TAILS = np.array([[0.025], [0.975]])


def fitted_curves(
    objective: Objective, profiles: Profiles, observed: Observations, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times; and the curve, its band and that of the data, by those five, column and time.

    The curve's band is pointwise, by the delta method. Totals are known only for their intervals.
    """
    times, first = np.unique(observed.times, return_index=True)
    intervals = observed.intervals[:, first] if observed.totals else observed.intervals
    if not observed.totals:
        times = np.union1d(times, np.linspace(0, times[-1], _POINTS + 1))
    blank = dict.fromkeys(observed.columns, np.zeros(len(times)))
    u = profiles.optima[0].u
    steps = objective.box.steps(u)
    wanted = replace(observed, times=times, columns=blank, intervals=intervals)
    means = objective.predict(np.vstack([u, u + np.diag(steps)]), wanted)
    response = objective.response(means)
    slopes = (response[1:] - response[0]) / steps[:, None]
    reach = ROOT * np.sqrt(np.maximum((slopes * (profiles.covariance @ slopes)).sum(0), 0))
    mean, sides = means[0], np.array([[-1], [1]])
    if objective.likelihood.of_counts:
        band, data = mean * np.exp(sides * reach), _count_quantiles(np.maximum(mean, 0), scale)
    else:
        band, data = mean + sides * reach, mean + sides * ROOT * scale
    return times, np.vstack([mean, band, data]).reshape(5, len(blank), -1)


def _count_quantiles(mean: np.ndarray, dispersion: float) -> np.ndarray:
    from scipy import stats

    if dispersion > 1e6 * np.nanmax(mean, initial=1):
        return np.asarray(stats.poisson.ppf(_TAILS, mean))
    return np.asarray(stats.nbinom.ppf(_TAILS, dispersion, dispersion / (dispersion + mean)))
