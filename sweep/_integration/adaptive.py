"""The kernel that chooses steps: each lane has its own, and takes a new cell when it is done."""

from typing import Any

from sweep._integration import plan as codes
from sweep._integration.lane_control import EMPTY, RUNNING, LaneControl
from sweep._integration.plan import Arguments, Plan
from sweep._integration.tile import Tile
from sweep._kernel.equations import unpack
from sweep._kernel.flow import lanes_of, loop, rows, when
from sweep._kernel.lanes import any_lane, lanes, minimum
from sweep._kernel.memory import Array, Block, Kind, Variable
from sweep._kernel.trace import INT64, current

# A finished lane waits this many steps for its neighbours, since they are refilled together.
_PATIENCE = 3.0


def adaptive_steps(plan: dict, model: Any, *arrays: Array) -> None:
    tile = Tile(Plan(**plan), model, Arguments(*arrays), adaptive=True)
    control, next_cell = LaneControl(tile), Variable(0)
    outcome, idle = control.outcome, Variable(Kind(current().real))
    tile.groups.fit(lanes(tile.settings.cells, INT64))
    for _ in tile.groups:
        outcome.value, idle.value = EMPTY, 0.0
    with loop() as go_on:
        busy = Variable(False)
        for _ in tile.groups:
            with when(outcome.value != RUNNING):
                idle.update(outcome.value > RUNNING, idle.value + 1.0)
                with when((idle.value >= _PATIENCE) | ~any_lane(outcome.value == RUNNING)):
                    _write_results(tile, control)
                    _refill(tile, control, next_cell)
                    idle.value = 0.0
            busy.value |= any_lane(outcome.value == RUNNING)
            control.plan_step()
        go_on(busy.value & ~tile.arrays.stop.is_set())
        control.step()


def _write_results(tile: Tile, control: LaneControl) -> None:
    done = control.outcome.value > RUNNING
    with when(done):
        table = Block(codes.FIRST_STATISTIC_ROW + len(tile.plan.stats) * tile.plan.signals)
        for row, value in tile.results(control.outcome.value, control.steps.value):
            table[row] = value
        for lane in lanes_of(done):
            for row in rows(table.rows):
                tile.arrays.results[row, tile.cells[0, lane]] = table[row, lane]
    control.outcome.update(done, EMPTY)


def _refill(tile: Tile, control: LaneControl, next_cell: Variable) -> None:
    """A lane for which no cell is left gets a copy of the last one, and stays empty."""
    cells = lanes(tile.settings.cells, INT64)
    with when(next_cell.value < cells):
        empty = control.outcome.value == EMPTY
        for lane in lanes_of(empty):
            tile.cells[0, lane] = next_cell.value
            unpack(tile.arrays.inputs, tile.inputs, minimum(next_cell.value, cells - 1), lane)
            next_cell.value += 1
        tile.reset(empty)
        tile.set_out(empty)
        control.reset(empty)
        control.outcome.update(empty & (tile.cells[0] < cells), RUNNING)
