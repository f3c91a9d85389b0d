"""The equations of periodic orbits, by single shooting."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from sweep._continuation.plane import Plane
from sweep._continuation.scaling import Scaling
from sweep._flow.flow import flow_of
from sweep._model.calculus import jacobian
from sweep._model.expression import Evaluator
from sweep._numerics.tolerances.periodic import AXIS_DIFFERENCE, CYCLE_STEP, DEEPEST_TROUGH


def forcing_period(plane: Plane, parameters: list[Any], count: int) -> np.ndarray:
    assert plane.system.period
    return np.broadcast_to(Evaluator([plane.system.period])(parameters)[0], count)


class Shooting:
    """The states come back after `multiple` periods of the forcing.

    Without forcing the period's logarithm is a last unknown, and the state `section` is at a peak.
    """

    tolerance, difference = CYCLE_STEP, AXIS_DIFFERENCE
    periodic = True

    def __init__(self, plane: Plane, sizes: np.ndarray, section: int = 0) -> None:
        """`sizes` are typical of the reduced states."""
        system = plane.reduction.system
        self.plane, self.multiple, self._flow = plane, 1, flow_of(system)
        self._relatives = {1: self}
        self._states, self._section = len(system.states), section
        self.n = self._states + (not system.timed)
        infected = np.isin(np.arange(self._states), system.infected)
        units = np.where(infected, 10.0, 3.0) * self._states**0.5
        self.scaling = Scaling(np.where(infected, DEEPEST_TROUGH, sizes), units)
        self._rates = Evaluator(system.rhs)
        self._derivatives = Evaluator(jacobian([system.rhs[section]], system.variables)[0])

    def over(self, multiple: int) -> Shooting:
        """The equations for this many periods of the forcing. They are one object each time."""
        if multiple not in self._relatives:
            self._relatives[multiple] = copy.copy(self)
            self._relatives[multiple].multiple = multiple
        return self._relatives[multiple]

    def doubled(self, points: np.ndarray) -> tuple[Shooting, np.ndarray]:
        """These cycles gone round twice, and the equations that they then solve."""
        if self.n == self._states:
            return self.over(2 * self.multiple), points
        return self, points + np.log(2) * np.eye(points.shape[1])[self._states]

    def enter(self, states: np.ndarray, period: np.ndarray, places: np.ndarray) -> np.ndarray:
        own = np.log(period[:, None])[:, : self.n - self._states]
        return np.hstack([self.scaling.inward(states), own, places])

    def describe(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states = self.scaling.outward(points[:, : self._states])
        if self.n > self._states:
            return states, np.exp(points[:, self._states])
        parameters = self.plane.parameters(points[:, self.n :])
        return states, self.multiple * forcing_period(self.plane, parameters, len(points))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count, width = points.shape
        shifts = self.difference * np.eye(width)[self.n :]
        # All through one method, whose error then cancels in the differences.
        probes = np.vstack([points, *(points + shift for shift in shifts)])
        residuals, derivatives, matrix = self._shoot(probes)
        residuals = residuals.reshape(-1, count, self.n)
        along_axes = (residuals[1:] - residuals[0]).transpose(1, 2, 0) / self.difference
        return residuals[0], np.concatenate([derivatives[:count], along_axes], 2), matrix[:count]

    def matrix(self, points: np.ndarray) -> np.ndarray:
        """The monodromy matrix plus 1, which is singular where the period doubles."""
        return self._shoot(points)[2]

    def _shoot(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        m, parameters = self._states, self.plane.parameters(points[:, self.n :])
        start, period = self.describe(points)
        end, monodromy = self._flow(parameters, start.T, period)
        before, after = self.scaling.derivative(start), self.scaling.derivative(end.T)
        residuals = np.zeros((len(points), self.n))
        derivatives, matrix = np.zeros((2, len(points), self.n, self.n))
        residuals[:, :m] = self.scaling.inward(end.T) - points[:, :m]
        derivatives[:, :m, :m] = monodromy * before[:, None] / after[:, :, None] - np.eye(m)
        matrix[:, :m, :m] = monodromy * before[:, None] / before[:, :, None]
        if self.n > m:
            for i, rate in enumerate(self._rates(parameters, end)):
                derivatives[:, i, m] = rate * period / after[:, i]
            residuals[:, m] = self._rates(parameters, start.T)[self._section]
            for i, slope in enumerate(self._derivatives(parameters, start.T)):
                derivatives[:, m, i] = slope * before[:, i]
            size = before[:, self._section] / period
            residuals[:, m] /= size
            derivatives[:, m] /= size[:, None]
        return residuals, derivatives, matrix + np.eye(self.n)

    def margins(self, points: np.ndarray) -> np.ndarray:
        return points[:, :0]

    def absent(self, zero: np.ndarray) -> np.ndarray:
        """On a periodic orbit an epidemic's state is 0 only if it stays so."""
        return zero & (np.arange(self.n) < self._states) & bool(self.plane.system.infected)
