"""Joins the equilibria of neighbouring cells into branches, by way of the special points.

A scan lists each cell's equilibria but not which continues which. Within each interval, the joins
chosen are the shortest in state space that give every special point the branches that its kind has.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# How many branches come into a special point from the left, and how many leave to the right.
_DEGREES = {
    "fold": ((0, 2), (2, 0)),
    "hopf": ((1, 1),),
    "transcritical": ((1, 1), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1)),
}
_LOOSE_END = 10.0  # its cost; that of a join is its squared length, as a share of the states' range
_MISMATCH = 0.05  # the cost of a change in stability with no special point
_BEAM = 60  # partial solutions that are kept


@dataclass(frozen=True, eq=False)
class Vertex:
    place: float  # along the swept axis
    across: float  # on the page
    up: float
    states: np.ndarray  # scaled to their ranges
    absent: frozenset[int]  # the infected states that are 0
    stable: bool | None = None
    kind: str = ""  # of a special point, which has no stability


Join = tuple[Vertex, Vertex]


class _Partial(NamedTuple):
    cost: float
    ends: tuple[Vertex, ...]
    joins: tuple[Join, ...]


def join_all(
    cells: Sequence[Sequence[Vertex]], places: np.ndarray, special: Sequence[Vertex]
) -> tuple[list[Join], list[Vertex]]:
    """The joins, each from left to right, and the equilibria that have none.

    `cells` holds the equilibria at each of the ascending `places`.
    """
    special = sorted((x for x in special if x.kind in _DEGREES), key=lambda x: x.place)
    there = np.array([x.place for x in special])
    # A cell exactly on a special point holds that point again, with no stability of its own.
    apart = abs(places[:, None] - there).min(1, initial=np.inf) > 1e-7 * np.gradient(places)
    kept = [i for i in range(len(places)) if apart[i] or i in (0, len(places) - 1)]
    interval = np.searchsorted(places[kept[1:-1]], there)
    slack = 1e-9 * (places[-1] - places[0])
    inside = (there >= places[0] - slack) & (there <= places[-1] + slack)
    joins = []
    for k, (left, right) in enumerate(itertools.pairwise(kept)):
        between = [special[i] for i in np.flatnonzero(inside & (interval == k))]
        joins += _join(cells[left], between, cells[right])
    joined = {end for join in joins for end in join}
    return joins, [x for i in kept for x in cells[i] if x not in joined]


def _join(left: Sequence[Vertex], special: list[Vertex], right: Sequence[Vertex]) -> list[Join]:
    beam = [_Partial(0.0, tuple(left), ())]
    for point in special:
        options = (option for partial in beam for option in _through(partial, point))
        beam = sorted(options, key=lambda x: x.cost)[:_BEAM] or beam
    return list(min((_complete(partial, right) for partial in beam), key=lambda x: x.cost).joins)


def _through(partial: _Partial, point: Vertex) -> Iterator[_Partial]:
    ends = sorted(partial.ends, key=lambda end: _cost(end, point))
    for entering, leaving in _DEGREES[point.kind]:
        for chosen in itertools.combinations(range(min(len(ends), entering + 2)), entering):
            joins = tuple((ends[i], point) for i in chosen)
            rest = tuple(end for i, end in enumerate(ends) if i not in chosen)
            cost = partial.cost + sum(_cost(*join) for join in joins)
            yield _Partial(cost, rest + (point,) * leaving, partial.joins + joins)


def _complete(partial: _Partial, right: Sequence[Vertex]) -> _Partial:
    size = max(len(partial.ends), len(right))
    costs = np.full((size, size), _LOOSE_END)
    for (i, a), (j, b) in itertools.product(enumerate(partial.ends), enumerate(right)):
        costs[i, j] = _cost(a, b)
    partner = _assign(costs)
    pairs = ((i, j) for i, j in enumerate(partner[: len(partial.ends)]) if j < len(right))
    joins = tuple((partial.ends[i], right[j]) for i, j in pairs if costs[i, j] < 2 * _LOOSE_END)
    return _Partial(partial.cost + costs[range(size), partner].sum(), (), partial.joins + joins)


def _assign(costs: np.ndarray) -> list[int]:
    """A column for each row, such that no exchange between two rows lowers the total."""
    partner = list(range(len(costs)))
    while partner:
        now = costs[:, partner]
        gains = now.diagonal()[:, None] + now.diagonal() - now - now.T
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        if gains[i, j] <= 1e-12:
            break
        partner[i], partner[j] = partner[j], partner[i]
    return partner


def _cost(a: Vertex, b: Vertex) -> float:
    """An infection appears or vanishes only at a branch point."""
    for one, other in ((a, b), (b, a)):
        if one.absent - other.absent and one.kind != "transcritical":
            return 2 * _LOOSE_END
    mismatch = {a.stable, b.stable} == {True, False}
    return float(np.mean((a.states - b.states) ** 2)) + _MISMATCH * mismatch


def stability(join: Join, joins: Sequence[Join]) -> bool | None:
    """Of a join with a special point. None if it has no cell, and its neighbours leave it open."""
    for end in join:
        if end.stable is not None:
            return end.stable
    # Of the two branches at a fold or a Hopf point, at most one is stable.
    for end in (end for end in join if end.kind != "transcritical"):
        if any(x.stable for other in joins if end in other for x in other):
            return False
    return None
