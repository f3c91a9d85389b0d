"""Points that fill the unit cube evenly."""

import numpy as np


def sobol_points(count: int, dimensions: int, seed: int) -> np.ndarray:
    """By point. Scrambled, and none on a face, where a distribution may be infinite."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, seed=seed)
    return engine.random_base2((count - 1).bit_length())[:count] + 2.0**-31
