"""Solves triangular chains of polynomials in each cell, which gives every equilibrium."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._equilibria.elimination import Level, Triangular
from sweep._equilibria.roots import real_roots, root_kernel
from sweep._model.expression import Evaluator, Expr
from sweep._model.rounding import gross
from sweep._numerics.arrays import at_cells, some
from sweep._numerics.newton import Limits
from sweep._numerics.tolerances import equilibria as tol


class _Vanishing:
    """Evaluates expressions, and finds where all of them are as good as 0."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        self._values = Evaluator(roots)
        never = any(x.op == "number" and x.value for x in roots)
        self._sizes = None if never else Evaluator(gross(roots))

    def __call__(
        self, parameters: Any, unknowns: Any = (), share: Any = tol.LOST_COEFFICIENT
    ) -> tuple[list[Any], Any]:
        values = self._values(parameters, unknowns)
        if self._sizes is None:
            return values, np.False_
        lost = np.True_
        for value, size in zip(values, self._sizes(parameters, unknowns), strict=True):
            lost = lost & (abs(value) <= share * size)
        return values, lost | ~np.isfinite(sum(values))


class Chains:
    def __init__(self, triangular: Triangular, states: int) -> None:
        self._chains, self._n, self.most = triangular.chains, states, triangular.most
        self._levels = {x: _Vanishing(x.coefficients) for chain in self._chains for x in chain}
        self._conditions = [_Vanishing([x]) for x in triangular.conditions]

    def prepare(self) -> None:
        if any(len(level.coefficients) > 2 for level in self._levels):
            root_kernel()

    def __call__(
        self, parameters: list[np.ndarray], bounds: Limits, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Candidates by state, candidate and cell, and the cells in which they may not be all."""
        doubt = np.zeros(count, bool)
        for condition in self._conditions:
            doubt |= condition(parameters)[1]
        found = [self._solve(chain, parameters, bounds, doubt) for chain in self._chains]
        return np.concatenate([np.empty((self._n, 0, count)), *found], 1), doubt

    def _solve(
        self, chain: Sequence[Level], parameters: list[Any], bounds: Limits, doubt: np.ndarray
    ) -> np.ndarray:
        count = len(doubt)
        cells, unknowns = np.arange(count), dict[int, np.ndarray]()
        share = np.full(1, tol.LOST_COEFFICIENT)
        for level in chain:
            if not len(cells):
                return np.empty((self._n, 0, count))
            coefficients, lost = self._levels[level](at_cells(parameters, cells), unknowns, share)
            doubt[cells[np.broadcast_to(lost, cells.shape)]] = True
            roots = real_roots(coefficients, len(cells))
            inside = np.isfinite(roots) & ~lost
            if (x := level.unknown) < self._n:
                low, high = at_cells([bounds[0][x], bounds[1][x]], cells)
                # It has the errors of the earlier roots. Newton's method will decide.
                slack = np.maximum(tol.CANDIDATE_SLACK, share) * sum(
                    map(abs, unknowns.values()), abs(roots)
                )
                inside &= (roots >= low - slack) & (roots <= high + slack)
            parent, root = np.nonzero(inside.T)
            unknowns = {i: values[parent] for i, values in unknowns.items()}
            cells, unknowns[x] = cells[parent], roots[root, parent]
            share = some(share, parent)
            if len(coefficients) > 2 and level is not chain[-1]:
                # Two equilibria that share this unknown make a double root, with half the digits.
                condition = _condition(at_cells(coefficients, parent), unknowns[x])
                share = np.fmin(share * condition, tol.CONFIRMED)
        rank = np.arange(len(cells)) - np.searchsorted(cells, cells)
        candidates = np.full((self._n, rank.max(initial=-1) + 1, count), np.nan)
        candidates[:, rank, cells] = [unknowns[i] for i in range(self._n)]
        return candidates


def _condition(coefficients: Sequence[Any], root: np.ndarray) -> np.ndarray:
    """By how much a root magnifies the relative errors of the coefficients."""
    size = slope = np.zeros(1)
    for power in range(len(coefficients) - 1, -1, -1):
        size = size * abs(root) + abs(coefficients[power])
        slope = slope * root + power * coefficients[power]
    return size / abs(slope)
