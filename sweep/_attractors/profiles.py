"""Goes round attractors once more: for outputs, for peaks, and to see that chaos lasts."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._attractors.chaos import BLOCK, STILL_STRETCHING, askew
from sweep._attractors.model import OrbitModel
from sweep._attractors.results import SAMPLES, LimitSets
from sweep._flow.forcing import period_of
from sweep._flow.orbits import Integrator, Orbits
from sweep._model.expression import Evaluator, Expr
from sweep._numerics.arrays import at_cells, stack
from sweep._numerics.tolerances import attractors as tolerance
from sweep._numerics.tolerances.periodic import CYCLE_RTOL

# In the longer test of chaos: the returns in each stretch, and the number of those.
_STRETCH, _STRETCHES = 4 * BLOCK, 10


class Profiles:
    """`outputs` are in terms of the reduced system. The limit sets that it is given must move."""

    def __init__(self, model: OrbitModel, outputs: tuple[Expr, ...]) -> None:
        self._model, self._outputs, self._n = model, outputs, len(model.system.states)
        self._integrator = model.integrator
        if outputs:
            self._integrator = Integrator(model.coordinates, [*model.outputs, *outputs])

    def _orbits(self, parameters: Sequence[Any], ends: LimitSets, stop: np.ndarray) -> Orbits:
        model, kept = self._model, list(self._model.reduction.kept)
        extended, z = model.coordinates.enter(parameters, ends.point, tolerance.NOTHING)
        z = model.fading.removed(z, model.fading.absent(ends.high[kept]))
        units = model.sizes.units(np.maximum(abs(ends.low), abs(ends.high))[kept])
        floors = model.sizes.strict(model.sizes.floors(units, ends.low[kept]))
        period = np.broadcast_to(period_of(model.system, parameters), z.shape[1])
        stiff = np.zeros(z.shape[1], bool)
        return Orbits(extended, stop, z, units, floors, period, ends.section.copy(), stiff)

    def ranges(self, parameters: Sequence[Any], ends: LimitSets, stop: np.ndarray) -> np.ndarray:
        """The least and the greatest of each output, by limit set."""
        orbits, cycle = self._orbits(parameters, ends, stop), ends.multiple > 0
        rtol = np.where(cycle, CYCLE_RTOL, tolerance.TRANSIENT_RTOL)
        aperiodic = np.isnan(ends.multiplier) & np.isfinite(ends.return_time)
        returns = np.where(aperiodic, 4 * BLOCK, np.maximum(ends.multiple, 1))
        stretch = self._integrator.follow(orbits, rtol, returns, exact_range=True)
        both = np.array([x[-len(self._outputs) :] for x in (stretch.low, stretch.high)])
        # A point that underflowed, or rounded onto a bound, no longer lies on its cycle.
        gone = self._model.fading.absent(ends.high[list(self._model.reduction.kept)])
        gap = self._model.cycles.gap(stretch.z - orbits.z, orbits, gone)
        sound = (stretch.report.returns == returns) & ~(cycle & (gap > tolerance.SAME_CYCLE))
        return np.where(sound, np.where(abs(both) < tolerance.NEAR_FLOOR, 0.0, both), np.nan)

    def after_a_while(
        self, parameters: Sequence[Any], ends: LimitSets, stop: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether chaotic orbits still stretch a tangent many returns later, and where they are."""
        orbits, follow = self._orbits(parameters, ends, stop), self._integrator.follow
        orbits.floors = self._model.sizes.floors(orbits.units, ends.point)
        settings = tolerance.TRANSIENT_RTOL, _STRETCH, 4 * _STRETCH * ends.return_time
        for _ in range(_STRETCHES - 1):
            orbits.z = follow(orbits, *settings).z
        last = follow(orbits, *settings, tangent=askew(self._n) * orbits.units)
        lasts = last.report.growth > STILL_STRETCHING * ends.lyapunov * last.report.time
        return lasts, self._model.coordinates.leave(orbits.parameters, last.z)

    def strobe(self, parameters: Sequence[Any], ends: LimitSets, stop: np.ndarray) -> np.ndarray:
        """At whole periods of the forcing: by state of the full system, sample and limit set."""
        model, orbits = self._model, self._orbits(parameters, ends, stop)
        z = self._integrator.follow(orbits, CYCLE_RTOL, SAMPLES).returns[..., :-1].T
        own = np.tile(np.arange(len(orbits)), SAMPLES)
        x = model.coordinates.leave(at_cells(orbits.parameters, own), z.reshape(len(z), -1))
        full = model.reduction.lift(at_cells(parameters, own), x)
        return stack(full, len(own)).reshape(-1, SAMPLES, len(orbits))

    def peaks(self, parameters: Sequence[Any], ends: LimitSets, stop: np.ndarray) -> np.ndarray:
        """By state of the full system and then output, by sample and by limit set."""
        model, reduction, count = self._model, self._model.reduction, len(ends.kind)
        quantities = [*reduction.states, *self._outputs]
        signals = {i: k for k, i in enumerate(reduction.kept)}
        extra = [*model.watched, *range(len(reduction.states), len(quantities))]
        signals |= {i: k for k, i in enumerate(extra, self._n)}
        which = np.tile(np.arange(count), len(signals))
        orbits = self._orbits(parameters, ends, stop).take(which)
        orbits.section = np.repeat(list(signals.values()), count)
        cycle = (ends.multiple > 0)[which]
        duration = np.where(cycle, 2 * ends.period[which], SAMPLES * ends.return_time[which])
        rtol = np.where(cycle, CYCLE_RTOL, tolerance.TRANSIENT_RTOL)
        stretch = self._integrator.follow(orbits, rtol, SAMPLES, duration)
        peaks = np.full((len(quantities), SAMPLES, count), np.nan)
        for k, i in enumerate(signals):
            rows = slice(k * count, (k + 1) * count)
            own, sample = np.nonzero(np.arange(SAMPLES) < stretch.report.returns[rows, None])
            values = at_cells(orbits.parameters, own)
            x = model.coordinates.leave(values, stretch.returns[rows][own, sample, :-1].T)
            peaks[i, sample, own] = stack(Evaluator([quantities[i]])(values, x), len(own))[0]
        return peaks


profiles_of = lru_cache(maxsize=64)(Profiles)
