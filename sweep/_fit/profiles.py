"""Profile likelihoods: each parameter, and R0, walks away from an optimum while the rest follow.

All walks step together, in lanes. Steps are sized by the root of twice the loss in log-likelihood,
which is linear where the likelihood is normal (Venzon and Moolgavkar, 1988; Bates and Watts, 1988).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sweep._fit.descent import Held, Points, descend, jacobian
from sweep._fit.objective import Objective
from sweep._fit.search import polish
from sweep._numerics.tolerances import fitting as tol
from sweep._numerics.tolerances.fitting import ROOT, THRESHOLD

_FARTHEST, _STRIDE, _LEAP = 2.4, 0.7, 1.6  # in that root: a walk's end, a step, and too long a step
_LONGEST, _LONGEST_IN_R0 = 0.08, 0.25  # steps: in a range, and in log R0
_STEPS, _ITERATIONS, _REFINEMENTS, _RESTARTS, _MOST_OPTIMA = 80, 30, 12, 6, 6
_UNIFORM = 12.0  # the inverse variance of a point that may be anywhere in its range
_PULL = 1e3  # on R0, in inverse variances


class Stop(NamedTuple):
    value: float  # of the walk's quantity
    misfit: float
    u: np.ndarray


@dataclass
class Walk:
    quantity: int  # a coordinate, or their count for log R0
    side: int
    stops: list[Stop]
    step: float
    heading: np.ndarray  # how the point moves with the quantity
    stiffness: float
    shortest: float = field(init=False)

    def __post_init__(self) -> None:
        self.shortest = 1e-4 * self.step

    def last_inside(self, least: float) -> int:
        return max(k for k, x in enumerate(self.stops) if k == 0 or x.misfit <= least + THRESHOLD)

    def end(self, least: float) -> tuple[Stop, bool]:
        """That of the interval, and whether the likelihood sets it, and not a range or a flag."""
        k = self.last_inside(least)
        if k + 1 == len(self.stops):
            return self.stops[k], False
        inner, outer = self.stops[k : k + 2]
        low, high = (_root(x.misfit - least) for x in (inner, outer))
        share = (ROOT - low) / (high - low)
        pairs: Any = zip(inner, outer, strict=True)
        return Stop(*(a + share * (b - a) for a, b in pairs)), True


class Profiles(NamedTuple):
    optima: list[Stop]  # the best, and its rivals
    walks: list[list[Walk]]  # for each of them
    covariance: np.ndarray  # at the best, in the unit cube


def _root(loss: float) -> float:
    return float(np.sqrt(2 * max(loss, 0.0)))


def find_profiles(objective: Objective, ends: Points) -> Profiles:
    """`ends` are those of the search, with the best first."""
    for _ in range(_RESTARTS):
        found = _from_optima(objective, ends)
        stops = [*found.optima, *(x for own in found.walks for walk in own for x in walk.stops)]
        if (lowest := min(stops, key=lambda x: x.misfit)).misfit > ends.misfit[0] - tol.BETTER:
            break
        near = ends.u[ends.misfit < ends.misfit[0] + THRESHOLD]
        ends = polish(objective, np.vstack([lowest.u, near]))
    _refine(objective, [x for walks in found.walks for x in walks], found.optima[0].misfit)
    return found


def _from_optima(objective: Objective, ends: Points) -> Profiles:
    least, optima, walks, covariances = (
        ends.misfit[0],
        list[Stop](),
        list[list[Walk]](),
        list[Any](),
    )

    def is_new(point: Points) -> bool:
        return not any(_in_valley(Stop(np.nan, point.misfit[0], point.u[0]), x) for x in walks)

    for k in np.flatnonzero(ends.misfit <= least + THRESHOLD):
        point = ends.take(np.array([k]))
        if len(optima) == _MOST_OPTIMA or not is_new(point):
            continue
        if k and not is_new(point := polish(objective, point.u)):
            continue
        new, covariance = _set_out(objective, point)
        _walk(objective, new, least)
        optima.append(Stop(np.nan, point.misfit[0], point.u[0]))
        walks, covariances = [*walks, new], [*covariances, covariance]
    return Profiles(optima, walks, covariances[0])


def _in_valley(point: Stop, walks: Sequence[Walk]) -> bool:
    """Whether every parameter's walk gets to this point's value without a hump on the way."""
    for walk in (x for x in walks if x.quantity < len(point.u)):
        places = walk.side * np.array([x.value for x in walk.stops])
        misfits, place = (
            np.array([x.misfit for x in walk.stops]),
            walk.side * point.u[walk.quantity],
        )
        if place <= places[0] + walk.shortest:
            continue
        # A walk that has ended lower down was stopped by flags, and shows nothing.
        beyond = place > places[-1] and misfits[-1] > point.misfit + tol.HUMP
        if beyond or misfits[places <= place].max() > point.misfit + tol.HUMP:
            return False
    return True


def _set_out(objective: Objective, optimum: Points) -> tuple[list[Walk], np.ndarray]:
    """The walks from one optimum, with first steps from its curvature; and the covariance."""
    u, n = optimum.u[0], optimum.u.shape[1]
    slopes = jacobian(objective, optimum, Held(np.array([-1]), *np.zeros((2, 1))))[0]
    curvature = (slopes * optimum.weight[0]) @ slopes.T
    covariance = np.linalg.pinv(curvature + _UNIFORM * np.eye(n), 1e-15, hermitian=True)
    steps = objective.box.steps(u)
    r0 = objective.log_r0(np.vstack([u, u + np.diag(steps)]))
    values, gradients = [*u, r0[0]], [*np.eye(n), (r0[1:] - r0[0]) / steps]
    walks = []
    for quantity, (value, gradient) in enumerate(zip(values, gradients, strict=True)):
        variance = gradient @ covariance @ gradient
        if np.isfinite(value) and 0 < variance < np.inf:
            step = min(_STRIDE * np.sqrt(variance), _LONGEST)
            heading, pull = covariance @ gradient / variance, _PULL / step**2 * (quantity == n)
            first = Stop(value, optimum.misfit[0], u)
            walks += [Walk(quantity, side, [first], step, heading, pull) for side in (-1, 1)]
    return walks, covariance


def _solve(objective: Objective, walks: Sequence[Walk], guesses: Sequence[Stop]) -> list[Stop]:
    """The best point with each guess's value of its walk's quantity."""
    quantity, stiffness = (
        np.array([getattr(x, k) for x in walks]) for k in ("quantity", "stiffness")
    )
    targets, u = np.array([x.value for x in guesses]), np.clip([x.u for x in guesses], 0, 1)
    u = np.where(quantity[:, None] == np.arange(u.shape[1]), targets[:, None], u)
    found = descend(objective, u, tol.PROFILED, _ITERATIONS, Held(quantity, targets, stiffness))
    values = np.where(stiffness > 0, found.response[:, -1], targets)
    return list(map(Stop, values, np.where(np.isfinite(found.cost), found.misfit, np.inf), found.u))


def _walk(objective: Objective, walks: list[Walk], least: float) -> None:
    for _ in range(_STEPS):
        walks = [x for x in walks if x.stiffness or x.stops[-1].value != (x.side > 0)]
        if not walks:
            return
        guesses = []
        for walk in walks:
            last = walk.stops[-1]
            value = last.value + walk.side * walk.step
            value = value if walk.stiffness else min(max(value, 0.0), 1.0)
            guesses.append(Stop(value, np.nan, last.u + (value - last.value) * walk.heading))
        stops = _solve(objective, walks, guesses)
        walks = [walk for walk, x in zip(walks, stops, strict=True) if _goes_on(walk, x, least)]


def _goes_on(walk: Walk, stop: Stop, least: float) -> bool:
    """Take the step, or shorten it."""
    last = walk.stops[-1]
    root, moved = _root(stop.misfit - least), walk.side * (stop.value - last.value)
    rise = abs(root - _root(last.misfit - least))
    if not rise <= _LEAP and walk.step > walk.shortest:
        walk.step *= 0.3 if rise == np.inf else max(_STRIDE / rise, 0.1)
        return True
    if rise == np.inf or not moved > 0:
        return False
    walk.stops.append(stop)
    walk.heading, short = (stop.u - last.u) / (stop.value - last.value), moved < 0.1 * walk.step
    longest = _LONGEST_IN_R0 if walk.stiffness else _LONGEST
    walk.step = min(walk.step * np.clip(_STRIDE / max(rise, 1e-9), 0.5, 2.5), longest)
    walk.stiffness = walk.stiffness and _PULL / walk.step**2
    return root < _FARTHEST and not short


def _refine(objective: Objective, walks: list[Walk], least: float) -> None:
    """Add stops at the threshold, by the secant method within a bracket."""
    for _ in range(_REFINEMENTS):
        if not (walks := [x for x in walks if x.end(least)[1]]):
            return
        stops, going = _solve(objective, walks, [x.end(least)[0] for x in walks]), []
        for walk, stop in zip(walks, stops, strict=True):
            k = walk.last_inside(least)
            between = (stop.value - walk.stops[k].value) * (
                walk.stops[k + 1].value - stop.value
            ) > 0
            if between and stop.misfit < np.inf:
                walk.stops.insert(k + 1, stop)
                going += [walk] * bool(abs(stop.misfit - least - THRESHOLD) > tol.ON_THRESHOLD)
        walks = going
