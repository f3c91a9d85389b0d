"""Checks that a model's equations do repeat with the period that it states."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._integration.switches import find_stops
from sweep._model.expression import Evaluator, postorder
from sweep._model.pulses import separated
from sweep._model.system import System
from sweep._numerics.tolerances.integration import SAME_INSTANT
from sweep._numerics.tolerances.periodic import REPEATS

_PHASES = (np.arange(1, 9) * 0.6180339887498949) % 1  # off any simple fraction of the period
_LATER = (1, 38)  # periods


def period_of(system: System, parameters: Sequence[Any]) -> np.ndarray:
    """NaN where the model has no period, or it is not a positive number."""
    period = np.atleast_1d(Evaluator([system.period])(parameters)[0] if system.period else np.nan)
    return np.where((period > 0) & (period < np.inf), period, np.nan)


@lru_cache(maxsize=64)
def _schedule(system: System) -> tuple[Evaluator, Evaluator, Evaluator]:
    """Its functions of t alone, the times of switches that come once, and the pulses' intervals."""
    rates, pulses = separated(system.rhs)
    roots = [*rates, *(x for changes in pulses.values() for x in changes)]
    nodes, stops = postorder(roots, lambda node: bool(node.states)), find_stops(roots, True)[1]
    # A table of t, or a comparison with floor(t), may be flat at all the times that are tried.
    timed = Evaluator(x for x in (*nodes, *stops.courses) if x.timed and not x.states)
    return timed, Evaluator(stops.once), Evaluator(train.args[2] for train in pulses)


def repeats(system: System, parameters: Sequence[Any]) -> np.ndarray:
    """The cells in which every pulse and function of t has the period. It may be 1 long."""
    period, (evaluate, switches, intervals) = period_of(system, parameters), _schedule(system)
    times = [phase * period for phase in _PHASES]
    # A switch that comes once, such as a lockdown, could fall between those times.
    once = [np.atleast_1d(x) for x in switches(parameters)]
    for time, side in ((x, side) for x in once for side in (-REPEATS, REPEATS)):
        times.append(
            np.where((time > -period) & (time < np.inf), abs(time + side * period), times[0])
        )
    t = np.array(np.broadcast_arrays(*times))
    sound, first = np.isfinite(period), evaluate(parameters, t=t)
    with np.errstate(all="ignore"):
        for every in intervals(parameters):
            count = period / every
            sound = sound & (count > 0) & (abs(count - np.round(count)) < SAME_INSTANT / 4 * count)
        for later in _LATER:
            for a, b in zip(first, evaluate(parameters, t=t + later * period), strict=True):
                a = np.asarray(a, "float64")
                sound = sound & (abs(a - b) <= REPEATS * abs(a).max(0)).all(0)
    return sound
