"""Sizes each lane's step, takes it, and says how large its error was."""

from typing import Any

from sweep._integration.controller import Controller
from sweep._integration.tile import FLOOR_NOISE, Tile
from sweep._kernel.elementary import rough_reciprocal, rough_root
from sweep._kernel.flow import rows
from sweep._kernel.lanes import Lanes, maximum, minimum, real, where
from sweep._kernel.memory import Kind, Variable
from sweep._kernel.trace import FLOAT64

RUNNING, EMPTY = -1.0, -2.0  # a lane's outcome, until its cell has one


class Pace:
    """After `attempt`, the tile's stepper has gone to `t_next`, and `h` is the step to try next."""

    def __init__(self, tile: Tile) -> None:
        self.tile = tile
        number = Kind(FLOAT64)
        self.outcome, self.steps, self.start_size = (Variable(number) for _ in range(3))
        self.h, self.t_next = Variable(number), Variable(number)
        self.error = Variable(number)  # 1 at the tolerance, and may be NaN

    @property
    def running(self) -> Lanes:
        return self.outcome.value == RUNNING

    def size(self) -> Lanes:
        size = Variable(self.tile.atol)
        for i in rows(self.tile.plan.states):
            size.value += abs(self.tile.y[i])
        return size.value

    def reset(self, mask: Lanes) -> None:
        tile, size, rate = self.tile, self.size(), Variable(real(0))
        for i in rows(tile.plan.states):
            rate.value += abs(tile.f[i]) * rough_reciprocal(abs(tile.y[i]) + 1e-2 * size)
        reach = rough_root(tile.settings.rtol, tile.stepper.scheme.error_order)
        first = minimum(tile.settings.dt, reach / rate.value)
        self.h.update(mask, maximum(first, 1e-30 * tile.settings.t_end))  # from a total of 0, say
        self.start_size.update(mask, size)
        self.steps.update(mask, 0.0)
        self.error.update(mask, 0.0)

    def _allowed(self, i: Any, size: Lanes) -> Lanes:
        """The error allowed in a state. For a seed it shrinks with the state, however small."""
        tile, settings = self.tile, self.tile.settings
        least = FLOOR_NOISE * settings.refuge + 1e-3 * settings.floor
        atol = tile.atol * settings.tightening + least
        seed = tile.is_seed(i)
        if seed is not False:
            # A state that starts from 0 has no size yet to measure its error against.
            least = where((tile.y[i] != 0.0) & seed, least, atol)
            atol = minimum(atol, size * settings.seed_rtol + least)
        return size * settings.rtol + atol

    def allowed_at_start(self, i: Any) -> Lanes:
        return self._allowed(i, abs(self.tile.y[i]))

    def allowed_in_step(self, i: Any) -> Lanes:
        return self._allowed(i, maximum(abs(self.tile.stepper.y_next[i]), abs(self.tile.y[i])))

    def _aim(self, h: Lanes) -> None:
        """Make the step this long, or end it on a stop that is about as near."""
        t, stop = self.tile.t.value, self.tile.stop.value
        self.t_next.value = where(t + 1.01 * h >= stop, stop, t + h)
        self.tile.duration.value = self.t_next.value - t

    def plan_step(self) -> None:
        """For the group in hand."""
        raise NotImplementedError

    def attempt(self) -> None:
        """For each group."""
        raise NotImplementedError


class TrialAndError(Pace):
    """For a method that learns its error only by taking the step."""

    def __init__(self, tile: Tile) -> None:
        super().__init__(tile)
        self._controller = Controller(tile.stepper.scheme.error_order)

    def reset(self, mask: Lanes) -> None:
        super().reset(mask)
        self._controller.reset(mask)

    def plan_step(self) -> None:
        self._aim(self.h.value)

    def attempt(self) -> None:
        tile = self.tile
        for _ in tile.stepper.attempt():
            pass
        for _ in tile.groups:
            self.error.value = tile.stepper.error(self.allowed_in_step)
        for _ in tile.groups:
            factor = self._controller.factor(self.error.value, self.error.value <= 1.0)
            resized = tile.duration.value * factor
            # A step that was cut short to land says nothing against a longer one.
            cut_short = (factor > 1.0) & (self.t_next.value == tile.stop.value)
            resized = where(cut_short, maximum(resized, self.h.value), resized)
            self.h.value = minimum(resized, tile.settings.dt)
