"""The corrector: Newton's method for the points of a manifold that meet a condition.

It is apart from the Newton for rest points. Its unknowns include the axes, its equations may be
fewer or more than those, and they come from eigenvalues, which no kernel holds.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep._continuation.conditions import Condition
from sweep._continuation.manifolds import Manifold
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol


class Points(NamedTuple):
    """Rows. One that was not found is NaN."""

    at: np.ndarray
    tangent: np.ndarray  # 0 where the point is isolated
    omega2: np.ndarray  # the squared frequency of a Hopf point, and else 0

    @property
    def found(self) -> np.ndarray:
        return np.isfinite(self.at[:, 0])

    def take(self, index: Any) -> Points:
        return Points(*(x[index] for x in self))

    def put(self, index: Any, other: Points) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[index] = theirs


def joined(*parts: Points) -> Points:
    return Points(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Locus:
    """A curve, or isolated points."""

    manifold: Manifold
    condition: Condition | None = None

    def correct(
        self,
        start: np.ndarray,
        normal: np.ndarray | None = None,
        omega2: np.ndarray | None = None,
        iterations: int = 7,
    ) -> Points:
        """Move each start onto the locus, at right angles to its normal or else the shortest way.

        Tangents point to the side of the normals.
        """
        omega2 = np.zeros(len(start)) if omega2 is None else omega2
        at, result = start.copy(), Points(start * np.nan, start * np.nan, omega2.copy())
        active = np.flatnonzero(np.isfinite(start).all(1))
        for _ in range(iterations):
            if not len(active):
                break
            across = None if normal is None else normal[active][:, self.manifold.moving]
            move, tangent, result.omega2[active], sound = self._step(
                at[active], across, result.omega2[active]
            )
            at[active] += self.manifold.embed(move)
            length = linear.norm(move)
            done = (length < self.manifold.equations.tolerance) & sound
            result.at[active[done]] = at[active[done]]
            result.tangent[active[done]] = self.manifold.embed(tangent[done])
            active = active[~done & (length < tol.DIVERGED)]
        return result

    def _step(
        self, at: np.ndarray, normal: np.ndarray | None, omega2: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
        """The move, the tangent, `omega2`, and whether the move can meet every equation."""
        manifold, condition = self.manifold, self.condition
        defect = condition.defect if condition else 0
        residuals, derivatives = manifold(at)
        if not defect:
            residuals, derivatives = _equilibrated(residuals, derivatives)
        if condition is None and normal is not None:
            bordered = np.concatenate([derivatives, normal[:, None]], 1)
            sides = np.zeros((2, *normal.shape))
            sides[0, :, :-1], sides[1, :, -1] = -residuals, 1
            move, tangent = linear.solve(bordered, sides)
            return move, linear.unit(tangent), omega2, True
        move, basis, unmet = linear.least_move(
            residuals, derivatives, derivatives.shape[1] - defect
        )
        sound = True
        if condition:
            # Differences along the manifold alone take few probes, however many states there are.
            h = manifold.equations.difference
            offsets = move[:, None] + np.concatenate([0 * basis[:, :1], h * basis], 1)
            values, omega2 = condition(
                manifold, at[:, None] + manifold.embed(offsets), basis, omega2
            )
            tests, gradients = values[:, 0], (values[:, 1:] - values[:, :1]).mT / h
            if not defect:
                tests, gradients = _equilibrated(tests, gradients)
            along, free, left = linear.least_move(tests, gradients, condition.rank)
            move, basis = move + linear.times(basis.mT, along), free @ basis
            size = abs(gradients).max((1, 2))
            sound = (unmet <= tol.UNMET_RATES * size) & (left <= tol.UNMET_TESTS * size)
        if not basis.shape[1]:
            return move, 0 * move, omega2, sound
        tangent = basis[:, 0]
        if normal is not None:
            cosine = linear.dot(normal, tangent)[:, None]
            move -= tangent * linear.dot(normal, move)[:, None] / cosine
            tangent = tangent * np.sign(cosine)
        return move, tangent, omega2, sound


def _equilibrated(residuals: np.ndarray, derivatives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = linear.norm(derivatives)
    return residuals / lengths, derivatives / lengths[..., None]
