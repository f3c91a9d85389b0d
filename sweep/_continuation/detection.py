"""Special points along lines of the grid.

Branches are followed from the cells, and each change in the number of growing modes is bracketed.
Counting eigenvalues, unlike a test function, gives no false alarm at a neutral saddle.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sweep._continuation.conditions import Condition, Crossing, Hopf, Singular
from sweep._continuation.continuation import LOST, Paths, bisect, changes, differ, follow
from sweep._continuation.corrector import Locus, Points, joined
from sweep._continuation.doubts import Doubts
from sweep._continuation.kinds import FOLD, HOPF, TRANSCRITICAL
from sweep._continuation.kinks import passages, turns_back
from sweep._continuation.manifolds import ACROSS, WITHIN, Manifold, Problem, faces_of
from sweep._continuation.rates import Rates
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol

_MAX_PASSAGES = 16  # through switches, on one path


@dataclass(frozen=True)
class Special:
    """Points of one kind on one locus."""

    kind: str
    locus: Locus
    points: Points

    @property
    def places(self) -> np.ndarray:
        return self.points.at[:, self.locus.manifold.equations.n :]

    def take(self, index: np.ndarray | slice | list[int]) -> Special:
        return replace(self, points=self.points.take(index))


def lines_through(
    equations: Problem, axis: int, starts: np.ndarray
) -> Iterator[tuple[Manifold, np.ndarray]]:
    """The manifolds along this axis on which the starts lie, and which starts lie on each."""
    whole = [(equations, np.arange(len(starts)))]
    for piece, index in equations.pieces_of(starts) if isinstance(equations, Rates) else whole:
        for face, group in faces_of(piece, starts[index]):
            yield Manifold(piece, face, (axis,)), index[group]


def search_branches(
    manifold: Manifold,
    starts: np.ndarray,
    reach: np.ndarray,
    doubts: Doubts,
) -> list[Special]:
    """Follow the branch through each start both ways, between the two places of its `reach`."""
    branch, n = Locus(manifold), manifold.equations.n
    points = branch.correct(starts, iterations=12)
    doubts.lost.append(starts[~points.found, n:])
    points = points.take(found := points.found)
    both = joined(points, points._replace(tangent=-points.tangent))
    index = np.tile(np.flatnonzero(found), 2)
    return _search(manifold, both, reach[index], doubts)


def _search(
    manifold: Manifold,
    starts: Points,
    reach: np.ndarray,
    doubts: Doubts,
    passed: int = 0,
) -> list[Special]:
    """Along the tangents, and on through the kinks, of which `passed` are behind."""
    if not len(starts.at):
        return []
    n, plane, [axis] = manifold.equations.n, manifold.equations.plane, manifold.axes
    paths, brackets = _brackets(manifold, starts, reach)
    doubts.lost.append(paths.last.at[paths.ending == LOST, n:])
    found = _solve(manifold, *brackets, doubts)
    for passage in passages(manifold, paths.last, doubts.unsolved):
        points, (low, high) = passage.starts, reach[passage.paths].T
        places, folds = points.at[:, n:], turns_back(passage.border, points.at)
        inside = ((places > plane.low - tol.SLACK) & (places < plane.high + tol.SLACK)).all(1)
        found.append(Special(FOLD, passage.border, points.take(inside & folds)))
        doubts.unsolved.append(places[inside & passage.changes & ~folds])
        onwards = inside & (places[:, axis] > low) & (places[:, axis] < high)
        if passed < _MAX_PASSAGES:  # a closed branch would go round for ever
            index = passage.paths[onwards]
            some = points.take(onwards), reach[index]
            found += _search(passage.manifold, *some, doubts, passed + 1)
    return found


def _brackets(
    manifold: Manifold, starts: Points, reach: np.ndarray
) -> tuple[Paths, tuple[Points, Points]]:
    """The paths, and narrow brackets of the changes in stability on them."""
    branch, equations, [axis] = Locus(manifold), manifold.equations, manifold.axes
    plane = equations.plane

    def watch(points: Points) -> np.ndarray:
        return manifold.growth(points.at)

    # A little beyond the edges, so that a point exactly on one shows as a change.
    low, high = (
        np.tile(x, (len(reach), 1)) for x in (plane.low - tol.OVERRUN, plane.high + tol.OVERRUN)
    )
    low[:, axis] = np.maximum(low[:, axis], reach[:, 0])
    high[:, axis] = np.minimum(high[:, axis], reach[:, 1])
    step = np.minimum((high - low)[:, axis] / 6, tol.FIRST_STEP)
    paths = follow(branch, starts, (low, high), step, watch)
    a, b = bisect(branch, *changes(paths), watch, tol.BRACKET)
    # Where a branch has all but stopped moving along the axis, its eigenvalues are noise.
    moves = np.maximum(*(abs(x.tangent[:, equations.n + axis]) for x in (a, b))) > tol.STILL
    return paths, (a.take(moves), b.take(moves))


def _solve(manifold: Manifold, a: Points, b: Points, doubts: Doubts) -> list[Special]:
    """The point in each bracket."""
    if not len(a.at):
        return []
    equations = manifold.equations
    crossed, values = (
        differ(manifold.growth(a.at), manifold.growth(b.at)),
        np.hstack(manifold.spectra(a.at)),
    )
    blocks = (np.arange(values.shape[1]) >= len(manifold.present)).astype(int)
    middle, length = (a.at + b.at) / 2, linear.norm(b.at - a.at)
    # A bracket stays wide if its ends lie on two branches, which then cross a little way off.
    leeway = np.where(length > tol.BRACKET, 100, 2) * length + tol.BRACKET
    found = []

    def attempt(
        kind: str, condition: Condition, wanted: np.ndarray, omega2: np.ndarray
    ) -> np.ndarray:
        """Returns the brackets that are still wanted."""
        locus = Locus(manifold, condition)
        points = locus.correct(np.where(wanted[:, None], middle, np.nan), None, omega2, 10)
        solved = linear.norm(points.at - middle) < leeway
        if kind == HOPF:
            solved &= points.omega2 > 0
        places = points.at[:, equations.n :]
        inside = (places > equations.plane.low - tol.SLACK) & (
            places < equations.plane.high + tol.SLACK
        )
        if len(kept := np.flatnonzero(solved & inside.all(1))):
            found.append(Special(kind, locus, points.take(kept)))
        return wanted & ~solved

    for block in (WITHIN, ACROSS):
        here = crossed & (blocks == block)
        # Rounding can split a repeated real eigenvalue into a pair.
        spinning = here & (abs(values.imag) > tol.COMPLEX * abs(values).max(1, keepdims=True))
        real, omega2 = (here & ~spinning).sum(1), (spinning * abs(values) ** 2).max(1)
        left = np.zeros(len(real), bool)
        if block == ACROSS:
            left |= attempt(TRANSCRITICAL, Singular(block), real == 1, omega2)
            left |= attempt(TRANSCRITICAL, Singular(block, repeated=True), real > 1, omega2)
        else:
            left = attempt(
                FOLD, Singular(), attempt(TRANSCRITICAL, Crossing(), real > 0, omega2), omega2
            )
        left |= attempt(HOPF, Hopf(block), spinning.any(1), omega2)
        doubts.unsolved.append(middle[left, equations.n :])
    return found
