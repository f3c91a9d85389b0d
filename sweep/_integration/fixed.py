"""The kernel of a run with `dt`. Its cells go through their steps together."""

from collections.abc import Iterable
from typing import Any

from sweep._integration import plan as codes
from sweep._integration.error_scale import total_size
from sweep._integration.event_functions import EventsPlan
from sweep._integration.observers.bounds import Crossings
from sweep._integration.observers.floor import FloorOfFixedSteps
from sweep._integration.plan import Arguments, RunPlan, Settings
from sweep._integration.recorder import Recorder
from sweep._integration.steppers import Doubling
from sweep._integration.tile import Tile
from sweep._kernel.equations import unpack
from sweep._kernel.flow import loop, rows, span, when
from sweep._kernel.lanes import any_lane, lane_numbers, minimum, where
from sweep._kernel.memory import Array, Kind, Variable
from sweep._kernel.trace import BIT, current
from sweep._numerics.tolerances.integration import COARSE_STEP, LANDING

# The floor is looked at, and the step is tried in halves, once in so many steps (powers of two).
_HOLD_EVERY, _CHECK_EVERY = 32, 512


def fixed_steps(fields: dict, model: Any, *arguments: Array) -> None:
    arrays = Arguments(*arguments)
    recorder = Recorder(RunPlan(**fields), model, arrays, FloorOfFixedSteps, adaptive=False)
    tile, inputs, width = recorder.tile, arrays.inputs, current().width
    clock = _Clock(tile, recorder.settings)
    coarse, doubtful = (Variable(Kind(current().real)) for _ in range(2))
    if tile.hazards.barriers:
        Crossings(tile, doubtful)
    for first in span(0, inputs.shape[1], width * tile.groups.most):
        tile.groups.fit(inputs.shape[1] - first)
        for group in tile.groups:
            unpack(inputs, tile.inputs, first + group * width)
            tile.cells[0] = first + group * width + lane_numbers()
            tile.begin(True)
            clock.landing.value, coarse.value, doubtful.value = True, 0.0, 0.0
        _integrate(recorder, clock, coarse, arrays.stop)
        for group in tile.groups:
            recorder.floor.hold(False)
            for row, value in recorder.results(codes.FINISHED + coarse.value + doubtful.value):
                arrays.results.store(row, first + group * width, value=value)


def _integrate(
    recorder: Recorder[FloorOfFixedSteps], clock: "_Clock", coarse: Variable, stop: Array
) -> None:
    tile, rounds = recorder.tile, Variable(0)
    with loop() as not_at_end:
        unfinished = Variable(False)
        for _ in tile.groups:
            tile.pause(clock.landing.value)
            tile.depart(clock.landing.value)
            unfinished.value |= any_lane(tile.t.value < recorder.settings.t_end)
        not_at_end(unfinished.value & ~stop.is_set())
        with loop() as between_stops:
            pause = Variable(False)
            for _ in clock.each():
                clock.plan_step()
                pause.value |= any_lane(clock.landing.value)
            with when((rounds.value & (_HOLD_EVERY - 1)) == 0, likely=False):
                for _ in tile.groups:
                    recorder.floor.hold(clock.running)
                with when((rounds.value & (_CHECK_EVERY - 1)) == 0):
                    _try_in_halves(tile, clock, coarse)
                    pause.value |= stop.is_set()
            for _ in tile.stepper.attempt():
                tile.accept(clock.settle(tile.kept(clock.running)))
            for _ in clock.each():
                clock.advance()
                if clock.locates:
                    pause.value |= any_lane(clock.landing.value)
            rounds.value += 1
            between_stops(~pause.value)


class _Clock:
    """Steps of dt from the last stop. They are counted, so that rounding does not pile up in t."""

    def __init__(self, tile: Tile, settings: Settings) -> None:
        self._tile, self._settings = tile, settings
        self._origin, self._count = Variable(tile.clock), Variable(tile.clock)
        self.landing = Variable(tile.clock._replace(element=BIT))
        self.locates = EventsPlan(*tile.plan.events).gaps > 0
        self._kept = Variable(self.landing.kind) if self.locates else None

    def each(self) -> Iterable:
        return self._tile.groups if self._tile.own_clocks else [None]

    @property
    def running(self) -> Any:
        return self._tile.t.value < self._settings.t_end if self._tile.own_clocks else True

    def plan_step(self) -> None:
        tile, settings, landed = self._tile, self._settings, self.landing.value
        self._origin.update(landed, tile.t.value)
        dt = minimum(settings.dt, settings.stride * (tile.stop.value - self._origin.value))
        self._count.value = where(landed, 1.0, self._count.value + 1.0)
        t_next, stop = self._origin.value + self._count.value * dt, tile.stop.value
        rounding = LANDING[0] * dt + LANDING[1] * stop
        self.landing.value = landing = (t_next >= stop - rounding) & self.running
        tile.t_next.value = where(landing, stop, t_next)
        tile.duration.value = where(landing, stop - tile.t.value, dt)

    def settle(self, kept: Any) -> Any:
        """An event may have moved the stop: to the end of the step, or to before it."""
        if self._kept:
            tile, self._kept.value = self._tile, kept
            self.landing.value = kept & (tile.t_next.value == tile.stop.value)
            self._origin.update(~kept, tile.t.value)
            self._count.update(~kept, 0.0)
        return kept

    def advance(self) -> None:
        tile, running = self._tile, self._kept.value if self._kept else self.running
        tile.steps.update(running, tile.steps.value + 1.0)
        tile.t.update(running, tile.t_next.value)


def _try_in_halves(tile: Tile, clock: _Clock, flag: Variable) -> None:
    """Flag a step whose two halves land far from it, as they do near instability."""
    halves, (of_state, of_total) = tile.new_stepper(doubled=True), COARSE_STEP
    assert isinstance(halves, Doubling)
    for _ in halves.attempt():
        size = total_size(tile)
        for i in rows(tile.plan.states):
            allowed = of_state * (abs(tile.y[i]) + abs(halves.y_next[i])) + of_total * size
            flag.update(~(abs(halves.difference(i)) <= allowed) & clock.running, codes.COARSE_STEP)
