"""A fit from start to end, as the variables of its Dataset."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep._fit.curve import fitted_curves
from sweep._fit.intervals import VERDICTS, Interval, general_notes, intervals, scatter_notes
from sweep._fit.objective import Objective
from sweep._fit.profiles import find_profiles
from sweep._fit.search import find_optima
from sweep._integration.observations import Observations
from sweep._job import flag_variable

_CURVES = {
    "curve": "fitted {}",
    "curve_low": "lower end of the 95% band of the fitted {}",
    "curve_high": "upper end of the 95% band of the fitted {}",
    "data_low": "2.5% quantile of an observed {}",
    "data_high": "97.5% quantile of an observed {}",
}
_SCALES = {"noise": "standard deviation of the noise", "dispersion": "dispersion"}
_VERDICT = flag_variable("verdict", "how well the data determine it", VERDICTS).attrs


class Fit(NamedTuple):
    variables: dict[str, Any]
    times: np.ndarray  # of the curves
    notes: list[str]


def run_fit(
    objective: Objective,
    observed: Observations,
    effort: tuple[int, int, int],
    advance: Callable[[int], None],
) -> Fit:
    """`effort` has the samples, the starts and the seed. `advance` counts the two stages."""
    box, likelihood = objective.box, objective.likelihood
    ends = find_optima(objective, *effort)
    advance(1)
    profiles = find_profiles(objective, ends)
    advance(1)
    u = np.array([x.u for x in profiles.optima])
    scores, r0 = objective.scores(u), objective.r0(u[:1])
    named = next(((name, float(x[0])) for name, x in r0.arrays.items()), None)
    found, best = list(intervals(box, profiles, named)), scores.log_likelihood[0]
    own, free = found[: len(box.names)], len(box.names) + bool(likelihood.scale)
    variables = {
        **_of_intervals(own, "parameter", lambda x: x, best + profiles.optima[0].misfit),
        "range_low": ("parameter", box.low, {"long_name": "lower end of the range"}),
        "range_high": ("parameter", box.high, {"long_name": "upper end of the range"}),
        "rmse": ((), scores.rmse[0], {"long_name": "root-mean-square error"}),
        "log_likelihood": ((), best, {"long_name": "log-likelihood"}),
        "aic": ((), 2 * free - 2 * best, {"long_name": "Akaike's information criterion"}),
        "optimum_estimate": (("optimum", "parameter"), box.values(u), {"long_name": "optima"}),
        "optimum_log_likelihood": ("optimum", scores.log_likelihood, {"long_name": "at each"}),
    }
    if likelihood.scale:
        variables[likelihood.scale] = (), scores.scale[0], {"long_name": _SCALES[likelihood.scale]}
    if named:
        shift = best + profiles.optima[0].misfit
        variables |= _of_intervals(found[-1:], "", lambda x: f"{named[0]}_{x}", shift)
        variables[named[0]] = variables.pop(f"{named[0]}_estimate")
    times, curves = fitted_curves(objective, profiles, observed, scores.scale[0])
    fitted = curves[0][:, np.searchsorted(times, observed.times)]
    for k, name in enumerate(observed.columns):
        variables[f"{name}_fitted"] = "observation", fitted[k], {"long_name": f"fitted {name}"}
        for (suffix, text), rows in zip(_CURVES.items(), curves, strict=True):
            variables[f"{name}_{suffix}"] = "t", rows[k], {"long_name": text.format(name)}
    notes = [x.note for x in found if x.note]
    notes += general_notes(box, profiles, len(observed.values), bool(likelihood.scale))
    if not likelihood.scale:
        counts = np.array(list(observed.columns.values()))
        notes += scatter_notes(counts, fitted, likelihood.dispersion, len(box.names))
    return Fit(variables, times, [*notes, *r0.notes])


def _of_intervals(
    found: Sequence[Interval], dim: str, name: Callable[[str], str], shift: float
) -> dict[str, Any]:
    """Over `dim`, or else of one quantity. A log-likelihood is `shift` less its misfit."""
    profiles = np.full((2, len(found), max(1, *(len(x.values) for x in found))), np.nan)
    for k, x in enumerate(found):
        profiles[:, k, : len(x.values)] = x.values, shift - x.misfits
    rows = {
        "estimate": ([x.estimate for x in found], {"long_name": "estimate"}),
        "low": ([x.low for x in found], {"long_name": "lower end of the 95% interval"}),
        "high": ([x.high for x in found], {"long_name": "upper end of the 95% interval"}),
        "verdict": (np.array([x.verdict for x in found], "int8"), _VERDICT),
        "profile_value": (profiles[0], {"long_name": "value that is held"}),
        "profile_log_likelihood": (profiles[1], {"long_name": "profile log-likelihood"}),
    }
    variables = {}
    for key, (values, attrs) in rows.items():
        dims = [dim, name("point")][: np.ndim(values)]
        variables[name(key)] = (dims, values, attrs) if dim else (dims[1:], values[0], attrs)
    return variables
