"""The evidence for quasi-periodic motion, gathered from blocks of returns.

Averages along such an orbit converge faster than any power of its length, if they are weighted by a
smooth bump. Those of chaos, or of a transient, do not (weighted Birkhoff averages).
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from sweep._attractors.chaos import BLOCK
from sweep._attractors.cycles import LONGEST
from sweep._numerics.tolerances import attractors as tolerance

_EDGES = (0, 4, 8, 16, 24, 40, 72, 128)  # in blocks, of the runs of returns that are compared


@dataclass
class Averages:
    """Of each coordinate of the returns, from an origin and in units that stay the same."""

    origin: np.ndarray
    units: np.ndarray
    sums: np.ndarray  # of the first and second powers, in this run
    before: np.ndarray  # the mean and the spread in the run before

    @classmethod
    def none(cls, z: np.ndarray, units: np.ndarray) -> Averages:
        return cls(z.copy(), units.copy(), np.zeros((2, *z.shape)), np.full((2, *z.shape), np.nan))

    def take(self, index: np.ndarray) -> Averages:
        return Averages(*(getattr(self, x.name)[..., index] for x in fields(self)))

    def add(self, block: int, returns: np.ndarray, fading: np.ndarray) -> np.ndarray:
        """Returns are by orbit, return and coordinate. The result says which show a torus."""
        run = int(np.searchsorted(_EDGES, block, "right"))
        first, last = _EDGES[run - 1 : run + 1]
        phase = (np.arange((last - first) * BLOCK) + 0.5) / ((last - first) * BLOCK)
        bump = np.exp(-1 / (phase * (1 - phase)))
        weights = (bump / bump.sum()).reshape(-1, BLOCK, 1, 1)[block - first]
        x = np.where(fading, 0.0, (returns.transpose(1, 2, 0) - self.origin) / self.units)
        # A running sum has the same order of additions for any number of orbits.
        self.sums += [(weights * x**power).cumsum(0)[-1] for power in (1, 2)]
        if block + 1 < last:
            return np.zeros(len(returns), bool)
        mean, square = self.sums
        now = np.array([mean, np.sqrt(np.maximum(square - mean**2, 0))])
        spread, change = now[1].max(0), abs(now - self.before).max((0, 1))
        self.sums, self.before = np.zeros_like(now), now
        repeats = abs(x[-LONGEST - 1 : -1] - x[-1]).max(1).min(0) < tolerance.REPEATED_RETURN
        steady = change < tolerance.STEADY_AVERAGES * spread
        return steady & (spread > tolerance.LEAST_TORUS) & ~repeats
