"""What the search for equilibria takes, and what it gives. Cells lie along the last axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep._numerics.arrays import at_cells


class Sample(NamedTuple):
    """Some cells, as the reduced system sees them."""

    parameters: list[np.ndarray]  # with the conserved totals
    initial: np.ndarray  # by reduced state and cell
    rest: np.ndarray  # the disease-free state that the initial one leads to
    size: np.ndarray  # of the population
    bounded: np.ndarray  # whether each of the model's proved bounds applies
    stop: np.ndarray

    def take(self, index: np.ndarray) -> Sample:
        arrays = (x.take(index, -1) for x in (self.initial, self.rest, self.size, self.bounded))
        return Sample(at_cells(self.parameters, index), *arrays, self.stop)  # type: ignore[call-arg]


@dataclass
class Equilibria:
    """In order along the branch axis, padded with NaN."""

    reduced: np.ndarray  # by reduced state and branch
    states: np.ndarray  # by state of the full system and branch
    leading: np.ndarray  # the eigenvalue with the greatest real part
    stable: np.ndarray
    complete: np.ndarray  # whether there is certainly no other
    # Whether orbits may come to rest on a jump in the rates, which `stable` does not tell.
    on_jump: np.ndarray

    @property
    def exists(self) -> np.ndarray:
        return ~np.isnan(self.states).all(0)

    def take(self, index: np.ndarray) -> Equilibria:
        return Equilibria(*(x[..., index] for x in vars(self).values()))

    def replaced(self, index: np.ndarray, other: Equilibria) -> Equilibria:
        """With the other's equilibria in these cells."""
        width = max(len(self.stable), len(other.stable))
        merged = []
        for old, new in zip(vars(self).values(), vars(other).values(), strict=True):
            if old.ndim > 1:
                old, new = (padded(x, width) for x in (old, new))
            old[..., index] = new
            merged.append(old)
        return Equilibria(*merged)


def padded(array: np.ndarray, width: int) -> np.ndarray:
    """Cut or padded to this length along the last axis but one."""
    fill = False if array.dtype == bool else np.nan
    result = np.full((*array.shape[:-2], width, array.shape[-1]), fill, array.dtype)
    result[..., : array.shape[-2], :] = array[..., :width, :]
    return result
