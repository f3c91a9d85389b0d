"""Where integration starts, to find the attractors that eigenvalues cannot.

Arrays are by reduced state, start and cell. A start that is NaN is not used.
"""

import numpy as np

from sweep._equilibria.finder import Finder
from sweep._equilibria.results import Equilibria, Sample
from sweep._equilibria.starts import outbreaks, pattern, scattered
from sweep._model.expression import Evaluator
from sweep._numerics.arrays import stack

_FIRST_CASE, _OUTBREAK = 1e-6, 0.3  # shares of the population
_ASIDE = 1e-2  # how far beside an unstable equilibrium
_KICKS = 6


def far_and_wide(finder: Finder, cells: Sample) -> np.ndarray:
    """Starts from outside any cycle. An epidemic's are a first case and a large outbreak."""
    if infected := finder.reduction.system.infected:
        points = outbreaks(cells.rest, cells.size, infected, (_FIRST_CASE, _OUTBREAK))
        return _feasible(finder, cells, points, cells.rest[:, None])
    points = scattered(cells.size, finder.bounds(cells), 4)
    return _feasible(finder, cells, points, cells.initial[:, None])


def last_few(finder: Finder, cells: Sample, hosts: np.ndarray) -> np.ndarray:
    """A remnant of the population, in the cells where it goes on shrinking, as by an Allee effect.

    It stands in for the empty state, which is no equilibrium where the incidence is 0/0 there.
    """
    point = np.where(hosts[:, None], _FIRST_CASE * cells.initial, cells.initial)
    rates = stack(Evaluator(finder.rhs)(cells.parameters, point), len(cells.size))
    shrinks = (rates[hosts].sum(0) < 0) & finder.inside(cells, point)
    return np.where(shrinks, point, np.nan)[:, None]


def beside_unstable(finder: Finder, cells: Sample, equilibria: Equilibria) -> np.ndarray:
    """On both sides of a saddle, whose two ways out may end differently, and on one of a spiral."""
    points, infected = equilibria.reduced, list(finder.reduction.system.infected)
    wanted = ~equilibria.stable & (points[infected].any(0) if infected else True)
    points = np.where(wanted, points, np.nan)
    offset = _ASIDE * (0.5 + pattern(len(points), 1)) * np.where(points, points, 1e-3 * cells.size)
    opposite = np.where(equilibria.leading.imag == 0, points - offset, np.nan)
    beside = np.concatenate([points + offset, opposite], 1)
    for i, (low, high) in enumerate(zip(*finder.bounds(cells), strict=True)):
        # Beside a point on the edge of the bounds, that side is mirrored into them.
        beside[i] = np.where(beside[i] < low, 2 * low - beside[i], beside[i])
        beside[i] = np.where(beside[i] > high, 2 * high - beside[i], beside[i])
    return _feasible(finder, cells, beside, np.concatenate([points, points], 1))


def around(finder: Finder, cells: Sample, points: np.ndarray) -> np.ndarray:
    """Kicks away from a forced model's attractor, by state and cell, to find its subharmonics."""
    infected, centres = list(finder.reduction.system.infected), points[:, None]
    factors = np.exp((0.3 if infected else 1.0) * (2 * pattern(len(points), _KICKS) - 1))
    factors[infected] = np.logspace(-3, 0.5, _KICKS)[:, None]
    return _feasible(finder, cells, centres * factors, centres)


def _feasible(finder: Finder, cells: Sample, points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The points, drawn towards their centres until the conserved totals leave room for them."""
    for _ in range(20):
        outside = ~finder.inside(cells, points) & np.isfinite(points).all(0)
        if not outside.any():
            return points
        points = np.where(outside, centres + (points - centres) / 3, points)
    return np.where(finder.inside(cells, points), points, np.nan)
