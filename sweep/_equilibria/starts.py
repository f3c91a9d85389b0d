"""Where the general search starts. Arrays are by state, start and cell.

The starts are a fixed low-discrepancy pattern, scaled to each cell, so no cell depends on another.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from sweep._equilibria.results import Sample
from sweep._numerics.newton import Limits

# The infected's share of the population: finely where branches crowd, and far down for the tiny
# branch near a backward threshold.
_SHARES = (1e-9, 1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 0.95, 10.0)
_MAX_COMBINED = 4  # strains whose every combination is tried


def for_search(
    cells: Sample, bounds: Limits, strains: Sequence[Sequence[int]]
) -> Iterator[tuple[np.ndarray, int]]:
    """Starts, and for how many of Newton's steps their infected states are held."""
    spread = scattered(cells.size, bounds, 16 if strains else 96)
    own = np.stack([cells.rest, 0 * cells.rest, cells.initial], 1)
    yield np.concatenate([own, spread], 1), 0
    if not strains:
        yield on_faces(spread[:, :32]), 0
        return
    uninfected = np.concatenate([spread[:, :4], on_faces(spread[:, 4:10])], 1)
    uninfected[[i for strain in strains for i in strain]] = 0
    yield uninfected, 0
    for present in combinations(strains):
        yield outbreaks(cells.rest, cells.size, present), 2


def pattern(states: int, starts: int, skip: int = 0) -> np.ndarray:
    """Numbers in (0, 1) that fill the cube evenly (a Kronecker sequence of roots of primes)."""
    primes = (k for k in itertools.count(2) if all(k % j for j in range(2, int(k**0.5) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, states)))
    return (np.outer(steps, np.arange(skip + 1, skip + starts + 1)) % 1)[:, :, None]


def scattered(size: np.ndarray, bounds: Limits, starts: int) -> np.ndarray:
    """Across a bounded state's range, and over orders of magnitude around `size` for the others."""
    n = len(bounds[0])
    place, side = np.split(pattern(2 * n, starts), 2)
    decades = np.where(np.arange(starts) % 2, 4.0, 1.5)[:, None]
    distance = size * 10 ** (decades * (2 * place - 1.25))
    points = np.empty_like(distance)
    for i, (low, high) in enumerate(zip(*bounds, strict=True)):
        outward = np.where(
            np.isfinite(high), high - distance[i], distance[i] * np.sign(side[i] - 0.5)
        )
        unbounded = np.where(np.isfinite(low), low + distance[i], outward)
        # Every other start crowds towards the low end, where an epidemic's small states lie.
        across = low + (high - low) * place[i] ** np.where(decades > 2, 6, 1)
        points[i] = np.where(np.isfinite(across), across, unbounded)
    return points


def on_faces(points: np.ndarray) -> np.ndarray:
    """Each with about a third of its states at 0, where a species is absent."""
    return np.where(pattern(len(points), points.shape[1], skip=1000) < 1 / 3, 0.0, points)


def combinations(strains: Sequence[Sequence[int]]) -> list[list[int]]:
    """The infected states of each set of strains that is tried together."""
    count = len(strains)
    sizes = range(1, count + 1) if count <= _MAX_COMBINED else (1, count)
    groups = (group for k in sizes for group in itertools.combinations(strains, k))
    return [[i for strain in group for i in strain] for group in groups]


def outbreaks(
    rest: np.ndarray, size: np.ndarray, present: Sequence[int], shares: Sequence[float] = _SHARES
) -> np.ndarray:
    """The disease-free state `rest`, by state and cell, with more and more of it infected."""
    share = np.array(shares)[:, None]
    points = rest[:, None] * np.maximum(1 - share, 0.03)
    weights = 0.5 + pattern(len(present), len(shares))
    points[list(present)] = weights / weights.sum(0) * share * size
    return points


def in_line(base: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Short of each point and beyond it, as seen from `base`, which is by state and cell."""
    way = np.where((points != base[:, None]).any(0), points - base[:, None], np.nan)
    steps = (1e-5, 1e-3, 0.03, 0.2, 0.5, 0.9, 1.1, 2.0, 5.0)
    return np.concatenate([base[:, None] + step * way for step in steps], 1)
