"""Groups of states that may be dying out.

To test that one is, it is put where it has no effect. The rest must then settle, with the group
falling at about the rate that was seen. Its logarithms fall together, so they are measured from
that of its first member, its leader.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sweep._flow.coordinates import Coordinates
from sweep._model.expression import Evaluator
from sweep._model.rounding import gross
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances.attractors import (
    ABSENT,
    NEAR_FLOOR,
    REPEATING,
    SAME_DECAY,
    SMALL,
    UNFELT,
)
from sweep._numerics.tolerances.equilibria import CANCELLED
from sweep._structure.faces import amplified_states

_GONE = -1000.0  # the logarithm of nothing


class Fading:
    """A mask of fading coordinates, and any other array here, is by coordinate and orbit."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._groups, self._logged = list(map(list, coordinates.groups)), coordinates.logged
        n = len(self._logged)
        self.leaders = np.arange(n)
        for group in self._groups:
            self.leaders[group] = group[0]
        self._infected = np.isin(np.arange(n), coordinates.model.infected)
        rates = [coordinates.model.rhs[i] for i in coordinates.model.infected]
        self._inflows = Evaluator([*rates, *gross(rates)])
        # A mutant strain can last by itself, and yet is no logarithm, as another strain feeds it.
        fed = np.flatnonzero(self._infected & ~self._logged).tolist()
        self.fed_strains = np.isin(np.arange(n), amplified_states(coordinates.model.rhs, fed))

    def suspects(
        self, x: np.ndarray, peaks: np.ndarray, population: np.ndarray, falling: np.ndarray
    ) -> np.ndarray:
        """The groups that are small and falling, given the sizes of the states now and at most."""
        sizes = np.where(self._infected[:, None], population, peaks)
        return self._whole((x <= SMALL * sizes) & falling)

    def hypotheses(
        self, suspects: np.ndarray, z: np.ndarray, done: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The orbits to test, with the groups taken to be gone.

        These are all suspects, the infected among them, those that are lost in the rounding of the
        greatest, and none. An orbit that is meanwhile marked as `done` is not tested again.
        """
        infected = suspects & self._infected[:, None]
        lost = self._whole(suspects & (z < np.where(suspects, z, -np.inf).max(0) + np.log(UNFELT)))
        for gone, wanted in (
            (suspects, suspects.any(0)),
            (infected, infected.any(0) & (infected != suspects).any(0)),
            (lost, lost.any(0)),
            (suspects & False, True),
        ):
            if len(tried := np.flatnonzero(wanted & ~done)):
                yield tried, gone[:, tried]

    def removed(self, z: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return np.where(mask, z - z[self.leaders] + _GONE, z)

    def relative(self, change: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """A change without the common fall of each group. It may have axes between the two."""
        if not mask.any():
            return change
        mask = mask.reshape(len(mask), *[1] * (change.ndim - 2), -1)
        return np.where(mask, change - change[self.leaders], change)

    def confirmed(self, rate: np.ndarray, seen: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """The orbits whose groups fall when removed, as fast as in `seen` unless that is NaN."""
        rate, seen = rate[self.leaders], seen[self.leaders]
        return (~mask | ((rate < 0) & ~(abs(rate - seen) >= -SAME_DECAY * rate))).all(0)

    def skip_trough(self, z: np.ndarray, change: np.ndarray, headroom: np.ndarray) -> np.ndarray:
        """The point some whole periods on, if all that changes is the depth of groups too small to
        matter. `change` is that of the last period, and `headroom` how far each could rise unfelt.
        """
        deep = self._whole(headroom > 0)
        steady = (abs(self.relative(change, deep)) < REPEATING).all(0)
        rise = np.where(deep & steady, change[self.leaders], 0.0)
        periods = np.where(rise > 0, np.floor(headroom / rise), np.inf).min(0)
        return z + np.where(periods < np.inf, periods, 0.0) * rise

    def negligible(self, x: np.ndarray, population: np.ndarray) -> np.ndarray:
        """The states that are rounding. A logarithm never is: under I**0.5 it may rest at 1e-20."""
        return x <= np.where(self._logged[:, None], NEAR_FLOOR, ABSENT * population)

    def imported(self, parameters: Sequence[Any], x: np.ndarray) -> np.ndarray:
        """Whether the infected gain anything at these states, in which they are 0."""
        rates, terms = np.split(stack(self._inflows(parameters, x), x.shape[1]), 2)
        return np.asarray((rates > CANCELLED * terms).any(0))

    def absent(self, x: np.ndarray) -> np.ndarray:
        """The groups that are exactly 0 in these states."""
        return self._whole(x == 0)

    def _whole(self, mask: np.ndarray) -> np.ndarray:
        """The groups that lie wholly in a mask."""
        whole = np.zeros(mask.shape, bool)
        for group in self._groups:
            whole[group] = mask[group].all(0)
        return whole

    def ends_infection(self, mask: np.ndarray) -> np.ndarray:
        """Whether the mask has all the infected that can keep an infection going."""
        sources = self._infected & (self._logged | self.fed_strains)
        return np.logical_and(mask[sources].all(0), sources.any())
