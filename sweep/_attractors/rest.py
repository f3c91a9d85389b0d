"""Whether an orbit is so near a stable rest point that it must end there."""

from typing import NamedTuple

import numpy as np

from sweep._attractors.fading import Fading
from sweep._attractors.results import RestPoints
from sweep._flow.coordinates import Coordinates
from sweep._flow.orbits import Orbits
from sweep._numerics.arrays import best
from sweep._numerics.linear import eigenvalues, identity
from sweep._numerics.newton import two_steps
from sweep._numerics.tolerances import equilibria as tol


def _safe_distance(leading: np.ndarray) -> np.ndarray:
    """A weakly damped spiral may lie inside an unstable cycle, of radius about √damping."""
    return tol.SPIRAL_TRAP * np.sqrt(-leading.real / abs(leading))


class Traps:
    """A box around each stable rest point, far smaller than the way to any other rest point."""

    def __init__(self, points: RestPoints, start: np.ndarray, logged: np.ndarray) -> None:
        self.points, centres = points, points.states
        self.exist = np.asarray((points.leading.real < 0).any(0))
        self._radii = np.full(centres.shape, np.nan)
        peaks = np.fmax(np.fmax.reduce(abs(centres), 1, initial=0), abs(start))
        population = peaks.max(0)
        for branch, leading in enumerate(points.leading):
            index = np.flatnonzero(leading.real < 0)
            others, centre = centres[..., index], centres[:, branch, index]
            present = abs(centre) > tol.ABSENT * population[index]
            least = tol.LEAST_UNIT * np.maximum(peaks[:, index], tol.LEAST_PEAK * population[index])
            units = np.where(logged[:, None] & present, abs(centre), np.maximum(abs(centre), least))
            gaps = (abs(others - centre[:, None]) / units[:, None]).max(0)
            gaps[branch] = np.inf
            radius = np.minimum(
                _safe_distance(leading[index]), tol.TRAP_SHARE * np.fmin.reduce(gaps)
            )
            self._radii[:, branch, index] = np.minimum(radius, tol.WIDEST_TRAP) * units

    def holding(self, index: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The branch whose trap holds each of these starts' points, or -1."""
        found = np.full(len(index), -1)
        for branch in range(len(self.points.leading)):
            centres, radii = (
                a[:, branch].take(index, 1) for a in (self.points.states, self._radii)
            )
            found[(abs(x - centres) <= radii).all(0)] = branch
        return found


class Rest(NamedTuple):
    """The orbits that are at rest, with their rest points; and those at an unstable one."""

    resting: np.ndarray
    z: np.ndarray
    exponent: np.ndarray
    perched: np.ndarray


def find_rest(coordinates: Coordinates, fading: Fading, orbits: Orbits, gone: np.ndarray) -> Rest:
    """Two steps of Newton's method from each orbit's point, without the groups that are gone."""

    def scaled_rates(
        orbits: Orbits, z: np.ndarray, gone: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rates = coordinates.rates(orbits.parameters, z) / orbits.units
        return rates, fading.relative(rates, gone)

    z = fading.removed(orbits.z, gone)
    matrix = coordinates.jacobian(orbits.parameters, z) * orbits.units / orbits.units[:, None]
    matrix = fading.relative(matrix, gone)
    rates, residual = scaled_rates(orbits, z, gone)
    index = np.flatnonzero(
        (abs(residual) <= tol.NEAR_REST * abs(matrix).sum(1) + tol.NEAR_ZERO).all(0)
    )
    orbits = orbits.take(index)
    z, gone, matrix, rates, residual = (x[..., index] for x in (z, gone, matrix, rates, residual))

    # A leader's row is empty, and its fall is the eigenvalue that belongs there.
    leading = gone & (fading.leaders == np.arange(len(z)))[:, None]
    matrix = matrix + identity(matrix) * np.where(leading, rates, 0.0)
    size, triggers = abs(matrix).max((0, 1), initial=0), coordinates.triggers
    if triggers:  # a policy is not free to drift, so it gets an eigenvalue below all the others
        matrix = matrix - identity(matrix) * (triggers.modes[:, None] * len(z) * size)

    def residual_after(step: np.ndarray) -> np.ndarray:
        nonlocal rates
        rates, residual = scaled_rates(orbits, z + step * orbits.units, gone)
        return residual

    first, second = two_steps(matrix, residual, residual_after)
    z, distance = z + first * orbits.units + second * orbits.units, abs(first).max(0, initial=0)
    contracts = abs(second).max(0, initial=0) <= tol.CONTRACTION * distance + tol.SETTLED_STEP
    near = (distance <= tol.NEAR_REST) & contracts
    near &= fading.confirmed(rates, coordinates.rates(orbits.parameters, orbits.z), gone)
    if triggers:
        reach = (tol.CLEAR_OF_EVENTS * distance + tol.SETTLED_STEP) * orbits.units
        near &= ~triggers.lie_near(orbits.parameters, z, reach)

    exponent, settled = np.full(len(index), np.nan), near & fading.ends_infection(gone)
    perched, doubtful = np.zeros(len(index), bool), np.flatnonzero(near & ~settled)
    values = eigenvalues(matrix[..., doubtful], cells_last=True)
    value = best(values, values.real)
    exponent[doubtful], perched[doubtful] = value.real, value.real > tol.GROWING * size[doubtful]
    settled[doubtful] = distance[doubtful] <= np.fmax(_safe_distance(value), tol.AT_REST)
    settled &= ~perched
    if triggers:  # no list of equilibria is at hand, to tell one from a point of a continuum
        settled[doubtful] &= value.real < -tol.GROWING * size[doubtful]
    return Rest(
        index[settled],
        z[:, settled],
        exponent[settled],
        index[perched & (distance < tol.AT_UNSTABLE)],
    )
