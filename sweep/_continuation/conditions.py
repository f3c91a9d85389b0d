"""The test functions that vanish at each kind of point (Kuznetsov, 2004, chapter 10).

Each is given probes, by point and probe: a point, then its neighbours along the rows of `basis`,
which span the sheet. It returns its values by point, probe and test. They need be smooth only among
the probes of one point, so a scale or a sign may be chosen anew for each.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sweep._continuation.rates import Rates
from sweep._continuation.sheets import WITHIN, Sheet
from sweep._numerics import linear


@dataclass(frozen=True)
class Condition:
    block: int = WITHIN
    rank = 1  # independent tests
    defect = 0  # the rank that the sheet's own equations lose

    def __call__(
        self, sheet: Sheet, probes: np.ndarray, basis: np.ndarray, memo: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and a number for each point that comes back as `memo` at the next."""
        raise NotImplementedError

    def _matrices(self, sheet: Sheet, probes: np.ndarray) -> np.ndarray:
        matrices = sheet.blocks(probes.reshape(-1, probes.shape[2]))[self.block]
        return matrices.reshape(*probes.shape[:2], *matrices.shape[1:])


@dataclass(frozen=True)
class Singular(Condition):
    """An eigenvalue is 0. The determinant stays smooth where it meets another."""

    repeated: bool = False  # by symmetry, so that the determinant keeps its sign

    def __call__(
        self, sheet: Sheet, probes: np.ndarray, basis: np.ndarray, memo: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        matrices = self._matrices(sheet, probes)
        if not self.repeated:
            return _determinant(matrices)[..., None], memo
        values = linear.eigenvalues(matrices)
        return np.take_along_axis(values.real, abs(values).argmin(2)[..., None], 2), memo


@dataclass(frozen=True)
class Hopf(Condition):
    """Two eigenvalues add up to 0. The memo is their product: ω², or below 0 at a saddle."""

    def __call__(
        self, sheet: Sheet, probes: np.ndarray, basis: np.ndarray, memo: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        total, product = _pair(self._matrices(sheet, probes), memo)
        return total[..., None], product[:, 0]


@dataclass(frozen=True)
class DoubleZero(Condition):
    """A Bogdanov–Takens point."""

    rank = 2

    def __call__(
        self, sheet: Sheet, probes: np.ndarray, basis: np.ndarray, memo: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return np.stack(_pair(self._matrices(sheet, probes), 0 * memo), -1), 0 * memo


@dataclass(frozen=True)
class Cusp(Condition):
    """A fold without a quadratic term."""

    rank = 2

    def __call__(
        self, sheet: Sheet, probes: np.ndarray, basis: np.ndarray, memo: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        bend, left = quadratic_term(sheet, probes.reshape(-1, probes.shape[2]))
        left = left.reshape(*probes.shape[:2], -1)
        bend = bend.reshape(probes.shape[:2]) * np.sign(linear.dot(left, left[:, :1]))
        return np.stack([_determinant(self._matrices(sheet, probes)), bend], -1), memo


@dataclass(frozen=True)
class Crossing(Condition):
    """Two sheets cross where no state is absent: one combination of the equations has no slope."""

    rank, defect = 2, 1

    def __call__(
        self, sheet: Sheet, probes: np.ndarray, basis: np.ndarray, memo: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slopes = sheet(probes.reshape(-1, probes.shape[2]))[1]
        slopes = slopes.reshape(*probes.shape[:2], *slopes.shape[1:])
        left = linear.svd(slopes)[0][:, :, -1]
        left *= np.sign(linear.dot(left, left[:, :1]))[..., None]
        return linear.times(slopes.mT, left) @ basis.mT, memo


def quadratic_term(sheet: Sheet, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """w·B(v, v) for unit null vectors v and w, and w, whose arbitrary sign it shares."""
    assert isinstance(sheet.equations, Rates)
    left, _, right = linear.svd(sheet.blocks(folds)[WITHIN])
    null = np.zeros((len(folds), sheet.equations.n))
    null[:, sheet.present] = right[:, -1]
    bend = sheet.equations.higher(folds, null, null)[:, sheet.present]
    return linear.dot(left[:, -1], bend), left[:, -1]


def _determinant(matrices: np.ndarray) -> np.ndarray:
    """Relative to the largest among a point's probes, as it could leave the range of a float."""
    sign, logarithm = np.linalg.slogdet(matrices)
    return sign * np.exp(logarithm - logarithm.max(1, keepdims=True))


def _pair(matrices: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum and the product of the two eigenvalues that best match ±i·√expected."""
    values = linear.eigenvalues(matrices)
    a, b = (values[..., i] for i in np.triu_indices(values.shape[-1], 1))
    frequency = np.sqrt((a * b).real + 0j)
    misfit = abs(a + b) + abs(frequency - np.sqrt(expected + 0j)[:, None, None])
    real = (a == b.conj()) | ((a.imag == 0) & (b.imag == 0))
    best = np.where(real, misfit, np.inf).argmin(2)[..., None]
    total, product = (np.take_along_axis(x.real, best, 2)[..., 0] for x in (a + b, a * b))
    return total, product
