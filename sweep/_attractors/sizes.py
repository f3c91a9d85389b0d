"""How large each coordinate is, which is what distances and errors are measured against."""

import numpy as np

from sweep._integration.seeds import find_seeds
from sweep._model.system import System


class Sizes:
    def __init__(self, system: System) -> None:
        self._seeds = np.isin(np.arange(len(system.states)), find_seeds(system))[:, None]

    def units(self, logged: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """From the sizes of the states. One that is next to nothing borrows from the largest."""
        largest = np.where(sizes.max(0) > 0, sizes.max(0), 1.0)
        units = np.where(sizes > 0, np.maximum(sizes, 1e-9 * largest), 1e-3 * largest)
        return np.where(logged[:, None], 1.0, units)

    def floors(self, logged: np.ndarray, units: np.ndarray) -> np.ndarray:
        """The sizes below which errors are absolute. A seed matters however small it is."""
        return np.where(logged[:, None], 1.0, np.where(self._seeds, 1e-280, 1e-3 * units))
