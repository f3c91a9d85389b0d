"""Exchanges of states that leave a model as it is, such as that of two like strains or patches.

Each maps an attractor to an attractor: its twin, whose basin a search may easily miss.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._model.expression import Evaluator
from sweep._model.system import System
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances.attractors import SYMMETRIC

_MOST_TRIED = 32  # pairs of states


@lru_cache(maxsize=64)
def exchanges(system: System) -> list[np.ndarray]:
    """Permutations that keep which rates read which states. The parameters decide the rest."""
    n = len(system.states)
    reads = np.array([[rate.states >> j & 1 for j in range(n)] for rate in system.rhs])
    classes = _refined(reads, np.isin(np.arange(n), system.infected)[None].astype(int))[0]
    found: list[np.ndarray] = []
    pairs = (x for x in itertools.combinations(range(n), 2) if classes[x[0]] == classes[x[1]])
    fresh = ((i, j) for i, j in pairs if all(order[i] != j for order in found))
    for i, j in itertools.islice(fresh, _MOST_TRIED):
        found += itertools.islice(_taking(reads, classes, i, j), 1)
    return found


def is_symmetry(
    system: System, order: np.ndarray, parameters: Sequence[Any], x: np.ndarray
) -> np.ndarray:
    """By cell, from the rates at an arbitrary time and at states `x`, which should be so too."""
    rates, t = Evaluator(system.rhs), np.sqrt(2)
    a, b = (stack(rates(parameters, y, t), x.shape[1]) for y in (x, x[order]))
    return np.asarray((abs(a[order] - b) <= SYMMETRIC * (abs(a[order]) + abs(b))).all(0))


def _taking(reads: np.ndarray, classes: np.ndarray, i: int, j: int) -> Iterator[np.ndarray]:
    """The permutation, if one is found, that takes i to j and leaves as much as it can alone."""
    colours = np.array([classes, classes])
    while True:
        colours[0, i] = colours[1, j] = colours.max() + 1
        colours = _refined(reads, colours)
        if (np.sort(colours[0]) != np.sort(colours[1])).any():
            return
        if not len(shared := np.flatnonzero(np.bincount(colours[0])[colours[0]] > 1)):
            break
        still = shared[colours[0, shared] == colours[1, shared]]
        i = still[0] if len(still) else shared[0]
        j = i if len(still) else int(np.argmax(colours[1] == colours[0, i]))
    order = np.argsort(colours[1])[colours[0]]
    if (reads[np.ix_(order, order)] == reads).all():
        yield order


def _refined(reads: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Split the colours until states of one read, and are read by, alike (colour refinement).

    Each row is a colouring of its own, but a colour means the same in all.
    """
    while True:
        weights = np.random.default_rng(0).integers(2**40, size=colours.max() + 1)[colours]
        keys = np.stack([colours, weights @ reads, weights @ reads.T]).reshape(3, -1)
        finer = np.unique(keys, return_inverse=True, axis=1)[1].reshape(colours.shape)
        if finer.max() + 1 == len(np.unique(colours)):
            return finer
        colours = finer
