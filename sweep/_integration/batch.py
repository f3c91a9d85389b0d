"""Cells as the integrators take them: parameters and initial states by position."""

from dataclasses import dataclass

import numpy as np

from sweep._job import Cells
from sweep._model.system import System
from sweep._numerics.arrays import some
from sweep._numerics.tolerances.integration import DEFAULT_ATOL


@dataclass(frozen=True)
class Batch:
    """Cells to integrate. An array is 1 long where the cells agree."""

    count: int
    parameters: list[np.ndarray]
    initial: list[np.ndarray]
    atol: np.ndarray
    stop: np.ndarray

    def take(self, index: np.ndarray) -> "Batch":
        parameters = [some(column, index) for column in self.parameters]
        initial = [some(column, index) for column in self.initial]
        return Batch(len(index), parameters, initial, some(self.atol, index), self.stop)


def batch_of(system: System, cells: Cells, atol: float | None) -> Batch:
    initial = system.initial_values(cells.values)
    if atol is None:
        total = np.asarray(sum(map(abs, initial)))
        atols = DEFAULT_ATOL * np.where(total > 0, total, 1.0)
    else:
        atols = np.array([atol])
    return Batch(cells.count, system.parameter_values(cells.values), initial, atols, cells.stop)
