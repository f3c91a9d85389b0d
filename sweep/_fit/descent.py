"""Levenberg and Marquardt's method in a box, for many starts at once.

SciPy's optimisers follow one start, which would leave all lanes but one empty. A step that falls
short of its promise is corrected for the valley's bend (Transtrum and Sethna, 2012).
"""

from typing import NamedTuple

import numpy as np

from sweep._fit.objective import Objective, Scores

_DAMPINGS = np.array([1 / 30, 1.0, 30.0])  # tried side by side, as multiples of the last good one
_LEAST_DAMPING = 1e-3  # a flat direction may cross the box for this much misfit
_KEPT_PROMISE = 0.7
_HOPELESS = 10.0  # a start this far behind the best is left once it gains little


class Held(NamedTuple):
    """For each start: a coordinate that stays as it is, or else log R0, which is drawn to a target.

    Whatever R0 it then has, no point with that R0 fits better, so the pull need not be exact.
    """

    quantity: np.ndarray  # a coordinate's number, or the count of them for R0, or -1
    target: np.ndarray
    stiffness: np.ndarray  # 0 but for R0

    def take(self, index: np.ndarray) -> "Held":
        return Held(*(x[index] for x in self))


class Points(NamedTuple):
    """The last response is log R0, where that is held."""

    u: np.ndarray
    cost: np.ndarray  # the misfit and the pull on R0
    misfit: np.ndarray
    response: np.ndarray
    slope: np.ndarray
    weight: np.ndarray

    def take(self, index: np.ndarray) -> "Points":
        return Points(*(x[index] for x in self))

    def put(self, index: np.ndarray, other: "Points") -> None:
        for own, new in zip(self, other, strict=True):
            own[index] = new


def descend(
    objective: Objective,
    starts: np.ndarray,
    gain: float,
    iterations: int,
    held: Held | None = None,
    near: float = 0.0,
) -> Points:
    """Each start goes on until less than `gain` is left to be had.

    Without `held` they race: once the best has ended, so do those that are `near` it in cost.
    """
    count, n = starts.shape
    racing, held = held is None, held or Held(np.full(count, -1), *np.zeros((2, count)))
    points = _evaluate(objective, starts, held)
    pinned = held.quantity[:, None] == np.arange(n)
    damping, index = np.full(count, np.nan), np.flatnonzero(np.isfinite(points.cost))
    for _ in range(iterations):
        if not len(index):
            break
        here, own = points.take(index), held.take(index)
        model = _Quadratic(here, jacobian(objective, here, own), pinned[index])
        first = 1e-3 * model.curvature.max((1, 2)) * racing + 30 * _LEAST_DAMPING
        damping[index] = np.where(np.isnan(damping[index]), first, damping[index])
        tried = np.maximum(damping[index, None] * _DAMPINGS, _LEAST_DAMPING)
        # The first column, with next to no damping, only shows what is left.
        steps, promises = model.steps(np.insert(tried, 0, _LEAST_DAMPING, 1))
        behind = (here.cost - points.cost.min()) * racing
        left = promises.max(1)
        going = (left > gain) & ~((behind > _HOPELESS) & (left < 1e-2 * behind))
        if not len(going := np.flatnonzero(going)):
            break
        index, tried, model = index[going], tried[going], model.take(going)
        best, which = _try(
            objective, model, steps[going, 1:], promises[going, 1:], tried, own.take(going)
        )
        gained = model.points.cost - best.cost
        points.put(index[gained > 0], best.take(np.flatnonzero(gained > 0)))
        damping[index] = np.where(
            gained > 0, tried[np.arange(len(index)), which], 1e3 * tried[:, -1]
        )
        # What the derivatives promise may be their own error.
        stalled = np.where(gained > 0, (gained < gain) & (which > 0), promises[going, -1] < gain)
        index = index[~stalled]
        if racing and points.cost.argmin() not in index:
            index = index[points.cost[index] > points.cost.min() + near]
    return points


def _evaluate(objective: Objective, u: np.ndarray, held: Held) -> Points:
    scores: Scores = objective.scores(u)
    slope, weight = objective.slopes_and_weights(scores)
    level = np.zeros(len(u))
    if len(pulled := np.flatnonzero(held.stiffness)):
        level[pulled] = objective.log_r0(u[pulled])
    gap = level - held.target
    cost = scores.misfit + 0.5 * held.stiffness * gap**2
    parts = (objective.response(scores.means), level), (slope, held.stiffness * gap)
    joined = (np.column_stack(x) for x in (*parts, (weight, held.stiffness)))
    return Points(u.copy(), np.where(cost == cost, cost, np.inf), scores.misfit, *joined)


