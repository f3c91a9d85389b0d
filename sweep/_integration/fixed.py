"""The kernel for a given step."""

from collections.abc import Iterable
from typing import Any

from sweep._integration import plan as codes
from sweep._integration.plan import Arguments, Plan
from sweep._integration.steppers import Doubling
from sweep._integration.tile import Tile
from sweep._kernel.equations import unpack
from sweep._kernel.flow import loop, rows, span, when
from sweep._kernel.lanes import Lanes, any_lane, lane_numbers, minimum, where
from sweep._kernel.memory import Array, Block, Kind, Variable
from sweep._kernel.trace import BIT, current

# Seeds are looked at, and the step is tried in halves, once in so many steps (powers of two).
_HOLD_EVERY, _CHECK_EVERY = 32, 512
_NEVER_POSITIVE, _POSITIVE, _HELD = 0.0, 1.0, 2.0


def fixed_steps(plan: dict, model: Any, *arrays: Array) -> None:
    tile = Tile(Plan(**plan), model, Arguments(*arrays), adaptive=False)
    clock, guard = _Clock(tile), _Guard(tile)
    inputs, width = tile.arrays.inputs, current().width
    for first in span(0, inputs.shape[1], width * tile.groups.most):
        tile.groups.fit(inputs.shape[1] - first)
        for group in tile.groups:
            unpack(inputs, tile.inputs, first + group * width)
            tile.cells[0] = first + group * width + lane_numbers()
            tile.reset(True)
            clock.reset()
            guard.reset()
        _integrate(tile, clock, guard)
        for group in tile.groups:
            guard.hold_seeds(False)
            for row, value in tile.results(guard.outcome(), clock.steps.value):
                tile.arrays.results.store(row, first + group * width, value=value)


def _integrate(tile: Tile, clock: "_Clock", guard: "_Guard") -> None:
    rounds = Variable(0)
    with loop() as not_at_end:
        unfinished = Variable(False)
        for _ in tile.groups:
            tile.set_out(clock.landing.value)
            unfinished.value |= any_lane(tile.t.value < tile.settings.t_end)
        not_at_end(unfinished.value & ~tile.arrays.stop.is_set())
        with loop() as between_stops:
            pause = Variable(False)
            for _ in clock.each():
                clock.plan_step()
                pause.value |= any_lane(clock.landing.value)
            with when((rounds.value & (_HOLD_EVERY - 1)) == 0, likely=False):
                for _ in tile.groups:
                    guard.hold_seeds(clock.running)
                with when((rounds.value & (_CHECK_EVERY - 1)) == 0):
                    guard.check_step(clock)
                    pause.value |= tile.arrays.stop.is_set()
            for _ in tile.stepper.attempt():
                tile.accept(clock.t_next.value, clock.running)
            for _ in clock.each():
                clock.advance()
            rounds.value += 1
            between_stops(~pause.value)


class _Clock:
    """Steps of dt from the last stop. They are counted, so that rounding does not pile up in t."""

    def __init__(self, tile: Tile) -> None:
        self._tile = tile
        self._origin, self._count, self.steps, self.t_next = (
            Variable(tile.clock) for _ in range(4)
        )
        self.landing = Variable(tile.clock._replace(element=BIT))

    def each(self) -> Iterable:
        return self._tile.groups if self._tile.own_clocks else [None]

    @property
    def running(self) -> Any:
        tile = self._tile
        return tile.t.value < tile.settings.t_end if tile.own_clocks else True

    def reset(self) -> None:
        self.landing.value, self.steps.value = True, 0.0

    def plan_step(self) -> None:
        tile, landed = self._tile, self.landing.value
        self._origin.update(landed, tile.t.value)
        dt = minimum(
            tile.settings.dt, tile.settings.stride * (tile.stop.value - self._origin.value)
        )
        self._count.value = where(landed, 1.0, self._count.value + 1.0)
        t_next, stop = self._origin.value + self._count.value * dt, tile.stop.value
        self.landing.value = landing = (t_next >= stop - (1e-9 * dt + 1e-15 * stop)) & self.running
        self.t_next.value = where(landing, stop, t_next)
        tile.duration.value = where(landing, stop - tile.t.value, dt)

    def advance(self) -> None:
        running = self.running
        self.steps.update(running, self.steps.value + 1.0)
        self._tile.t.update(running, self.t_next.value)


class _Guard:
    """Notices, at little cost, the cells that a fixed step gets badly wrong."""

    def __init__(self, tile: Tile) -> None:
        self._tile = tile
        self._coarse, self._revived = (Variable(Kind(current().real)) for _ in range(2))
        self._history = Block(tile.plan.states)

    def reset(self) -> None:
        self._coarse.value = self._revived.value = 0.0
        for i in rows(self._tile.plan.seeds):
            self._history[i] = _NEVER_POSITIVE

    def hold_seeds(self, running: Any) -> None:
        """A held seed is an upper bound on the true one, which matters only if it grows again."""
        tile = self._tile
        for i in rows(tile.plan.seeds):
            history, value = self._history[i], tile.y[i]
            self._revived.update((history == _HELD) & (value > 1e-6 * tile.atol), codes.REVIVED)
            held = tile.held(value, history != _NEVER_POSITIVE) & running
            tile.y.update(i, held, tile.settings.refuge)
            self._history.update(i, (history == _NEVER_POSITIVE) & (value > 0.0), _POSITIVE)
            self._history.update(i, held | (value == tile.settings.floor), _HELD)

    def check_step(self, clock: _Clock) -> None:
        """Flag a step whose two halves land far from it, as they do near instability."""
        tile = self._tile
        halves = tile.new_stepper(doubled=True)
        assert isinstance(halves, Doubling)
        for _ in halves.attempt():
            size = Variable(tile.atol)
            for i in rows(tile.plan.states):
                size.value += abs(tile.y[i])
            for i in rows(tile.plan.states):
                allowed = 0.05 * (abs(tile.y[i]) + abs(halves.y_next[i])) + 1e-3 * size.value
                coarse = ~(abs(halves.difference(i)) <= allowed) & clock.running
                self._coarse.update(coarse, codes.COARSE_STEP)

    def outcome(self) -> Lanes:
        return codes.FINISHED + self._coarse.value + self._revived.value
