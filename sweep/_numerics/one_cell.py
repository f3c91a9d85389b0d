"""The flow-following steps of newton.py in NumPy, for a single cell, which is not worth a kernel.

Compiling that kernel takes seconds, and for a hundred states far longer.
"""

from collections.abc import Sequence

import numpy as np

from sweep._model.calculus import jacobian
from sweep._model.expression import ZERO, Evaluator
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._numerics.newton import conserved_totals, signs_kept
from sweep._numerics.tolerances import equilibria as tol

_MAX_STEPS = 600


class OneCell:
    def __init__(self, system: System) -> None:
        self.entries = [x for row in jacobian(system.rhs, system.variables) for x in row]
        self._filled = [k for k, x in enumerate(self.entries) if x is not ZERO]
        self._jacobian = Evaluator(self.entries[k] for k in self._filled)
        self._rates, self._gross = Evaluator(system.rhs), Evaluator(gross(system.rhs))
        self._signs_kept = Evaluator(signs_kept(system.rhs))
        self._laws = [
            tuple(map(np.array, zip(*x, strict=True))) for x in conserved_totals(system.rhs)
        ]
        self._linear = not any(x.states for x in self._jacobian.roots)

    def follow(
        self, parameters: Sequence[np.ndarray], start: Sequence[np.ndarray], growth: float
    ) -> np.ndarray:
        """Where the flow comes to rest, or NaN. Each good step makes the next `growth` as long."""
        values = [np.asarray(x).item() for x in parameters]
        with np.errstate(all="ignore"):
            return self._follow(values, np.array([np.asarray(x).item() for x in start]), growth)[
                :, None
            ]

    def _follow(self, values: list[float], x: np.ndarray, growth: float) -> np.ndarray:
        size, matrix = abs(x).sum(), self._matrix(values, x)
        shift = 10 * abs(matrix).max() or 1.0
        totals = np.array([weights @ x[at] for at, weights in self._laws])
        for count in range(_MAX_STEPS):
            rates = np.array(self._rates(values, x), float)
            rounding = tol.FLOW_ROUNDING if count < _MAX_STEPS // 3 else tol.FLOW_ROUNDING_LATE
            noise = np.maximum(rounding * np.array(self._gross(values, x), float), tol.UNDERFLOW)
            if not np.isfinite(rates).all():
                break
            if (abs(rates) <= noise).all():
                return x
            matrix = matrix if self._linear else self._matrix(values, x)
            shifted = Elimination(shift * np.eye(len(x)) - matrix)
            move = shifted.solve(self._conserved(rates, noise, 0 * totals))
            trial = np.where(abs(x + move) < tol.FLOW_ZERO * size, 0.0, x + move)
            trial = self._conserved(trial, trial, totals)
            left = np.array(self._rates(values, trial)) - shift * move
            second = shifted.solve(self._conserved(left, noise, 0 * totals))
            allowed = tol.FLOW_STEP_ERROR * (abs(x) + abs(move)) + tol.FLOW_STEP_FLOOR * size
            # With a pivot below 0 the step would go towards an unstable root.
            sound = (abs(second) <= allowed).all() and shifted.least_pivot > 0
            before, after = (np.array(self._signs_kept(values, point)) for point in (x, trial))
            sound = sound and not (before * after < 0).any()
            x, shift = (trial, shift / growth) if sound else (x, 4 * shift)
        return np.full(len(x), np.nan)

    def _conserved(self, x: np.ndarray, shares: np.ndarray, totals: np.ndarray) -> np.ndarray:
        x = x.copy()
        for (at, weights), total in zip(self._laws, totals, strict=True):
            slip = (total - weights @ x[at]) / (abs(weights * shares[at]).sum() or np.inf)
            x[at] += slip * abs(shares[at]) * np.sign(weights)
        return x

    def _matrix(self, values: list[float], x: np.ndarray) -> np.ndarray:
        matrix = np.zeros(len(self.entries))
        matrix[self._filled] = self._jacobian(values, x)
        return matrix.reshape(len(x), len(x))


class Elimination:
    """Gauss's, without exchanges, as in the kernels. It skips the zeros of a sparse matrix.

    All pivots are positive for an M-matrix that is not singular.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self._factors = factors = matrix.copy()
        for k in range(len(factors) - 1):
            if len(below := k + 1 + np.flatnonzero(factors[k + 1 :, k])):
                factors[below, k] /= factors[k, k]
                factors[below, k + 1 :] -= np.outer(factors[below, k], factors[k, k + 1 :])
        self.least_pivot = factors.diagonal().min()

    def solve(self, right: np.ndarray) -> np.ndarray:
        factors, x = self._factors, right.astype(float)
        for k in range(len(x)):
            x[k] -= factors[k, :k] @ x[:k]
        for k in reversed(range(len(x))):
            x[k] = (x[k] - factors[k, k + 1 :] @ x[k + 1 :]) / factors[k, k]
        return x
