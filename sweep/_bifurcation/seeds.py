"""Where integration starts, to find the attractors that eigenvalues cannot.

Arrays are by reduced state, start and cell. A start that is NaN is not used.
"""

import numpy as np

from sweep._equilibria.finder import Equilibria, Finder, Sample
from sweep._equilibria.starts import outbreaks, pattern, scattered

_TRACE = 1e-6  # of the population: a first case
_ASIDE = 1e-2  # how far beside an unstable equilibrium


def far_and_wide(finder: Finder, cells: Sample, invades: np.ndarray) -> np.ndarray:
    """Starts that come in from outside any cycle: a first case, and a large outbreak."""
    if infected := finder.reduction.system.infected:
        points = outbreaks(cells.rest, cells.size, infected, (_TRACE, 0.3))
        points[:, 0, ~invades] = np.nan
        return points
    return scattered(cells.size, finder.bounds(cells), 4)


def beside_unstable(finder: Finder, cells: Sample, equilibria: Equilibria) -> np.ndarray:
    """On both sides of a saddle, whose two ways out may end differently, and on one of a spiral."""
    points, infected = equilibria.reduced, list(finder.reduction.system.infected)
    wanted = ~equilibria.stable & (points[infected].any(0) if infected else True)
    points = np.where(wanted, points, np.nan)
    offset = _ASIDE * (0.5 + pattern(len(points), 1)) * np.where(points, points, 1e-3 * cells.size)
    opposite = np.where(equilibria.leading.imag == 0, points - offset, np.nan)
    if infected:
        opposite = abs(opposite)
    return np.concatenate([points + offset, opposite], 1)


def around(finder: Finder, points: np.ndarray) -> np.ndarray:
    """Kicks away from a forced model's attractor, by state and cell, to find its subharmonics."""
    kicks = 6
    spread = np.full((len(points), 1, 1), 0.3 if finder.reduction.full.infected else 1.0)
    spread[list(finder.reduction.system.infected)] = 0.0
    kicked = points[:, None] * np.exp(spread * (2 * pattern(len(points), kicks) - 1))
    kicked[list(finder.reduction.system.infected)] *= np.logspace(-3, 0.5, kicks)[:, None]
    return kicked


def feasible(finder: Finder, cells: Sample, points: np.ndarray) -> np.ndarray:
    """The points, or NaN where the conserved totals leave no room for them."""
    return np.where(finder.inside(cells, points), points, np.nan)
