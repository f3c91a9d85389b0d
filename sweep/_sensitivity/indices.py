"""Elasticities, PRCC and Sobol indices of one quantity. Each interval is of 95%."""

import numpy as np

from sweep._numerics.tolerances.fitting import ELASTICITY_STEP, KINK, ROOT

_FEWEST = 8  # samples beyond the number of parameters, below which there is no index
_OFFSETS = ELASTICITY_STEP * np.array([-2, -1, 1, 2])


def around(defaults: np.ndarray) -> np.ndarray:
    """The defaults, and then four points beside them for each parameter; by point."""
    moves = np.eye(len(defaults))[:, None] * _OFFSETS[:, None]
    return np.vstack([defaults, (defaults * (1 + moves)).reshape(-1, len(defaults))])


def elasticities(values: np.ndarray) -> np.ndarray:
    """From the values `around` the defaults. NaN at a kink, where the two sides differ."""
    far_below, below, above, far_above = (values[1:].reshape(-1, 4) / values[0] - 1).T
    left, right = far_below - 4 * below, 4 * above - far_above
    slope = (8 * (above - below) - far_above + far_below) / (12 * ELASTICITY_STEP)
    smooth = abs(left - right) / (2 * ELASTICITY_STEP) <= KINK * (abs(slope) + KINK)
    return np.where(smooth, slope + 0.0, np.nan)


def saltelli_design(points: np.ndarray) -> np.ndarray:
    """From points of twice the dimensions: A, B, and A with each column in turn from B."""
    a, b = np.hsplit(points, 2)
    return np.array([a, b, *(np.where(own, b, a) for own in np.eye(a.shape[1], dtype=bool))])


def sobol_indices(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """First-order (Saltelli et al., 2010) and total (Jansen, 1999); by estimate, low and high.

    `values` are by block of the design and sample. A sample counts if all its blocks have values.
    Each index is a ratio of means, whose error the delta method gives (Janon et al., 2014).
    """
    values = values[:, np.isfinite(values).all(0)]
    if _is_barren(values[:2], values.shape[1] - len(values)):
        return np.full((3, len(values) - 2), np.nan), np.full((3, len(values) - 2), np.nan)
    a, b, *mixed = (values - values[:2].mean()) / values[:2].std()
    spread, change = (a**2 + b**2) / 2, np.array(mixed) - a

    def ratio(terms: np.ndarray) -> np.ndarray:
        index = terms.mean(1)
        error = (terms - index[:, None] * spread).std(1) / np.sqrt(len(a) - 1)
        return index + ROOT * error * np.array([[0], [-1], [1]])

    return ratio(b * change), ratio(change**2 / 2)


def prcc(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Partial rank correlations (Marino et al., 2008), by estimate, low and high.

    The interval is Fisher's, with Bonett and Wright's (2000) allowance for ranks.
    """
    from scipy.stats import rankdata

    kept, n = np.isfinite(values), points.shape[1]
    if _is_barren(values[kept], kept.sum() - n):
        return np.full((3, n), np.nan)
    ranks = rankdata(np.vstack([points[kept].T, values[kept]]), axis=1)
    # The small ridge keeps the inverse finite where one parameter decides the ranks alone.
    precision = np.linalg.inv(np.nan_to_num(np.corrcoef(ranks)) + 1e-10 * np.eye(n + 1))
    r = -precision[:-1, -1] / np.sqrt(np.diag(precision)[:-1] * precision[-1, -1])
    error = np.sqrt((1 + r**2 / 2) / (kept.sum() - n - 2))
    return np.tanh(np.arctanh(np.clip(r, -1, 1)) + ROOT * error * np.array([[0], [-1], [1]]))


def _is_barren(values: np.ndarray, spare: int) -> bool:
    """Whether there are too few, or they differ by no more than rounding."""
    return spare < _FEWEST or np.ptp(values) <= 1e-12 * abs(values).max()
