"""The kernel that chooses steps: each lane has its own, and takes a new cell when it is done."""

from typing import Any

from sweep._integration import plan as codes
from sweep._integration.lane_control import LaneControl
from sweep._integration.pace import EMPTY, RUNNING, Pace
from sweep._integration.plan import Arguments, Plan
from sweep._integration.tile import Tile
from sweep._kernel.equations import unpack
from sweep._kernel.flow import either, lanes_of, loop, rows, when
from sweep._kernel.lanes import any_lane, lane_numbers, lanes, minimum
from sweep._kernel.memory import Array, Block, Kind, Variable
from sweep._kernel.trace import INT64, current

# A finished lane waits this many steps for its neighbours, since they are refilled together.
_PATIENCE = 5.0


def adaptive_steps(plan: dict, model: Any, *arrays: Array) -> None:
    tile = Tile(Plan(**plan), model, Arguments(*arrays), adaptive=True)
    control, next_cell = LaneControl(tile), Variable(0)
    pace = control.pace
    outcome, idle = pace.outcome, Variable(Kind(current().real))
    tile.groups.fit(lanes(tile.settings.cells, INT64))
    for _ in tile.groups:
        outcome.value, idle.value = EMPTY, 0.0
    with loop() as go_on:
        busy = Variable(False)
        for _ in tile.groups:
            with when(~pace.running):
                idle.update(outcome.value > RUNNING, idle.value + 1.0)
                with when((idle.value >= _PATIENCE) | ~any_lane(pace.running)):
                    _write_results(tile, pace)
                    _refill(tile, control, next_cell)
                    idle.value = 0.0
            busy.value |= any_lane(pace.running)
            pace.plan_step()
        go_on(busy.value & ~tile.arrays.stop.is_set())
        control.step()


def _write_results(tile: Tile, pace: Pace) -> None:
    done, results = pace.outcome.value > RUNNING, tile.arrays.results
    with when(done):
        table = Block(codes.FIRST_STATISTIC_ROW + len(tile.plan.stats) * tile.plan.signals)
        for row, value in tile.results(pace.outcome.value, pace.steps.value):
            table[row] = value
        first = tile.cells[0, 0]
        with either(~done | (tile.cells[0] != first + lane_numbers())) as (scattered, in_a_row):
            with scattered:
                for lane in lanes_of(done):
                    for row in rows(table.rows):
                        results[row, tile.cells[0, lane]] = table[row, lane]
            with in_a_row:
                for row in rows(table.rows):
                    results.store(row, first, value=table[row])
    pace.outcome.update(done, EMPTY)


def _refill(tile: Tile, control: LaneControl, next_cell: Variable) -> None:
    """A lane for which no cell is left gets a copy of the last one, and stays empty."""
    cells, inputs, width = lanes(tile.settings.cells, INT64), tile.arrays.inputs, current().width
    with when(next_cell.value < cells):
        empty = control.pace.outcome.value == EMPTY
        with either(~empty | (next_cell.value + width > cells)) as (some, all_lanes):
            with some:
                for lane in lanes_of(empty):
                    tile.cells[0, lane] = next_cell.value
                    unpack(inputs, tile.inputs, minimum(next_cell.value, cells - 1), lane)
                    next_cell.value += 1
            with all_lanes:
                tile.cells[0] = next_cell.value + lane_numbers()
                unpack(inputs, tile.inputs, next_cell.value)
                next_cell.value += width
        tile.reset(empty)
        tile.set_out(empty)
        control.reset(empty)
        control.pace.outcome.update(empty & (tile.cells[0] < cells), RUNNING)
