"""What one cell can tell another of its attractors, other than equilibria."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Leads:
    """Cycles, stable or not, and starts that led to other attractors. They lie along the last axis.

    States are those of the full system, as two cells may conserve different totals.
    """

    node: np.ndarray  # of the lattice, where each was found
    kind: np.ndarray  # of limit set
    point: np.ndarray  # on the cycle, or else the start
    sizes: np.ndarray
    multiple: np.ndarray  # the returns of a cycle, and else 0
    period: np.ndarray
    section: np.ndarray
    multiplier: np.ndarray  # the size of a cycle's leading one, and else 0

    def __len__(self) -> int:
        return len(self.node)

    def take(self, index: np.ndarray) -> Leads:
        return Leads(*(x[..., index] for x in vars(self).values()))

    @staticmethod
    def join(parts: Sequence[Leads]) -> Leads:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Leads(*(np.concatenate(x, -1) for x in columns))

    @staticmethod
    def none(states: int) -> Leads:
        whole, real, points = np.empty(0, int), np.empty(0), np.empty((states, 0))
        return Leads(whole, whole, points, points, whole, real, whole, real)
