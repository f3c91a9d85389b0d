"""The one Newton's method for periodic orbits, which are the fixed points of a return map.

With the map's residual r and derivative M, each step solves (I - w·M)·step = r. For w = 1 it is
Newton's. For w < 1 it is an implicit step over 1/(1 - w) returns, so it goes where the orbit itself
would, and keeps every conserved total.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from sweep._flow.flow import Flow
from sweep._flow.forcing import period_of
from sweep._flow.orbits import Integrator, Orbits, Stretch
from sweep._flow.plan import ARRIVED
from sweep._model.system import System
from sweep._numerics.arrays import at_cells, best, some, stack
from sweep._numerics.linear import eigenvalues, identity, solve
from sweep._numerics.tolerances import periodic as tolerances

_ITERATIONS = 50
_STEPS_IN_A_RETURN = 2000  # at most, as a rule; the integrator allows ten times as many


class PeriodicNewton:
    """A subclass holds the points, which lie last. `index` says which are still being moved."""

    def iterate(self, count: int, stop: np.ndarray | None = None) -> None:
        index = np.arange(count)
        for iteration in range(_ITERATIONS):
            if not len(index) or (stop is not None and stop[0]):
                break
            residual, matrix = self.shoot(index)
            multipliers = eigenvalues(matrix, cells_last=True)
            leading = best(multipliers, abs(multipliers))
            implicit = identity(matrix) - self.weight(leading, iteration) * matrix
            step = solve(implicit, residual, cells_last=True)
            index = index[self.move(index, step, residual, leading)]

    def shoot(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """r and M."""
        raise NotImplementedError

    def weight(self, leading: np.ndarray, iteration: int) -> np.ndarray:
        """w, given the largest multiplier."""
        raise NotImplementedError

    def move(
        self, index: np.ndarray, step: np.ndarray, residual: np.ndarray, leading: np.ndarray
    ) -> np.ndarray:
        """Take as much of the step as is safe, and return the mask of the points that go on."""
        raise NotImplementedError


def repelled_weight(multiplier: np.ndarray) -> np.ndarray:
    """The w that doubles the distance from a source. Newton's own step would go to it."""
    return 1 / np.maximum(2 * multiplier - 1, 1)


def return_map(
    integrator: Integrator,
    orbits: Orbits,
    returns: np.ndarray,
    longest: np.ndarray,
    fine: Any,
    most: Any,
) -> Stretch:
    """The stretch to the last return. Newton's method needs it exactly."""
    rtol = np.where(fine & ~orbits.stiff, tolerances.FINE_RTOL, tolerances.CYCLE_RTOL)
    return integrator.follow(orbits, rtol, returns, longest, most=most)


