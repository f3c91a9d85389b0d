"""Pseudo-arclength continuation (Keller, 1977) of many paths at once, each with its own step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep._continuation.corrector import Locus, Points, joined
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol

ENDED, CLOSED, LOST = range(3)

_MAX_STEPS = 1500

Watch = Callable[[Points], np.ndarray]  # numbers for each point, whose signs matter


@dataclass
class Paths:
    """The points of all paths, one path after another."""

    path: np.ndarray  # which one each point belongs to
    points: Points
    watched: np.ndarray
    ending: np.ndarray  # by path
    last: Points  # by path


def follow(
    locus: Locus,
    starts: Points,
    walls: tuple[np.ndarray, np.ndarray],
    step: np.ndarray | float,
    watch: Watch,
    until: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Paths:
    """Go along the tangents, to the walls of each path's box on the axes or the bounds of a state.

    A switch of the rates counts as a bound. Steps shorten as a watched number nears 0, so that it
    cannot cross twice unseen. A path also ends after a point whose numbers satisfy `until`.
    """
    count, equations = len(starts.at), locus.manifold.equations
    low, high = (np.broadcast_to(x, starts.at[:, equations.n :].shape) for x in walls)
    here, watched = starts.take(np.arange(count)), watch(starts)
    steps, ending = np.full(count, 1.0) * step, np.full(count, LOST)
    active = np.arange(count)
    trail = [(active, starts, watched.copy())]
    for _ in range(_MAX_STEPS):
        now = here.take(active)
        length, normal, landing, ended = _plan(locus, now, steps[active], low[active], high[active])
        ending[active[ended]] = ENDED
        active, length, normal, landing = (x[~ended] for x in (active, length, normal, landing))
        if not len(active):
            break
        now = now.take(~ended)
        guess = now.at + length[:, None] * now.tangent
        new = locus.correct(guess, normal, now.omega2)
        turn = linear.norm(new.tangent - now.tangent) + linear.norm(new.at - guess) / length
        places = new.at[:, equations.n :]
        good = (turn < 1.5 * tol.TURN) | (
            (length < tol.CORNER) & (linear.norm(new.at - guess) < tol.CORNER_MOVE)
        )
        good &= ((places > low[active] - tol.SLACK) & (places < high[active] + tol.SLACK)).all(1)
        good &= ~(equations.margins(new.at) < -tol.OUTSIDE).any(1)
        steps[active] = length * np.where(good, np.minimum(2, tol.TURN / turn), 0.3)

        moved, new, seen = active[good], new.take(good), watched[active[good]]
        closed = _passes(now.at[good], new.at, starts.take(moved))
        new.put(closed, starts.take(moved[closed]))
        if len(moved):
            watched[moved] = watch(new)
        ahead = watched[moved] / (seen - watched[moved]) * length[good, None]
        to_zero = np.where(ahead > 0, ahead, np.inf).min(1, initial=np.inf)
        steps[moved] = np.minimum(steps[moved], np.maximum(1.3 * to_zero, tol.APPROACH_STEP))
        here.put(moved, new)
        trail.append((moved, new, watched[moved]))
        ending[moved[landing[good] | (until(watched[moved]) if until else False)]] = ENDED
        # On its way to infinity a path comes too near one place to be told from it.
        heading = np.maximum(
            *(abs(x[:, equations.n :]).max(1) for x in (now.tangent[good], new.tangent))
        )
        ending[moved[(heading < tol.UPRIGHT) & (length[good] > tol.UPRIGHT_STEP)]] = ENDED
        ending[moved[closed]] = CLOSED
        active = active[(ending[active] == LOST) & (steps[active] > tol.SHORTEST_STEP)]

    lost = np.flatnonzero(ending == LOST)
    ending[lost[_nearly_out(locus, here.take(lost))]] = ENDED
    paths, points, numbers = zip(*trail, strict=True)
    order = np.argsort(path := np.concatenate(paths), kind="stable")
    return Paths(path[order], joined(*points).take(order), np.vstack(numbers)[order], ending, here)


def _plan(
    locus: Locus, now: Points, length: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each step's length and normal, whether it lands on a wall, and whether there is no room."""
    equations, rows = locus.manifold.equations, np.arange(len(length))
    places, heading = now.at[:, equations.n :], now.tangent[:, equations.n :]
    length = np.minimum(np.minimum(length, tol.LONGEST_STEP), tol.STRIDE / abs(heading).max(1))
    room = np.where(
        abs(heading) > tol.PARALLEL, (np.where(heading > 0, high, low) - places) / heading, np.inf
    )
    wall, room = room.argmin(1), room.min(1)
    landing = room < 1.1 * length
    length = np.where(landing, room, length)
    # A bound is only approached, as the manifold that it belongs to would capture Newton's method.
    before, after = (equations.margins(now.at + x * now.tangent) for x in (0, length[:, None]))
    crossed = after < -tol.OUTSIDE - np.where(landing[:, None], 0.1 * before, 0)
    if (on_bound := crossed & (abs(before) < tol.OUTSIDE)).any():
        # The tangent of a path that runs along a curved bound leaves it, but in both directions.
        step = tol.AHEAD_TO_BOUND * now.tangent
        behind, ahead = equations.margins(now.at - step), equations.margins(now.at + step)
        crossed &= ~on_bound | ((behind > tol.OUTSIDE) & (ahead < -tol.OUTSIDE))
    share = np.where(crossed, 0.9 * before / (before - after), 1).min(1, initial=1)
    landing &= share == 1
    normal = now.tangent.copy()
    normal[landing] = 0
    normal[rows[landing], equations.n + wall[landing]] = np.sign(heading[rows, wall])[landing]
    ended = (room < tol.SLACK) | (crossed & (before < tol.CONTACT)).any(1)
    return length * share, normal, landing, ended


