"""Statistics that are taken inside the kernel. A new one is a class, and an entry in STATISTICS."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep._integration.plan import Settings
from sweep._integration.signals import Signals
from sweep._integration.tile import Observer, Tile
from sweep._kernel.flow import loop, when
from sweep._kernel.lanes import Lanes, any_lane, dot, lanes, maximum, minimum, real, where
from sweep._kernel.memory import Block, Variable
from sweep._kernel.trace import FLOAT64, current
from sweep._numerics.tolerances.integration import TURNING_POINT

_SEARCH_STEPS, _PIECES = 40, 6
_Point = tuple[Lanes, Lanes]  # θ, and the slope there


class Window(NamedTuple):
    """The times that statistics cover."""

    start: Lanes
    end: Lanes
    noise: Callable[[Lanes], Lanes]  # how far a value may be off through the method's error
    long_steps: bool  # whether a signal may turn more than once in a step


class Accumulator:
    """A running result for each signal i. Every update acts on the lanes of `mask` only."""

    def __init__(self, signals: Signals, window: Window) -> None:
        self.signals, self.window = signals, window

    def _block(self, element: Any = None) -> Block:
        return Block(self.signals.count, element)

    def reset(self, i: Any, mask: Any) -> None:
        """A new cell begins."""

    def visit(self, i: Any, mask: Any, t: Lanes, value: Lanes) -> None:
        """The trajectory passes through a point: at least its start, its end and each switch."""

    def wanted(self, i: Any) -> Lanes | None:
        """An integer whose sign bit is set where `look_inside` has work to do in this step."""
        return None

    def look_inside(self, i: Any, mask: Any) -> None:
        """Use the step's dense output."""

    def finish(self, i: Any, final: Lanes) -> Mapping[str, Lanes]:
        """The statistics, by name."""
        raise NotImplementedError


class Final(Accumulator):
    def finish(self, i: Any, final: Lanes) -> Mapping[str, Lanes]:
        return {"final": final}


