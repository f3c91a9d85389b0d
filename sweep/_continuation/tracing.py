"""A boundary over two axes, from one of its points."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from sweep._continuation.conditions import Crossing, Cusp, DoubleZero, OnSwitch, quadratic_term
from sweep._continuation.continuation import CLOSED, LOST, between, bisect, differ, follow
from sweep._continuation.corrector import Locus, Points, joined
from sweep._continuation.detection import Special
from sweep._continuation.directions import first_lyapunov
from sweep._continuation.doubts import Doubts
from sweep._continuation.feasibility import is_bifurcation
from sweep._continuation.kinds import BAUTIN, BOGDANOV_TAKENS, CUSP, FOLD, HOPF
from sweep._continuation.manifolds import WITHIN
from sweep._continuation.rates import Rates
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol


def trace(first: Special, doubts: Doubts) -> tuple[Special, list[Special]]:
    """The curve in order, with a point on each line of the grid, and its codimension-two points."""
    locus = replace(first.locus, manifold=replace(first.locus.manifold, axes=(0, 1)))
    start = locus.correct(first.points.at, None, first.points.omega2)
    if not linear.norm(start.at - first.points.at) < tol.SAME_SOLUTION:
        # A branch point need not survive a change in the other parameter.
        if not isinstance(locus.condition, Crossing):
            doubts.broken.append(first.places)
        return replace(first, locus=locus), []
    # Solved on a line of the grid, which it should not leave by a rounding error.
    curve = Special(first.kind, locus, start._replace(at=first.points.at))
    curve = onto_lines(_both_ways(curve, doubts))
    if curve.kind == HOPF:
        curve, ends = _end_hopf(curve, doubts)
        return curve, [*ends, _bautin_points(curve)]
    return _mark_fold(curve, doubts) if _is_smooth_fold(curve) else (curve, [])


def _is_smooth_fold(curve: Special) -> bool:
    return curve.kind == FOLD and not isinstance(curve.locus.condition, OnSwitch)


def _watched(curve: Special, points: Points) -> np.ndarray:
    """What changes sign at a Bogdanov–Takens point, or ends a curve."""
    if curve.kind == HOPF:
        return points.omega2[:, None].copy()
    if not _is_smooth_fold(curve) or len(curve.locus.manifold.present) < 2:
        return np.ones((len(points.at), 1))
    values = curve.locus.manifold.spectra(points.at)[WITHIN]
    others = np.take_along_axis(values, abs(values).argsort(1)[:, 1:], 1)
    return (np.sign(np.prod(others / abs(others), 1).real) * abs(others[:, 0]))[:, None]


def _both_ways(first: Special, doubts: Doubts) -> Special:
    equations, start = first.locus.manifold.equations, first.points
    paths = follow(
        first.locus,
        joined(start, start._replace(tangent=-start.tangent)),
        (equations.plane.low, equations.plane.high),
        tol.FIRST_STEP / 2,
        lambda points: np.hstack([_validity(first.locus, points), _watched(first, points)]),
        lambda watched: np.any(watched[:, : 1 if first.kind == FOLD else 2] <= 0, axis=1),
    )
    onwards, back = (_trimmed(first.locus, paths.points.take(paths.path == k)) for k in range(2))
    if paths.ending[0] == CLOSED:
        return replace(first, points=onwards)
    doubts.broken.append(paths.last.at[paths.ending == LOST, equations.n :])
    back = back._replace(tangent=-back.tangent).take(slice(None, 0, -1))
    return replace(first, points=joined(back, onwards))


def _validity(locus: Locus, points: Points) -> np.ndarray:
    return np.where(is_bifurcation(locus, points), 1.0, -1.0)[:, None]


def _trimmed(locus: Locus, path: Points) -> Points:
    """If its last step went beyond the bifurcations, the path as far as the last of them."""
    if len(path.at) < 2 or is_bifurcation(locus, path.take([-1]))[0]:
        return path
    watch = partial(_validity, locus)
    last, _ = bisect(locus, path.take([-2]), path.take([-1]), watch, tol.END_BRACKET)
    return joined(path.take(slice(-1)), last)


def onto_lines(curve: Special) -> Special:
    """Add the points at which the curve crosses the lines of the grid."""
    equations, points = curve.locus.manifold.equations, curve.points
    parts, positions = [], []
    for k, lines in enumerate(equations.plane.lines):
        a, b = curve.places[:-1, k, None], curve.places[1:, k, None]
        step, line = np.nonzero(((a - lines) * (b - lines) < 0) & (abs(b - a) > tol.NO_STEP))
        share = (lines[line] - a[step, 0]) / (b - a)[step, 0]
        before, chord = points.take(step), points.at[step + 1] - points.at[step]
        guess, normal = before.at + share[:, None] * chord, np.zeros_like(chord)
        normal[:, equations.n + k] = np.sign(chord[:, equations.n + k])
        omega2 = before.omega2 + share * (points.omega2[step + 1] - before.omega2)
        exact = curve.locus.correct(guess, normal, omega2, 12)
        share = linear.dot(exact.at - before.at, chord) / linear.dot(chord, chord)
        near = (linear.norm(exact.at - guess) < linear.norm(chord)) & (abs(share - 0.5) < 0.5001)
        parts.append(exact.take(near))
        positions.append((step + share)[near])
    return insert(curve, joined(*parts), np.concatenate(positions))


def insert(curve: Special, new: Points, positions: np.ndarray) -> Special:
    """Positions count steps along the curve. An old point gives way to a new one in its place."""
    count = len(curve.points.at)
    order = np.argsort(np.concatenate([np.arange(count), positions]), kind="stable")
    points = joined(curve.points, new).take(order)
    apart = linear.norm(np.diff(points.at, axis=0, prepend=np.inf)) > tol.SAME_POINT
    firsts = np.flatnonzero(apart)
    kept = np.maximum.reduceat(order, firsts)
    return replace(curve, points=joined(curve.points, new).take(kept))


def _codimension_two(
    kind: str, curve: Special, steps: np.ndarray, heights: np.ndarray, doubts: Doubts
) -> tuple[Special, np.ndarray]:
    """The points in these steps, where `heights` would be 0, and their positions on the curve."""
    assert curve.locus.condition
    condition = Cusp() if kind == CUSP else DoubleZero(curve.locus.condition.block)
    locus, at = Locus(curve.locus.manifold, condition), curve.points.at
    chord = at[steps + 1] - at[steps]
    share = np.nan_to_num(abs(heights[steps]) / (abs(heights[steps]) + abs(heights[steps + 1])))
    guess = at[steps] + share[:, None] * chord
    points = locus.correct(guess, iterations=20)
    near = linear.norm(points.at - guess) < linear.norm(chord) + tol.SAME_SOLUTION
    doubts.broken.append(guess[~near, locus.manifold.equations.n :])
    share = linear.dot(points.at - at[steps], chord) / linear.dot(chord, chord)
    return Special(kind, locus, points.take(near)), (steps + share)[near]


def _end_hopf(curve: Special, doubts: Doubts) -> tuple[Special, list[Special]]:
    """Cut off the neutral saddles, which continue a Hopf curve beyond a Bogdanov–Takens point."""
    points = curve.points
    steps = np.flatnonzero(differ(points.omega2[:-1], points.omega2[1:]))
    ends, positions = _codimension_two(BOGDANOV_TAKENS, curve, steps, points.omega2, doubts)
    # The curve comes close enough to touch the point in a picture.
    inner = positions.astype(int).clip(0, len(points.at) - 2)
    inner += points.omega2[inner] <= 0
    last = between(curve.locus, ends.points, points.take(inner), 1e-3)
    positions = positions + 1e-3 * (inner - positions)
    curve = insert(curve, last.take(last.found), positions[last.found])
    off = linear.norm(curve.points.at[:, None] - ends.points.at).min(1, initial=1) > tol.LAST_STEP
    return curve.take(off & (curve.points.omega2 > 0)), [ends]


def _bautin_points(hopf: Special) -> Special:
    """Where the first Lyapunov coefficient passes through 0, and not through a pole."""
    assert isinstance(rates := hopf.locus.manifold.equations, Rates)

    def coefficient(points: Points, zero: float = 0.0) -> np.ndarray:
        return first_lyapunov(rates, points.at, np.sqrt(points.omega2), zero)[:, None]

    found = [hopf.points.take([])]
    values = (
        coefficient(hopf.points, tol.SURE_COEFFICIENT)[:, 0] if len(hopf.places) else np.zeros(0)
    )
    sure = np.flatnonzero(abs(values) > 0)
    for k in np.flatnonzero(differ(values[sure[:-1]], values[sure[1:]])):
        ends = sure[k : k + 2]
        a, b = (hopf.points.take([end]) for end in ends)
        point = bisect(hopf.locus, a, b, coefficient, tol.SAME_POINT)[0].take(slice(1))
        if len(point.at) and abs(coefficient(point)) < tol.VANISHED * abs(values[ends]).max():
            found.append(point)
    return Special(BAUTIN, hopf.locus, joined(*found))


def _mark_fold(curve: Special, doubts: Doubts) -> tuple[Special, list[Special]]:
    manifold, points = curve.locus.manifold, curve.points
    second = _watched(curve, points)[:, 0]
    steps = np.flatnonzero(differ(second[:-1], second[1:]))
    found = [_codimension_two(BOGDANOV_TAKENS, curve, steps, second, doubts)]
    # At a cusp the quadratic term changes sign and the curve doubles back in the plane. Either
    # alone happens elsewhere too. Wider spans are compared in case a point lies on the cusp.
    bend, left = quadratic_term(manifold, points.at)
    bend[1:] *= np.cumprod(np.sign(linear.dot(left[:-1], left[1:])))
    steps = np.flatnonzero(differ(bend[:-1], bend[1:]))
    heading = points.tangent[:, manifold.equations.n :]
    before, after = (heading[np.clip(steps + k, 0, len(heading) - 1)] for k in (-1, 2))
    turns = (linear.dot(before, after) < 0) | (linear.dot(heading[steps], heading[steps + 1]) < 0)
    found.append(_codimension_two(CUSP, curve, steps[turns], bend, doubts))
    specials, positions = zip(*found, strict=True)
    curve = insert(curve, joined(*(x.points for x in specials)), np.concatenate(positions))
    return curve, list(specials)
