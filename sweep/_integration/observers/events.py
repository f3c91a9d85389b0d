"""Fires events at the stops that steps land on."""

import math
from collections.abc import Callable
from typing import Any

from sweep._integration.event_functions import EventPlan, EventsPlan
from sweep._integration.observers.location import Location
from sweep._integration.tile import Observer, Tile
from sweep._kernel.flow import loop, rows, when
from sweep._kernel.lanes import Lanes, floor, maximum, minimum, real, where
from sweep._kernel.memory import Block, Kind, Variable, lookup
from sweep._kernel.trace import BIT, FLOAT64
from sweep._numerics.tolerances.integration import PILE_UP, SAME_INSTANT

_SPARE_FIRINGS = 100  # at one instant, where events set each other off


class Events(Observer):
    """Those that coincide fire in their order, and conditions are read anew after each.

    A cell whose events pile up has `failed`, and ends with the outcome `ending`.
    """

    def __init__(self, tile: Tile, horizon: Callable[[], Lanes], ending: float) -> None:
        super().__init__(tile)
        self._plan = plan = EventsPlan(*tile.plan.events)
        self._events = [EventPlan(*x) for x in plan.events]
        self._horizon, self._ending = horizon, ending
        self.failed = Variable(Kind(BIT))
        self.changed: Variable | None = None  # if one is given, it is set when a state jumps
        # For each row of the schedule: the intervals that have passed, and the next time.
        self._count, self._due = Block(plan.times, FLOAT64), Block(plan.times, FLOAT64)
        # For each event with a condition: whether that held when last read, and when it last fired.
        self._row = {
            k: j for j, k in enumerate(k for k, x in enumerate(self._events) if not x.rows)
        }
        self._held, self._last = Block(len(self._row), BIT), Block(len(self._row), FLOAT64)
        self._location = Location(tile, plan.gaps, horizon, self.failed) if plan.gaps else None

    def begin(self, mask: Any) -> None:
        self.failed.update(mask, False)
        for j in rows(self._plan.times):
            first, every = self.tile.schedule[2 * j], self.tile.schedule[2 * j + 1]
            sound = (every > PILE_UP * self._horizon()) & (first == first)
            self.failed.value |= ~sound & mask
            missed = maximum(-floor(first / every * (1.0 - SAME_INSTANT)), 1.0)
            self._schedule(j, mask, where(first < 0.0, missed, 0.0))
        for k, j in self._row.items():
            self._held.update(j, mask, not self._events[k].at_start)
            self._last.update(j, mask, -math.inf)

    def _schedule(self, j: Any, mask: Any, count: Lanes) -> None:
        """Times are counted from the first, so that rounding does not pile up."""
        first, every = self.tile.schedule[2 * j], self.tile.schedule[2 * j + 1]
        self._count.update(j, mask, count)
        time = where(count > 0.0, first + count * every, first)
        self._due.update(j, mask, where(time < -SAME_INSTANT * first, 0.0, time))

    def next_stop(self, stop: Lanes) -> Lanes:
        earliest = Variable(stop.spread())
        for j in rows(self._plan.times):
            earliest.update(~self.failed.value, minimum(earliest.value, self._due[j]))
        return earliest.value

    def end_step(self, mask: Any) -> None:
        if self.tile.adaptive:
            self.tile.outcome.update(self.failed.value & self.tile.running, self._ending)

    def jump(self, mask: Any, time: Lanes, on_stop: bool) -> None:
        if not (on_stop or self._plan.timed):
            return
        waiting, firings = Block(len(self._events), BIT), Variable(0)
        early = {
            k: Block(len(x.changed)) for k, x in enumerate(self._events) if x.values_at_trigger
        }
        waiting.assign([False] * waiting.rows)
        with loop() as go_on:
            live = ~self.failed.value & mask
            self._read_conditions(live, time, waiting, early)
            chosen = Variable(real(-1))
            for k in reversed(range(waiting.rows)):
                chosen.update((waiting[k] | self._is_due(k)) & live, k)
            go_on(chosen.value >= 0.0)
            for k in range(waiting.rows):
                with when(fires := chosen.value == k):
                    self._fire(k, fires, early.get(k))
                    waiting.update(k, fires, False)
            firings.value += 1
            most = _SPARE_FIRINGS + waiting.rows + self._plan.times
            self.failed.value |= (chosen.value >= 0.0) & (firings.value > most)

    def _has_come(self, j: Any) -> Lanes:
        return self._due[j] <= self.tile.t.value * (1.0 + SAME_INSTANT)

    def _is_due(self, k: int) -> Lanes:
        due = Variable(real(0) > 0.0)
        for j in rows(self._events[k].rows):
            due.value |= self._has_come(j)
        return due.value

    def _read_conditions(
        self, mask: Lanes, time: Lanes, waiting: Block, early: dict[int, Block]
    ) -> None:
        if not self._row:
            return
        tile, count = self.tile, len(self._row)
        truths = Block(count + self._plan.gaps)
        tile.equations.evaluate("triggers", tile.y, truths, tile.t.value, time)
        for k, j in self._row.items():
            holds = truths[j] != 0.0
            turns = holds & ~self._held[j] & mask
            self._held.update(j, mask, holds)
            self.failed.value |= turns & waiting[k]  # it would have to wait twice over
            waiting[k] = turns | (waiting[k] & (holds | self._events[k].persistent))
            if k in early:
                with when(turns):
                    values = self._values(k)
                    for row in rows(values.rows):
                        early[k].update(row, turns, values[row])
        for j in rows(self._plan.gaps):
            assert self._location
            self._location.negative.update(j, mask, truths[count + j] != 0.0)

    def _values(self, k: int) -> Block:
        values = Block(len(self._events[k].changed))
        self.tile.equations.evaluate(f"event{k}", self.tile.y, values, self.tile.t.value)
        return values

    def _fire(self, k: int, mask: Lanes, early: Block | None) -> None:
        event, t = self._events[k], self.tile.t.value
        values = early or self._values(k)
        for row in rows(values.rows):
            i = lookup(event.changed, row)
            if self.changed is not None:
                self.changed.value |= mask & (self.tile.y[i] != values[row])
            self.tile.y.update(i, mask, values[row])
        left = Variable(mask)  # a time that is listed twice counts twice
        for j in rows(event.rows):
            now = left.value & self._has_come(j)
            self._schedule(j, now, self._count[j] + 1.0)
            left.value &= ~now
        if not event.rows:
            since = t - self._last[self._row[k]]
            self.failed.value |= mask & (since > 0.0) & (since < PILE_UP * self._horizon())
            self._last.update(self._row[k], mask, t)
