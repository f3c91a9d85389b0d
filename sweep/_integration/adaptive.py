"""The one loop that chooses steps. Each lane has its own, and takes a new cell when it is done.

The method is the tile's, the control sizes the steps, the checks may reject one, and the tile's
observers record what happens and say when a cell ends.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from sweep._integration.checks import step_checks
from sweep._integration.step_control import StepControl
from sweep._integration.tile import EMPTY, RUNNING, Tile
from sweep._kernel.equations import unpack
from sweep._kernel.flow import either, lanes_of, loop, rows, when
from sweep._kernel.lanes import Lanes, any_lane, lane_numbers, minimum, real, where
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.trace import current


class Queue(NamedTuple):
    """The cells to do. Both tables have a column for each."""

    size: Lanes
    inputs: Array
    results: Array
    rows: int  # of results
    report: Callable[[], Iterable[tuple[Any, Lanes]]]  # each row, for the lanes that have ended
    patience: float  # the steps that such a lane waits, since lanes are refilled together
    stop: Array  # set by another thread, to interrupt


def integrate(tile: Tile, control: StepControl, queue: Queue) -> None:
    checks, next_cell, idle = step_checks(tile), Variable(0), Variable(tile.clock)
    tile.groups.fit(queue.size)
    for _ in tile.groups:
        tile.outcome.value, tile.stale.value, idle.value = EMPTY, False, 0.0
    with loop() as go_on:
        busy = Variable(False)
        for _ in tile.groups:
            with when(~tile.running):
                idle.update(tile.outcome.value > RUNNING, idle.value + 1.0)
                with when((idle.value >= queue.patience) | ~any_lane(tile.running)):
                    _write_results(tile, queue)
                    _refill(tile, control, queue, next_cell)
                    idle.value = 0.0
            busy.value |= any_lane(tile.running)
            control.plan_step()
        go_on(busy.value & ~queue.stop.is_set())
        control.attempt()
        for _ in tile.groups:
            for check in checks:
                check()
            _conclude(tile)


def _conclude(tile: Tile) -> None:
    """Move on the lanes whose step was good enough."""
    running = tile.running
    accepted = tile.kept((tile.error.value <= 1.0) & running)
    tile.steps.value += where(running, real(1), 0.0)
    tile.accept(accepted)
    tile.t.update(accepted, tile.t_next.value)
    landed = accepted & (tile.t_next.value == tile.stop.value)
    with when(halted := landed | tile.stale.value):
        tile.stale.value = False
        tile.pause(landed)
        for observer in tile.observers:
            observer.arrive(landed)
        with when(halted := halted & tile.running):
            tile.depart(halted)


def _write_results(tile: Tile, queue: Queue) -> None:
    done, results = tile.outcome.value > RUNNING, queue.results
    with when(done):
        table = Block(queue.rows)
        for row, value in queue.report():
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
    tile.outcome.update(done, EMPTY)


def _refill(tile: Tile, control: StepControl, queue: Queue, next_cell: Variable) -> None:
    """A lane for which no cell is left gets a copy of the last one, and stays empty."""
    count, width = queue.size, current().width
    with when(next_cell.value < count):
        empty = tile.outcome.value == EMPTY
        with either(~empty | (next_cell.value + width > count)) as (some, all_lanes):
            with some:
                for lane in lanes_of(empty):
                    tile.cells[0, lane] = next_cell.value
                    unpack(queue.inputs, tile.inputs, minimum(next_cell.value, count - 1), lane)
                    next_cell.value += 1
            with all_lanes:
                tile.cells[0] = next_cell.value + lane_numbers()
                unpack(queue.inputs, tile.inputs, next_cell.value)
                next_cell.value += width
        tile.begin(empty)
        tile.pause(empty)
        tile.depart(empty)
        control.begin(empty)
        tile.outcome.update(empty & (tile.cells[0] < count), RUNNING)
