"""The kinds of bifurcation, and the form in which their points are reported."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

OF_EQUILIBRIA = TRANSCRITICAL, FOLD, HOPF = "transcritical", "fold", "hopf"
PERIOD_DOUBLING, TORUS = "period_doubling", "torus"
FOLD_OF_CYCLES, BRANCH_OF_CYCLES = "fold_of_cycles", "branch_of_cycles"
CONNECTIONS = HOMOCLINIC, HETEROCLINIC = "homoclinic", "heteroclinic"
CODIMENSION_TWO = BOGDANOV_TAKENS, CUSP, BAUTIN = "bogdanov_takens", "cusp", "bautin"

OF_CYCLES = (PERIOD_DOUBLING, FOLD_OF_CYCLES, BRANCH_OF_CYCLES, TORUS, *CONNECTIONS)
KINDS = (*OF_EQUILIBRIA, *OF_CYCLES, *CODIMENSION_TWO)


class Boundary(NamedTuple):
    """Points of one kind, in order along a curve. Each array has a row for each."""

    kind: str
    places: np.ndarray
    states: np.ndarray  # reduced
    period: np.ndarray
    attracting: np.ndarray
    direction: np.ndarray

    def take(self, index: Any) -> Boundary:
        return Boundary(self.kind, *(x[index] for x in self._arrays))

    def then(self, other: Boundary) -> Boundary:
        pairs = zip(self._arrays, other._arrays, strict=True)
        return Boundary(self.kind, *map(np.concatenate, pairs))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self[1:]
