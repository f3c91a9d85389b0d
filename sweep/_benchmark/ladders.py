"""The settings that a method is tried at, from loose to tight."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sweep._benchmark.trials import Bench, Trial
from sweep._integration.methods import find_method
from sweep._numerics.tolerances.integration import FINEST_RTOL

STEPPINGS = ("adaptive", "fixed")


def _settings(bench: Bench, method: Any, stepping: str) -> Iterator[dict[str, float]]:
    if stepping == "adaptive":
        tolerances = (float(f"1e-{digits}") for digits in range(3, 12))  # short of the reference
        yield from ({"rtol": x} for x in tolerances if x >= FINEST_RTOL[bench.attrs["dtype"]])
    elif method != "auto":
        # Round steps, about two to each halving for a method whose error falls fast.
        high_order = find_method(method).scheme.order > 4
        leading = (8, 5, 4, 2.5, 2, 1.25, 1) if high_order else (5, 2, 1)
        top = math.floor(math.log10(bench.t_end))
        steps = (float(f"{x}e{power}") for power in range(top, top - 9, -1) for x in leading)
        yield from ({"dt": dt} for dt in steps if dt <= bench.t_end / 4)


def climb(bench: Bench, method: Any, stepping: str, accuracy: float) -> list[Trial]:
    """Tighten until the error is out of sight, or the time out of hand."""
    trials: list[Trial] = []
    for setting in _settings(bench, method, stepping):
        trial = bench.run(method, **setting)
        if trial is None:
            break
        if trial.error > bench.size and stepping == "fixed":
            trials.clear()  # still unstable
            continue
        trials.append(trial)
        if trial.error < min(10 * bench.resolution, max(accuracy, bench.resolution)):
            break
        if len(trials) > 2 and trials[-3].error < trial.error < 1e3 * bench.resolution:
            break  # rounding has taken over
    return trials


def observed_order(fixed: list[Trial], resolution: float) -> float:
    """The slope of log error against log step, at the shortest steps clear of rounding."""
    clear = [trial for trial in fixed if not trial.flagged and trial.error > 10 * resolution]
    slopes = [math.log(a.error / b.error) / math.log(a.dt / b.dt) for a, b in pairwise(clear)]
    return float(np.median(slopes[-3:])) if slopes else math.nan
