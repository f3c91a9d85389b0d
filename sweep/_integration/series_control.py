"""Sizes a Taylor step after the fact: it goes as far as its series allows, so few are wasted."""

import math
from typing import Any

from sweep._integration.error_scale import RunScale
from sweep._integration.plan import RunPlan
from sweep._integration.stabilised import Stabiliser
from sweep._integration.step_control import ErrorScale, StepControl
from sweep._integration.taylor import ORDER, Taylor, with_error
from sweep._integration.tile import Tile
from sweep._integration.troughs import MOST_DECAY
from sweep._kernel.elementary import rough_reciprocal, rough_root
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, maximum, minimum, real, where
from sweep._kernel.memory import Kind, Variable
from sweep._kernel.series import Terms
from sweep._kernel.trace import FLOAT64
from sweep._numerics.tolerances.integration import TROUGH

_MARGIN = 4.0  # brings the error at a tolerance into line with the other methods'
_MOST_GROWTH = 8.0
_FIRST_TRY, _STIFF = 8.0, 5.0  # stabilising may pay after so many steps, and from this λh
_STIFFEST = 40.0  # an estimate beyond this comes of a term that is 0 by chance


class SeriesControl(StepControl):
    """Unless `caution` is None, steps are stabilised, and go that share of the way to the limit."""

    def __init__(self, tile: Tile, scale: ErrorScale, caution: Any) -> None:
        super().__init__(tile, scale)
        assert isinstance(tile.stepper, Taylor)
        self._stepper, self._caution = tile.stepper, caution
        self._share = Variable(Kind(FLOAT64))  # of the trial step, which is to be taken
        self._stiffness = Variable(Kind(FLOAT64))  # the λh expected of the trial step

    def begin(self, mask: Lanes) -> None:
        super().begin(mask)
        self._stiffness.update(mask, 0.0)

    def plan_step(self) -> None:
        self.tile.duration.value = self.tile.h.value

    def attempt(self) -> None:
        tile, stepper = self.tile, self._stepper
        stepper.expand()
        for _ in tile.groups:
            self._find_share(self._furthest())
        for _ in tile.groups:
            trial = tile.duration.value
            per_trial = 1.0 / trial
            self._aim(minimum(trial * self._share.value, self.scale.longest_step()))
            stepper.reach.value = tile.duration.value * per_trial
        for _ in tile.groups:
            stepper.evaluate()
        for _ in stepper.arrive() if stepper.step.end_slope else ():
            pass
        for _ in tile.groups if tile.hazards.unforeseen else ():
            self._compare_with_rates()

    def _furthest(self) -> Lanes:
        """The greatest share of the trial step that may be taken, whatever its error."""
        return real(math.inf)

    def _last_terms(self) -> tuple[Lanes, Lanes]:
        """The sizes of the last two terms at the trial step, over what is allowed."""
        sizes = Variable(real(0)), Variable(real(0))
        for i in rows(n := self.tile.plan.states):
            weight = rough_reciprocal(self.allowed_at_start(i))
            for k, size in enumerate(sizes, ORDER - 1):
                size.value = with_error(size.value, abs(self._stepper.series_of(i)[k]) * weight, n)
        return sizes[0].value, sizes[1].value

    def _find_share(self, most: Lanes) -> None:
        """How much of the trial step to take, and the next trial."""
        tile = self.tile
        before, last = self._last_terms()
        truncation = _MARGIN * (last + 0.1 * before)  # as either may be 0 by symmetry
        # After a rejection the series is still blind to its cause, so the step may not grow.
        may_grow = tile.error.value <= 1.0 if any(tile.hazards) else True
        most = minimum(most, where(may_grow, _MOST_GROWTH, 1.0))
        share = minimum(rough_root(minimum(1e38, truncation), -ORDER), most)
        tile.error.value = where(truncation < 1e30, 0.0, truncation)
        self._share.value, growth = share, Variable(share)
        if self._caution is not None:
            # The terms of a mode that decays at the rate λ fall by λh/k.
            stiff = (last > before * (_STIFF / ORDER)) & (tile.steps.value >= _FIRST_TRY)
            with when(stiff := stiff & self.tile.running & (most >= 1.0)):
                stiffness = minimum(_STIFFEST, ORDER * last / before)
                further = minimum(self._stabilise(stiff, last, stiffness), most)
                growth.update(stiff, maximum(share, further))
                self._stiffness.update(stiff, stiffness * growth.value)
        self.tile.h.value = minimum(tile.duration.value * growth.value, self.scale.longest_step())

    def _stabilise(self, mask: Lanes, last: Lanes, stiffness: Lanes) -> Lanes:
        """Take the whole trial step where a stabilised one will do, and return its growth."""
        # Chosen by what was expected, so that the work need not wait for this step's division.
        stabiliser = Stabiliser(self._stepper, self._stiffness.value)
        error = stabiliser.error(self.allowed_at_start, last, stiffness)
        taken = mask & (self._share.value < 1.0) & (error <= 1.0)
        stabiliser.apply(taken)
        self._share.update(taken, 1.0)
        return stabiliser.growth(error, stiffness, self._caution)

    def _compare_with_rates(self) -> None:
        """Reject the step if the series did not see something coming."""
        tile = self.tile
        tile.error.value = error = tile.error.value + self._stepper.error(self.allowed_in_step)
        tile.h.update(~(error <= 1.0), 0.4 * tile.duration.value)


class RunSeriesControl(SeriesControl):
    """A run's states are no logarithms, so those in a trough are followed as exponentials."""

    def __init__(self, tile: Tile, scale: RunScale, plan: RunPlan) -> None:
        # Error control does not see what outputs do in a long step.
        super().__init__(tile, scale, None if tile.plan.outputs else scale.settings.caution)
        self._plan, self._settings, self._start_size = plan, scale.settings, scale.start_size

    def _furthest(self) -> Lanes:
        settings = self._settings
        most = settings.caution * MOST_DECAY
        if "mean" in self._plan.stats:  # as far as its quadrature meets the tolerance
            most = minimum(most, 33.0 * rough_root(settings.rtol, ORDER))
        return self._stepper.troughs.divide_out(self._dying, most)

    def _dying(self, terms: Terms) -> Lanes:
        """Whether a state is in a trough, and falls about as fast as a plain series can follow."""
        fall = 3.0 * rough_root(self._settings.rtol, ORDER)
        small = terms[0] < TROUGH * self._start_size.value
        return small & (terms[0] > 0.0) & (terms[1] < -fall * terms[0]) & self.tile.running
