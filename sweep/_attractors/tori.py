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
# Near the end of a cascade of doublings, returns keep to ever thinner bands. Every so many of them
# then stay much closer together than those at some shorter stride do. On a torus they spread alike.
_SHORT, _LONG = np.arange(1, 17), np.arange(24, LONGEST + 1, 8)


@dataclass
class Averages:
    """Of each coordinate of the returns, from an origin and in units that stay the same."""

    origin: np.ndarray
    units: np.ndarray
    sums: np.ndarray  # of the first and second powers, in this run
    before: np.ndarray  # the mean and the spread in the run before
    first: np.ndarray  # the first return of this run
    bands: np.ndarray  # for each stride, how far from it the returns at that stride have been
    halfway: np.ndarray  # the same, in the first half of the run

    @classmethod
    def none(cls, z: np.ndarray, units: np.ndarray) -> Averages:
        sums, bands = np.zeros((2, *z.shape)), np.zeros((len(_SHORT) + len(_LONG), z.shape[1]))
        return cls(z.copy(), units.copy(), sums, sums * np.nan, z.copy(), bands, bands)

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
        if block == first:
            self.first, self.bands = x[0], np.zeros_like(self.bands)
        gaps, done = abs(x - self.first).max(1), (block - first) * BLOCK
        self.bands = np.maximum(
            self.bands, [gaps[-done % k :: k].max(0) for k in (*_SHORT, *_LONG)]
        )
        if block + 1 == (first + last) // 2:
            self.halfway = self.bands
        if block + 1 < last:
            return np.zeros(len(returns), bool)
        mean, square = self.sums
        now = np.array([mean, np.sqrt(np.maximum(square - mean**2, 0))])
        spread, change = now[1].max(0), abs(now - self.before).max((0, 1))
        self.sums, self.before = np.zeros_like(now), now
        repeats = abs(x[:-1] - x[-1]).max(1).min(0) < tolerance.REPEATED_RETURN
        # On a torus near a resonance some stride is short too, but its returns drift steadily off.
        widths = np.where(self.bands > tolerance.DRIFTING * self.halfway, np.inf, self.bands)
        short, long = self.bands[: len(_SHORT)].min(0), widths[len(_SHORT) :].min(0)
        steady = change < tolerance.STEADY_AVERAGES * np.minimum(spread, short)
        banded = long < tolerance.THINNER_BANDS * short
        # Several small circles look much like such bands, so they get the longer test.
        banded |= (short < tolerance.THINNER_BANDS * spread) & (last < _EDGES[-3])
        return steady & (spread > tolerance.LEAST_TORUS) & ~repeats & ~banded
