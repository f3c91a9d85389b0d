"""Where a system comes to rest, from a given start.

Following the flow keeps every conserved total, which picks the right one of a closed population's
family of rest points.
"""

from collections.abc import Sequence

import numpy as np

from sweep._model.expression import Evaluator
from sweep._model.system import System
from sweep._numerics import linear
from sweep._numerics.arrays import stack
from sweep._numerics.newton import Newton, Options
from sweep._numerics.one_cell import OneCell
from sweep._numerics.tolerances import equilibria as tol


class RestPoint:
    def __init__(self, system: System, one_cell: bool = False) -> None:
        newton = OneCell(system) if one_cell else Newton(system, Options(follow_flow=True))
        self._newton = newton
        # The end of a nonlinear flow can hang on its path, and long steps can damp a spiral.
        checked = len(system.states) > 1 and any(x.states for x in newton.entries)
        self._jacobian = Evaluator(newton.entries) if checked else None

    def __call__(self, parameters: list[np.ndarray], start: list[np.ndarray]) -> np.ndarray:
        """By state and cell. It is NaN where there is none, or where it is negative."""
        return self.search(parameters, start)[0]

    def search(
        self, parameters: list[np.ndarray], start: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Also the cells that are NaN only because the end hangs on the exact way there."""
        rest = self._newton.follow(parameters, start, growth=2.0)
        moved = np.zeros(rest.shape[1], bool)
        if self._jacobian:
            again = self._newton.follow(parameters, start, growth=1.3)
            moved = abs(again - rest).sum(0) > tol.SAME_REST_POINT * abs(rest).sum(0)
            matrices = linear.square(self._jacobian(parameters, rest), rest.shape[1])
            # A state that was rounded to 0 in a deep trough would have grown back from there.
            lost = (rest == 0) & (stack(start, rest.shape[1]) > 0)
            revives = (lost & (matrices.diagonal(0, 1, 2).T > 0)).any(0)
            rest[:, revives | _spirals_out(matrices)] = np.nan
        rest[:, rest.min(0) < -tol.NEGATIVE * abs(rest).sum(0)] = np.nan
        rest[:, rest.max(0) > tol.RUNAWAY] = np.nan
        return np.where(moved, np.nan, rest), moved & np.isfinite(rest).all(0)

    def time_scale(self, parameters: list[np.ndarray], x: np.ndarray) -> np.ndarray:
        """The time of the fastest process, roughly, whatever the units of the states are."""
        assert self._jacobian
        matrices = linear.square(self._jacobian(parameters, x), x.shape[1])
        return 1 / abs(linear.eigenvalues(matrices)).max(1)

    def turn_time(self, parameters: list[np.ndarray], rest: np.ndarray) -> np.ndarray:
        """Of the slowest spiral about each rest point of a nonlinear system, or 0 without one."""
        if not self._jacobian:
            return np.zeros(rest.shape[1])
        values, spins = _modes(linear.square(self._jacobian(parameters, rest), rest.shape[1]))
        return 2 * np.pi / np.where(spins, abs(values.imag), np.inf).min(1)


def _modes(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, and which of them are complex."""
    values = linear.eigenvalues(np.where(np.isfinite(matrices), matrices, 0))
    return values, abs(values.imag) > tol.COMPLEX * abs(values).max(1, keepdims=True)


def _spirals_out(matrices: np.ndarray) -> np.ndarray:
    values, spins = _modes(matrices)
    return (spins & (values.real > tol.GROWING_SPIRAL * abs(values))).any(1)
