"""How many optional starts a cell gets, and how long each is followed.

Work is counted in steps, never in seconds, so that a result does not depend on the machine's load.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_STARTS, _LEAST_STARTS, _MOST_STARTS = 2048, 8, 256  # in a whole search, and in one cell
_WORK = 1e7  # steps of one state in a whole search, for each e-fold of its starts
_LEAST_STEPS, MOST_STEPS = 3e4, 1e5  # of each of a cell's first few starts, and of any
_TOO_FEW_STEPS = 500  # to come round a cycle often enough to show it
_SMALL = 6  # states; a larger model has fewer of those first starts


class Effort(NamedTuple):
    starts: int
    work: float = np.inf

    @classmethod
    def among(cls, cells: int, starts: int = 0) -> Effort:
        """For each of this many cells that are searched hard, unless the user names the starts."""
        if starts:
            return cls(starts)
        return cls(min(max(_STARTS // cells, _LEAST_STARTS), _MOST_STARTS), _WORK / cells)

    def steps(self, states: int) -> np.ndarray:
        """For each start. Later ones get fewer, so that a slow or large model is spared most."""
        number = np.arange(1, self.starts + 1)
        least = _LEAST_STEPS * (number <= min(_LEAST_STARTS, _LEAST_STARTS * _SMALL / states))
        steps = np.clip(self.work / (states * number), least, MOST_STEPS)
        return steps[(steps >= _TOO_FEW_STEPS) | (number <= _LEAST_STARTS)]


NO_EFFORT = Effort(0)