def jacobian(objective: Objective, points: Points, held: Held) -> np.ndarray:
    """By point, coordinate and response. A coordinate whose neighbour was flagged gets zeros.

    The differences are of second order, or their error would hide the slope along a narrow valley.
    """
    count, n = points.u.shape
    steps = objective.box.steps(points.u)
    moves = (steps[:, None] * np.eye(n))[:, :, None] * [[1], [2]]
    beside = (points.u[:, None, None] + moves).reshape(-1, n)
    moved = _evaluate(objective, beside, held.take(np.repeat(np.arange(count), 2 * n)))
    near, far = (
        np.moveaxis(moved.response.reshape(count, n, 2, -1), 2, 0) - points.response[:, None]
    )
    sound = np.isfinite(moved.cost).reshape(count, n, 2).all(2, keepdims=True)
    return np.where(sound, (2 * near - far / 2) / steps[..., None], 0.0)


class _Quadratic:
    """Gauss and Newton's model of the cost around each point. Steps are by point and damping."""

    def __init__(self, points: Points, jacobian: np.ndarray, pinned: np.ndarray) -> None:
        self.points, self.jacobian, self._pinned = points, jacobian, pinned
        self._gradient = (jacobian @ points.slope[..., None])[..., 0]
        self.curvature = (jacobian * points.weight[:, None]) @ jacobian.swapaxes(1, 2)

    def take(self, index: np.ndarray) -> "_Quadratic":
        if len(index) == len(self._pinned):
            return self
        return _Quadratic(self.points.take(index), self.jacobian[index], self._pinned[index])

    def steps(self, damping: np.ndarray, pull: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """And the gains that they promise. `pull` is added to the gradient."""
        u, identity = self.points.u[:, None], np.eye(self.points.u.shape[1])
        gradient = self._gradient[:, None] + np.zeros((*damping.shape, 1))
        # Rounding must not make the matrix singular.
        matrix = (
            self.curvature[:, None] * (1 + 1e-14 * identity) + damping[..., None, None] * identity
        )
        force, pinned = -gradient if pull is None else -gradient - pull, self._pinned[:, None]
        step = np.zeros_like(gradient)
        fixed = pinned | (step != 0)
        # An active set. The gradient alone cannot tell it: in a narrow valley it points across.
        for _ in range(3 * len(identity)):
            system = np.where(fixed[..., None], identity, matrix)
            free = np.linalg.solve(system, np.where(fixed, step, force)[..., None])[..., 0]
            step = np.where(fixed, step, np.clip(free, -u, 1 - u))
            share = np.where(fixed | (step == free), 2.0, step / free)
            if (share > 1).all() and not (fixed & ~pinned).any():
                break
            push = force - (matrix @ step[..., None])[..., 0]
            inward = np.where(fixed & ~pinned, np.where(u + step < 0.5, push, -push), 0.0)
            leaving = share.min(-1, keepdims=True) <= 1
            change = np.where(
                leaving, identity[share.argmin(-1)], identity[inward.argmax(-1)] * inward
            )
            if not (change > 0).any():
                break
            fixed = fixed ^ (change > 0)
        bend = ((step @ self.curvature) * step).sum(-1)
        return step, -(gradient * step).sum(-1) - 0.5 * bend


def _try(
    objective: Objective,
    model: _Quadratic,
    steps: np.ndarray,
    promises: np.ndarray,
    damping: np.ndarray,
    held: Held,
) -> tuple[Points, np.ndarray]:
    """The best point that the steps lead to, and the number of its damping."""
    count, each, n = steps.shape
    rows = np.arange(count * each).reshape(count, each)

    def evaluate(index: np.ndarray, steps: np.ndarray) -> Points:
        ahead = model.points.u[index, None] + np.nan_to_num(steps)
        ahead = np.where(ahead > 1 - 1e-15, 1.0, np.maximum(ahead, 0.0))
        return _evaluate(objective, ahead.reshape(-1, n), held.take(np.repeat(index, each)))

    trials = evaluate(np.arange(count), steps)
    gained = model.points.cost - trials.cost[rows].min(1)
    if len(short := np.flatnonzero(~(gained > _KEPT_PROMISE * promises.max(1)))):
        some, own = model.take(short), rows[short].ravel()
        bend = trials.response[rows[short]] - some.points.response[:, None]
        bend = np.nan_to_num(bend - steps[short] @ some.jacobian, posinf=0.0, neginf=0.0)
        pull = (bend * some.points.weight[:, None]) @ some.jacobian.swapaxes(1, 2)
        again = evaluate(short, some.steps(damping[short], pull)[0])
        better = np.flatnonzero(again.cost < trials.cost[own])
        trials.put(own[better], again.take(better))
    which = trials.cost[rows].argmin(1)
    return trials.take(rows[np.arange(count), which]), which
