"""Signals at given times: kept as a series, or scored against observations."""

from collections.abc import Callable, Sequence
from typing import Any

from sweep._integration.signals import Signals
from sweep._kernel.flow import lanes_of, loop
from sweep._kernel.lanes import Lanes, sqrt, where
from sweep._kernel.memory import Array, Block, Kind, Variable
from sweep._kernel.trace import FLOAT64, INT64

# From a signal to its value at the time being sampled.
Reading = Callable[[Any], Lanes]


class Sampler:
    """Walks through a sorted list of times, with an index for each lane."""

    def __init__(self, times: Callable[[Any], Lanes]) -> None:
        self._times = times
        self.index, self.next_time = Variable(Kind(INT64)), Variable(Kind(FLOAT64))

    def reset(self, mask: Any) -> None:
        self.index.update(mask, 0)
        self.next_time.update(mask, self._times(0))

    def take_until(self, t: Lanes, mask: Any, read_at: Callable[[Lanes], Reading]) -> None:
        with loop() as go_on:
            due = (self.next_time.value <= t) & mask
            go_on(due)
            self._take(due, read_at(self.next_time.value))
            self.index.update(due, self.index.value + 1)
            self.next_time.value = self._times(self.index.value)

    def _take(self, due: Lanes, read: Reading) -> None:
        raise NotImplementedError


class Series(Sampler):
    def __init__(self, times: Array, out: Array, cells: Block, signals: Signals) -> None:
        super().__init__(times.__getitem__)
        self._out, self._cells, self._signals = out, cells, signals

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
    """Sums squared differences from the observations. A NaN among them is a gap."""

    def __init__(self, observations: Array, signals: Sequence[int]) -> None:
        super().__init__(lambda index: observations[0, index])
        self._observations, self._signals = observations, signals
        self._squares, self._count = Variable(Kind(FLOAT64)), Variable(Kind(FLOAT64))

    @property
    def rmse(self) -> Lanes:
        return sqrt(self._squares.value / self._count.value)

    def reset(self, mask: Any) -> None:
        super().reset(mask)
        self._squares.update(mask, 0.0)
        self._count.update(mask, 0.0)

    def _take(self, due: Lanes, read: Reading) -> None:
        for row, i in enumerate(self._signals, 1):
            observed = self._observations[row, self.index.value]
            counted = due & (observed == observed)
            difference = where(counted, read(i).to(FLOAT64) - observed, 0.0)
            self._squares.value += difference * difference
            self._count.value += where(counted, 1.0, 0.0)
