"""Where integration starts, to find the attractors that eigenvalues cannot.

Arrays are by reduced state, start and cell. A start that is NaN is not used.
"""

from typing import Any

import numpy as np

from sweep._equilibria.finder import Finder
from sweep._equilibria.results import Equilibria, Sample
from sweep._equilibria.starts import outbreaks, pattern, scattered
from sweep._model.expression import Evaluator
from sweep._numerics.arrays import stack

_FIRST_CASE, _OUTBREAK = 1e-6, 0.3  # shares of the population
_ASIDE = 1e-2  # how far beside an unstable equilibrium
_KICKS = 6
# Shares of the way to another equilibrium, and of a state.
_TOWARDS_OTHER, _LEAST_ASIDE = 0.05, 1e-6


def far_and_wide(finder: Finder, cells: Sample) -> np.ndarray:
    """Starts from outside any cycle. An epidemic's are a first case and a large outbreak."""
    if infected := finder.reduction.system.infected:
        points = outbreaks(cells.rest, cells.size, infected, (_FIRST_CASE, _OUTBREAK))
        return feasible(finder, cells, points, cells.rest[:, None])
    points = scattered(cells.size, finder.bounds(cells), 4)
    return feasible(finder, cells, points, cells.initial[:, None])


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
    # Near a fold, a small cycle may have little room between its focus and the saddle.
    for other in equilibria.reduced.swapaxes(0, 1)[..., None, :]:
        gap = np.where((points == other).all(0), np.inf, abs(points - other))
        near = (gap < abs(points)).all(0, where=points != 0)
        room = np.maximum(_TOWARDS_OTHER * gap, _LEAST_ASIDE * abs(points))
        offset = np.where(near & (points != 0), np.clip(offset, -room, room), offset)
    opposite = np.where(equilibria.leading.imag == 0, points - offset, np.nan)
    beside = np.concatenate([points + offset, opposite], 1)
    for i, (low, high) in enumerate(zip(*finder.bounds(cells), strict=True)):
        # Beside a point on the edge of the bounds, that side is mirrored into them.
        beside[i] = np.where(beside[i] < low, 2 * low - beside[i], beside[i])
        beside[i] = np.where(beside[i] > high, 2 * high - beside[i], beside[i])
    return feasible(finder, cells, beside, np.concatenate([points, points], 1))


def around(finder: Finder, cells: Sample, points: np.ndarray) -> np.ndarray:
    """Kicks away from a forced model's attractor, by state and cell, to find its subharmonics."""
    infected, centres = list(finder.reduction.system.infected), points[:, None]
    factors = np.exp((0.3 if infected else 1.0) * (2 * pattern(len(points), _KICKS) - 1))
    factors[infected] = np.logspace(-3, 0.5, _KICKS)[:, None]
    return feasible(finder, cells, centres * factors, centres)


def all_over(
    finder: Finder, cells: Sample, centres: np.ndarray, signed: np.ndarray, count: int, turn: Any
) -> np.ndarray:
    """By turns at some distance from one of the centres, and anywhere in the feasible region.

    They go on along a sequence that fills the region evenly, so each `turn` of a cell has others.
    `signed` says which states never change their sign.
    """
    n, infected = len(centres), list(finder.reduction.system.infected)
    turn = np.broadcast_to(turn, len(cells.size))
    numbers = turn * count + np.arange(1, count + 1)[:, None]
    reach, choice, *own = pattern(2 * n + 2, 1) * numbers % 1
    place, common = np.array(own[:n]), np.array(own[n:])
    for strain in finder.strains:  # its states rise and fall together
        common[strain] = common[strain[0]]
    usable = np.isfinite(centres).all(0) & (centres[infected].any(0) if infected else True)
    picked = (usable.cumsum(0)[:, None] > np.floor(choice * usable.sum(0))).argmax(0)
    centre = np.take_along_axis(centres, picked[None], 1)
    sizes = np.fmax(np.fmax.reduce(abs(centres), 1), np.maximum(abs(cells.initial), cells.rest))
    sizes = np.where(sizes > 0, sizes, _ASIDE * cells.size)[:, None]
    if infected:
        distance, wide = 3 * 15**-reach, 1.5 * place * sizes
        near = np.where(centre > 0, centre, _FIRST_CASE * sizes) * np.exp(distance * (place - 0.5))
        near[infected] *= np.exp(distance * (1.5 - 7.5 * common[infected]))
        level = _OUTBREAK * 1e-8 ** (common[infected] ** 2) * cells.size / len(infected)
        wide[infected] = level * (0.5 + place[infected])
    else:
        near = centre + 3 * 300**-reach * sizes.max(0) * (2 * place - 1)
        wide = 10 * 300**-reach * np.maximum(sizes, common * sizes.max(0)) * (2 * place - 1)
    points = np.where(usable.any(0) & (numbers % 2 == 0), near, wide)
    # Populations stay positive. The usual starts try the other sign of such a state.
    points[signed] = np.copysign(points[signed], cells.initial[signed, None])
    for i, (low, high) in enumerate(zip(*finder.bounds(cells), strict=True)):
        within = np.where(
            np.isfinite(low), low + abs(points[i] - low), high - abs(points[i] - high)
        )
        within = np.where(np.isfinite(high - low), low + place[i] * (high - low), within)
        points[i] = np.where((points[i] < low) | (points[i] > high), within, points[i])
    return feasible(finder, cells, points, (cells.rest if infected else cells.initial)[:, None])


def beside_cycle(points: np.ndarray, sizes: np.ndarray, logged: np.ndarray) -> np.ndarray:
    """Just off unstable cycles. Here arrays are by state and cycle."""
    scale = np.where(logged[:, None], points, np.minimum(sizes, abs(points) + _ASIDE * sizes))
    return points - _ASIDE * pattern(len(points), 1)[:, 0] * scale


def feasible(finder: Finder, cells: Sample, points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The points, drawn towards their centres until the conserved totals leave room for them."""
    for _ in range(20):
        outside = ~finder.inside(cells, points) & np.isfinite(points).all(0)
        if not outside.any():
            return points
        points = np.where(outside, centres + (points - centres) / 3, points)
    return np.where(finder.inside(cells, points), points, np.nan)
