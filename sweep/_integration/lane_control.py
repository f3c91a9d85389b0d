"""Accepts or rejects each lane's step, sizes the next, and notices when a cell must end."""

from typing import Any

from sweep._integration import plan as codes
from sweep._integration.controller import Controller
from sweep._integration.taylor import Taylor
from sweep._integration.tile import FLOOR_NOISE, Tile
from sweep._kernel.elementary import rough_exp2, rough_log2
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, finite, lanes, maximum, minimum, real, where
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.trace import FLOAT64, current

RUNNING, EMPTY = -1.0, -2.0  # a lane's outcome, until its cell has one

# A cell's progress is reviewed after its first steps, and then every so many.
_FIRST_REVIEW, _REVIEW_EVERY = 48.0, 16.0
# It may take this many steps, spread over its horizon, and this many of them in a burst.
_STEP_BUDGET, _STEP_BURST = 1e7, 1e5
# It is stiff after this many calm reviews in a row, if this many steps are still to come.
_CALM_REVIEWS, _STEPS_AHEAD = 4, 1500
_RESOLUTION = 1e-13  # of t: the shortest step that is needed to cross a switch


class LaneControl:
    def __init__(self, tile: Tile) -> None:
        self._tile = tile
        number = Kind(current().real)
        self.outcome, self.steps, self._error = (Variable(number) for _ in range(3))
        self._until_review, self._credit = Variable(number), Variable(number)
        self._calm_reviews, self._start_size = Variable(number), Variable(number)
        self._h, self._t_next, self._t_reviewed = (Variable(tile.clock) for _ in range(3))
        self._controller = Controller(tile.stepper.scheme.error_order)

    def _size(self) -> Lanes:
        size = Variable(self._tile.atol)
        for i in rows(self._tile.plan.states):
            size.value += abs(self._tile.y[i])
        return size.value

    def reset(self, mask: Lanes) -> None:
        tile, size, pace = self._tile, self._size(), Variable(real(0))
        for i in rows(tile.plan.states):
            pace.value += abs(tile.f[i]) / (abs(tile.y[i]) + 1e-2 * size)
        reach = rough_exp2(rough_log2(lanes(tile.settings.rtol)) / tile.stepper.scheme.error_order)
        self._h.update(mask, minimum(tile.settings.dt, (reach / pace.value).to(FLOAT64)))
        self._start_size.update(mask, size)
        self._credit.update(mask, _STEP_BURST)
        self._until_review.update(mask, _FIRST_REVIEW)
        self._controller.reset(mask)
        for variable in (self.steps, self._error, self._calm_reviews, self._t_reviewed):
            variable.update(mask, 0.0)

    def _allowed(self, i: Any, size: Lanes) -> Lanes:
        """The error allowed in a state. For a seed it shrinks with the state, however small."""
        tile, settings = self._tile, self._tile.settings
        least = FLOOR_NOISE * settings.refuge + 1e-3 * settings.floor
        atol = tile.atol * settings.tightening + least
        seed = tile.is_seed(i)
        if seed is not False:
            # A state that starts from 0 has no size yet to measure its error against.
            least = where((tile.y[i] != 0.0) & seed, least, atol)
            atol = minimum(atol, size * settings.seed_rtol + least)
        return size * settings.rtol + atol

    def _allowed_at_start(self, i: Any) -> Lanes:
        return self._allowed(i, abs(self._tile.y[i]))

    def _allowed_in_step(self, i: Any) -> Lanes:
        return self._allowed(i, maximum(abs(self._tile.stepper.y_next[i]), abs(self._tile.y[i])))

    def plan_step(self) -> None:
        t, stop = self._tile.t.value, self._tile.stop.value
        self._t_next.value = where(t + 1.01 * self._h.value >= stop, stop, t + self._h.value)
        self._tile.duration.value = self._t_next.value - t

    def step(self) -> None:
        """Take the planned step in each group."""
        stepper, groups = self._tile.stepper, self._tile.groups
        if isinstance(stepper, Taylor):
            self._step_along_series(stepper)
        else:
            for _ in stepper.attempt():
                pass
            for _ in groups:
                self._error.value = stepper.error(self._allowed_in_step)
            for _ in groups:
                error = self._error.value
                self._resize(self._controller.factor(error, error <= 1.0))
        for _ in groups:
            if self._tile.plan.gaps:
                self._mind_switches()
            self._conclude(self._error.value)

    def _step_along_series(self, stepper: Taylor) -> None:
        """Make the step as long as its series allows."""
        tile = self._tile
        truncation, reach = Variable(Kind(current().real)), Variable(Kind(current().real))
        watchful = tile.plan.wary or tile.plan.exponents
        stepper.expand()
        for _ in tile.groups:
            truncation.value = stepper.truncation(self._allowed_at_start)
        for _ in tile.groups:
            # After a rejection the series is still blind to its cause, so the step may not grow.
            longest = where(self._error.value <= 1.0, 3.0, 0.0) if watchful else 3.0
            change = minimum(rough_log2(truncation.value) * (-1 / stepper.degree), longest)
            usable, per_trial = truncation.value < 1e30, 1.0 / tile.duration.value
            self._resize(rough_exp2(change).to(FLOAT64))
            self.plan_step()
            self._error.value = where(usable, 0.0, truncation.value)
            reach.value = tile.duration.value * per_trial
        for _ in tile.groups:
            stepper.evaluate(reach.value)
        for _ in stepper.arrive() if stepper.step.end_slope else ():
            pass
        for _ in tile.groups if watchful else ():
            error = self._error.value
            if tile.plan.exponents:
                error += stepper.leap(tile.plan.exponents)
            if tile.plan.wary:
                error += stepper.error(self._allowed_in_step)
            self._error.value = error
            self._h.update(~(error <= 1.0), 0.4 * tile.duration.value)

    def _mind_switches(self) -> None:
        """Reject a step in which a switch may have gone on and off again, or two have flipped."""
        tile, count = self._tile, self._tile.plan.gaps
        before, after, h = Block(3 * count), Block(3 * count), tile.stepper.h
        tile.equations.evaluate("gaps", tile.y, before, tile.t.value, tile.mid.value)
        tile.equations.evaluate(
            "gaps", tile.stepper.y_next, after, self._t_next.value, tile.mid.value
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
        error = where(events.value > 1.0, maximum(self._error.value, 2.0), self._error.value)
        self._h.update(events.value > 1.0, minimum(self._h.value, 0.4 * h))
        # A jump from rest has no step short enough, so take it at the resolution of t.
        shortest = finite(error) & (h < _RESOLUTION * tile.t.value)
        self._error.value = where(shortest, 0.0, error)
        self._h.update(shortest, maximum(self._h.value, 1.5 * _RESOLUTION * tile.t.value))

    def _resize(self, factor: Lanes) -> None:
        tile = self._tile
        resized = tile.duration.value * factor
        # A step that was cut short to land says nothing against a longer one.
        cut_short = (factor > 1.0) & (self._t_next.value == tile.stop.value)
        resized = where(cut_short, maximum(resized, self._h.value), resized)
        self._h.value = minimum(resized, tile.settings.dt)

    def _conclude(self, error: Lanes) -> None:
        tile, running = self._tile, self.outcome.value == RUNNING
        accepted, t_next = (error <= 1.0) & running, self._t_next.value
        self.steps.value += where(running, real(1), 0.0)
        self._until_review.value -= 1.0
        due = running & (self._until_review.value <= 0.0)
        with when(due, likely=False):
            self._review(due, accepted, error)
        self._hold_seeds()
        tile.accept(t_next, accepted)
        tile.t.update(accepted, t_next)
        landed = accepted & (t_next == tile.stop.value)
        with when(landed):
            finished = landed & (t_next >= tile.settings.t_end)
            self.outcome.update(finished, codes.FINISHED)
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
        tile, settings = self._tile, self._tile.settings
        t, h, y_next = tile.t.value, self._h.value, tile.stepper.y_next
        restless, slopes = Variable(real(0)), Variable(real(0))
        for i in rows(tile.plan.states):
            quiet = abs(tile.y[i]) * settings.calm + 10.0 * self._allowed_in_step(i)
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
        bounded = finite(error) & (self._size() + slopes.value < 1e6 * self._start_size.value)
        self.outcome.update(due & stiff, codes.STIFF)
        self.outcome.update(due & (collapsed | (credit < 0.0)), codes.STALLED)
        self.outcome.update(due & collapsed & ~bounded, codes.DIVERGED)
        self._t_reviewed.update(due, t)
        self._until_review.update(due, _REVIEW_EVERY)
