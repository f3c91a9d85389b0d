"""Sizes a Taylor step after the fact: it goes as far as its series allows, so few are wasted."""

from sweep._integration.pace import Pace
from sweep._integration.stabilised import Stabiliser
from sweep._integration.taylor import ORDER, Taylor
from sweep._integration.tile import Tile
from sweep._integration.troughs import MOST_DECAY
from sweep._kernel.elementary import rough_reciprocal, rough_root
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, maximum, minimum, real, where
from sweep._kernel.memory import Kind, Variable
from sweep._kernel.series import Terms
from sweep._kernel.trace import FLOAT64

_MARGIN = 4.0  # brings the error at a tolerance into line with the other methods'
_MOST_GROWTH = 8.0
_TROUGH = 1e-4  # of the initial total: above this, a seed's decay shows in the other states too
_FIRST_TRY, _STIFF = 8.0, 5.0  # stabilising may pay after so many steps, and from this λh
_STIFFEST = 40.0  # an estimate beyond this comes of a term that is 0 by chance


class SeriesPace(Pace):
    def __init__(self, tile: Tile, stepper: Taylor) -> None:
        super().__init__(tile)
        self._stepper = stepper
        self._watchful = tile.plan.wary or tile.plan.exponents > 0
        self._share = Variable(Kind(FLOAT64))  # of the trial step, which is to be taken
        self._stiffness = Variable(Kind(FLOAT64))  # the λh expected of the trial step

    def reset(self, mask: Lanes) -> None:
        super().reset(mask)
        self._stiffness.update(mask, 0.0)

    def plan_step(self) -> None:
        self.tile.duration.value = self.h.value

    def attempt(self) -> None:
        tile, stepper = self.tile, self._stepper
        stepper.expand()
        for _ in tile.groups:
            self._find_share(stepper.troughs.divide_out(self._dying, self._most_decay()))
        for _ in tile.groups:
            trial = tile.duration.value
            per_trial = 1.0 / trial
            self._aim(minimum(trial * self._share.value, tile.settings.dt))
            stepper.reach.value = tile.duration.value * per_trial
        for _ in tile.groups:
            stepper.evaluate()
        for _ in stepper.arrive() if stepper.step.end_slope else ():
            pass
        for _ in tile.groups if self._watchful else ():
            self._check()

    def _most_decay(self) -> Lanes:
        settings = self.tile.settings
        most = settings.caution * MOST_DECAY
        if "mean" in self.tile.plan.stats:  # as far as its quadrature meets the tolerance
            most = minimum(most, 33.0 * rough_root(settings.rtol, ORDER))
        return most

    def _dying(self, terms: Terms) -> Lanes:
        """Whether a seed is in a trough, and falls about as fast as its plain series can follow."""
        fall = 3.0 * rough_root(self.tile.settings.rtol, ORDER)
        small = terms[0] < _TROUGH * self.start_size.value
        return small & (terms[0] > 0.0) & (terms[1] < -fall * terms[0]) & self.running

    def _last_terms(self) -> tuple[Lanes, Lanes]:
        """The sizes of the last two terms at the trial step, over what is allowed."""
        sizes = Variable(real(0)), Variable(real(0))
        for i in rows(self.tile.plan.states):
            weight = rough_reciprocal(self.allowed_at_start(i))
            for k, size in enumerate(sizes, ORDER - 1):
                size.value += abs(self._stepper.series_of(i)[k]) * weight
        return sizes[0].value, sizes[1].value

    def _find_share(self, most: Lanes) -> None:
        """How much of the trial step to take, and the next trial."""
        tile = self.tile
        before, last = self._last_terms()
        truncation = _MARGIN * (last + 0.1 * before)  # as either may be 0 by symmetry
        # After a rejection the series is still blind to its cause, so the step may not grow.
        may_grow = self.error.value <= 1.0 if self._watchful else True
        most = minimum(most, where(may_grow, _MOST_GROWTH, 1.0))
        share = minimum(rough_root(minimum(1e38, truncation), -ORDER), most)
        self.error.value = where(truncation < 1e30, 0.0, truncation)
        self._share.value, growth = share, Variable(share)
        if tile.plan.stretches:
            # The terms of a mode that decays at the rate λ fall by λh/k.
            stiff = (last > before * (_STIFF / ORDER)) & (self.steps.value >= _FIRST_TRY)
            with when(stiff := stiff & self.running & (most >= 1.0)):
                stiffness = minimum(_STIFFEST, ORDER * last / before)
                further = minimum(self._stabilise(stiff, last, stiffness), most)
                growth.update(stiff, maximum(share, further))
                self._stiffness.update(stiff, stiffness * growth.value)
        self.h.value = minimum(tile.duration.value * growth.value, tile.settings.dt)

    def _stabilise(self, mask: Lanes, last: Lanes, stiffness: Lanes) -> Lanes:
        """Take the whole trial step where a stabilised one will do, and return its growth."""
        # Chosen by what was expected, so that the work need not wait for this step's division.
        stabiliser = Stabiliser(self._stepper, self._stiffness.value)
        error = stabiliser.error(self.allowed_at_start, last, stiffness)
        taken = mask & (self._share.value < 1.0) & (error <= 1.0)
        stabiliser.apply(taken)
        self._share.update(taken, 1.0)
        return stabiliser.growth(error, stiffness, self.tile.settings.caution)

    def _check(self) -> None:
        """Hold the step against what its series cannot see coming."""
        tile, error = self.tile, self.error.value
        if tile.plan.exponents:
            error += self._stepper.leap(tile.plan.exponents)
        if tile.plan.wary:
            error += self._stepper.error(self.allowed_in_step)
        self.error.value = error
        self.h.update(~(error <= 1.0), 0.4 * tile.duration.value)
