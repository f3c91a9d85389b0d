"""The kernel that chooses steps: each lane has its own, and takes a new cell when it is done."""

from typing import Any

from sweep._integration import plan as codes
from sweep._integration.controller import Controller
from sweep._integration.plan import Arguments, Plan
from sweep._integration.tile import FLOOR_NOISE, Tile
from sweep._kernel.elementary import rough_exp2, rough_log2
from sweep._kernel.equations import unpack
from sweep._kernel.flow import lanes_of, loop, rows, when
from sweep._kernel.lanes import (
    Lanes,
    any_lane,
    finite,
    lanes,
    maximum,
    minimum,
    real,
    where,
)
from sweep._kernel.memory import Array, Block, Kind, Variable
from sweep._kernel.trace import FLOAT64, INT64, current

# A cell may take this many steps, spread over its horizon, and this many of them in a burst.
_STEP_BUDGET, _STEP_BURST = 1e7, 1e5
# A cell is stiff after this many calm steps in a row, if this many more are still to come.
_CALM_STEPS, _STEPS_AHEAD = 30, 1500
# A finished lane waits this many steps for its neighbours, since they are refilled together.
_PATIENCE = 3.0
_RUNNING, _EMPTY = -1.0, -2.0  # a lane's outcome, until its cell has one


def adaptive_steps(plan: tuple, model: Any, *arrays: Array) -> None:
    tile = Tile(Plan(*plan), model, Arguments(*arrays), adaptive=True)
    control, next_cell = _Control(tile), Variable(0)
    tile.groups.fit(lanes(tile.settings.cells, INT64))
    for _ in tile.groups:
        unpack(tile.arrays.inputs, tile.inputs, lanes(0))
        tile.reset(True)
        control.outcome.value, control.idle.value = _EMPTY, _PATIENCE
    with loop() as go_on:
        busy = Variable(False)
        for _ in tile.groups:
            running = control.outcome.value == _RUNNING
            with when((control.idle.value >= _PATIENCE) | ~any_lane(running), likely=False):
                _write_results(tile, control)
                _refill(tile, control, next_cell)
            busy.value |= any_lane(control.outcome.value == _RUNNING)
            control.plan_step()
        go_on(busy.value & ~tile.arrays.stop.is_set())
        for _ in tile.stepper.attempt():
            control.judge_step()


def _write_results(tile: Tile, control: "_Control") -> None:
    done = control.outcome.value > _RUNNING
    with when(done):
        table = Block(codes.FIRST_STATISTIC_ROW + len(tile.plan.stats) * tile.plan.signals)
        for row, value in tile.results(control.outcome.value, control.steps.value):
            table[row] = value
        for lane in lanes_of(done):
            for row in rows(table.rows):
                tile.arrays.results[row, tile.cells[0, lane]] = table[row, lane]
    control.outcome.update(done, _EMPTY)
    control.idle.value = 0.0


def _refill(tile: Tile, control: "_Control", next_cell: Variable) -> None:
    cells, first = lanes(tile.settings.cells, INT64), next_cell.value
    with when(first < cells):
        empty = control.outcome.value == _EMPTY
        for lane in lanes_of(empty):
            tile.cells[0, lane] = next_cell.value
            unpack(tile.arrays.inputs, tile.inputs, minimum(next_cell.value, cells - 1), lane)
            next_cell.value += 1
        tile.reset(empty)
        tile.set_out(empty)
        control.reset(empty)
        control.outcome.update(empty & (tile.cells[0] < cells), _RUNNING)


