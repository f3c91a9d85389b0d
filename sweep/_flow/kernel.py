"""The kernel that follows orbits: the adaptive loop, with their error scale and observers."""

from collections.abc import Iterator
from typing import Any

from sweep._flow.observers import Ending, Jumps, Peaks, Periods, Ranges, Renormalisation, Returns
from sweep._flow.plan import STALLED, OrbitInputs, OrbitPlan, Report, Settings
from sweep._integration.adaptive import Queue, integrate
from sweep._integration.observers.events import Events
from sweep._integration.series_control import SeriesControl
from sweep._integration.step_control import PIControl
from sweep._integration.tile import Tile, TilePlan
from sweep._kernel.elementary import rough_reciprocal
from sweep._kernel.flow import rows
from sweep._kernel.lanes import Lanes, lanes, maximum, minimum, real, where
from sweep._kernel.memory import Array, Variable, lookup
from sweep._kernel.trace import INT64
from sweep._numerics.tolerances.periodic import FREE_RISE, LOGARITHM_ROUNDING, TANGENT_SLACK

_PATIENCE, _CAUTION = 2.0, 0.95


def follow_orbits(fields: dict, model: Any, *arrays: Array) -> None:
    plan, (numbers, table, results, noted, stop) = OrbitPlan(**fields), arrays
    settings, n = Settings(*(numbers[i] for i in range(len(Settings._fields)))), len(plan.logged)
    tile = Tile(TilePlan(**plan.tile), model, OrbitInputs.count(n), adaptive=True)
    inputs = OrbitInputs(tile.extra, n)

    def horizon() -> Lanes:
        return inputs.task.period if plan.timed else tile.t.value + tile.h.value

    events = Events(tile, horizon, STALLED) if tile.plan.events else None
    ending, returns = Ending(tile, inputs), Returns(tile, inputs, noted)
    ranges = Ranges(tile, n)
    Peaks(tile, inputs, ranges, None if plan.timed else returns, settings.exact_range > 0.0)
    if plan.timed:
        Periods(tile, inputs, returns)
    elif events:
        Jumps(tile, inputs, returns, events)
    tangent = Renormalisation(tile, inputs) if tile.plan.tangent else None

    def report() -> Iterator[tuple[Any, Lanes]]:
        growth = tangent.growth.value if tangent else real(0)
        counts = returns.count.value, tile.steps.value
        yield from enumerate(
            Report(tile.outcome.value, tile.t.value, *counts, ending.last_step.value, growth)
        )
        first = len(Report._fields)
        for block in (tile.y, ranges.low, ranges.high):
            yield from ((first + i, block[i]) for i in rows(block.rows))
            first += block.rows

    size = len(Report._fields) + tile.y.rows + 2 * ranges.low.rows
    queue = Queue(lanes(settings.count, INT64), table, results, size, report, _PATIENCE, stop)
    scale, taylor = _OrbitScale(tile, plan, settings, inputs), tile.scheme.family == "taylor"
    integrate(tile, _InLogarithms(tile, scale, plan) if taylor else PIControl(tile, scale), queue)


class _OrbitScale:
    def __init__(
        self, tile: Tile, plan: OrbitPlan, settings: Settings, inputs: OrbitInputs
    ) -> None:
        self._tile, self._plan, self._settings, self._inputs = tile, plan, settings, inputs

    def _coordinate(self, row: Any) -> Any:
        """The coordinate that a row of the point or of a tangent belongs to."""
        n = self._inputs.n
        return row % n if isinstance(row, int) else row - row / n * n

    def allowed(self, i: Any, size: Lanes) -> Lanes:
        """In a logarithm it is absolute, but for rounding."""
        inputs, j = self._inputs, self._coordinate(i)
        share = lookup([LOGARITHM_ROUNDING if x else 1.0 for x in self._plan.logged], j)
        scale = size * share + inputs.floor(j)
        if self._tile.plan.tangent:
            of_tangent = TANGENT_SLACK * (size + inputs.unit(j) * self._settings.tangent_floor)
            scale = where(i < inputs.n, scale, of_tangent)
        return scale * inputs.task.rtol

    def first_step(self) -> Lanes:
        tile, speed = self._tile, Variable(real(0))
        for i in rows(tile.y.rows):
            speed.value += abs(tile.f[i]) / self._inputs.unit(self._coordinate(i))
        return minimum(tile.stop.value, 0.03 / speed.value)

    def longest_step(self) -> Lanes:
        task = self._inputs.task
        return self._settings.longest * task.period if self._plan.timed else task.duration


class _InLogarithms(SeriesControl):
    """Deep in a trough, a series cannot see the next outbreak. So a step only climbs halfway."""

    def __init__(self, tile: Tile, scale: _OrbitScale, plan: OrbitPlan) -> None:
        super().__init__(tile, scale, _CAUTION)
        self._logged = [i for i, logged in enumerate(plan.logged) if logged]

    def _furthest(self) -> Lanes:
        tile, climb = self.tile, Variable(real(0))
        for i in rows(self._logged):
            room = 0.5 * abs(tile.y[i]) + FREE_RISE
            climb.value = maximum(tile.f[i] * rough_reciprocal(room), climb.value)
        return 1.0 / (climb.value * tile.duration.value)
