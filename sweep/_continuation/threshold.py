"""R0 = 1, where the disease-free state is no isolated equilibrium: in closed and forced models."""

from __future__ import annotations

import numpy as np

from sweep._continuation.cycles import forcing_period
from sweep._continuation.plane import Plane
from sweep._equilibria.finder import Finder
from sweep._flow.flow import flow_of
from sweep._numerics import linear


class UnitR0:
    """There are no unknowns but the axes, and the one eigenvalue has the sign of R0 - 1."""

    n, periodic = 0, False
    tolerance, difference = 1e-9, 1e-6

    def __init__(self, plane: Plane) -> None:
        self.plane = plane

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return points[:, :0], points[:, None][:, :0], self.matrix(points)

    def matrix(self, points: np.ndarray) -> np.ndarray:
        r0 = self.plane.reproduction(self.plane.scaling.outward(points))
        return (1 - 2 / (1 + r0))[:, None, None]

    def margins(self, points: np.ndarray) -> np.ndarray:
        return points[:, :0]

    def absent(self, zero: np.ndarray) -> np.ndarray:
        return zero

    def describe(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plane = self.plane
        inputs = plane.inputs(plane.scaling.outward(points))
        rest = Finder(plane.model).sample(*inputs, len(points), None).rest.T
        if plane.system.timed:
            rest = self._onto_orbit(rest, points)
        return rest, np.full(len(points), np.nan)

    def _onto_orbit(self, rest: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Forcing can move the population without infection too, as seasonal births do."""
        system = self.plane.reduction.system
        free = [i for i in range(rest.shape[1]) if i not in system.infected]
        parameters = self.plane.parameters(points)
        period = forcing_period(self.plane, parameters, len(points))
        for _ in range(20):
            end, monodromy = flow_of(system)(parameters, rest.T, period)
            gap = (end.T - rest)[:, free]
            settled = linear.norm(gap) <= 1e-11 * linear.norm(rest)
            if settled.all():
                break
            # The shift keeps what a closed population conserves.
            derivatives = (1 + 1e-7) * np.eye(len(free)) - monodromy[:, free][:, :, free]
            rest[:, free] += np.where(settled[:, None], 0, linear.solve(derivatives, gap))
        return np.where(settled[:, None], rest, np.nan)
