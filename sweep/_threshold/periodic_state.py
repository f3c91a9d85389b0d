"""The disease-free state of a forced model. If births or vaccination are forced, it is periodic."""

from functools import cached_property
from typing import Any

import numpy as np

from sweep._flow.flow import Flow
from sweep._flow.forcing import period_of
from sweep._model.system import System
from sweep._numerics.arrays import some, stack
from sweep._numerics.linear import eigenvalues, identity, solve
from sweep._threshold.disease_free import DiseaseFree

_ITERATIONS = 60


class PeriodicDiseaseFree(DiseaseFree):
    """Its values are those at t = 0, and `known` and `rates` keep their t."""

    frozen = {}

    @property
    def moves(self) -> bool:
        """Whether any state that had to be found changes through the period."""
        return any(self.rates[i].timed for i in self.free)

    @cached_property
    def _flow(self) -> Any:
        return _PeriodicOrbit(self.subsystem) if self.moves else super()._flow


class _PeriodicOrbit:
    """Implicit steps over ever more periods, until they are Newton's on the period map.

    As for a rest point, they go where the flow would and keep every conserved total.
    """

    def __init__(self, system: System) -> None:
        self._system, self._flow = system, Flow(system)
        self._flow.prepare()

    def __call__(self, parameters: list[np.ndarray], start: list[np.ndarray]) -> np.ndarray:
        # Cells that differ only in what concerns the infected share their orbit.
        used = 0
        for root in (*self._system.rhs, self._system.period):
            used |= root.parameters if root else 0
        parameters = [x if used >> i & 1 else x[:1] for i, x in enumerate(parameters)]
        count = max(map(np.size, [*parameters, *start]))
        x, period = stack(start, count), period_of(self._system, parameters)
        found, index = np.full(x.shape, np.nan), np.arange(count)
        with np.errstate(all="ignore"):
            for iteration in range(_ITERATIONS):
                end, monodromy = self._flow(
                    [some(p, index) for p in parameters], x, some(period, index)
                )
                matrix = np.moveaxis(monodromy, 0, -1)
                growth = abs(eigenvalues(matrix, cells_last=True)).max(0)
                closed = (abs(end - x) <= 1e-12 * abs(end) + 1e-14 * abs(end).max(0)).all(0)
                found[:, index[closed]] = np.where(growth < 1 + 1e-8, end, np.nan)[:, closed]
                weight = np.minimum(
                    1 - 0.25 ** min(iteration + 1, 12), 1 / np.maximum(2 * growth - 1, 1)
                )
                ahead = x + solve(identity(matrix) - weight * matrix, end - x, cells_last=True)
                x = np.where(
                    (ahead >= np.minimum(0, end) - 1e-14 * abs(end).max(0)).all(0), ahead, end
                )
                going = ~closed & np.isfinite(end).all(0)
                if not going.any():
                    break
                x, index = x[:, going], index[going]
        return found
