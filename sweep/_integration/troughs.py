"""Takes a dying state's exponential decay out of its Taylor series.

An infection is followed to relative accuracy however small it gets, and a polynomial can do that
for a fall of about tenfold at most. Written as exp(g·x)·u(x), with g its present rate, it leaves a
series u that is nearly constant. This is exact, and the error control then acts on u.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from sweep._kernel.elementary import exp, rough_reciprocal
from sweep._kernel.flow import rows, when
from sweep._kernel.lanes import Lanes, minimum, real, total, where
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.series import Terms
from sweep._kernel.trace import BIT

# What decays more slowly than the state grows in u. Beyond this -g·x, the last terms of u would
# make too little of it.
MOST_DECAY = 15.0


class Troughs:
    """All methods are for the group in hand."""

    def __init__(
        self, series_of: Callable[[Any], Terms], states: int, decaying: Sequence[int]
    ) -> None:
        self._series_of, self._decaying = series_of, decaying
        self._rates = Block(states)  # each g, or 0; valid while `_active`
        self._active = Variable(Kind(BIT))

    def divide_out(self, dying: Callable[[Terms], Lanes], most_decay: Lanes) -> Lanes:
        """Put u in place of each `dying` state, and return the largest x with -g·x ≤ most_decay."""
        some, furthest = Variable(real(0) > 0.0), Variable(real(math.inf))
        for i in rows(self._decaying):
            some.value |= dying(self._series_of(i))
        self._active.value = some.value
        with when(some.value):
            for i in rows(self._rates.rows):
                self._rates[i] = 0.0
            for i in rows(self._decaying):
                terms = self._series_of(i)
                with when(mask := dying(terms)):
                    rate = terms[1] / terms[0]
                    # Not one that levels off, or heads through 0, which it would then never reach.
                    mask &= abs(terms[2] - 0.5 * rate * terms[1]) < 0.2 * rate * terms[1]
                    self._rates[i] = rate = where(mask, rate, 0.0)
                    limit = most_decay * rough_reciprocal(-rate)
                    furthest.update(mask, minimum(furthest.value, limit))
                    _multiply_by_exponential(terms, -rate)
        return furthest.value

    def restore(self, values: Block, x: Lanes) -> None:
        """From u(x) to the states."""
        if not self._decaying:
            return
        with when(self._active.value):
            for i in rows(self._decaying):
                with when(self._rates[i] < 0.0):
                    values[i] *= exp(self._rates[i] * x)

    def restored(self, i: Any, x: Lanes, value: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
        """From u(x) and its slope to those of one state."""
        if not self._decaying or (isinstance(i, int) and i not in self._decaying):
            return value, slope
        values, slopes, rate = Variable(value), Variable(slope), self._rates[i]
        with when(self._active.value & (rate < 0.0), likely=False):
            decay = exp(rate * x)
            values.value, slopes.value = value * decay, (slope + rate * value) * decay
        return values.value, slopes.value


def _multiply_by_exponential(terms: Terms, rate: Lanes) -> None:
    powers = [real(1), rate]
    for k in range(2, terms.rows):
        powers.append(powers[-1] * (rate * (1 / k)))
    for k in reversed(range(1, terms.rows)):
        terms[k] = total([terms[k], *(terms[k - j] * powers[j] for j in range(1, k + 1))])