class Mean(Accumulator):
    """The time average, by Gauss quadrature that is exact for the interpolant."""

    def __init__(self, signals: Signals, window: Window) -> None:
        super().__init__(signals, window)
        self._area = self._block(FLOAT64)

    def reset(self, i: Any, mask: Any) -> None:
        self._area.update(i, mask, 0.0)

    def wanted(self, i: Any) -> Lanes:
        return real(-1).reinterpret()

    def look_inside(self, i: Any, mask: Any) -> None:
        step, curve = self.signals.stepper, self.signals.curve(i)
        nodes, weights = np.polynomial.legendre.leggauss(step.degree // 2 + 1)
        values = [curve(real((node + 1) / 2))[0] for node in nodes]
        average = dot((weights / 2).tolist(), values).to(FLOAT64)
        self._area.update(i, mask, self._area[i] + step.step.duration.value * average)

    def finish(self, i: Any, final: Lanes) -> Mapping[str, Lanes]:
        return {"mean": self._area[i] / (self.window.end - self.window.start)}


class Maximum(Accumulator):
    """The highest value and its time. A peak is where the slope changes sign inside a step."""

    def __init__(self, signals: Signals, window: Window) -> None:
        super().__init__(signals, window)
        self._best, self._time = self._block(), self._block(FLOAT64)

    def _upright(self, value: Lanes) -> Lanes:
        return value

    def reset(self, i: Any, mask: Any) -> None:
        self._best.update(i, mask, -math.inf)
        self._time.update(i, mask, math.nan)

    def visit(self, i: Any, mask: Any, t: Lanes, value: Lanes) -> None:
        higher = (self._upright(value) > self._best[i]) & mask
        self._best.update(i, higher, self._upright(value))
        self._time.update(i, higher, t)

    def wanted(self, i: Any) -> Lanes:
        signals = self.signals
        before, after = map(self._upright, signals.slopes(i))
        turns = ~before.reinterpret() & after.reinterpret()
        if not self.window.long_steps:
            return turns
        # A peak and a trough may both hide in one step. It then moves far less than its slopes
        # suggest (Fritsch and Carlson, 1980).
        pull = (before + after) * signals.stepper.h
        change, ripple = (
            self._upright(signals.end(i) - signals.start(i)),
            0.1 * self.window.noise(signals.end(i)),
        )
        return turns | ((3.0 * change - pull) * pull + ripple * ripple).reinterpret()

    def look_inside(self, i: Any, mask: Any) -> None:
        signals, step = self.signals, self.signals.stepper
        before, after = (self._upright(x) * step.h for x in signals.slopes(i))
        ends = maximum(self._upright(signals.start(i)), self._upright(signals.end(i)))
        # At rest the slope's sign is noise, and no search could find anything higher.
        promising = (self.wanted(i) < 0) & (ends + abs(before) + abs(after) > self._best[i]) & mask
        with when(promising):
            curve = signals.curve(i)

            def slope_at(theta: Lanes) -> Lanes:
                return self._upright(curve(theta)[1])

            bracket = (real(0), before), (real(1), after)
            if self.window.long_steps:
                bracket = _falling_piece(slope_at, after)
            theta = turning_point(slope_at, *bracket, promising)
            self.visit(i, promising, step.time(theta.to(FLOAT64)), curve(theta)[0])

    def finish(self, i: Any, final: Lanes) -> Mapping[str, Lanes]:
        best, time = self._best[i], self._time[i]
        # A state that levels off peaks at the end, not at a ripple of the method's error.
        level = (final < best) & (final > best - self.window.noise(best))
        time = where(level & (time > self.window.start), self.window.end, time)
        return {"max": best, "tmax": time}


class Minimum(Maximum):
    def _upright(self, value: Lanes) -> Lanes:
        return -value

    def finish(self, i: Any, final: Lanes) -> Mapping[str, Lanes]:
        return {"min": -self._best[i]}


def _falling_piece(slope_at: Callable[[Lanes], Lanes], last: Lanes) -> tuple[_Point, _Point]:
    """The piece of a step in which the slope first falls through 0, or else its end."""
    # The first node is just inside, since a slope often starts at exactly 0.
    nodes = [1e-6, *(k / _PIECES for k in range(1, _PIECES + 1))]
    slopes = [*(slope_at(real(node)) for node in nodes[:-1]), last]
    bracket = [real(1), real(0), real(1), real(0)]
    for k in reversed(range(_PIECES)):
        falls = (slopes[k] > 0.0) & (slopes[k + 1] <= 0.0)
        piece = nodes[k], slopes[k], nodes[k + 1], slopes[k + 1]
        bracket = [where(falls, new, old) for new, old in zip(piece, bracket, strict=True)]
    return (bracket[0], bracket[1]), (bracket[2], bracket[3])


def turning_point(
    slope_at: Callable[[Lanes], Lanes], low: _Point, high: _Point, mask: Lanes
) -> Lanes:
    """Where a slope falls through 0 between two points, by the Anderson–Björck method."""
    precision = TURNING_POINT[current().limits.dtype.name]
    other, other_slope = map(Variable, low)
    theta, slope = map(Variable, high)
    searching, tries = Variable(mask & (low[1] > high[1])), Variable(0)
    with loop() as go_on:
        go_on(searching.value & (tries.value < _SEARCH_STEPS))
        move = slope.value * (other.value - theta.value) / (slope.value - other_slope.value)
        found = slope_at(theta.value + move)
        crossed = (found > 0.0) ^ (slope.value > 0.0)
        shrink = 1.0 - found / slope.value
        shrunk = other_slope.value * where(shrink > 0.0, shrink, 0.5)
        other.value = where(crossed, theta.value, other.value)
        other_slope.value = where(crossed, slope.value, shrunk)
        theta.update(searching.value, theta.value + move)
        slope.value = found
        searching.value &= (abs(move) > precision) & (found != 0.0)
        tries.value += 1
    return theta.value


class Statistic(NamedTuple):
    accumulator: type[Accumulator]
    long_name: str  # with {} for the signal's name
    is_time: bool = False

    @property
    def needs_slopes(self) -> bool:
        return issubclass(self.accumulator, Maximum)


STATISTICS = {
    "final": Statistic(Final, "final {}"),
    "min": Statistic(Minimum, "minimum of {}"),
    "max": Statistic(Maximum, "maximum of {}"),
    "mean": Statistic(Mean, "time average of {}"),
    "tmax": Statistic(Maximum, "time of the maximum of {}", is_time=True),
}


class Statistics(Observer):
    """Shows the steps after the transient to the accumulators of these statistics."""

    def __init__(self, tile: Tile, settings: Settings, names: Sequence[str]) -> None:
        super().__init__(tile)
        self._settings, self._signals = settings, tile.signals
        # A fixed explicit step is short and its slopes join up, so it needs less watching.
        self._long_steps = tile.adaptive or tile.scheme.family != "explicit"
        start, end = lanes(settings.transient), lanes(settings.t_end)
        window = Window(start, end, self._noise, self._long_steps)
        kinds = dict.fromkeys(STATISTICS[name].accumulator for name in names)
        self._accumulators = [kind(tile.signals, window) for kind in kinds]

    def _noise(self, value: Lanes) -> Lanes:
        share = 10.0 * self._settings.rtol if self.tile.adaptive else 0.0
        return abs(value) * (share + 16 * float(current().limits.eps))

    def _each(self) -> Iterator[tuple[Any, Accumulator]]:
        return ((i, x) for i in self._signals.each() for x in self._accumulators)

    def _counted(self, mask: Any) -> Lanes:
        return (self.tile.t.value >= self._settings.transient) & mask

    def begin(self, mask: Any) -> None:
        for i, accumulator in self._each():
            accumulator.reset(i, mask)

    def next_stop(self, stop: Lanes) -> Lanes:
        transient = self._settings.transient
        return where(self.tile.t.value < transient, minimum(stop, transient), stop)

    def depart(self, mask: Any) -> None:
        counted = self._counted(mask)
        for i, accumulator in self._each():
            accumulator.visit(i, counted, self.tile.t.value, self._signals.start(i))

    def wants_inside(self, mask: Any) -> Lanes | None:
        if all(isinstance(x, Final) for x in self._accumulators):
            return None
        wanted, counted = Variable(real(0).reinterpret()), self._counted(mask)
        for i, accumulator in self._each():
            if (bits := accumulator.wanted(i)) is not None:
                wanted.value |= bits
        inside = wanted.value < 0
        return (any_lane(inside) if counted.uniform else inside) & counted

    def look_inside(self, mask: Any) -> None:
        counted = self._counted(mask)
        for i, accumulator in self._each():
            accumulator.look_inside(i, counted)

    def end_step(self, mask: Any) -> None:
        if self._long_steps or self.tile.plan.outputs or self.tile.plan.events:
            counted = self._counted(mask)
            for i, accumulator in self._each():
                accumulator.visit(i, counted, self.tile.t_next.value, self._signals.end(i))

    def finish(self, i: Any, final: Lanes) -> dict[str, Lanes]:
        """One signal's statistics, by name."""
        t = self.tile.t.value
        for accumulator in self._accumulators if self.tile.plan.events else ():
            accumulator.visit(i, t >= self._settings.t_end, t, final)  # after an event at the end
        return {k: v for x in self._accumulators for k, v in x.finish(i, final).items()}
