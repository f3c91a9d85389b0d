"""Finds the optima in the box, with no first guess."""

import numpy as np

from sweep._errors import InputError
from sweep._fit.descent import Points, descend
from sweep._fit.objective import Objective
from sweep._numerics.sampling import sobol_points
from sweep._numerics.tolerances.fitting import POLISHED, THRESHOLD

_ITERATIONS = 200
_APART = 0.3  # of a range, in some parameter, between starts that are not among the very best
_CONSIDERED = 32  # samples for each start


def find_optima(objective: Objective, samples: int, starts: int, seed: int) -> Points:
    """Where the starts ended, with the best first."""
    u = sobol_points(samples, len(objective.box.names), seed)
    misfit = objective.scores(u, rough=True).misfit
    order = np.argsort(misfit, kind="stable")[
        : min(np.isfinite(misfit).sum(), _CONSIDERED * starts)
    ]
    ends = polish(objective, _spread(u[order], starts)) if len(order) else None
    if ends is None or not np.isfinite(ends.cost[0]):
        raise InputError(
            "Nowhere in the ranges does the model give the data a likelihood: its runs are flagged,"
            " or it has a mean of 0 where a count is above 0, as at t = 0. Try `run` with observed."
        )
    return ends


def polish(objective: Objective, starts: np.ndarray) -> Points:
    """Those that come within the best one's interval may be left early: its profiles judge them."""
    ends = descend(objective, starts, POLISHED, _ITERATIONS, near=THRESHOLD)
    return ends.take(np.argsort(ends.cost, kind="stable"))


def _spread(ranked: np.ndarray, count: int) -> np.ndarray:
    """The best few, and then each that is the best in its part of the box."""
    chosen = list(range(min(-(-count // 4), len(ranked))))
    nearest = abs(ranked[:, None] - ranked[chosen]).max(2).min(1)
    while len(chosen) < min(count, len(ranked)):
        far = nearest > _APART
        chosen.append(int(far.argmax() if far.any() else nearest.argmax()))
        nearest = np.minimum(nearest, abs(ranked - ranked[chosen[-1]]).max(1))
    return ranked[chosen]