class _Control:
    """Accepts or rejects each lane's step, sizes the next, and notices when a cell must end."""

    def __init__(self, tile: Tile) -> None:
        self._tile = tile
        number = Kind(current().real)
        self.outcome, self.steps, self.idle = (Variable(number) for _ in range(3))
        self._credit, self._calm_steps, self._start_size = (Variable(number) for _ in range(3))
        self._h, self._t_next = Variable(tile.clock), Variable(tile.clock)
        self._controller = Controller(tile.stepper.scheme.error_order)

    def reset(self, mask: Lanes) -> None:
        tile = self._tile
        size, pace = Variable(tile.atol), Variable(real(0))
        for i in rows(tile.plan.states):
            size.value += abs(tile.y[i])
        for i in rows(tile.plan.states):
            pace.value += abs(tile.f[i]) / (abs(tile.y[i]) + 1e-2 * size.value)
        reach = rough_exp2(rough_log2(lanes(tile.settings.rtol)) / tile.stepper.scheme.error_order)
        self._h.update(mask, minimum(tile.settings.dt, (reach / pace.value).to(FLOAT64)))
        self._start_size.update(mask, size.value)
        self._credit.update(mask, _STEP_BURST)
        self._controller.reset(mask)
        for variable in (self.steps, self._calm_steps):
            variable.update(mask, 0.0)

    def _allowed(self, i: Any) -> Lanes:
        """The error allowed in a state. For a seed it shrinks with the state, however small."""
        tile, settings = self._tile, self._tile.settings
        size = maximum(abs(tile.stepper.y_next[i]), abs(tile.y[i]))
        least = FLOOR_NOISE * settings.refuge + 1e-3 * settings.floor
        atol = tile.atol * settings.tightening + least
        seed = tile.is_seed(i)
        if seed is not False:
            relative = size * settings.seed_rtol + least
            atol = where((tile.y[i] != 0.0) & seed, minimum(atol, relative), atol)
        return size * settings.rtol + atol

    def plan_step(self) -> None:
        t, stop = self._tile.t.value, self._tile.stop.value
        self._t_next.value = where(t + 1.01 * self._h.value >= stop, stop, t + self._h.value)
        self._tile.duration.value = self._t_next.value - t

    def judge_step(self) -> None:
        tile, stepper, settings = self._tile, self._tile.stepper, self._tile.settings
        t, t_next, h, stop = tile.t.value, self._t_next.value, tile.duration.value, tile.stop.value
        running, landing = self.outcome.value == _RUNNING, t_next == stop
        restless = Variable(real(0))

        def allowed(i: Any) -> Lanes:
            error, change = self._allowed(i), abs(stepper.y_next[i] - tile.y[i])
            excess = change - (abs(tile.y[i]) * settings.calm + 10.0 * error)
            restless.value = maximum(restless.value, excess)
            return error

        error = stepper.error(allowed)
        accepted = (error <= 1.0) & running
        for i in rows(tile.plan.seeds):
            stepper.y_next.update(i, tile.held(stepper.y_next[i], tile.y[i] > 0.0), settings.refuge)
        tile.accept(t_next, accepted)
        tile.t.update(accepted, t_next)
        self._resize(h, error, accepted, landing)

        self.steps.update(running, self.steps.value + 1.0)
        earned = where(accepted, h * (_STEP_BUDGET / settings.t_end), 0.0)
        self._credit.value = minimum(self._credit.value + earned - 1.0, _STEP_BURST)
        calm_steps = where(restless.value > 0.0, 0.0, self._calm_steps.value + 1.0)
        self._calm_steps.update(accepted, calm_steps)
        stiff = (self._calm_steps.value > _CALM_STEPS) & (settings.calm > 0.0)
        stiff &= (settings.t_end - t > _STEPS_AHEAD * h) & ~landing
        stalled = (self._credit.value < 0.0) | ~(self._h.value > 1e-15 * t + 1e-40 * stop)
        with when((accepted & landing) | (running & (stiff | stalled))):
            self._conclude(accepted & landing, running & stiff, running & stalled, error)
        self.idle.update(self.outcome.value > _RUNNING, self.idle.value + 1.0)

    def _resize(self, h: Lanes, error: Lanes, accepted: Lanes, landing: Lanes) -> None:
        resized = h * self._controller.factor(error, accepted)
        # A step that was cut short to land says nothing against a longer one.
        resized = where(accepted & landing, maximum(resized, self._h.value), resized)
        self._h.value = minimum(resized, self._tile.settings.dt)

    def _conclude(self, landed: Lanes, stiff: Lanes, stalled: Lanes, error: Lanes) -> None:
        tile = self._tile
        with when(stalled | stiff):
            size = Variable(real(0))
            for i in rows(tile.plan.states):
                size.value += abs(tile.y[i]) + 0.0 * tile.f[i]
            diverged = ~finite(error) | ~(size.value < 1e6 * self._start_size.value)
            self.outcome.update(stiff, codes.STIFF)
            self.outcome.update(stalled, where(diverged, codes.DIVERGED, codes.STALLED))
        finished = landed & (tile.t.value >= tile.settings.t_end)
        self.outcome.update(finished, codes.FINISHED)
        with when(landed & ~finished):
            tile.set_out(landed & ~finished)
