"""The leading eigenvalue of equilibria, and their stability."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep._model.calculus import jacobian
from sweep._model.expression import Evaluator, Expr, state
from sweep._model.rounding import gross
from sweep._numerics import linear
from sweep._numerics.arrays import at_cells, best
from sweep._numerics.tolerances import equilibria as tol
from sweep._structure.graph import components


class Spectrum:
    """Of the Jacobian's rows and columns `among`. States are by state and point."""

    def __init__(self, rhs: Sequence[Expr], among: Sequence[int]) -> None:
        def entries(group: Sequence[int]) -> list[list[Expr]]:
            return jacobian([rhs[i] for i in group], [state(i) for i in group])

        # The eigenvalues are those of the diagonal blocks, which are often small enough to write.
        self._blocks = [_Block(entries(group)) for group in components(rhs, among)]

    def leading(self, parameters: list[Any], states: np.ndarray) -> np.ndarray:
        """The eigenvalue with the greatest real part, which is exactly 0 if rounding hides it."""
        leading = self._leading(parameters, states)
        if len(steep := np.flatnonzero(np.isnan(leading))):
            # A power below 1 has no derivative at 0, so take the limit from above.
            near = np.where(states[:, steep] == 0, tol.NEAR_ZERO, states[:, steep])
            limit = self._leading(at_cells(parameters, steep), near)
            further = self._leading(
                at_cells(parameters, steep), np.where(near == tol.NEAR_ZERO, tol.NEAR_ZERO**2, near)
            )
            endless = abs(further) > (1 + tol.UNBOUNDED_GROWTH) * abs(limit)
            leading[steep] = np.where(endless, np.copysign(np.inf, limit.real), limit)
        return leading

    def _leading(self, parameters: list[Any], states: np.ndarray) -> np.ndarray:
        count = states.shape[1]
        real, imag = np.full(count, -np.inf), np.zeros(count)
        for block in self._blocks:
            re, im = block.leading(parameters, states)
            real, imag = np.maximum(real, re), np.where(re > real, im, imag)
        return np.where(np.isfinite(real), real + 1j * imag, np.nan)


class _Block:
    """A square part of the Jacobian."""

    def __init__(self, rows: Sequence[list[Expr]]) -> None:
        self._size, self._entries = len(rows), sum(rows, [])
        diagonal = gross([row[i] for i, row in enumerate(rows)])
        self._values = Evaluator([*self._entries, *diagonal])

    @cached_property
    def _gross(self) -> Evaluator:
        return Evaluator(gross(self._entries))

    def leading(self, parameters: list[Any], states: np.ndarray) -> tuple[Any, Any]:
        """The real part, or 0 if rounding hides it, and the imaginary part."""
        count, values = states.shape[1], self._values(parameters, states)
        entries, diagonal = values[: len(self._entries)], values[len(self._entries) :]
        re, im = (np.broadcast_to(x, count) for x in _greatest(entries, self._size, count))
        hidden = abs(re) <= tol.ZERO_EIGENVALUE * (sum(diagonal) + im)
        if self._size > 1 and len(at := np.flatnonzero(hidden & (re != 0))):
            # A slow eigenvalue does not feel the rounding of a fast entry that its vectors miss.
            matrices = linear.square(at_cells(entries, at), len(at))
            errors = linear.square(self._gross(at_cells(parameters, at), states[:, at]), len(at))
            errors = errors + abs(matrices).max((1, 2), keepdims=True)
            right, left = linear.eigenvectors(matrices, re[at] + 1j * im[at])
            felt = linear.dot(abs(left), linear.times(errors, abs(right)))
            hidden[at] = ~(abs(re[at]) > tol.ZERO_EIGENVALUE * felt)
        return np.where(hidden, 0.0, re), im


def _greatest(entries: Sequence[Any], size: int, count: int) -> tuple[Any, Any]:
    """The real and imaginary part of a block's leading eigenvalue."""
    if size == 1:
        return np.where(np.isfinite(entries[0]), entries[0], np.nan), 0.0
    if size == 2:
        a, b, c, d = entries
        mean, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
        root = np.sqrt(abs(discriminant))
        # The quotient keeps the digits of a slow eigenvalue beside a fast one.
        upper = np.where(mean < 0, np.divide(a * d - b * c, mean - root), mean + root)
        real = np.where(discriminant < 0, mean, upper) + 0 * root
        return real, np.where(discriminant < 0, root, 0.0)
    values = linear.eigenvalues(linear.square(entries, count)).T
    leading = best(values, values.real)
    return leading.real, abs(leading.imag)


class CentreManifold:
    """Decides a disease-free state whose leading eigenvalue is 0, as at R0 = 1.

    It attracts if a little infection slows its own growth, which is the sign of the coefficient a
    of Castillo-Chavez and Song (2004). To first order that is the sign of the leading eigenvalue a
    short way along the null vector.
    """

    def __init__(self, rhs: Sequence[Expr], infected: Sequence[int]) -> None:
        self._n, self._infected = len(rhs), list(infected)
        self._entries = Evaluator(sum(jacobian(rhs, [state(i) for i in range(self._n)]), []))
        self._spectrum = Spectrum(rhs, range(self._n))

    def attracts(self, parameters: list[Any], states: np.ndarray, size: np.ndarray) -> np.ndarray:
        matrices = linear.square(self._entries(parameters, states), states.shape[1])
        values, vectors = linear.eigenpairs(np.nan_to_num(matrices, posinf=0, neginf=0))
        order = abs(values).argsort(1)
        null = np.take_along_axis(vectors.real, order[:, :1, None], 1)[:, 0].T
        infection = null[self._infected].sum(0)
        step = tol.CENTRE_STEP * size * np.sign(infection) * null
        near, far = (self._spectrum.leading(parameters, states + k * step).real for k in (1, 2))
        # Otherwise a is 0 too, or a second eigenvalue is, and higher orders decide.
        first_order = abs(far - 2 * near) < tol.CENTRE_LINEARITY * abs(near)
        simple = (abs(values) < tol.CENTRE_ZERO * abs(values).max(1, keepdims=True)).sum(1) <= 1
        return (near < 0) & first_order & simple & (abs(infection) > tol.CENTRE_ZERO)
