"""How large each coordinate is, which is what distances and errors are measured against."""

import numpy as np

from sweep._flow.coordinates import Coordinates
from sweep._model.expression import bit_set
from sweep._structure.faces import relative_states

_NOTHING = 1e-280


class Sizes:
    """Arrays are by coordinate and orbit."""

    def __init__(self, coordinates: Coordinates) -> None:
        model, self._logged = coordinates.model, coordinates.logged[:, None]
        positions, seeds = np.arange(len(model.states)), set(relative_states(model))
        # No step could carry a state through a jump at 0 with a relative error.
        self._unnamed = not model.infected and not coordinates.jumps
        self._seeds = np.isin(positions, list(seeds))[:, None]
        # The recovered vanish in a trough as well, but nothing grows back from them.
        others = seeds - set(model.infected)
        inert = [i for i in others if not model.rhs[i].states & bit_set(others - {i})]
        self._inert = np.isin(positions, inert)[:, None] & bool(model.infected) & ~self._seeds.all()

    def units(self, sizes: np.ndarray) -> np.ndarray:
        """From the sizes of the states. One that is next to nothing borrows from the largest."""
        largest = np.where(sizes.max(0) > 0, sizes.max(0), 1.0)
        units = np.where(sizes > 0, np.maximum(sizes, 1e-9 * largest), 1e-3 * largest)
        return np.where(self._logged, 1.0, units)

    def floors(self, units: np.ndarray, lowest: np.ndarray) -> np.ndarray:
        """The sizes below which errors are absolute. A seed matters however small it is.

        Where no infected are named, any state that has stayed positive may be one.
        """
        delicate = (self._seeds & ~self._inert) | (self._unnamed & (lowest > 0))
        return np.where(self._logged, 1.0, np.where(delicate, _NOTHING, 1e-3 * units))

    def strict(self, floors: np.ndarray) -> np.ndarray:
        """Floors at which every trough is accurate, even one that has no effect."""
        return np.where(self._seeds & ~self._logged, _NOTHING, floors)
