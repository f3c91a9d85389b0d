"""The log-likelihood of each cell, from what its run has summed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sweep._checks import positive_number
from sweep._errors import InputError, suggest, warn
from sweep._integration.dispersion import NegativeBinomial
from sweep._integration.observations import Observations
from sweep._integration.plan import IMPOSSIBLE

NORMAL, POISSON, NEGATIVE_BINOMIAL = NAMES = ("normal", "poisson", "negative_binomial")


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Its scale, which is the noise or the dispersion, takes the best value in each cell."""

    name: str
    values: np.ndarray  # that were observed
    dispersion: float | None = None  # if the user fixes it

    @property
    def of_counts(self) -> bool:
        return self.name != NORMAL

    @property
    def scale(self) -> str | None:
        """The name of what is estimated beside the model's parameters."""
        free = self.name == NEGATIVE_BINOMIAL and self.dispersion is None
        return "noise" if self.name == NORMAL else "dispersion" if free else None

    @property
    def attrs(self) -> dict[str, Any]:
        return {"likelihood": self.name} | (
            {"dispersion": self.dispersion} if self.dispersion else {}
        )

    @cached_property
    def _saturated(self) -> float:
        """Poisson's log-likelihood of means that equal the counts."""
        return sum(y * math.log(y or 1) - y - math.lgamma(y + 1) for y in self.values.tolist())

    @cached_property
    def _negative_binomial(self) -> NegativeBinomial:
        return NegativeBinomial(self.values, self.dispersion)

    def __call__(
        self, rmse: np.ndarray, deviance: np.ndarray, means: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and the scale. `deviance` is half of Poisson's."""
        rmse, deviance = rmse.astype("float64"), deviance.astype("float64")
        with np.errstate(all="ignore"):
            if self.name == NORMAL:
                return -len(self.values) * (np.log(rmse) + 0.5 * math.log(math.tau * math.e)), rmse
            impossible = deviance >= 0.5 * IMPOSSIBLE
            poisson = np.where(impossible, -np.inf, self._saturated - deviance)
            if self.name == POISSON:
                return poisson, np.full(len(poisson), np.inf)
            value, dispersion = self._negative_binomial(means)
            if self.dispersion is None:  # counts that scatter no more than Poisson's
                dispersion = np.where(poisson >= value, np.inf, dispersion)
                value = np.maximum(poisson, value)
            return value, np.where(np.isfinite(value), dispersion, np.nan)


def check_likelihood(
    name: Any, dispersion: Any, observed: Observations | None
) -> Likelihood | None:
    if name is not None and (not isinstance(name, str) or name not in NAMES):
        raise InputError(f"There is no likelihood {name!r}. {suggest(name, NAMES)}")
    if dispersion is not None and name != NEGATIVE_BINOMIAL:
        raise InputError(f"dispersion goes with likelihood={NEGATIVE_BINOMIAL!r}.")
    if name is None:
        return None
    if observed is None:
        raise InputError("A likelihood is that of observed data. Give observed too.")
    for column, values in observed.columns.items() if name != NORMAL else ():
        for k in np.flatnonzero(values < 0)[:1]:
            raise InputError(
                f"A {name} likelihood is for counts, but {column} is {values[k]:g} at t ="
                f" {observed.times[k]:g}. Leave that value empty, or use the normal likelihood."
            )
        if (values % 1 > 0).any():
            warn(
                f"A {name} likelihood is for counts, and the values of {column} are not whole. If"
                " they are shares, rates or averages, its intervals mean nothing."
            )
    fixed = None if dispersion is None else positive_number("dispersion", dispersion)
    return Likelihood(name, observed.values, fixed)
