"""The options of a run, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._checks import float_type, names_from, positive_number, real_number
from sweep._errors import InputError
from sweep._integration.likelihood import Likelihood, check_likelihood
from sweep._integration.methods import Method, find_method
from sweep._integration.observations import Observations
from sweep._integration.observers.statistics import STATISTICS
from sweep._model.model import Model
from sweep._model.naming import output_names
from sweep._numerics.tolerances.integration import FINEST_RTOL, TIME_ROUNDING

_MAX_STEPS = 1e11


@dataclass(frozen=True, eq=False)
class Options:
    t_end: float
    method: Method | None  # None leaves it to the engine
    dt: float | None
    rtol: float
    atol: float | None  # None is a share of each cell's initial total
    stats: tuple[str, ...]
    transient: float
    times: np.ndarray | None
    outputs: tuple[str, ...]
    observed: Observations | None
    dtype: str
    likelihood: Likelihood | None = None

    @property
    def attrs(self) -> dict[str, Any]:
        """How a result records them. The times are its coordinate."""
        attrs = {
            **vars(self),
            "method": self.method.name if self.method else "auto",
            "atol": "1e-12 of the initial total" if self.atol is None else self.atol,
            "stats": " ".join(self.stats),
            "outputs": " ".join(self.outputs),
            "times": None,
            "likelihood": None,
            **(self.likelihood.attrs if self.likelihood else {}),
            "observed": self.observed and " ".join(self.observed.columns),
            **(self.observed.attrs if self.observed else {}),
        }
        return {name: value for name, value in attrs.items() if value is not None}


def check_options(
    model: Model,
    *,
    t_end: Any = None,
    method: Any = "auto",
    dt: Any = None,
    rtol: Any = 1e-6,
    atol: Any = None,
    stats: Any = ("final",),
    transient: Any = 0,
    times: Any = None,
    outputs: Any = (),
    observed: Observations | None = None,
    dtype: Any = "float64",
    likelihood: Any = None,
    dispersion: Any = None,
) -> Options:
    times = None if times is None else _times(times)
    needed = {"times": times, "the observations": observed and observed.table[0, :-1]}
    t_end = _horizon(model, t_end, {k: float(x.max()) for k, x in needed.items() if x is not None})
    if dt is not None and t_end / (dt := positive_number("dt", dt)) > _MAX_STEPS:
        raise InputError(f"dt = {dt:g} would take {t_end / dt:.1e} steps a cell. Raise dt.")
    if (rtol := positive_number("rtol", rtol)) >= 1:
        raise InputError(f"rtol = {rtol:g} allows any answer. Give a share below 1, such as 1e-6.")
    if dt is None and rtol < (finest := FINEST_RTOL[float_type(dtype)]):
        raise InputError(
            f"{float_type(dtype)} cannot hold rtol = {rtol:g}. Give {finest:g} or more."
        )
    if atol is not None and (atol := real_number("atol", atol)) < 0:
        raise InputError(f"atol is {atol:g}. Give 0 or more.")
    if not 0 <= (transient := real_number("transient", transient)) < t_end:
        raise InputError(f"transient is {transient:g}. Give a time from 0 to below {t_end:g}.")
    automatic = isinstance(method, str) and method == "auto"
    return Options(
        t_end=t_end,
        method=None if automatic and dt is None else find_method("rk4" if automatic else method),
        dt=dt,
        rtol=rtol,
        atol=atol,
        stats=names_from("stats", stats, "statistic", STATISTICS),
        transient=transient,
        times=times,
        outputs=output_names(model, outputs),
        observed=observed,
        dtype=float_type(dtype),
        likelihood=check_likelihood(likelihood, dispersion, observed),
    )


def _horizon(model: Model, t_end: Any, last_times: dict[str, float]) -> float:
    if t_end is None and (model.t_end or last_times):
        t_end = max([model.t_end or 0, *last_times.values()])
    if t_end is None:
        raise InputError("The model has no t_end. Give t_end, the time at which to stop.")
    t_end = positive_number("t_end", t_end)
    for name, last in last_times.items():
        if last > t_end * (1 + TIME_ROUNDING):
            raise InputError(f"t_end is {t_end:g}, but {name} go up to {last:g}. Raise t_end.")
    return max([t_end, *last_times.values()])


def _times(times: Any) -> np.ndarray:
    try:
        values = np.atleast_1d(np.asarray(times))
    except ValueError:
        values = np.array([])
    numbers = values.dtype.kind in "iuf" and values.ndim == 1 and values.size
    if not numbers or not np.isfinite(values).all() or values.min() < 0:
        raise InputError("times must be a list of one or more numbers, each from 0 to t_end.")
    return values.astype("float64")
