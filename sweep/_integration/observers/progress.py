"""Ends each cell: at its horizon, or before if it is stiff or is getting nowhere."""

from typing import Any

from sweep._integration import plan as codes
from sweep._integration.error_scale import RunScale, total_size
from sweep._integration.plan import Settings
from sweep._integration.tile import Observer, Tile
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, finite, maximum, minimum, real, where
from sweep._kernel.memory import Variable
from sweep._numerics.tolerances.integration import BLOW_UP, SHORTEST_STEP, TIME_RESOLUTION

# A cell's progress is reviewed after its first steps, and then every so many.
_FIRST_REVIEW, _REVIEW_EVERY = 48.0, 16.0
# It may take this many steps, spread over its horizon, and this many of them in a burst.
_STEP_BUDGET, _STEP_BURST = 1e7, 1e5
# It is stiff if steps barely change it at this many reviews in a row, with this many to come.
_STILL_REVIEWS, _STEPS_AHEAD = 4, 1500


class Horizon(Observer):
    def __init__(self, tile: Tile, settings: Settings) -> None:
        super().__init__(tile)
        self._t_end = settings.t_end

    def next_stop(self, stop: Lanes) -> Lanes:
        return minimum(stop, self._t_end)

    def arrive(self, mask: Lanes) -> None:
        self.tile.outcome.update(mask & (self.tile.t.value >= self._t_end), codes.FINISHED)


class Progress(Observer):
    def __init__(self, tile: Tile, scale: RunScale) -> None:
        super().__init__(tile)
        self._scale, self._settings = scale, scale.settings
        self._next_review, self._credit, self._still_reviews, self._last_t, self._last_size = (
            Variable(tile.clock) for _ in range(5)
        )

    def begin(self, mask: Any) -> None:
        self._credit.update(mask, _STEP_BURST)
        self._next_review.update(mask, _FIRST_REVIEW)
        for variable in (self._still_reviews, self._last_t, self._last_size):
            variable.update(mask, 0.0)

    def end_step(self, mask: Any) -> None:
        tile = self.tile
        if tile.hazards.jumps + tile.hazards.kinks:  # short steps at a switch are no stiffness
            self._still_reviews.update(tile.switched.value, 0.0)
        due = tile.running & (tile.steps.value >= self._next_review.value)
        with when(due, likely=False):
            progress = tile.t.value - self._last_t.value
            tile.outcome.update(due & self._is_stiff(due & mask, progress), codes.STIFF)
            self._end_if_stuck(due, progress)
            self._last_t.update(due, tile.t.value)
            self._next_review.update(due, tile.steps.value + _REVIEW_EVERY)

    def _is_stiff(self, accepted: Lanes, progress: Lanes) -> Lanes:
        tile, settings, excess = self.tile, self._settings, Variable(real(0))
        for i in rows(tile.plan.states):
            start, end = tile.y[i], tile.stepper.y_next[i]
            allowed = self._scale.allowed(i, maximum(abs(end), abs(start)))
            little = abs(start) * settings.stiff_change + 10.0 * allowed
            excess.value = maximum(excess.value, abs(end - start) - little)
        still = where(excess.value > 0.0, 0.0, self._still_reviews.value + 1.0)
        self._still_reviews.update(accepted, still)
        step = maximum(tile.h.value, progress * (1 / _REVIEW_EVERY))
        stiff = (self._still_reviews.value >= _STILL_REVIEWS) & (settings.stiff_change > 0.0)
        return stiff & (settings.t_end - tile.t.value > _STEPS_AHEAD * step)

    def _end_if_stuck(self, due: Lanes, progress: Lanes) -> None:
        tile, t_end, h = self.tile, self._settings.t_end, self.tile.h.value
        credit = self._credit.value + progress * (_STEP_BUDGET / t_end) - _REVIEW_EVERY
        self._credit.update(due, minimum(credit, _STEP_BURST))
        size, rates = total_size(tile), Variable(tile.error.value)
        for i in rows(tile.plan.states):
            rates.value += 0.0 * tile.f[i]  # NaN unless all are finite
        large = ~(size < BLOW_UP * self._scale.start_size.value)
        growing = ~(size < (1 + 1 / BLOW_UP) * self._last_size.value)
        blows_up = large & growing & (progress < TIME_RESOLUTION * tile.t.value)
        collapsed = ~(h > SHORTEST_STEP * t_end)
        tile.outcome.update(due & (collapsed | (credit < 0.0)), codes.STALLED)
        diverged = blows_up | (collapsed & (large | ~finite(rates.value)))
        tile.outcome.update(due & diverged, codes.DIVERGED)
        self._last_size.update(due, size)
