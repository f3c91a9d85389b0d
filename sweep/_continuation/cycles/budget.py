"""A bound on the work of one search. It counts operations, so that no result depends on a clock."""

import math

# Work is in units of about a microsecond.
_TOTAL = 30e6
_MEMORY = 5e8  # bytes, in the branches that are kept
_CALL = 200.0  # Python's share of one linearisation


class Exhausted(Exception):
    """The search has done all the work that it may."""


class Budget:
    def __init__(self) -> None:
        self.left, self._room = _TOTAL, _MEMORY

    def lift(self) -> None:
        """For work that is bounded by what the search has found."""
        self.left = math.inf

    def keep(self, size: int) -> None:
        """For holding on to so many bytes."""
        self._room -= size
        if self._room < 0:
            raise Exhausted

    def spend(self, intervals: int, n: int, instructions: int) -> None:
        """For linearising an orbit of n coordinates on so many intervals."""
        self.left -= _CALL + intervals * (0.002 * instructions + 0.15 * n * n + 0.004 * n**3)
        if self.left < 0:
            raise Exhausted
