"""Accepts or rejects each lane's step, and notices when a cell must end."""

from sweep._integration import plan as codes
from sweep._integration.pace import Pace, TrialAndError
from sweep._integration.series_pace import SeriesPace
from sweep._integration.taylor import Taylor
from sweep._integration.tile import Tile
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, finite, maximum, minimum, real, where
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.trace import FLOAT64

# A cell's progress is reviewed after its first steps, and then every so many.
_FIRST_REVIEW, _REVIEW_EVERY = 48.0, 16.0
# It may take this many steps, spread over its horizon, and this many of them in a burst.
_STEP_BUDGET, _STEP_BURST = 1e7, 1e5
# It is stiff after this many calm reviews in a row, if this many steps are still to come.
_CALM_REVIEWS, _STEPS_AHEAD = 4, 1500
_RESOLUTION = 1e-13  # of t: the shortest step that is needed to cross a switch


class LaneControl:
    def __init__(self, tile: Tile) -> None:
        self._tile, stepper = tile, tile.stepper
        self.pace: Pace = (
            SeriesPace(tile, stepper) if isinstance(stepper, Taylor) else TrialAndError(tile)
        )
        self._next_review, self._t_reviewed, self._credit, self._calm_reviews = (
            Variable(Kind(FLOAT64)) for _ in range(4)
        )

    def reset(self, mask: Lanes) -> None:
        self.pace.reset(mask)
        self._credit.update(mask, _STEP_BURST)
        self._next_review.update(mask, _FIRST_REVIEW)
        self._calm_reviews.update(mask, 0.0)
        self._t_reviewed.update(mask, 0.0)

    def step(self) -> None:
        """Take the planned step in each group."""
        self.pace.attempt()
        for _ in self._tile.groups:
            if self._tile.plan.gaps:
                self._mind_switches()
            self._conclude(self.pace.error.value)

    def _mind_switches(self) -> None:
        """Reject a step in which a switch may have gone on and off again, or two have flipped."""
        tile, pace, count = self._tile, self.pace, self._tile.plan.gaps
        before, after, h = Block(3 * count), Block(3 * count), tile.stepper.h
        tile.equations.evaluate("gaps", tile.y, before, tile.t.value, tile.mid.value)
        tile.equations.evaluate(
            "gaps", tile.stepper.y_next, after, pace.t_next.value, tile.mid.value
        )
        events = Variable(real(0))
        for k in rows(count):
            side = where(before[3 * k] < 0.0, -1.0, 1.0)
            start, end = side * before[3 * k], side * after[3 * k]
            inward, outward = -side * h * before[3 * k + 1], side * h * after[3 * k + 1]
            noise = 1e-13 * before[3 * k + 2]
            # The tangents at the two ends pass below a valley between them.
            grazes = (inward > start + noise) & (outward > end + noise) & (end >= 0.0)
            events.value += where(grazes, 2.0, where((end < 0.0) & (start - end > noise), 1.0, 0.0))
        self._calm_reviews.update(events.value > 0.0, 0.0)  # short steps here are no stiffness
        error = where(events.value > 1.0, maximum(pace.error.value, 2.0), pace.error.value)
        pace.h.update(events.value > 1.0, minimum(pace.h.value, 0.4 * h))
        # A jump from rest has no step short enough, so take it at the resolution of t.
        shortest = finite(error) & (h < _RESOLUTION * tile.t.value)
        pace.error.value = where(shortest, 0.0, error)
        pace.h.update(shortest, maximum(pace.h.value, 1.5 * _RESOLUTION * tile.t.value))

    def _conclude(self, error: Lanes) -> None:
        tile, pace, running = self._tile, self.pace, self.pace.running
        accepted, t_next = (error <= 1.0) & running, pace.t_next.value
        pace.steps.value += where(running, real(1), 0.0)
        due = running & (pace.steps.value >= self._next_review.value)
        with when(due, likely=False):
            self._review(due, accepted, error)
        self._hold_seeds()
        tile.accept(t_next, accepted)
        tile.t.update(accepted, t_next)
        landed = accepted & (t_next == tile.stop.value)
        with when(landed):
            finished = landed & (t_next >= tile.settings.t_end)
            pace.outcome.update(finished, codes.FINISHED)
            with when(landed & ~finished):
                tile.set_out(landed & ~finished)

    def _hold_seeds(self) -> None:
        tile, y_next = self._tile, self._tile.stepper.y_next
        least = Variable(real(1))
        for i in rows(tile.plan.seeds):
            least.value = minimum(least.value, y_next[i])
        with when(least.value < tile.floor, likely=False):
            for i in rows(tile.plan.seeds):
                y_next.update(i, tile.held(y_next[i], tile.y[i] > 0.0), tile.settings.refuge)

    def _review(self, due: Lanes, accepted: Lanes, error: Lanes) -> None:
        """End the cells that are stiff, or are getting nowhere."""
        tile, pace, settings = self._tile, self.pace, self._tile.settings
        t, h, y_next = tile.t.value, pace.h.value, tile.stepper.y_next
        restless, slopes = Variable(real(0)), Variable(real(0))
        for i in rows(tile.plan.states):
            quiet = abs(tile.y[i]) * settings.calm + 10.0 * pace.allowed_in_step(i)
            restless.value = maximum(restless.value, abs(y_next[i] - tile.y[i]) - quiet)
            slopes.value += 0.0 * tile.f[i]
        calm_reviews = where(restless.value > 0.0, 0.0, self._calm_reviews.value + 1.0)
        self._calm_reviews.update(due & accepted, calm_reviews)
        progress = t - self._t_reviewed.value
        stiff = (self._calm_reviews.value >= _CALM_REVIEWS) & (settings.calm > 0.0)
        stiff &= settings.t_end - t > progress * (_STEPS_AHEAD / _REVIEW_EVERY)
        stiff &= settings.t_end - t > _STEPS_AHEAD * h

        credit = self._credit.value + progress * (_STEP_BUDGET / settings.t_end) - _REVIEW_EVERY
        self._credit.update(due, minimum(credit, _STEP_BURST))
        collapsed = ~(h > 1e-15 * t + 1e-40 * settings.t_end)
        bounded = finite(error) & (pace.size() + slopes.value < 1e6 * pace.start_size.value)
        pace.outcome.update(due & stiff, codes.STIFF)
        pace.outcome.update(due & (collapsed | (credit < 0.0)), codes.STALLED)
        pace.outcome.update(due & collapsed & ~bounded, codes.DIVERGED)
        self._t_reviewed.update(due, t)
        self._next_review.update(due, pace.steps.value + _REVIEW_EVERY)
