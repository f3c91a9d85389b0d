"""`sir_media` at b = 1 and beta1 = 0.0002, solved by NumPy and SciPy alone.

R feeds back on nothing, so S and log I are enough. The benchmark times this too.
"""

import math

import numpy as np
from scipy.integrate import odeint

FIXED = {"b": 1.0, "beta1": 0.0002}
A, V, D, LOSS, BETA1 = 5.0, 30.0, 0.02, 0.17, FIXED["beta1"]


def endemic_levels(beta, beta2):
    """The positive roots of the cubic in I, ascending along a new last axis and padded with NaN."""
    beta, beta2 = np.broadcast_arrays(beta, beta2)
    # A(c0 + c1·I)(1 + I) = (r0 + LOSS·I)(D·V + (D + c0)·I + c1·I²)
    c0, c1, r0 = beta * V, beta - BETA1, beta2 + LOSS
    lower = [
        r0 * c1 + LOSS * (D + c0) - A * c1,
        r0 * (D + c0) + LOSS * D * V - A * (c0 + c1),
        r0 * D * V - A * c0,
    ]
    companion = np.zeros((*beta.shape, 3, 3))
    companion[..., 0, :] = -np.stack(lower, -1) / (LOSS * c1)[..., None]
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    roots = np.linalg.eigvals(companion)
    return np.sort(np.where((roots.imag == 0) & (roots.real > 1e-12), roots.real, np.nan))


def rates(y, t, beta, beta2):
    s, i = y[0], math.exp(min(y[1], 50))
    contact = (beta - BETA1 * i / (V + i)) * s
    return A - contact * i - D * s, contact - beta2 / (1 + i) - LOSS


def equilibria(beta, beta2):
    """The endemic ones as (S, log I), each with whether it is stable."""
    levels = endemic_levels(beta, beta2)
    for i in levels[levels > 0]:
        contact, slope = beta - BETA1 * i / (V + i), -BETA1 * V / (V + i) ** 2
        s = A / (D + contact * i)
        jacobian = [
            [-contact * i - D, -s * i * (contact + slope * i)],
            [contact, i * (slope * s + beta2 / (1 + i) ** 2)],
        ]
        yield np.array([s, math.log(i)]), np.linalg.eigvals(jacobian).real.max() < 0


def fate(start, beta, beta2, points, rtol):
    """Integrates in ever longer stretches, until the orbit rests or its swing repeats."""
    y, swing = start, 0.0
    for length in 250 * 2 ** np.arange(11):
        times = np.arange(0.0, length)
        path = odeint(rates, y, times, (beta, beta2), rtol=rtol, atol=rtol, mxstep=10**5)
        y = path[-1]
        if y[1] < -20 and beta * A / D < beta2 + LOSS:
            return "disease_free"
        if any(stable and abs(y - point).max() < 1e-2 for point, stable in points):
            return "endemic"
        late = path[length // 2 :, 0]
        turns = np.count_nonzero(np.diff(np.diff(late) > 0))
        if turns > 3 and abs(np.ptp(late) - swing) < 2e-3 * swing:
            return "periodic"
        swing = np.ptp(late)
    return "unresolved"


def regime(beta, beta2, rtol=1e-7, more_starts=()):
    """From the model's start, a large outbreak, and beside each unstable equilibrium."""
    points = list(equilibria(beta, beta2))
    found = {"endemic" for _, stable in points if stable}
    starts = [(200, math.log(10)), (175, math.log(75)), *more_starts]
    if beta * A / D < beta2 + LOSS:
        found.add("disease_free")
    else:
        starts.append((250, math.log(2.5e-4)))
    for k, (point, stable) in enumerate(points):
        sides = (1, -1) if k == len(points) - 2 else (1,)  # the lower of two is a saddle
        starts += [point + 0.01 * side * np.array([point[0], 1]) for side in sides if not stable]
    found |= {fate(start, beta, beta2, points, rtol) for start in starts}
    if len(found - {"unresolved"}) > 1:
        return "multistable"
    return "unresolved" if "unresolved" in found else found.pop()
