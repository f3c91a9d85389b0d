"""Linear algebra on many small matrices, by row, column and orbit. A bad one gives NaN."""

import numpy as np


def _sound(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    stacked = np.moveaxis(matrices, -1, 0)
    sound = np.isfinite(stacked).all((1, 2))
    return np.where(sound[:, None, None], stacked, np.eye(len(matrices))), sound


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    stacked, sound = _sound(matrices)
    sound &= np.linalg.slogdet(stacked).sign != 0
    stacked[~sound] = np.eye(len(matrices))
    return np.where(sound, np.linalg.solve(stacked, right.T[..., None])[..., 0].T, np.nan)


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """By eigenvalue and orbit."""
    stacked, sound = _sound(matrices)
    return np.where(sound, np.linalg.eigvals(stacked).T.astype(complex), np.nan)


def best(values: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Each orbit's value of greatest merit."""
    return np.take_along_axis(values, merit.argmax(0)[None], 0)[0]


def identity(matrices: np.ndarray) -> np.ndarray:
    return np.eye(len(matrices))[..., None]
