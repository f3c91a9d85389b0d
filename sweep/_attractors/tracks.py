"""The orbits that are still being followed, and what is remembered of each."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from sweep._flow.orbits import Orbits


@dataclass
class Tracks:
    """Orbits lie along the last axis. Sizes are of what each coordinate measures."""

    orbits: Orbits
    index: np.ndarray  # of its start
    first_sizes: np.ndarray  # at the start, or at any of its cell's equilibria if larger
    peaks: np.ndarray  # the greatest sizes so far
    sizes: np.ndarray  # and in the last round
    conserved: np.ndarray  # the largest conserved total
    time: np.ndarray
    steps: np.ndarray
    returns: np.ndarray
    stalls: np.ndarray
    turns: np.ndarray  # how often the section has changed hands
    decline: np.ndarray  # the rate at which the population fell in the last round
    worth_a_try: np.ndarray  # the gap between returns below which a cycle is looked for

    def __len__(self) -> int:
        return len(self.index)

    def take(self, index: np.ndarray) -> Tracks:
        arrays = (getattr(self, x.name).take(index, -1) for x in fields(self)[1:])
        return Tracks(self.orbits.take(index), *arrays)

    @staticmethod
    def join(parts: list[Tracks]) -> Tracks:
        names = [x.name for x in fields(Tracks)[1:]]
        arrays = (np.concatenate([getattr(x, name) for x in parts], -1) for name in names)
        return Tracks(Orbits.join([x.orbits for x in parts]), *arrays)

    def population(self, sizes: np.ndarray) -> np.ndarray:
        """The size of the whole, which may lie in states that a conservation law has removed."""
        return np.maximum(sizes.max(0), self.conserved)
