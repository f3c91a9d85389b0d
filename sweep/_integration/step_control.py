"""Sizes each lane's step, takes it, and says how large its error was."""

import math
from typing import Any, Protocol

from sweep._integration.tile import Tile
from sweep._kernel.elementary import rough_exp2, rough_log2
from sweep._kernel.lanes import Lanes, clip, maximum, minimum, where
from sweep._kernel.memory import Kind, Variable
from sweep._kernel.trace import FLOAT32, FLOAT64
from sweep._numerics.tolerances.integration import TIME_RESOLUTION

_SAFETY = 0.85


class ErrorScale(Protocol):
    """What steps are measured against, for the group in hand."""

    def allowed(self, i: Any, size: Lanes) -> Lanes:
        """The error allowed in state i, at this size."""

    def first_step(self) -> Lanes:
        """A guess, from the rates at the start."""

    def longest_step(self) -> Lanes: ...


class StepControl:
    """After `attempt`, the stepper has gone to the tile's `t_next`; `error` and `h` are set."""

    def __init__(self, tile: Tile, scale: ErrorScale) -> None:
        self.tile, self.scale = tile, scale

    def begin(self, mask: Lanes) -> None:
        self.tile.h.update(mask, minimum(self.scale.longest_step(), self.scale.first_step()))
        self.tile.error.update(mask, 0.0)

    def allowed_at_start(self, i: Any) -> Lanes:
        return self.scale.allowed(i, abs(self.tile.y[i]))

    def allowed_in_step(self, i: Any) -> Lanes:
        return self.scale.allowed(i, maximum(abs(self.tile.stepper.y_next[i]), abs(self.tile.y[i])))

    def _aim(self, h: Lanes) -> None:
        """Make the step this long, or end it on a stop that is about as near."""
        tile = self.tile
        t, stop = tile.t.value, tile.stop.value
        landing = t + 1.01 * h >= stop
        tile.t_next.value = t_next = where(landing, stop, t + h)
        # A step lasts just as long as t moves. But a state that runs out can turn faster than t
        # can show, and the steps then go on without it.
        tile.duration.value = where((h < TIME_RESOLUTION * t) & ~landing, h, t_next - t)

    def plan_step(self) -> None:
        """For the group in hand."""
        raise NotImplementedError

    def attempt(self) -> None:
        """For each group."""
        raise NotImplementedError


class PIControl(StepControl):
    """For a method that learns its error only by taking the step (Gustafsson, 1991)."""

    def __init__(self, tile: Tile, scale: ErrorScale) -> None:
        super().__init__(tile, scale)
        self._last_excess = Variable(Kind(FLOAT32))  # log2 of the last accepted step's error

    def begin(self, mask: Lanes) -> None:
        super().begin(mask)
        self._last_excess.update(mask, 0.0)

    def plan_step(self) -> None:
        self._aim(self.tile.h.value)

    def attempt(self) -> None:
        tile = self.tile
        for _ in tile.stepper.attempt():
            pass
        for _ in tile.groups:
            tile.error.value = tile.stepper.error(self.allowed_in_step)
        for _ in tile.groups:
            factor = self._factor(tile.error.value)
            resized = tile.duration.value * factor
            # A step that was cut short to land says nothing against a longer one.
            cut_short = (factor > 1.0) & (tile.t_next.value == tile.stop.value)
            resized = where(cut_short, maximum(resized, tile.h.value), resized)
            tile.h.value = minimum(resized, self.scale.longest_step())

    def _factor(self, error: Lanes) -> Lanes:
        """What to multiply the step by. Rough logarithms are cheap, and good enough to steer by."""
        excess, accepted = clip(rough_log2(error), -40.0, 40.0), error <= 1.0
        damped = 0.9 * excess - 0.2 * maximum(self._last_excess.value, -8.0)
        self._last_excess.update(accepted, excess)
        order = self.tile.scheme.error_order
        change = math.log2(_SAFETY) - where(accepted, damped, excess) * (1 / order)
        return rough_exp2(clip(change, -2.5, 3.0)).to(FLOAT64)
