"""The manifold of solutions of some equations over one or two axes, with some states absent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sweep._continuation.plane import Plane
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol

WITHIN, ACROSS = range(2)  # blocks of the linearisation: the states that are present, and the rest


class Problem(Protocol):
    """n equations. A point is a row of n unknowns and then the axes, all of order 1."""

    plane: Plane
    n: int
    tolerance: float  # the length of Newton's last step
    difference: float  # the step for differencing

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals, their derivatives, and `matrix`."""

    def matrix(self, points: np.ndarray) -> np.ndarray:
        """The matrix that has an eigenvalue of real part 0 at a bifurcation."""

    def margins(self, points: np.ndarray) -> np.ndarray:
        """Numbers that are negative where a point is out of bounds."""

    def describe(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reduced states, and the period of the orbit."""

    def absent(self, zero: np.ndarray) -> np.ndarray:
        """Those of the unknowns in this mask that stay 0 together, whatever the others do."""


@dataclass(frozen=True)
class Manifold:
    """The unknowns in `absent` stay exactly 0, as the infected do on the disease-free branch.

    The linearisation is then block triangular, and a branch point is a plain zero of one block.
    """

    equations: Problem
    absent: tuple[int, ...]
    axes: tuple[int, ...]  # those that may change

    @cached_property
    def present(self) -> list[int]:
        return [i for i in range(self.equations.n) if i not in self.absent]

    @cached_property
    def moving(self) -> list[int]:
        return self.present + [self.equations.n + k for k in self.axes]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals of what is present, and their derivatives along what moves."""
        if not self.present:
            return np.empty((len(points), 0)), np.empty((len(points), 0, len(self.moving)))
        residuals, derivatives, _ = self.equations(points)
        return residuals[:, self.present], derivatives[:, self.present][:, :, self.moving]

    def blocks(self, points: np.ndarray) -> list[np.ndarray]:
        matrix = self.equations.matrix(points)
        across = [i for i in range(matrix.shape[1]) if i not in self.present]
        return [matrix[:, among][:, :, among] for among in (self.present, across)]

    def spectra(self, points: np.ndarray) -> list[np.ndarray]:
        """Each block's eigenvalues, by descending real part."""
        return [-np.sort(-linear.eigenvalues(block)) for block in self.blocks(points)]

    def growth(self, points: np.ndarray) -> np.ndarray:
        """The real parts of both spectra, lowered so that rounding makes none positive."""
        parts = []
        for values in self.spectra(points):
            largest = abs(values).max(1, keepdims=True, initial=0)
            parts.append(
                values.real - tol.CENTRE * abs(values.imag) - tol.ZERO_EIGENVALUE * largest
            )
        return np.hstack(parts)

    def embed(self, moves: np.ndarray) -> np.ndarray:
        """Moves along the coordinates that move, as moves along all."""
        width = self.equations.n + len(self.equations.plane.names)
        full = np.zeros((*moves.shape[:-1], width))
        full[..., self.moving] = moves
        return full


def faces_of(
    equations: Problem, points: np.ndarray
) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each set of states that is absent from some of the points and stays so, with those points."""
    patterns, group = np.unique(points[:, : equations.n] == 0, axis=0, return_inverse=True)
    faces = [tuple(np.flatnonzero(equations.absent(zero)).tolist()) for zero in patterns]
    for face in dict.fromkeys(faces):
        alike = [k for k, other in enumerate(faces) if other == face]
        yield face, np.flatnonzero(np.isin(group, alike))
