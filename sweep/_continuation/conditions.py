"""The test functions that vanish at each kind of point (Kuznetsov, 2004, chapter 10).

Each is given probes, by point and probe: a point, then its neighbours along the rows of `basis`,
which span the manifold. It returns its values by point, probe and test. They need be smooth only
among the probes of one point, so a scale or a sign may be chosen anew for each.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sweep._continuation.manifolds import WITHIN, Manifold
from sweep._continuation.rates import Rates
from sweep._numerics import linear


@dataclass(frozen=True)
class Condition:
    block: int = WITHIN
    rank = 1  # independent tests
    defect = 0  # the rank that the manifold's own equations lose

    def __call__(
        self, manifold: Manifold, probes: np.ndarray, basis: np.ndarray, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and `omega2`, by which a Hopf point's pair of eigenvalues is known again."""
        raise NotImplementedError

    def _matrices(self, manifold: Manifold, probes: np.ndarray) -> np.ndarray:
        matrices = manifold.blocks(probes.reshape(-1, probes.shape[2]))[self.block]
        return matrices.reshape(*probes.shape[:2], *matrices.shape[1:])


@dataclass(frozen=True)
class Singular(Condition):
    """An eigenvalue is 0. The determinant stays smooth where it meets another."""

    repeated: bool = False  # by symmetry, so that the determinant keeps its sign

    def __call__(
        self, manifold: Manifold, probes: np.ndarray, basis: np.ndarray, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        matrices = self._matrices(manifold, probes)
        if not self.repeated:
            return _determinant(matrices)[..., None], omega2
        values = linear.eigenvalues(matrices)
        return np.take_along_axis(values.real, abs(values).argmin(2)[..., None], 2), omega2


@dataclass(frozen=True)
class Hopf(Condition):
    """Two eigenvalues add up to 0. `omega2` is their product: ω², or below 0 at a saddle."""

    def __call__(
        self, manifold: Manifold, probes: np.ndarray, basis: np.ndarray, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        total, product = _pair(self._matrices(manifold, probes), omega2)
        return total[..., None], product[:, 0]


@dataclass(frozen=True)
class DoubleZero(Condition):
    """A Bogdanov–Takens point."""

    rank = 2

    def __call__(
        self, manifold: Manifold, probes: np.ndarray, basis: np.ndarray, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return np.stack(_pair(self._matrices(manifold, probes), 0 * omega2), -1), 0 * omega2


@dataclass(frozen=True)
class Cusp(Condition):
    """A fold without a quadratic term."""

    rank = 2

    def __call__(
        self, manifold: Manifold, probes: np.ndarray, basis: np.ndarray, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        bend, left = quadratic_term(manifold, probes.reshape(-1, probes.shape[2]))
        left = left.reshape(*probes.shape[:2], -1)
        bend = bend.reshape(probes.shape[:2]) * np.sign(linear.dot(left, left[:, :1]))
        return np.stack([_determinant(self._matrices(manifold, probes)), bend], -1), omega2


@dataclass(frozen=True)
class Crossing(Condition):
    """Two branches cross where no state is absent: one combination of the equations is flat."""

    rank, defect = 2, 1

    def __call__(
        self, manifold: Manifold, probes: np.ndarray, basis: np.ndarray, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        derivatives = manifold(probes.reshape(-1, probes.shape[2]))[1]
        derivatives = derivatives.reshape(*probes.shape[:2], *derivatives.shape[1:])
        left = linear.svd(derivatives)[0][:, :, -1]
        left *= np.sign(linear.dot(left, left[:, :1]))[..., None]
        return linear.times(derivatives.mT, left) @ basis.mT, omega2


@dataclass(frozen=True)
class OnSwitch(Condition):
    """The equilibrium lies on a kink or a jump of the rates."""

    switch: int = 0
    beyond: Manifold | None = None  # the equilibria on the switch's other side

    def __call__(
        self, manifold: Manifold, probes: np.ndarray, basis: np.ndarray, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(rates := manifold.equations, Rates)
        gaps = rates.gaps(probes.reshape(-1, probes.shape[2]))[0][:, rates.held.index(self.switch)]
        return gaps.reshape(*probes.shape[:2], 1), omega2


def quadratic_term(manifold: Manifold, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """w·B(v, v) for unit null vectors v and w, and w, whose arbitrary sign it shares."""
    assert isinstance(manifold.equations, Rates)
    left, _, right = linear.svd(manifold.blocks(folds)[WITHIN])
    null = np.zeros((len(folds), manifold.equations.n))
    null[:, manifold.present] = right[:, -1]
    bend = manifold.equations.higher(folds, null, null)[:, manifold.present]
    return linear.dot(left[:, -1], bend), left[:, -1]


def _determinant(matrices: np.ndarray) -> np.ndarray:
    """Relative to the largest among a point's probes, as it could leave the range of a float."""
    sign, logarithm = linear.log_determinant(matrices)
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