def return_derivative(
    integrator: Integrator,
    orbits: Orbits,
    returns: np.ndarray,
    stretch: Stretch,
    fine: Any,
    most: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """Of that stretch, roughly and in units. It is NaN if the last return never came.

    The second result is the size of the monodromy matrix, which the derivative's error grows with.
    """
    stiff, duration = orbits.stiff, np.nan_to_num(stretch.report.time)
    rtol = np.where(stiff, tolerances.STIFF_MATRIX_RTOL, tolerances.FINE_MATRIX_RTOL)
    rtol = np.where(fine, rtol, tolerances.MATRIX_RTOL)
    if integrator.coordinates.system.timed or integrator.jumps:
        matrix = integrator.linearise(orbits, rtol, returns, 2 * duration, most)[1]
    else:  # by the clock, since rougher steps may stride over a shallow peak
        by_time = replace(orbits, section=np.full(len(orbits), -1))
        patience = np.ceil(stretch.report.steps / _STEPS_IN_A_RETURN)
        matrix = integrator.linearise(by_time, rtol, patience, duration, most)[1]
    shear = abs(matrix).max((0, 1))
    return on_section(integrator, orbits, returns, stretch, matrix), shear


def on_section(
    integrator: Integrator, orbits: Orbits, returns: Any, stretch: Stretch, matrix: np.ndarray
) -> np.ndarray:
    """The derivative of the return map, from that of the flow over the stretch."""
    coordinates = integrator.coordinates
    if not coordinates.system.timed and not integrator.jumps:
        # Slide each displaced end along the flow, to where the section's coordinate peaks.
        flow = coordinates.rates(orbits.parameters, stretch.z) / orbits.units
        jacobian = coordinates.jacobian(orbits.parameters, stretch.z)
        normal = jacobian[orbits.section, :, np.arange(len(orbits))].T * orbits.units
        matrix = matrix - flow[:, None] * (sum(normal[:, None] * matrix) / sum(normal * flow))
    arrived = (stretch.report.outcome == ARRIVED) & (stretch.report.returns == returns)
    return np.where(arrived, matrix, np.nan)


class ForcedOrbit:
    """The state at t = 0 of the orbit with the forcing's period that a start leads to, or NaN."""

    def __init__(self, system: System) -> None:
        self._system, self._flow = system, Flow(system)
        self._flow.prepare()
        used = 0
        for root in filter(None, (*system.rhs, system.period)):
            used |= root.parameters
        self._used = [bool(used >> i & 1) for i in range(len(system.parameters))]
        self._last: dict[float | None, tuple[bytes, np.ndarray]] = {}

    def __call__(self, parameters: Sequence[np.ndarray], start: Sequence[Any]) -> np.ndarray:
        return self._shared(parameters, start, None)

    def later(self, parameters: Sequence[np.ndarray], start: Sequence[Any], share: float) -> Any:
        """The state after this share of a period."""
        return self._shared(parameters, start, share)

    def _shared(
        self, parameters: Sequence[np.ndarray], start: Sequence[Any], share: float | None
    ) -> np.ndarray:
        """Cells that differ only in what this system does not read share their orbit.

        If all do, so may the next chunk's, so the answer is kept.
        """
        values = [
            np.atleast_1d(x)[: None if used else 1]
            for x, used in zip(parameters, self._used, strict=True)
        ]
        x = stack(start, max(map(np.size, [*values, *start])))
        if x.shape[1] > 1:
            return self._solve(values, x, share)
        key = np.hstack([*compress(values, self._used), *x]).tobytes()
        if (last := self._last.get(share)) is None or last[0] != key:
            self._last[share] = last = key, self._solve(values, x, share)
        return last[1].copy()

    def _solve(self, parameters: list, x: np.ndarray, share: float | None) -> np.ndarray:
        period = period_of(self._system, parameters)
        if share is not None:
            return self._flow.end(parameters, x, share * period)
        newton = _Settling(self._flow, parameters, period, x)
        with np.errstate(all="ignore"):
            newton.iterate(x.shape[1])
        return newton.found


class _Settling(PeriodicNewton):
    """Steps over ever more periods."""

    def __init__(self, flow: Flow, parameters: list, period: np.ndarray, x: np.ndarray) -> None:
        self._flow, self._parameters, self._period, self._x = flow, parameters, period, x
        self.found = np.full(x.shape, np.nan)

    def shoot(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, period = self._x[:, index], some(self._period, index)
        self._end, monodromy = self._flow(at_cells(self._parameters, index), x, period)
        return self._end - x, np.moveaxis(monodromy, 0, -1)

    def weight(self, leading: np.ndarray, iteration: int) -> np.ndarray:
        return np.minimum(1 - 0.25 ** min(iteration + 1, 12), repelled_weight(abs(leading)))

    def move(
        self, index: np.ndarray, step: np.ndarray, residual: np.ndarray, leading: np.ndarray
    ) -> np.ndarray:
        end, ahead = self._end, self._x[:, index] + step
        rounding = tolerances.CLOSED_ROUNDING * abs(end).max(0)
        closed = (abs(residual) <= tolerances.CLOSED * abs(end) + rounding).all(0)
        stable = closed & (abs(leading) < 1 + tolerances.NEUTRAL)
        # A share beside head counts passes for their rounding while it is still on its way to 0.
        fading = abs(ahead) < 0.5 * abs(end)
        self.found[:, index[stable]] = np.where(fading, 0.0, end)[:, stable]
        self._x[:, index] = np.where((ahead >= np.minimum(0, end) - rounding).all(0), ahead, end)
        return ~closed & np.isfinite(end).all(0)
