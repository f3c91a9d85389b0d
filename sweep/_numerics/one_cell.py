"""The flow-following steps of newton.py in NumPy, for a single cell, which is not worth a kernel.

Compiling that kernel takes seconds, and for a hundred states far longer.
"""

from collections.abc import Sequence

import numpy as np

from sweep._model.calculus import jacobian
from sweep._model.expression import ZERO, Evaluator
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._numerics import linear
from sweep._numerics.tolerances import equilibria as tol

_MAX_STEPS = 600


class OneCell:
    def __init__(self, system: System) -> None:
        self.entries = [x for row in jacobian(system.rhs, system.variables) for x in row]
        self._filled = [k for k, x in enumerate(self.entries) if x is not ZERO]
        self._jacobian = Evaluator(self.entries[k] for k in self._filled)
        self._rates, self._gross = Evaluator(system.rhs), Evaluator(gross(system.rhs))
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
        for count in range(_MAX_STEPS):
            rates = np.array(self._rates(values, x), float)
            rounding = tol.FLOW_ROUNDING if count < _MAX_STEPS // 3 else tol.FLOW_ROUNDING_LATE
            noise = np.maximum(rounding * np.array(self._gross(values, x), float), tol.UNDERFLOW)
            if not np.isfinite(rates).all():
                break
            if (abs(rates) <= noise).all():
                return x
            matrix = matrix if self._linear else self._matrix(values, x)
            shifted = shift * np.eye(len(x)) - matrix
            move = linear.solve(shifted, rates)
            trial = np.where(abs(x + move) < tol.FLOW_ZERO * size, 0.0, x + move)
            second = linear.solve(shifted, np.array(self._rates(values, trial)) - shift * move)
            allowed = tol.FLOW_STEP_ERROR * (abs(x) + abs(move)) + tol.FLOW_STEP_FLOOR * size
            sound = (abs(second) <= allowed).all() and _has_positive_pivots(shifted)
            x, shift = (trial, shift / growth) if sound else (x, 4 * shift)
        return np.full(len(x), np.nan)

    def _matrix(self, values: list[float], x: np.ndarray) -> np.ndarray:
        matrix = np.zeros(len(self.entries))
        matrix[self._filled] = self._jacobian(values, x)
        return matrix.reshape(len(x), len(x))


def _has_positive_pivots(matrix: np.ndarray) -> bool:
    """If not, the step would go against a growing mode, towards an unstable root."""
    return bool((pivots(matrix) > 0).all())


def pivots(matrix: np.ndarray) -> np.ndarray:
    """Of elimination without exchanges. All are positive for an M-matrix that is not singular."""
    matrix = matrix.copy()
    for k in range(len(matrix) - 1):
        if len(below := k + 1 + np.flatnonzero(matrix[k + 1 :, k])):
            matrix[below, k:] -= np.outer(matrix[below, k] / matrix[k, k], matrix[k, k:])
    return matrix.diagonal()
