"""How large each coordinate is, which is what distances and errors are measured against."""

import numpy as np

from sweep._flow.coordinates import Coordinates
from sweep._model.expression import ZERO, Expr, bit_set, state, substitute
from sweep._numerics.tolerances.attractors import ABSOLUTE_BELOW, LEAST_UNIT, NOTHING
from sweep._structure.faces import amplified_states, may_grow, relative_states
from sweep._structure.poles import has_jumps


class Sizes:
    """Arrays are by coordinate and orbit."""

    def __init__(self, coordinates: Coordinates) -> None:
        model, self._logged = coordinates.model, coordinates.logged[:, None]
        self._ratios = coordinates.ratios[:, None]
        positions, relative = np.arange(len(model.states)), set(relative_states(model))
        # No step could carry a state through a jump at 0 with a relative error.
        unnamed = not model.infected and not coordinates.jumps
        self._unnamed = np.isin(
            positions, amplified_states(model.rhs, range(len(positions) * unnamed))
        )[:, None]
        # Nor could a step cross a jump that starts to fill an empty state, with a relative error.
        filled = {i for i in relative - set(model.infected) if _jumps_at_zero(model.rhs[i], i)}
        self._relative = np.isin(positions, list(relative - filled))[:, None]
        # The recovered vanish in a trough as well, but nothing grows back from them.
        others, rhs = relative - set(model.infected), model.rhs
        inert = [
            i for i in others if not (rhs[i].states & bit_set(others - {i}) or may_grow(rhs[i], i))
        ]
        self._inert = (
            np.isin(positions, inert)[:, None] & bool(model.infected) & ~self._relative.all()
        )

    def units(self, sizes: np.ndarray) -> np.ndarray:
        """From the sizes of the states. One that is next to nothing borrows from the largest."""
        largest = np.where(self._ratios, 0.0, sizes).max(0)
        largest = np.where(largest > 0, largest, 1.0)
        units = np.where(
            sizes > 0, np.maximum(sizes, LEAST_UNIT * largest), ABSOLUTE_BELOW * largest
        )
        return np.where(self._logged, 1.0, units)

    def floors(self, units: np.ndarray, lowest: np.ndarray) -> np.ndarray:
        """The sizes below which errors are absolute. What can grow back matters at any size.

        Where no infected are named, those are the states that feed themselves and stay positive.
        """
        delicate = (self._relative & ~self._inert) | (self._unnamed & (lowest > 0))
        return np.where(self._logged, 1.0, np.where(delicate, NOTHING, ABSOLUTE_BELOW * units))

    def strict(self, floors: np.ndarray) -> np.ndarray:
        """Floors at which every trough is accurate, even one that has no effect."""
        return np.where(self._relative & ~self._logged, NOTHING, floors)


def _jumps_at_zero(rate: Expr, i: int) -> bool:
    """Whether the inflow of state i is switched by the states."""
    return has_jumps(substitute([rate], {state(i): ZERO}))
