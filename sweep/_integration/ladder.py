"""The settings of the successive runs of a cell, which must have no error in common."""

from collections.abc import Iterator

import numpy as np

from sweep._integration.kernels import Kernel
from sweep._integration.options import Options
from sweep._kernel.sparse import SMALL_MATRIX
from sweep._numerics.tolerances.integration import (
    LOOSEST_RTOL,
    NUDGE,
    ROUGH_FLOOR,
    ROUGH_TROUGH_RTOL,
    TIGHTENING,
)

_EPS = float(np.finfo("float64").eps)
_MOST_RUNS = 8


def ladder(kernel: Kernel, options: Options) -> Iterator[dict[str, float]]:
    """Each run is tighter than the last in every way.

    What no tolerance can change, they take in turns. One drops a state that falls below the floor
    and the next holds it there; one nudges a state that has stopped, and the next does not.
    """
    # Comparing two halves with a whole step shows only rounding below a few eps.
    tightest = _EPS * (4 if kernel.method.doubles_steps else 1e-2)
    rtol = max(_first_kept_rtol(kernel, options), tightest) * TIGHTENING
    longest = options.t_end / (100 if kernel.hidden_switches else 3)
    # Troughs are followed roughly at first, which is enough unless they come back, as under
    # forcing they do. The run that may be kept must allow for that, or two could agree by luck.
    rough = not (kernel.system.timed or kernel.system.events or kernel.plan.rescaled)
    trough_rtols = [ROUGH_TROUGH_RTOL, min(rtol, ROUGH_TROUGH_RTOL / TIGHTENING)] if rough else []
    may_hand_over = options.method is None and not kernel.method.implicit
    for run in range(_MOST_RUNS):
        yield {
            "rtol": rtol,
            "tightening": rtol / options.rtol,
            "dt": longest * 0.7**run,
            "caution": 0.95 * 0.85**run,
            "trough_rtol": max([rtol, *trough_rtols[run : run + 1]]),
            "negligible": ROUGH_FLOOR * (rough and run == 0),
            "below_floor": kernel.floor * (run % 2),
            "nudge": NUDGE * (1 - run % 2),
            "stiff_change": _stiff_change(kernel, options) if may_hand_over else 0.0,
        }
        rtol /= TIGHTENING
        if rtol < 0.99 * tightest:
            return


def _first_kept_rtol(kernel: Kernel, options: Options) -> float:
    scheme = kernel.method.scheme
    # A method of low order takes so many steps that their errors add up.
    rtol = min(options.rtol / 10, (30 * options.rtol) ** (1 + 1 / scheme.order), LOOSEST_RTOL)
    # A tableau's estimate makes too little of a sudden change.
    return rtol / TIGHTENING if kernel.abrupt and scheme.family != "taylor" else rtol


def _stiff_change(kernel: Kernel, options: Options) -> float:
    """The change in a step below which the stiff method's dearer steps would pay."""
    n, rhs = len(kernel.system.states), kernel.operations
    explicit = kernel.method.evaluations * (rhs + 8 * n)
    # A sparse Jacobian leaves a dense core about as large as its longest row.
    core = n if n <= SMALL_MATRIX else max(x.states.bit_count() for x in kernel.system.rhs)
    implicit = 9 * rhs + 50 * n + 6 * n * core + core**3 / 3
    return 0.3 * options.rtol**0.25 * min(1.0, explicit / implicit)
