"""Which way a bifurcation goes, from the coefficients of its normal form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sweep._continuation.conditions import Crossing
from sweep._continuation.detection import Special
from sweep._continuation.kinds import HOPF, TRANSCRITICAL
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._flow.flow import flow_of
from sweep._flow.forcing import period_of
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol


def directions(curve: Special, states: np.ndarray, rates: Rates | None) -> np.ndarray:
    """Empty for other kinds, and where every coefficient that is computed is 0."""
    manifold = curve.locus.manifold
    plane, at = manifold.equations.plane, curve.points.at
    if isinstance(manifold.equations, Rates):
        rates = manifold.equations  # of the curve's own piece
    names = (
        ("", "supercritical", "subcritical") if curve.kind == HOPF else ("", "forward", "backward")
    )
    if curve.kind not in (HOPF, TRANSCRITICAL):
        coefficient = np.zeros(len(at))
    elif rates is None:
        coefficient = _forced_invasion(plane, states, curve.places)
    elif curve.kind == HOPF:
        coefficient = first_lyapunov(rates, at, np.sqrt(curve.points.omega2))
    elif manifold.equations is rates:
        crossing = isinstance(curve.locus.condition, Crossing)
        coefficient = _branch_point(rates, at, range(rates.n) if crossing else manifold.absent)
    else:
        at = rates.scaling.inward(np.hstack([states, plane.scaling.outward(curve.places)]))
        coefficient = _branch_point(rates, at, plane.reduction.system.infected)
    return np.array(names)[(coefficient < 0) + 2 * (coefficient > 0)]


def first_lyapunov(
    rates: Rates, at: np.ndarray, frequency: np.ndarray, zero: float = tol.ZERO_COEFFICIENT
) -> np.ndarray:
    """A positive multiple of it (Kuznetsov, 2004, section 5.4); 0 below this share of its terms."""
    matrix = rates.matrix(at)
    q, p = linear.eigenvectors(matrix, 1j * frequency)
    twice = 2j * frequency[:, None, None] * np.eye(rates.n)
    mean = linear.solve(-matrix, rates.higher(at, q, q.conj()))
    harmonic = linear.solve(twice - matrix, rates.higher(at, q, q))
    terms = [
        rates.higher(at, q, q, q.conj()),
        2 * rates.higher(at, q, mean),
        rates.higher(at, q.conj(), harmonic),
    ]
    total = linear.dot(p, np.sum(terms, 0)).real
    gross = linear.dot(abs(p), np.abs(terms).sum(0))
    return np.where(abs(total) > zero * gross, total, 0.0)


def _invasion(matrix: np.ndarray, absent: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The right and left null vectors. The right one points to more of the `absent` states."""
    absent = list(absent)
    present = [i for i in range(matrix.shape[1]) if i not in absent]
    right, left = np.zeros((2, *matrix.shape[:2]))
    v, w = linear.eigenvectors(matrix[:, absent][:, :, absent], np.zeros(len(matrix)))
    leading = (abs(v) > tol.ZERO_PART).argmax(1)[:, None]
    sign = np.sign(np.take_along_axis(v, leading, 1))
    right[:, absent], left[:, absent] = sign * v, sign * w
    # In a closed epidemic nothing restores the susceptible, which is the limit of a slow return.
    slow = tol.SLOW_RETURN * abs(matrix).max((1, 2), keepdims=True) * np.eye(len(present))
    within, response = matrix[:, present][:, :, present], linear.times(matrix[:, present], right)
    right[:, present] = linear.solve(slow - within, response)
    size = linear.norm(right)[:, None]
    return right / size, left * size


def _branch_point(rates: Rates, at: np.ndarray, absent: Sequence[int]) -> np.ndarray:
    """The coefficient a of Castillo-Chavez and Song (2004), or the cubic one at a pitchfork."""
    matrix = rates.matrix(at)
    v, w = _invasion(matrix, absent)
    bend = rates.higher(at, v, v)
    quadratic = linear.dot(w, bend)
    size = abs(matrix).max((1, 2), keepdims=True)
    deflated = matrix + np.where(size > 0, size, 1) * v[:, :, None] * w[:, None]
    response = linear.solve(-deflated, bend - quadratic[:, None] * v)
    cubic = linear.dot(w, rates.higher(at, v, v, v) + 3 * rates.higher(at, v, response))
    if rates.plane.model.has_family:
        return quadratic
    return quadratic + tol.AMPLITUDE * np.nan_to_num(cubic, posinf=0, neginf=0)


def _forced_invasion(plane: Plane, states: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The same coefficient for the map over one period, by differencing its monodromy matrix."""
    system, parameters = plane.reduction.system, plane.parameters(places)
    flow, period = flow_of(system), period_of(system, parameters)
    _, before = flow(parameters, states.T, period)
    v, w = _invasion(before - np.eye(states.shape[1]), system.infected)
    size = linear.norm(states)[:, None]
    _, after = flow(
        parameters, (states + tol.MONODROMY_STEP * np.where(size > 0, size, 1) * v).T, period
    )
    return linear.dot(w, linear.times(after - before, v))
