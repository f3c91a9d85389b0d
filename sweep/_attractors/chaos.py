"""The evidence for chaos, gathered from blocks of returns.

Shear on a torus stretches a tangent in proportion to time, and a transient stretches it for a
while. Chaos must go on stretching it exponentially, within a range that stays put.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from sweep._flow.orbits import Stretch
from sweep._numerics.tolerances.attractors import CHAOS_E_FOLDS, TORUS_E_FOLDS

BLOCK = 128  # returns
_BLOCKS = 16  # for which the stretching must last
_BLOCKS_BESIDE_REST = 64  # since chaos next to a stable rest point is often a long transient
_PATIENCE, _PATIENCE_IF_STRETCHING = 40, 128
STILL_STRETCHING = 0.25  # the share of its mean rate at which a tangent must go on growing


def askew(n: int) -> np.ndarray:
    """Any direction will do that no symmetry of a model singles out."""
    return np.sin(np.arange(1, n + 1) ** 2)[:, None] / n


@dataclass
class Evidence:
    """Of the blocks since each orbit's range last moved. The first of them only sets the range."""

    tangent: np.ndarray
    blocks: np.ndarray
    growth: np.ndarray
    time: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def none(cls, direction: np.ndarray) -> Evidence:
        blocks, growth, time = np.zeros((3, direction.shape[1]))
        return cls(direction, blocks, growth, time, direction * np.nan, direction * np.nan)

    def take(self, index: np.ndarray) -> Evidence:
        return Evidence(*(getattr(self, x.name)[..., index] for x in fields(self)))

    def sunk(self, stretch: Stretch, logged: np.ndarray) -> np.ndarray:
        """The logarithms that have fallen out of their first range."""
        return logged[:, None] & (stretch.high < self.low)

    def add(self, stretch: Stretch, fading: np.ndarray) -> None:
        report, low, high = stretch.report, stretch.low, stretch.high
        steady = (
            (low <= self.high) & (high >= self.low) & (high - low <= 10 * (self.high - self.low))
        )
        steady = (steady | fading).all(0) & (report.returns == BLOCK)
        self.tangent, self.blocks = stretch.tangent, np.where(steady, self.blocks + 1, 0)
        self.growth = np.where(steady, self.growth + report.growth, 0.0)
        self.time = np.where(steady, self.time + report.time, 0.0)
        self.low, self.high = np.where(steady, self.low, low), np.where(steady, self.high, high)

    def convinces(self, stretch: Stretch, beside_rest: np.ndarray) -> np.ndarray:
        long_enough = self.blocks >= np.where(beside_rest, _BLOCKS_BESIDE_REST, _BLOCKS)
        still_going = stretch.report.growth * self.blocks > STILL_STRETCHING * self.growth
        return long_enough & (self.growth >= CHAOS_E_FOLDS) & still_going

    def is_lasting(self) -> np.ndarray:
        return self.blocks >= _BLOCKS

    def is_neutral(self) -> np.ndarray:
        """Whether the tangent has neither grown nor shrunk exponentially, in a steady range."""
        return (self.blocks >= _BLOCKS - 2) & (abs(self.growth) < TORUS_E_FOLDS)

    def exhausted(self, blocks: int) -> np.ndarray:
        return blocks >= np.where(
            self.growth > 0.3 * CHAOS_E_FOLDS, _PATIENCE_IF_STRETCHING, _PATIENCE
        )
