"""Linear algebra on stacks of matrices, in which one that fails gives NaN and spares the rest.

Rows and columns are the last two axes. With `cells_last` they are the first two, and the vectors
and results have their cells last too.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._numerics.arrays import stack
from sweep._numerics.tolerances.continuation import RANK


def square(entries: Sequence[Any], count: int) -> np.ndarray:
    """A matrix for each of `count` cells, from its entries in order, row after row."""
    n = round(len(entries) ** 0.5)
    return stack(entries, count).T.reshape(count, n, n)


def identity(matrices: np.ndarray) -> np.ndarray:
    """To go with matrices whose cells are last."""
    return np.eye(len(matrices))[..., None]


def _screened(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices with stand-ins for those that are not finite, and a factor that is NaN there."""
    finite = np.isfinite(matrices).all((-2, -1))
    if not finite.all():
        matrices = np.where(finite[..., None, None], matrices, np.eye(*matrices.shape[-2:]))
    return matrices, np.where(finite, 1.0, np.nan)[..., None]


def solve(matrices: np.ndarray, vectors: np.ndarray, cells_last: bool = False) -> np.ndarray:
    if cells_last:
        return solve(np.moveaxis(matrices, -1, 0), vectors.T).T
    matrices, spoiled = _screened(matrices)
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0] * spoiled
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices).sign == 0
        return solve(np.where(singular[..., None, None], np.nan, matrices), vectors) * spoiled


def eigenvalues(matrices: np.ndarray, cells_last: bool = False) -> np.ndarray:
    if cells_last:
        return eigenvalues(np.moveaxis(matrices, -1, 0)).T
    matrices, spoiled = _screened(matrices)
    if matrices.shape[-1] < 2:
        return np.diagonal(matrices, 0, -2, -1).astype(complex) * spoiled
    return np.linalg.eigvals(matrices).astype(complex) * spoiled


def eigenpairs(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, and the right eigenvectors as rows."""
    matrices, spoiled = _screened(matrices)
    values, vectors = np.linalg.eig(matrices)
    return values * spoiled, vectors.mT * spoiled[..., None]


def log_determinant(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its sign, and the logarithm of its size, which could leave the range of a float."""
    matrices, spoiled = _screened(matrices)
    sign, logarithm = np.linalg.slogdet(matrices)
    return sign * spoiled[..., 0], logarithm


def svd(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The left singular vectors, the values and the right vectors. Vectors are rows."""
    matrices, spoiled = _screened(matrices)
    left, values, right = np.linalg.svd(matrices)
    return left.mT * spoiled[..., None], values * spoiled, right * spoiled[..., None]


def least_move(
    residual: np.ndarray, jacobian: np.ndarray, rank: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton's shortest step for equations of this rank, the directions that they leave free, and
    the part of the residual that no step removes.
    """
    left, values, right = svd(jacobian)
    values = np.where(values > RANK * values[:, :1], values, np.nan)  # the rank is less
    parts = times(left, residual)
    move = -times(right[:, :rank].mT, parts[:, :rank] / values[:, :rank])
    return move, right[:, rank:], norm(parts[:, rank:])


def eigenvectors(matrices: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The right and left vectors v and w of a known eigenvalue, with |v| = 1 and w·v = 1.

    Inverse iteration does not mind other eigenvalues being defective, as in a chain of stages.
    """
    n = matrices.shape[-1]
    size = abs(matrices).max((1, 2))
    shift = value + RANK * np.where(size > 0, size, 1.0)
    shifted = matrices - shift[:, None, None] * np.eye(n)
    right = np.broadcast_to(2 + np.cos(np.arange(n)), shifted.shape[:2])
    for _ in range(3):
        right = unit(solve(shifted, right))
    left = right.conj()
    for _ in range(3):
        left = unit(solve(shifted.mT, left))
    return right, left / dot(left, right)[:, None]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(-1)


def norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((abs(vectors) ** 2).sum(-1))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / norm(vectors)[..., None]
