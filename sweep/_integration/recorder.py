"""The tile of a run with its observers, and the rows of results that they give."""

import math
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from sweep._integration import plan as codes
from sweep._integration.observers.bounds import Signs
from sweep._integration.observers.events import Events
from sweep._integration.observers.floor import Floor
from sweep._integration.observers.progress import Horizon
from sweep._integration.observers.samples import Misfit, Series
from sweep._integration.observers.statistics import Statistics
from sweep._integration.plan import Arguments, RunPlan, Settings
from sweep._integration.tile import Tile, TilePlan
from sweep._kernel.lanes import Lanes, finite, real, where
from sweep._kernel.memory import Variable
from sweep._numerics.tolerances.integration import FLOOR_NOISE, RESCALED_ZERO

F = TypeVar("F", bound=Floor)


class Recorder(Generic[F]):
    def __init__(
        self, plan: RunPlan, model: Any, arrays: Arguments, floor: type[F], adaptive: bool
    ) -> None:
        self._plan = plan
        self.settings = Settings(*(arrays.settings[i] for i in range(len(Settings._fields))))
        self.tile = tile = Tile(TilePlan(**plan.tile), model, 1, adaptive)
        Horizon(tile, self.settings)
        self._events = (
            Events(tile, lambda: self.settings.t_end, codes.STALLED) if tile.plan.events else None
        )
        self.floor = floor(tile, self.settings, plan.relative)
        self._statistics = Statistics(tile, self.settings, plan.stats)
        self._signs = None if plan.signed else Signs(tile)
        self._misfit = None
        if plan.observed:
            self._misfit = Misfit(tile, plan, arrays, self._reported)
        if plan.series:
            Series(tile, arrays.times, arrays.series, self._reported)

    def _reported(self, value: Lanes) -> Lanes:
        least = RESCALED_ZERO if self._plan.rescaled else FLOOR_NOISE * self.settings.floor
        return where(abs(value) < least, 0.0, value)

    def results(self, outcome: Lanes) -> Iterator[tuple[Any, Lanes]]:
        """Each row, for the lanes that are at their end."""
        signals, plan = self.tile.signals, self._plan
        signals.read_start()
        misfit = self._misfit.rmse if self._misfit else real(0)
        sound = Variable(where(finite(real(misfit)), real(0), math.nan))
        for i in signals.each():
            final = signals.start(i)
            sound.value += where(finite(final), 0.0, math.nan)
            values = self._statistics.finish(i, final)
            for k, name in enumerate(plan.stats):
                row = codes.FIRST_STATISTIC_ROW + k * plan.signals + signals.position(i)
                yield row, self._reported(values[name])
        outcome = where(finite(sound.value), real(outcome) + self.floor.flag.value, codes.DIVERGED)
        if self._events:
            outcome = where(self._events.failed.value, codes.STALLED + codes.PILED_UP, outcome)
        yield codes.OUTCOME_ROW, outcome + self._signs.flag() if self._signs else outcome
        yield codes.STEPS_ROW, self.tile.steps.value
        yield codes.MISFIT_ROW, misfit
        if self._misfit and plan.deviance:
            yield plan.rows - 1, self._misfit.deviance
