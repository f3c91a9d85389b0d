"""Checks that a model's equations do repeat with the period that it states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._integration.switches import find_stops
from sweep._model.expression import Evaluator, postorder
from sweep._model.system import System
from sweep._numerics.tolerances.periodic import REPEATS

_PHASES = (np.arange(1, 9) * 0.6180339887498949) % 1  # off any simple fraction of the period
_LATER = (1, 38)  # periods


def period_of(system: System, parameters: Sequence[Any]) -> np.ndarray:
    """NaN where the model has no period, or it is not a positive number."""
    period = np.atleast_1d(Evaluator([system.period])(parameters)[0] if system.period else np.nan)
    return np.where((period > 0) & (period < np.inf), period, np.nan)


def repeats(system: System, parameters: Sequence[Any]) -> np.ndarray:
    """The cells in which every function of t in the rates has the period. It may be 1 long."""
    period = period_of(system, parameters)
    nodes = postorder(system.rhs, lambda node: bool(node.states))
    evaluate = Evaluator(x for x in nodes if x.timed and not x.states)
    times = [phase * period for phase in _PHASES]
    # A switch that comes once, such as a lockdown, could fall between those times.
    once = [np.atleast_1d(x) for x in Evaluator(find_stops(system.rhs, True)[1].once)(parameters)]
    for time, side in ((x, side) for x in once for side in (-REPEATS, REPEATS)):
        times.append(
            np.where((time > -period) & (time < np.inf), abs(time + side * period), times[0])
        )
    t = np.array(np.broadcast_arrays(*times))
    sound, first = np.isfinite(period), evaluate(parameters, t=t)
    with np.errstate(all="ignore"):
        for later in _LATER:
            for a, b in zip(first, evaluate(parameters, t=t + later * period), strict=True):
                a = np.asarray(a, "float64")
                sound = sound & (abs(a - b) <= REPEATS * abs(a).max(0)).all(0)
    return sound
