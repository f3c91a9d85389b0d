"""Homoclinic and heteroclinic orbits, as the limits of cycles whose period grows without bound.

Such a cycle lingers ever longer by the same saddles, while its parameters settle. So a connection
is a cycle that is long enough for a still longer one to lie at the same place.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.corrector import Solution, spectrum_of
from sweep._continuation.cycles.gauss import WIDTH
from sweep._continuation.cycles.orbit import Orbit
from sweep._continuation.kinds import HETEROCLINIC, HOMOCLINIC
from sweep._numerics import linear
from sweep._numerics.tolerances import cycles as tol

_ITERATIONS = 12


class Connection(NamedTuple):
    kind: str
    saddle: np.ndarray  # reduced states, of the one by which the cycle stays longest
    distance: float  # of the cycle from the furthest of its saddles, as a share of its swing
    slowest: float  # the least real part of their eigenvalues, in size
    spirals: bool  # whether any of those is complex


def connection_of(orbit: Orbit, longer: np.ndarray) -> Connection | None:
    """The one that the cycle would tend to, if it lingers by saddles.

    `longer` is the move that raises the period's logarithm by 1.
    """
    field = orbit.field
    x = field.states(orbit.values[:, 0], orbit.place)[field.present]
    top = abs(x).max(1, keepdims=True)
    swing = np.maximum(np.ptp(x, axis=1, keepdims=True), tol.LEAST_SWING * top + 1e-300)
    if not len(slow := _slow_points(orbit, longer, x, swing)):
        return None
    saddles, matrices = _equilibria(orbit, x[:, slow], swing)
    absent = field.logged[:, None] & (abs(saddles) < tol.ROUNDS_TO_ZERO * top)
    saddles = np.where(absent, 0.0, saddles)
    # Where a logarithm's state is small but present, what counts is the share by which it is off.
    units = np.where(field.logged[:, None] & ~absent, np.minimum(abs(saddles), swing), swing)
    distances = (abs(saddles - x[:, slow]) / units).max(0)
    values = linear.eigenvalues(matrices)
    sound = (distances < tol.BY_SADDLE) & (values.real.max(1) > 0) & (values.real.min(1) < 0)
    apart = (abs(saddles[:, :, None] - saddles[:, None]) / units[:, None]).max(0) > tol.SAME_SADDLE
    distinct = [k for k in np.flatnonzero(sound) if apart[k, :k][sound[:k]].all()]
    # An orbit that leaves a face can come back to it only by way of another saddle.
    if not distinct or (len(distinct) == 1 and absent[:, distinct[0]].any()):
        return None
    saddle = np.zeros(len(field.fields.sizes))
    saddle[field.present] = saddles[:, distinct[0]]
    return Connection(
        HETEROCLINIC if len(distinct) > 1 else HOMOCLINIC,
        saddle,
        float(distances[distinct].max()),
        float(abs(values[distinct].real).min()),
        bool(values[distinct].imag.any()),
    )


def _slow_points(orbit: Orbit, longer: np.ndarray, x: np.ndarray, swing: np.ndarray) -> np.ndarray:
    """The slowest point of each wait that grows with the period, longest wait first.

    The cycle may pass other saddles too, but comes no nearer to those.
    """
    field, mesh = orbit.field, orbit.mesh
    rates = field.plain(field.arguments(orbit.place), np.ascontiguousarray(x))[: field.n]
    speed = (abs(rates) / swing).max(0) * orbit.period
    slow = speed < max(tol.LINGERS, tol.SLOWEST * speed.max())
    if slow.all() or not slow.any():
        return np.flatnonzero(slow)[:0]
    order = np.roll(np.arange(mesh.count), -int(speed.argmax()))
    runs = np.split(np.arange(mesh.count), np.flatnonzero(np.diff(slow[order])) + 1)
    # Waits are timed from the fastest points between them, which a longer period leaves in place.
    cuts = [k[speed[order[k]].argmax()] for k in runs[2:-1:2]]
    gains = mesh.widths * (1 + orbit.stretch_of(longer))
    waits = [
        k for k in np.split(order, cuts) if gains[k].sum() > tol.GROWING * mesh.widths[k].sum()
    ]
    waits.sort(key=lambda k: -mesh.widths[k].sum())
    return np.array([k[speed[k].argmin()] for k in waits[:WIDTH]], int)


def _equilibria(orbit: Orbit, x: np.ndarray, swing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those near these points, or NaN; and their Jacobians."""
    field, count = orbit.field, x.shape[1]
    x, arguments = x.take(np.arange(WIDTH) % count, 1), field.arguments(orbit.place)
    for _ in range(_ITERATIONS):
        table = field.plain(arguments, x)
        matrices = table[field.n :].T.reshape(WIDTH, field.n, field.n) * (swing.T / swing)
        move = linear.solve(matrices, (table[: field.n] / swing).T).T
        x = x - move * swing
        if abs(move).max() < tol.LEFT_OVER:
            break
    # Near a Bogdanov–Takens point, rounding alone keeps the moves larger than that.
    return np.where(abs(move).max(0) < tol.SAME_SADDLE, x, np.nan)[:, :count], matrices[:count]


def attracts(solution: Solution, longer: np.ndarray, connection: Connection) -> bool:
    """Whether ever longer cycles are stable. `longer` raises the period's logarithm by 1.

    The passage by the saddles outweighs the rest in the end, however little it adds at a time.
    """
    growth = solution.spectrum.growth
    if not connection.spirals:  # by a focus the multipliers swing to and fro
        ahead = spectrum_of(solution.orbit.moved(tol.LONGER * longer)).growth
        slope = (ahead - growth) / tol.LONGER
        growth = np.where(abs(slope) > tol.STEADY_MULTIPLIER, slope, growth)
    return bool((growth < 0).all())


def drift_of(orbit: Orbit, move: np.ndarray) -> float:
    """How much this move along the axes changes the parameters, as a share of them."""
    return math.hypot(*(move * orbit.field.plane.scaling.unit))
