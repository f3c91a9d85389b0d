"""Carries cycles, stable or not, from one cell to another nearby.

The parameters move along the straight line between the two, in steps that shorten where Newton's
method does not converge (natural continuation). A fold on the way ends the cycle.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep._attractors.model import OrbitModel
from sweep._attractors.results import Cycle
from sweep._flow.forcing import period_of
from sweep._flow.orbits import Orbits
from sweep._flow.periodic import PeriodicNewton, on_section
from sweep._numerics.arrays import some
from sweep._numerics.linear import identity, log_determinant
from sweep._numerics.tolerances import periodic as tolerances
from sweep._numerics.tolerances.attractors import NOTHING

# As shares of the way: a first step, which only shows how the cycle moves, and the shortest.
_PROBE, _SHORTEST = 0.01, 0.15


class Carried(NamedTuple):
    """NaN for a cycle that did not arrive."""

    point: np.ndarray
    period: np.ndarray
    multiplier: np.ndarray  # the size of the leading one, also if it is that of an absent strain
    sizes: np.ndarray
    centre: np.ndarray  # the mean of its returns' coordinates, whichever of them is the point


def carry(
    model: OrbitModel,
    origin: Sequence[Any],
    target: Sequence[Any],
    x: np.ndarray,
    cycle: Cycle,
    multiplier: np.ndarray,
    stop: np.ndarray,
) -> Carried:
    """`x` lies on each cycle at the parameters `origin`, where it has this multiplier."""
    with np.errstate(all="ignore"):
        newton = _Continuation(model, origin, target, x, cycle, stop)
        newton.tried[multiplier > tolerances.SUPERSTABLE] = _PROBE
        newton.iterate(x.shape[1], stop)
    return newton.carried


class _Continuation(PeriodicNewton):
    """Each orbit is at `z` for the share `tried` of the way, and was at `anchor` for `reached`."""

    def __init__(
        self,
        model: OrbitModel,
        origin: Sequence[Any],
        target: Sequence[Any],
        x: np.ndarray,
        cycle: Cycle,
        stop: np.ndarray,
    ) -> None:
        self._model, self._multiple, count = model, cycle.multiple, x.shape[1]
        self._gone, self._origin = model.fading.absent(x), origin
        parameters, z = model.coordinates.enter(target, x, NOTHING)
        units = model.sizes.units(cycle.sizes)
        rest = units, model.sizes.floors(units, x), cycle.period, cycle.section
        z, stiff = model.fading.removed(z, self._gone), np.zeros(count, bool)
        self._all = Orbits(parameters, stop, z, *rest, stiff)
        self._anchor, self._slope = z.copy(), np.zeros_like(z)
        self._reached, self.tried = np.zeros(count), np.ones(count)
        self._last, self._period = np.full(count, np.inf), cycle.period.copy()
        self._first_side = np.zeros(count)
        shapes = x.shape, count, count, x.shape, x.shape
        self.carried = Carried(*(np.full(shape, np.nan) for shape in shapes))

    def shoot(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model, gone, returns = self._model, self._gone[:, index], self._multiple[index]
        self._orbits = orbits = self._all.take(index)
        left = 1 - self.tried[index]
        for k, start in enumerate(self._origin):
            end = orbits.parameters[k]
            if np.any(some(start, index) != end):
                orbits.parameters[k] = end + left * (some(start, index) - end)
        longest = tolerances.CARRIED_PERIOD * self._period[index]
        if model.system.timed:
            orbits.period = np.broadcast_to(period_of(model.system, orbits.parameters), len(index))
            longest = 2 * returns * orbits.period
        stretch, matrix = model.integrator.linearise(
            orbits, tolerances.CARRY_RTOL, returns, longest
        )
        self._stretch, self._all.stiff[index] = stretch, orbits.stiff
        matrix = on_section(model.integrator, orbits, returns, stretch, matrix)
        change, matrix = (stretch.z - orbits.z) / orbits.units, model.fading.relative(matrix, gone)
        self._side = log_determinant(np.moveaxis(identity(matrix) - matrix, -1, 0))[0]
        return model.fading.relative(change, gone), matrix

    def weight(self, leading: np.ndarray, iteration: int) -> np.ndarray:
        return np.ones(len(leading))

    def move(
        self, index: np.ndarray, step: np.ndarray, residual: np.ndarray, leading: np.ndarray
    ) -> np.ndarray:
        orbits, gone = self._orbits, self._gone[:, index]
        amplitude = self._model.cycles.amplitude(orbits, self._stretch, gone)
        size, longest = abs(step).max(0), tolerances.CARRY_STEP * amplitude
        # A return that contracts strongly lands on the cycle however far away it starts.
        short = abs(step - residual).max(0) < longest
        failed = ~(short & (size < tolerances.CARRY_GROWTH * self._last[index]))
        # The sign of det(I - M) changes at a fold, beyond which lies the cycle's unstable sibling.
        failed |= self._first_side[index] * self._side < 0
        self._first_side[index] += self._side * (self._first_side[index] == 0)
        failed |= amplitude < tolerances.LEAST_CARRIED
        error = size * np.minimum(abs(leading) / abs(1 - leading), 1)
        converged = ~failed & (np.maximum(error, 0.1 * size) < tolerances.CARRIED * amplitude)
        converged |= ~failed & (self.tried[index] == _PROBE)
        z, tried, reached = orbits.z + step * orbits.units, self.tried[index], self._reached[index]
        arrived = converged & (tried == 1)
        if arrived.any():
            self._note(index, arrived, z, leading, amplitude)

        anchor, slope = self._anchor[:, index], self._slope[:, index]
        self._slope[:, index] = slope = np.where(converged, (z - anchor) / (tried - reached), slope)
        self._anchor[:, index] = anchor = np.where(converged, z, anchor)
        self._period[index[converged]] = self._stretch.report.time[converged]
        stride = (tried - reached) * np.where(failed, 0.4, np.where(tried == _PROBE, np.inf, 1.5))
        self._reached[index] = reached = np.where(converged, tried, reached)
        anew = failed | converged
        self.tried[index] = tried = np.where(anew, np.minimum(reached + stride, 1), tried)
        self._all.z[:, index] = np.where(anew, anchor + slope * (tried - reached), z)
        self._last[index] = np.where(anew, np.inf, size)
        return ~arrived & ~(failed & (stride < _SHORTEST))

    def _note(
        self,
        index: np.ndarray,
        arrived: np.ndarray,
        z: np.ndarray,
        leading: np.ndarray,
        amplitude: np.ndarray,
    ) -> None:
        """Enter the cycles that arrive, unless one has become a shorter cycle gone round again."""
        orbits, stretch, multiple = self._orbits, self._stretch, self._multiple[index]
        gone, each = self._gone[:, index], np.arange(len(index))
        returns = stretch.returns[..., :-1]
        least = self._model.cycles.least_multiple(
            orbits, stretch, gone, multiple, 3 * tolerances.CARRIED * amplitude
        )
        coordinates, new = self._model.coordinates, np.flatnonzero(arrived & (least == multiple))
        low, high = (coordinates.sizes(x[: len(z)]) for x in (stretch.low, stretch.high))
        invasion = np.where(gone, np.exp(stretch.z - orbits.z), 0.0).max(0)
        found = Carried(
            coordinates.leave(orbits.parameters, z),
            stretch.report.time,
            np.maximum(abs(leading), invasion),
            np.maximum(low, high),
            np.where(gone, 0.0, returns.cumsum(1)[each, multiple - 1].T / multiple),
        )
        for table, values in zip(self.carried, found, strict=True):
            table[..., index[new]] = values[..., new]
