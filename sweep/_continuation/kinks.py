"""Branches through kinks.

A branch is followed on one smooth piece of the rates, up to a switch. There it goes on with a
corner on the next piece. It turns back, which is a fold, if the determinants of the two pieces'
Jacobians differ in sign (Feigin's condition; di Bernardo and others, 2008).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep._continuation.conditions import OnSwitch
from sweep._continuation.corrector import Locus, Points
from sweep._continuation.manifolds import Manifold, faces_of
from sweep._continuation.rates import Rates
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol


class Passage(NamedTuple):
    """Some paths that go through one switch, to one manifold."""

    paths: np.ndarray
    manifold: Manifold  # beyond the switch
    starts: Points  # on the switch, with tangents that lead away from it
    border: Locus  # of such points, which is the same from both sides
    changes: np.ndarray  # whether the number of growing modes does


def passages(manifold: Manifold, ends: Points, unsolved: list[np.ndarray]) -> Iterator[Passage]:
    """For the paths with these last points. Places where one stops at a jump go to `unsolved`."""
    rates = manifold.equations
    if not isinstance(rates, Rates) or not rates.held:
        return
    ahead = ends.at + tol.AHEAD_TO_BOUND * ends.tangent
    beyond = np.nan_to_num(rates.switch_margins(ahead))
    reached = beyond.min(1) < -tol.OUTSIDE
    # A branch that leaves the region there need not go on.
    stopped = reached & ~(rates.bound_margins(ahead) < -tol.OUTSIDE).any(1)
    for column, k in enumerate(rates.held):
        index = np.flatnonzero(reached & (beyond.argmin(1) == column))
        at = Locus(manifold, OnSwitch(switch=k)).correct(ends.at[index]).at
        near = linear.norm(at - ends.at[index]) < 2 * tol.AHEAD_TO_BOUND
        index, at = index[near], at[near]
        for other, group in rates.pieces_at(at + tol.CONTACT * ends.tangent[index]):
            for passage in _onto(manifold, other, k, at[group]):
                stopped[index[group][passage.paths]] = False
                yield passage._replace(paths=index[group][passage.paths])
    unsolved.append(ends.at[stopped, rates.n :])


def _onto(manifold: Manifold, other: Rates, k: int, at: np.ndarray) -> Iterator[Passage]:
    """From points on switch k, as far as they are equilibria of the other piece too."""
    if other is manifold.equations or k not in other.held:
        return
    column, at = other.held.index(k), at.copy()
    at[:, : other.n][abs(at[:, : other.n]) < tol.SAME_POINT] = 0
    for face, group in faces_of(other, at):
        there = replace(manifold, equations=other, absent=face)
        points = Locus(there).correct(at[group])
        margins = other.switch_margins(points.at + tol.AHEAD_TO_BOUND * points.tangent)[:, column]
        points = points._replace(tangent=np.sign(margins)[:, None] * points.tangent)
        ahead = other.bound_margins(points.at + tol.AHEAD_TO_BOUND * points.tangent)
        goes_on = (linear.norm(points.at - at[group]) < tol.OUTSIDE) & (
            abs(margins) > tol.SAME_POINT
        )
        goes_on &= ~(ahead < -tol.OUTSIDE).any(1)
        if goes_on.any():
            points = points.take(goes_on)
            before, after = ((x.growth(points.at) > 0).sum(1) for x in (manifold, there))
            yield Passage(
                group[goes_on], there, points, _border(manifold, there, k), before != after
            )


def _border(a: Manifold, b: Manifold, k: int) -> Locus:
    assert isinstance(a.equations, Rates) and isinstance(b.equations, Rates)
    first, second = (a, b) if a.equations.sides < b.equations.sides else (b, a)
    return Locus(first, OnSwitch(switch=k, beyond=second))


def turns_back(border: Locus, at: np.ndarray) -> np.ndarray:
    """Whether these points on a switch are folds."""
    assert isinstance(border.condition, OnSwitch) and border.condition.beyond
    both = border.manifold, border.condition.beyond
    present = sorted({i for x in both for i in x.present})
    a, b = (
        linear.log_determinant(x.equations.matrix(at)[:, present][:, :, present])[0] for x in both
    )
    return a * b < 0
