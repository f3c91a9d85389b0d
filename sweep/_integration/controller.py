"""Chooses the next step from the error of the last: a PI controller (Gustafsson, 1991)."""

import math

from sweep._kernel.elementary import rough_exp2, rough_log2
from sweep._kernel.lanes import Lanes, clip, maximum, where
from sweep._kernel.memory import Kind, Variable
from sweep._kernel.trace import FLOAT32, FLOAT64

_SAFETY = 0.85


class Controller:
    """It works in rough logarithms, which are cheap and good enough to steer by."""

    def __init__(self, error_order: int) -> None:
        self._order = error_order
        self._last_excess = Variable(Kind(FLOAT32))

    def reset(self, mask: Lanes) -> None:
        self._last_excess.update(mask, 0.0)

    def factor(self, error: Lanes, accepted: Lanes) -> Lanes:
        """What to multiply the step by. `error` is 1 at the tolerance, and may be NaN."""
        excess = clip(rough_log2(error), -40.0, 40.0)
        damped = 0.9 * excess - 0.2 * maximum(self._last_excess.value, -8.0)
        self._last_excess.update(accepted, excess)
        change = math.log2(_SAFETY) - where(accepted, damped, excess) * (1 / self._order)
        return rough_exp2(clip(change, -2.5, 3.0)).to(FLOAT64)
