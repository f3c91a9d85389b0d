"""The stable cycles that a search has solved for. An orbit that closes in on one shares its result.

Most starts of a cell end on a cycle that another has found, and solving for it again would cost
more than the way there.
"""

import numpy as np

from sweep._flow.orbits import Orbits, Stretch
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances.periodic import CIRCLING_STEP, CYCLE_TRAP, DEEP_IN_TRAP

_LAPS = 3  # for which an orbit must have stayed in the trap


class KnownCycles:
    """Arrays are by the start that found the cycle."""

    def __init__(self, cell: np.ndarray, states: int) -> None:
        self._cell, self._multiple = cell, np.zeros(len(cell), int)
        self._z, self._radii = np.empty((2, states, len(cell)))
        self._frames: np.ndarray | None = None

    @staticmethod
    def _frame(orbits: Orbits) -> np.ndarray:
        """Returns can be compared only at the same section, in coordinates of the same signs."""
        return stack([orbits.section, *orbits.parameters], len(orbits))

    def add(
        self,
        starts: np.ndarray,
        orbits: Orbits,
        multiple: np.ndarray,
        multiplier: np.ndarray,
        amplitude: np.ndarray,
    ) -> None:
        """Near a fold another cycle lies about |1 - μ| away, and near other bifurcations about
        √(1 - |μ|), for the leading multiplier μ. The trap is a small part of that.
        """
        frame = self._frame(orbits)
        if self._frames is None:
            self._frames = np.empty((len(frame), len(self._cell)))
        room = np.minimum(abs(1 - multiplier), np.sqrt(1 - abs(multiplier)))
        radius = np.minimum(CYCLE_TRAP * room, CIRCLING_STEP) * amplitude
        self._z[:, starts], self._radii[:, starts] = orbits.z, radius * orbits.units
        self._multiple[starts], self._frames[:, starts] = multiple, frame

    def holding(self, starts: np.ndarray, orbits: Orbits, stretch: Stretch) -> np.ndarray:
        """For each orbit, the start whose cycle has trapped it, or -1."""
        found, solved = np.full(len(starts), -1), np.flatnonzero(self._multiple)
        first, stop = (
            np.searchsorted(self._cell[solved], self._cell[starts], side)
            for side in ("left", "right")
        )
        for offset in range((stop - first).max(initial=0)):
            index = np.flatnonzero((first + offset < stop) & (found < 0))
            cycle = solved[first[index] + offset]
            assert self._frames is not None
            fit = (self._frame(orbits.take(index)) == self._frames[:, cycle]).all(0)
            fit &= stretch.report.returns[index] >= _LAPS * self._multiple[cycle]
            index, cycle = index[fit], cycle[fit]
            held = self._closes_in(stretch, index, cycle)
            found[index[held]] = cycle[held]
        return found

    def _closes_in(self, stretch: Stretch, index: np.ndarray, cycle: np.ndarray) -> np.ndarray:
        """The cycle's point may be any of its returns."""
        counts = self._multiple[cycle]
        which = np.repeat(np.arange(len(index)), counts)
        phase, cycle = np.arange(len(which)) - (counts.cumsum() - counts)[which], cycle[which]
        last = stretch.report.returns[index[which]].astype(int) - 1 - phase
        z = stretch.returns[index[which], last - np.arange(_LAPS)[:, None] * counts[which], :-1]
        gaps = (abs(z - self._z[:, cycle].T) / self._radii[:, cycle].T).max(2)
        held = (gaps.max(0) <= 1) & (gaps[0] <= np.maximum(gaps[-1], DEEP_IN_TRAP))
        return np.bincount(which[held], minlength=len(index)) > 0
