"""What the Python side and the kernel that follows orbits agree on."""

from typing import Any, NamedTuple

from sweep._kernel.lanes import Lanes
from sweep._kernel.memory import Block

ARRIVED, PAUSED, STALLED = 0.0, 1.0, 2.0  # at its end, out of steps, or with no step that works


class OrbitPlan(NamedTuple):
    tile: dict  # a TilePlan
    logged: tuple[int, ...]  # 1 for each coordinate that is a logarithm
    timed: bool


class Settings(NamedTuple):
    count: Any
    tangent_floor: Any  # the share of its length below which a component's error is absolute
    exact_range: Any  # whether to look for extremes inside the steps
    longest: Any  # step, as a share of the period


class Task(NamedTuple):
    """What is to be done with an orbit. It ends at the first of its duration, returns and steps."""

    rtol: Any
    duration: Any
    returns: Any
    steps: Any
    period: Any  # if timed
    section: Any  # if not: the coordinate whose peaks are returns


class Report(NamedTuple):
    """The first rows of results. Then come the end point, the lows and the highs."""

    outcome: Any
    time: Any
    returns: Any
    steps: Any
    last_step: Any
    growth: Any  # the logarithm of the factor that has been taken out of the tangent


class OrbitInputs:
    """In a kernel, an orbit's extra inputs: the units and floors of n coordinates, and its Task."""

    def __init__(self, block: Block, n: int) -> None:
        self._block, self.n = block, n

    @staticmethod
    def count(n: int) -> int:
        return 2 * n + len(Task._fields)

    def unit(self, i: Any) -> Lanes:
        return self._block[i]

    def floor(self, i: Any) -> Lanes:
        return self._block[self.n + i]

    @property
    def task(self) -> Task:
        return Task(*(self._block[i] for i in range(2 * self.n, self._block.rows)))
