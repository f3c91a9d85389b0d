"""R0 by the manual's definition, from the F and V that the generator knows."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from .orbit import Orbit, log_hosts, next_span
from .system import System, Unsure

# Days: hundreds of times the slowest process that is generated.
SETTLED = 3e6
# An R0 beyond these comes from an incidence with no slope at 0, or an infinite one.
NOTHING, INFINITE = 1e-11, 1e11


@dataclass(frozen=True)
class Threshold:
    value: float
    at_rest: bool  # or else the hosts grow or shrink for ever, and it is a limit


def reproduction_number(system: System, strict: bool) -> Threshold:
    system = system.without_imports()
    earlier, point, at_rest = _disease_free(system, 1e-12 if strict else 1e-10)
    # An infinite slope stays so however few the hosts are, though FEW is then no longer few.
    if not at_rest and _constant(system, _at_first_size(system, point)) == math.inf:
        return Threshold(math.inf, at_rest)
    before, value = _constant(system, earlier), _constant(system, point)
    if not math.isclose(before, value, rel_tol=1e-7, abs_tol=NOTHING):
        raise Unsure("R0 has no limit")
    if value == 0 and _constant(system, np.where(system.infected, 0, system.start)) == math.inf:
        raise Unsure("no susceptibles are left, and the slope is infinite")
    if system.period and 0 < value < math.inf:
        value = _floquet(system, point, value, 4 if strict else 1)
    return Threshold(value, at_rest)


def _disease_free(system: System, tolerance: float) -> tuple[np.ndarray, np.ndarray, bool]:
    """Two late points of the orbit without infection, and whether the hosts are at rest."""
    start = np.where(system.infected, 0, system.start)
    for population in system.model.populations:
        infected = system.mask(population.states) & system.infected
        start[system.states.index(population.states[0])] += system.start[infected].sum()
    orbit, span = Orbit(_frozen(system), tolerance, 30_000, start), 100.0
    while True:
        logs = orbit.advance(orbit.t + span * np.array([1e-3, 0.7, 1]))
        hosts = log_hosts(system, logs)
        if orbit.t > SETTLED or abs(hosts[-1]) > 100:
            return np.exp(logs[1]), np.exp(logs[2]), abs(hosts[2] - hosts[1]) < 1e-4
        span = next_span(span, hosts, 8)


def _at_first_size(system: System, point: np.ndarray) -> np.ndarray:
    return np.where(system.hosts, point / point[system.hosts].sum(), point)


def _frozen(system: System) -> System:
    """With the rates of t = 0. Only transmission is forced, so the seasons change nothing."""
    accurate = {x: text.replace("t_piece", "0") for x, text in system.model.accurate.items()}
    return System(replace(system.model, accurate=accurate, switches=[]), system.cell)


def _constant(system: System, point: np.ndarray) -> float:
    F, V = system.next_generation(point, np.zeros(1))
    try:
        radius = np.abs(np.linalg.eigvals(F[0] @ np.linalg.inv(V[0]))).max()
    except np.linalg.LinAlgError as error:
        raise Unsure("V is singular") from error
    return 0.0 if radius < NOTHING else math.inf if radius > INFINITE else float(radius)


def _floquet(system: System, point: np.ndarray, guess: float, refinement: int) -> float:
    """The divisor of F(t) at which the infected neither grow nor shrink over a period."""
    assert system.period
    fastest = system.next_generation(point, np.zeros(1))[1][0].diagonal().max()
    # A multiple of 12, so that steps end where school terms do.
    steps = 12 * refinement * max(16, math.ceil(system.period * fastest / 8))
    h = system.period / steps
    early, late = (
        system.next_generation(point, h * (np.arange(steps) + 0.5 + side / math.sqrt(12)))
        for side in (-1, 1)
    )

    def growth(log_divisor: float) -> float:
        A, B = (h * (F * math.exp(-log_divisor) - V) for F, V in (early, late))
        return _log_radius((A + B) / 2 + (B @ A - A @ B) / math.sqrt(48))  # Magnus, of order 4

    try:
        return math.exp(brentq(growth, math.log(guess) - 1.7, math.log(guess) + 3.2, xtol=1e-9))
    except (ValueError, np.linalg.LinAlgError) as error:
        raise Unsure("no Floquet R0") from error


def _log_radius(exponents: np.ndarray) -> float:
    """The logarithm of the spectral radius of the product of these matrices' exponentials."""
    identity = np.eye(exponents.shape[-1])
    factors = identity
    for order in range(8, 0, -1):
        factors = identity + exponents @ factors / (8 * order)
    factors, scale = np.linalg.matrix_power(factors, 8), 0.0
    while len(factors) > 1:
        if len(factors) % 2:
            factors = np.concatenate([factors, [identity]])
        factors = factors[1::2] @ factors[::2]
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True)
        factors, scale = factors / sizes, scale + np.log(sizes).sum()
    return scale + math.log(np.abs(np.linalg.eigvals(factors[0])).max())
