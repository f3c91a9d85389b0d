"""What watches the steps of an orbit.

A return is a whole period of the forcing, or else a peak of one chosen coordinate: the points of a
Poincaré section. Each jump that an event with a condition makes gives one too.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

from sweep._flow.plan import ARRIVED, PAUSED, STALLED, OrbitInputs
from sweep._integration.observers.events import Events
from sweep._integration.observers.statistics import turning_point
from sweep._integration.tile import RUNNING, Observer, Tile
from sweep._kernel.elementary import log
from sweep._kernel.flow import copy, lanes_of, rows, span, when
from sweep._kernel.lanes import Lanes, maximum, minimum, real, total, where
from sweep._kernel.memory import Array, Block, Kind, Variable
from sweep._kernel.trace import BIT, INT64
from sweep._numerics.tolerances.integration import SHORTEST_STEP

_AFTER_JUMP = 0.1  # units of the coordinates, which an orbit moves between a jump and its return
_LONGEST_TANGENT = 8.0  # and its inverse is the shortest


class Ending(Observer):
    """Ends an orbit when its time or its steps run out."""

    def __init__(self, tile: Tile, inputs: OrbitInputs) -> None:
        super().__init__(tile)
        self._inputs, self.last_step = inputs, Variable(tile.clock)

    def next_stop(self, stop: Lanes) -> Lanes:
        return minimum(stop, self._inputs.task.duration)

    def end_step(self, mask: Any) -> None:
        tile, h, running = self.tile, self.tile.h.value, self.tile.running
        self.last_step.update(running, h)
        outcome = where(tile.steps.value >= self._inputs.task.steps, PAUSED, RUNNING)
        moving = h > SHORTEST_STEP * tile.t.value + 1e-200
        tile.outcome.update(running, where(moving, outcome, STALLED))

    def arrive(self, mask: Lanes) -> None:
        tile = self.tile
        tile.outcome.update(mask & (tile.t.value >= self._inputs.task.duration), ARRIVED)


class Returns(Observer):
    """Writes down each return that it is told of, and ends an orbit at its last."""

    def __init__(self, tile: Tile, inputs: OrbitInputs, table: Array) -> None:
        super().__init__(tile)
        self._inputs, self._table, self.count = inputs, table, Variable(tile.clock)

    def begin(self, mask: Any) -> None:
        self.count.update(mask, 0.0)

    def note(self, mask: Lanes, point: Block, time: Variable) -> None:
        table, n, orbits = self._table, self._inputs.n, self.tile.cells
        for lane in lanes_of(mask):
            slot = minimum(self.count.value.lane(lane).to(INT64), table.shape[1] - 1)
            table[orbits[0, lane], slot, n] = time.value.lane(lane)
            for i in rows(n):
                table[orbits[0, lane], slot, i] = point[i, lane]
        self.count.update(mask, self.count.value + 1.0)

    @property
    def complete(self) -> Lanes:
        return self.count.value >= self._inputs.task.returns

    def end_step(self, mask: Any) -> None:
        self.tile.outcome.update(mask & self.complete, ARRIVED)


class Periods(Observer):
    """Makes the steps land on each whole period of the forcing, which is a return."""

    def __init__(self, tile: Tile, inputs: OrbitInputs, returns: Returns) -> None:
        super().__init__(tile)
        self._inputs, self._returns = inputs, returns

    @property
    def _next(self) -> Lanes:
        return (self._returns.count.value + 1.0) * self._inputs.task.period

    def next_stop(self, stop: Lanes) -> Lanes:
        return minimum(stop, self._next)

    def arrive(self, mask: Lanes) -> None:
        tile = self.tile
        self._returns.note(mask & (tile.t.value >= self._next), tile.y, tile.t)
        tile.outcome.update(mask & self._returns.complete, ARRIVED)


class Jumps(Observer):
    """Notes a return a little after each jump.

    At the jump itself the orbit may lie on its condition, and one beside it could jump twice.
    """

    def __init__(self, tile: Tile, inputs: OrbitInputs, returns: Returns, events: Events) -> None:
        super().__init__(tile)
        self._inputs, self._returns, self._due = inputs, returns, Variable(tile.clock)
        self._jumped = events.changed = Variable(Kind(BIT))

    def begin(self, mask: Any) -> None:
        self._due.update(mask, math.inf)
        self._jumped.update(mask, False)

    def next_stop(self, stop: Lanes) -> Lanes:
        return minimum(stop, self._due.value)

    def depart(self, mask: Any) -> None:
        tile, speed = self.tile, Variable(real(0))
        for i in rows(self._inputs.n):
            speed.value += abs(tile.f[i]) / self._inputs.unit(i)
        first = mask & self._jumped.value & (self._due.value == math.inf) & (speed.value > 0.0)
        self._due.update(first, tile.t.value + _AFTER_JUMP / speed.value)
        tile.stop.update(first, minimum(tile.stop.value, self._due.value))
        self._jumped.update(mask, False)

    def arrive(self, mask: Lanes) -> None:
        tile = self.tile
        due = mask & (tile.t.value >= self._due.value) & ~self._returns.complete
        self._returns.note(due, tile.y, tile.t)
        self._due.update(due, math.inf)
        tile.outcome.update(due & self._returns.complete, ARRIVED)


class Ranges(Observer):
    """The lowest and highest value of each coordinate, and then of each output."""

    def __init__(self, tile: Tile, n: int) -> None:
        super().__init__(tile)
        self._n, count = n, n + tile.plan.outputs  # outputs come only without a tangent
        self.low, self.high = Block(count), Block(count)

    def each(self, compact: bool = False) -> Iterator[Any]:
        """Each signal. `compact` emits the body only once for all coordinates."""
        coordinates = span(0, self._n) if compact else rows(self._n)
        return chain(coordinates, range(self._n, self.low.rows))

    def begin(self, mask: Any) -> None:
        signals = self.tile.signals
        signals.read_start()
        for i in self.each():
            self.low.update(i, mask, signals.start(i))
            self.high.update(i, mask, signals.start(i))

    def pause(self, mask: Any) -> None:
        self.tile.signals.read_start()
        for i in self.each():
            self.widen(i, mask, self.tile.signals.start(i))

    def widen(self, i: Any, mask: Lanes, value: Lanes) -> None:
        self.low.update(i, mask, minimum(self.low[i], value))
        self.high.update(i, mask, maximum(self.high[i], value))

    def end_step(self, mask: Any) -> None:
        for i in self.each():
            self.widen(i, mask, self.tile.signals.end(i))


class Peaks(Observer):
    """Finds turning points inside steps: the section's peaks, and all if the range is `exact`."""

    def __init__(
        self, tile: Tile, inputs: OrbitInputs, ranges: Ranges, returns: Returns | None, exact: Lanes
    ) -> None:
        super().__init__(tile)
        self._inputs, self._ranges, self._returns, self._exact = inputs, ranges, returns, exact
        self._armed = Variable(Kind(BIT))  # an orbit that starts at a peak must fall to return

    def begin(self, mask: Any) -> None:
        self._armed.update(mask, False)

    def _turns(self, i: Any, mask: Lanes) -> tuple[Lanes, Lanes]:
        """The lanes in which this signal's turning point is a return, and those that want it."""
        before, after = self.tile.signals.slopes(i)
        turning = ((before > 0.0) ^ (after > 0.0)) & mask
        returning = turning & (before > 0.0) & self._armed.value & (self._inputs.task.section == i)
        return returning, returning | (turning & self._exact)

    def wants_inside(self, mask: Any) -> Lanes:
        wanted = Variable(mask & False)
        for i in self._ranges.each():
            wanted.value |= self._turns(i, mask)[1]
        return wanted.value

    def look_inside(self, mask: Any) -> None:
        returned, share = Variable(mask & False), Variable(real(1))
        for i in self._ranges.each(compact=True):
            returning, turning = self._turns(i, mask)
            with when(turning):
                share.update(returning, self._extreme(i, turning))
                returned.value |= returning
        if self._returns:
            with when(returned.value):
                self._return_at(self._returns, share.value, returned.value)

    def _extreme(self, i: Any, mask: Lanes) -> Lanes:
        signals = self.tile.signals
        before, after = signals.slopes(i)
        curve, sign = signals.curve(i), where(before > 0.0, 1.0, -1.0)
        scale = sign * self.tile.stepper.h
        ends = (real(0), before * scale), (real(1), after * scale)
        theta = turning_point(lambda x: curve(x)[1] * sign, *ends, mask)
        self._ranges.widen(i, mask, curve(theta)[0])
        return theta

    def _return_at(self, returns: Returns, theta: Lanes, mask: Lanes) -> None:
        """A step that passes the last return ends there."""
        tile, point = self.tile, Block(self.tile.y.rows)
        for i in span(0, point.rows):
            point[i] = tile.stepper.curve(i)(theta)[0]
        time = Variable(tile.stepper.time(theta))
        returns.note(mask, point, time)
        copy(tile.stepper.y_next, point, mask & returns.complete)
        tile.t_next.update(mask & returns.complete, time.value)

    def end_step(self, mask: Any) -> None:
        for i in self._ranges.each() if self._returns else ():
            falling = (self._inputs.task.section == i) & (self.tile.signals.slopes(i)[1] < 0.0)
            self._armed.value |= falling & mask


class Renormalisation(Observer):
    """Keeps the tangents near length 1 in all (Benettin, Galgani, Giorgilli and Strelcyn, 1980)."""

    def __init__(self, tile: Tile, inputs: OrbitInputs) -> None:
        super().__init__(tile)
        self._inputs, self.growth = inputs, Variable(tile.clock)

    def begin(self, mask: Any) -> None:
        self.growth.update(mask, 0.0)

    def end_step(self, mask: Any) -> None:
        stepper, n, length = self.tile.stepper, self._inputs.n, Variable(real(0))
        for i in rows(n):
            parts = (abs(stepper.y_next[first + i]) for first in range(n, stepper.y.rows, n))
            length.value += total(parts) / self._inputs.unit(i)
        astray = (length.value > _LONGEST_TANGENT) | (length.value < 1 / _LONGEST_TANGENT)
        with when(astray := astray & mask & (length.value > 0.0)):
            factor = where(astray, 1.0 / length.value, 1.0)
            for i in rows(range(n, stepper.y.rows)):
                stepper.y_next[i] *= factor
                stepper.f_next[i] *= factor
            self.growth.update(astray, self.growth.value - log(factor))
