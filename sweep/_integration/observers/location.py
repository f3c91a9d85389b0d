"""Finds the time at which a comparison in an event's condition changes, and ends the step there.

The time comes from the dense output. The step is then taken again, to land on it, and is checked
again. So the state at an event has the method's full order, and not that of its interpolant.
"""

import math
from collections.abc import Callable
from typing import Any

from sweep._integration.observers.statistics import turning_point
from sweep._integration.signals import Signals
from sweep._integration.steppers import Curve
from sweep._integration.tile import Observer, Tile
from sweep._kernel.flow import loop, span, when
from sweep._kernel.lanes import Lanes, lanes, maximum, minimum, real, where
from sweep._kernel.memory import Block, Variable
from sweep._kernel.trace import BIT, FLOAT64, current
from sweep._numerics.tolerances.integration import PILE_UP

_PIECES, _SEARCH_STEPS = 6, 80
_BURST = 1e4  # times located, beyond those that an even spread would allow
_EPS = 2.0**-52


class Location(Observer):
    """A gap is the difference of a comparison's sides. Here it is turned to start positive."""

    def __init__(
        self, tile: Tile, count: int, horizon: Callable[[], Lanes], failed: Variable
    ) -> None:
        super().__init__(tile)
        self._gaps, self._horizon = Signals(tile.stepper, count, 0, 0, "gaps"), horizon
        self.negative = Block(count, BIT)  # each gap's sign when the conditions were last read
        self._failed, self._located = failed, Variable(tile.clock)

    def begin(self, mask: Any) -> None:
        self._located.update(mask, 0.0)

    def _side(self, i: Any) -> Lanes:
        return where(self.negative[self._gaps.position(i)], real(-1), 1.0)

    def _ends(self, i: Any) -> tuple[Lanes, Lanes, Lanes, Lanes]:
        """Its values at the two ends of the step, and its slopes there in the share of the step."""
        gaps, side = self._gaps, self._side(i)
        first, last = (side * x * self.tile.stepper.h for x in gaps.slopes(i))
        return side * gaps.start(i), side * gaps.end(i), first, last

    def _suspect(self, i: Any, mask: Any) -> tuple[Lanes, Lanes]:
        """The lanes in which it has changed sign, and those in which it may have done so twice."""
        start, end, first, last = self._ends(i)
        crossed = (self._gaps.end(i) < 0.0) ^ self.negative[self._gaps.position(i)]
        # With a dip and a peak in it, a step moves far less than its slopes suggest.
        pull = first + last
        turns = ((first < 0.0) & (last > 0.0)) | ((3.0 * (end - start) - pull) * pull < 0.0)
        near = abs(first) + abs(last) > minimum(start, end)
        return crossed & (end == end) & mask, turns & near & mask

    def refuses(self, mask: Any) -> Lanes:
        tile, refused, some = self.tile, Variable(real(0) > 0.0), Variable(real(0) > 0.0)
        mask = ~self._failed.value & mask
        self._gaps.read_step()
        for i in self._gaps.each():
            some.value |= Lanes.__or__(*self._suspect(i, mask))
        with when(some.value):
            t, t_next, time = tile.t.value, tile.t_next.value, Variable(lanes(math.inf).spread())
            terms = Block(self.negative.rows)
            tile.equations.evaluate("gaps_terms", tile.y, terms, t, tile.mid.value)
            for i in self._gaps.each(compact=True):
                noise = 8 * float(current().limits.eps) * terms[self._gaps.position(i)]
                self._look(i, mask, noise, time)
            found = time.value < math.inf
            refused.value = found & (time.value < t_next - 8.0 * self._tick())
            tile.stop.update(found, where(refused.value, time.value, t_next))
            # A state may slide along a level, and cross it without end though no event fires.
            self._located.update(found, self._located.value + 1.0)
            self._failed.value |= found & (
                self._located.value > _BURST + t / (PILE_UP * self._horizon())
            )
        return refused.value

    def _tick(self) -> Lanes:
        """The least time that is told from none."""
        return _EPS * (self.tile.t.value + 1e-3 * self._horizon())

    def _look(self, i: Any, mask: Any, noise: Lanes, time: Variable) -> None:
        """Lower `time` to just after the gap has first gone below 0 by its rounding."""
        tile, (crossed, wavy) = self.tile, self._suspect(i, mask)
        start, end, first, last = self._ends(i)
        time.update(crossed, minimum(time.value, tile.t_next.value))
        resolution = real(self._tick() / tile.duration.value) + 2 * float(current().limits.eps)
        far = crossed & (-end > 4.0 * noise + 8.0 * resolution * abs(last))
        with when(far | wavy):
            tile.stepper.densify()
            signed, side = self._gaps.curve(i), self._side(i)

            def curve(theta: Lanes) -> tuple[Lanes, Lanes]:
                value, slope = signed(theta)
                return side * value + noise, side * slope

            low, high = Variable(real(0)), Variable(where(far & ~wavy, real(1), math.inf))
            with when(wavy, likely=False):
                _first_dip(curve, first, wavy, low, high)
            found = high.value <= 1.0
            guess = where(wavy, 0.5 * (low.value + high.value), start / (start - end))
            theta = _root(curve, guess, low, high, found, noise, resolution) + 2.0 * resolution
            time.update(found, minimum(time.value, tile.stepper.time(theta.to(FLOAT64))))


def _first_dip(curve: Curve, first: Lanes, mask: Lanes, low: Variable, high: Variable) -> None:
    """Bracket the first fall below 0, if there is one. `first` is the slope at the start."""
    before = Variable(first)
    for k in span(0, _PIECES):
        a, b = (real(x) * (1 / _PIECES) for x in (k, k + 1))
        searching, (value, slope) = mask & (high.value > 1.0), curve(b)
        at, depth = Variable(b), Variable(value)
        with when(turns := searching & (value >= 0.0) & (before.value < 0.0) & (slope > 0.0)):
            theta = turning_point(lambda x: -curve(x)[1], (a, -before.value), (b, -slope), turns)
            at.update(turns, theta)
            depth.update(turns, curve(theta)[0])
        low.update(searching & (depth.value < 0.0), a)
        high.update(searching & (depth.value < 0.0), minimum(at.value, 1.0))
        before.value = slope


def _root(
    curve: Curve,
    guess: Lanes,
    low: Variable,
    high: Variable,
    mask: Lanes,
    noise: Lanes,
    resolution: Lanes,
) -> Lanes:
    """By Newton's method, and by halving where that would leave the bracket."""
    theta = Variable(minimum(high.value, maximum(low.value, guess)))
    searching, tries = Variable(mask), Variable(0)
    with loop() as go_on:
        go_on(searching.value & (tries.value < _SEARCH_STEPS))
        value, slope = curve(theta.value)
        high.update(searching.value & (value < 0.0), theta.value)
        low.update(searching.value & ~(value < 0.0), theta.value)
        ahead = theta.value - value / slope
        inside = (ahead >= low.value) & (ahead <= high.value) & (tries.value < 20)
        ahead = where(inside, ahead, 0.5 * (low.value + high.value))
        searching.value &= ~(abs(value) <= 0.25 * noise)
        moves = abs(ahead - theta.value) > resolution
        theta.update(searching.value, ahead)
        searching.value &= moves
        tries.value += 1
    return theta.value
