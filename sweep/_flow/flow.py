"""The flow map and its derivative, for many starts at once, to about 1e-11."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._flow.coordinates import Coordinates
from sweep._flow.orbits import FOREVER, Integrator, Orbits
from sweep._flow.plan import ARRIVED
from sweep._flow.sizes import Sizes
from sweep._model.system import System
from sweep._numerics.arrays import some
from sweep._numerics.tolerances.periodic import FLOW_RTOL

_PATIENCE = 32  # a flow may take the steps of this many returns


class Flow:
    """Time starts at 0. Starts lie along the last axis, and a failed one gives NaN."""

    def __init__(self, system: System) -> None:
        # A start with a 0 has no logarithm, so it is followed as it stands.
        self._integrators = [Integrator(Coordinates(system, log)) for log in (True, False)]
        self._sizes = [Sizes(x.coordinates) for x in self._integrators]

    def prepare(self) -> None:
        self._integrators[0].prepare_derivative()

    def _split(
        self, parameters: Sequence[Any], start: np.ndarray, duration: Any, stop: Any
    ) -> Iterator[tuple[np.ndarray, Integrator, Orbits]]:
        parameters = [np.atleast_1d(np.asarray(x, "float64")) for x in parameters]
        duration = np.broadcast_to(np.asarray(duration, "float64"), start.shape[1])
        stop = np.zeros(1, "int64") if stop is None else stop
        inside = np.isfinite(self._integrators[0].coordinates.enter(parameters, start)[1]).all(0)
        for chosen, integrator, sizes in zip(
            (inside, ~inside), self._integrators, self._sizes, strict=True
        ):
            index = np.flatnonzero(chosen & (duration > 0) & (duration < FOREVER))
            if len(index):
                coordinates, x = integrator.coordinates, start[:, index]
                values, z = coordinates.enter([some(p, index) for p in parameters], x)
                units = sizes.units(abs(x))
                floors = sizes.strict(sizes.floors(units, x))
                no_section, stiff = np.full(len(index), -1), np.zeros(len(index), bool)
                orbits = Orbits(values, stop, z, units, floors, duration[index], no_section, stiff)
                yield index, integrator, orbits

    def end(
        self, parameters: Sequence[Any], start: np.ndarray, duration: Any, stop: Any = None
    ) -> np.ndarray:
        """The states after the duration."""
        end = np.full(start.shape, np.nan)
        with np.errstate(all="ignore"):
            for index, integrator, orbits in self._split(parameters, start, duration, stop):
                stretch = integrator.follow(orbits, FLOW_RTOL, _PATIENCE, orbits.period)
                x = integrator.coordinates.leave(orbits.parameters, stretch.z)
                end[:, index] = np.where(stretch.report.outcome == ARRIVED, x, np.nan)
        return end

    def __call__(
        self, parameters: Sequence[Any], start: np.ndarray, duration: Any, stop: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The states after the duration, and the monodromy matrices: by start, row and column."""
        n, count = start.shape
        end, monodromy = np.full((n, count), np.nan), np.full((count, n, n), np.nan)
        with np.errstate(all="ignore"):
            for index, integrator, orbits in self._split(parameters, start, duration, stop):
                coordinates = integrator.coordinates
                stretch, matrix = integrator.linearise(orbits, FLOW_RTOL, _PATIENCE, orbits.period)
                x = coordinates.leave(orbits.parameters, stretch.z)
                arrived = stretch.report.outcome == ARRIVED
                before, after = (
                    np.moveaxis(coordinates.derivative(orbits.parameters, z) * orbits.units, -1, 0)
                    for z in (orbits.z, stretch.z)
                )
                product = (after @ np.moveaxis(matrix, -1, 0))[arrived]
                end[:, index[arrived]] = x[:, arrived]
                monodromy[index[arrived]] = product @ np.linalg.inv(before[arrived])
        return end, monodromy


flow_of = lru_cache(maxsize=64)(Flow)
