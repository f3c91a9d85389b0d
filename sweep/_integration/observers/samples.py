"""Signals at given times: kept as a series, or scored against observations."""

from collections.abc import Callable
from typing import Any

from sweep._integration.plan import IMPOSSIBLE, Arguments, RunPlan
from sweep._integration.tile import Observer, Tile
from sweep._kernel.elementary import log
from sweep._kernel.flow import lanes_of, loop
from sweep._kernel.lanes import Lanes, maximum, minimum, real, sqrt, where
from sweep._kernel.memory import Array, Block, Kind, Variable
from sweep._kernel.trace import FLOAT64, INT64
from sweep._numerics.tolerances.integration import SAME_INSTANT

# From a signal to its value at the time being sampled.
Reading = Callable[[Any], Lanes]


class Sampler(Observer):
    """Walks through a sorted list of times, with an index for each lane.

    Fixed steps land on the times, and chosen ones interpolate. Values pass through `reported`.
    """

    def __init__(
        self, tile: Tile, times: Callable[[Any], Lanes], reported: Callable[[Lanes], Lanes]
    ) -> None:
        super().__init__(tile)
        self._times, self._reported = times, reported
        self.index, self.next_time = Variable(Kind(INT64)), Variable(Kind(FLOAT64))

    def begin(self, mask: Any) -> None:
        self.index.update(mask, 0)
        self.next_time.update(mask, self._times(0))

    def pause(self, mask: Any) -> None:
        signals, t = self.tile.signals, self.tile.t.value
        self._take_until(t * (1.0 + SAME_INSTANT), mask, lambda time: signals.at(t, signals.start))

    def depart(self, mask: Any) -> None:
        tile = self.tile
        if not tile.adaptive:
            t = tile.t.value
            self._take_until(t, mask, lambda time: tile.signals.at(t, tile.signals.start))
            due = self.next_time.value
            due = due if tile.own_clocks else due.lane(0)
            tile.stop.update(mask, minimum(tile.stop.value, due))

    def wants_inside(self, mask: Any) -> Lanes | None:
        tile = self.tile
        return (self.next_time.value <= tile.t_next.value) & mask if tile.adaptive else None

    def look_inside(self, mask: Any) -> None:
        tile, end = self.tile, self.tile.t_next.value
        if tile.plan.events:  # a value at the time of one is that after it
            end = where(end == tile.stop.value, end * (1.0 - SAME_INSTANT), end)
        if tile.adaptive:
            self._take_until(end, mask, self._interpolated)

    def _interpolated(self, time: Lanes) -> Reading:
        tile, signals, t_next = self.tile, self.tile.signals, self.tile.t_next.value
        # The division is then the same for all samples in a step, and is done once.
        theta = real((time - tile.t.value) * (1.0 / tile.duration.value))
        return signals.at(
            minimum(time, t_next),  # a lane with no more samples has infinity
            lambda i: where(time < t_next, signals.curve(i)(theta)[0], signals.end(i)),
        )

    def _take_until(self, t: Lanes, mask: Any, read_at: Callable[[Lanes], Reading]) -> None:
        with loop() as go_on:
            due = (self.next_time.value <= t) & mask
            go_on(due)
            read = read_at(self.next_time.value)
            self._take(due, lambda i: self._reported(read(i)))
            self.index.update(due, self.index.value + 1)
            self.next_time.value = self._times(self.index.value)

    def _take(self, due: Lanes, read: Reading) -> None:
        raise NotImplementedError


class Series(Sampler):
    def __init__(self, tile: Tile, times: Array, out: Array, reported: Callable) -> None:
        super().__init__(tile, times.__getitem__, reported)
        self._out, self._cells, self._signals = out, tile.cells, tile.signals

    def _take(self, due: Lanes, read: Reading) -> None:
        values, index = Block(1), Block(1, INT64)
        index[0] = self.index.value
        for i in self._signals.each():
            values[0] = read(i)
            for lane in lanes_of(due):
                self._out[self._signals.position(i), self._cells[0, lane], index[0, lane]] = values[
                    0, lane
                ]


class Misfit(Sampler):
    """Sums squared differences from the observations, and perhaps half of Poisson's deviance.

    A NaN among them is a gap. A total is how far the sum of its rate has come from a mark.
    """

    def __init__(self, tile: Tile, plan: RunPlan, arrays: Arguments, reported: Callable) -> None:
        super().__init__(tile, lambda index: arrays.observations[0, index], reported)
        self._plan, self._observations, self._results = plan, arrays.observations, arrays.results
        self._squares, self._count, self._deviance = (Variable(Kind(FLOAT64)) for _ in range(3))
        self._marks = {i: Variable(Kind(FLOAT64)) for i in plan.totals}

    @property
    def rmse(self) -> Lanes:
        return sqrt(self._squares.value / self._count.value)

    @property
    def deviance(self) -> Lanes:
        return minimum(self._deviance.value, IMPOSSIBLE)

    def begin(self, mask: Any) -> None:
        super().begin(mask)
        for total in (self._squares, self._count, self._deviance, *self._marks.values()):
            total.update(mask, 0.0)

    def end_step(self, mask: Any) -> None:
        """A sum keeps only its last step, or its rounding would swallow a late small total."""
        y, y_next = self.tile.y, self.tile.stepper.y_next
        for i, mark in self._marks.items():
            mark.update(mask, mark.value - y[i].to(FLOAT64))
            y_next.update(i, mask, y_next[i] - y[i])

    def _take(self, due: Lanes, read: Reading) -> None:
        plan, index = self._plan, self.index.value
        for k, i in enumerate(plan.observed):
            observed, value = self._observations[k + 1, index], read(i).to(FLOAT64)
            if mark := self._marks.get(i):
                anew = due & (self._observations[len(plan.observed) + 1, index] > 0.0)
                reached, value = value, self._reported(value - mark.value)
                mark.update(anew, reached)
            counted = due & (observed == observed)
            difference = where(counted, value - observed, 0.0)
            self._squares.value += difference * difference
            self._count.value += where(counted, 1.0, 0.0)
            if plan.deviance:
                self._deviance.value += where(counted, _half_deviance(observed, value), 0.0)
            if plan.predictions:
                self._keep(
                    due, plan.rows + index * len(plan.observed) + k, where(counted, value, 0.0)
                )

    def _keep(self, due: Lanes, row: Lanes, value: Lanes) -> None:
        values, rows = Block(1, FLOAT64), Block(1, INT64)
        values[0], rows[0] = value, row
        for lane in lanes_of(due):
            self._results[rows[0, lane], self.tile.cells[0, lane]] = values[0, lane]


def _half_deviance(count: Lanes, mean: Lanes) -> Lanes:
    surprise = where(mean > 0.0, -count * log(mean / count), IMPOSSIBLE)
    return maximum(mean, 0.0) - count + where(count > 0.0, surprise, 0.0)