def _nearly_out(locus: Locus, points: Points) -> np.ndarray:
    """Rates are often undefined on the edge of a scan, and branches meet on a state's bound."""
    equations = locus.manifold.equations
    places = (points.at + tol.AHEAD_TO_END * points.tangent)[:, equations.n :]
    beyond = (places < equations.plane.low - tol.SLACK) | (
        places > equations.plane.high + tol.SLACK
    )
    crossed = equations.margins(points.at + tol.AHEAD_TO_BOUND * points.tangent) < -tol.OUTSIDE
    return beyond.any(1) | crossed.any(1)


def _passes(before: np.ndarray, after: np.ndarray, start: Points) -> np.ndarray:
    """Whether these steps come round to their paths' starts."""
    behind, ahead = (linear.dot(x - start.at, start.tangent) for x in (before, after))
    way_by = linear.norm(before - start.at) + linear.norm(after - start.at)
    return (behind < 0) & (ahead >= 0) & (way_by < 1.01 * linear.norm(after - before))


def between(locus: Locus, a: Points, b: Points, share: np.ndarray | float) -> Points:
    """The points this far from one end of each step to the other."""
    chord = b.at - a.at
    guess = a.at + np.reshape(share, (-1, 1)) * chord
    return locus.correct(guess, linear.unit(chord), a.omega2 + share * (b.omega2 - a.omega2))


def changes(paths: Paths) -> tuple[Points, Points]:
    """Both ends of the steps in which a watched number changes its sign."""
    same_path = paths.path[1:] == paths.path[:-1]
    first = np.flatnonzero(same_path & differ(paths.watched[:-1], paths.watched[1:]).any(1))
    return paths.points.take(first), paths.points.take(first + 1)


def differ(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return ((a > 0) != (b > 0)) & ~np.isnan(a + b)


def bisect(locus: Locus, a: Points, b: Points, watch: Watch, width: float) -> tuple[Points, Points]:
    """Narrow these steps around every change of sign in them, as far as Newton's method can."""
    finished = []
    at_a, at_b = watch(a), watch(b)
    while len(a.at):
        # Off centre, so as not to land on a singular point that symmetry has put there.
        middle, length = between(locus, a, b, 0.47), linear.norm(b.at - a.at)
        inside = np.maximum(*(linear.norm(middle.at - x.at) for x in (a, b))) < 0.8 * length
        wide = inside & (length > width)
        finished.append((a.take(~wide), b.take(~wide)))
        if not wide.any():
            break
        middle = middle.take(wide)
        a, b, at_middle = joined(a.take(wide), middle), joined(middle, b.take(wide)), watch(middle)
        at_a, at_b = np.vstack([at_a[wide], at_middle]), np.vstack([at_middle, at_b[wide]])
        keep = differ(at_a, at_b).any(1)
        a, b, at_a, at_b = a.take(keep), b.take(keep), at_a[keep], at_b[keep]
    return joined(a.take([]), *(x for x, _ in finished)), joined(
        b.take([]), *(x for _, x in finished)
    )
