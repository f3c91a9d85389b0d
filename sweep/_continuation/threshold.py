"""R0 = 1, where the disease-free state is no isolated equilibrium: in closed and forced models."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sweep._continuation.plane import Plane
from sweep._equilibria.finder import Finder
from sweep._flow.periodic import ForcedOrbit
from sweep._model.expression import ZERO
from sweep._model.system import System
from sweep._numerics.tolerances.periodic import AXIS_DIFFERENCE, THRESHOLD_STEP


class UnitR0:
    """There are no unknowns but the axes, and the one eigenvalue has the sign of R0 - 1."""

    n = 0
    tolerance, difference = THRESHOLD_STEP, AXIS_DIFFERENCE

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
        free, orbit = _uninfected_orbit(self.plane.reduction.system)
        if orbit:
            rest[:, free] = orbit(self.plane.parameters(points), list(rest[:, free].T)).T
        return rest


@lru_cache(maxsize=64)
def _uninfected_orbit(system: System) -> tuple[list[int], ForcedOrbit | None]:
    free = [i for i in range(len(system.states)) if i not in system.infected]
    uninfected = system.restrict(free, dict.fromkeys(system.infected, ZERO))
    return free, ForcedOrbit(uninfected) if uninfected.timed else None
