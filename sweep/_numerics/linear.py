"""Linear algebra on stacks of matrices, in which one that fails gives NaN and spares the rest."""

import numpy as np


def _screened(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices with stand-ins for those that are not finite, and a factor that is NaN there."""
    finite = np.isfinite(matrices).all((-2, -1))
    if not finite.all():
        matrices = np.where(finite[..., None, None], matrices, np.eye(*matrices.shape[-2:]))
    return matrices, np.where(finite, 1.0, np.nan)[..., None]


def solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    matrices, spoiled = _screened(matrices)
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0] * spoiled
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices).sign == 0
        return solve(np.where(singular[..., None, None], np.nan, matrices), vectors) * spoiled


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] < 2:
        return np.diagonal(matrices, 0, -2, -1).astype(complex)
    matrices, spoiled = _screened(matrices)
    return np.linalg.eigvals(matrices).astype(complex) * spoiled


def svd(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The left singular vectors, the values and the right vectors. Vectors are rows."""
    matrices, spoiled = _screened(matrices)
    left, values, right = np.linalg.svd(matrices)
    return left.mT * spoiled[..., None], values * spoiled, right * spoiled[..., None]


def least_move(
    residual: np.ndarray, slopes: np.ndarray, rank: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton's shortest step for equations of this rank, the directions that they leave free, and
    the part of the residual that no step removes.
    """
    left, values, right = svd(slopes)
    values = np.where(values > 1e-14 * values[:, :1], values, np.nan)  # the rank is less
    parts = times(left, residual)
    move = -times(right[:, :rank].mT, parts[:, :rank] / values[:, :rank])
    return move, right[:, rank:], norm(parts[:, rank:])


def eigenvectors(matrices: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The right and left vectors v and w of a known eigenvalue, with |v| = 1 and w·v = 1.

    Inverse iteration does not mind other eigenvalues being defective, as in a chain of stages.
    """
    n = matrices.shape[-1]
    size = abs(matrices).max((1, 2))
    shift = value + 1e-14 * np.where(size > 0, size, 1.0)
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
