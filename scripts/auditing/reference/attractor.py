"""Follows an orbit in ever longer rounds, until it is plain where it goes."""

from dataclasses import dataclass

import numpy as np

from .equilibria import RestPoints, drains
from .orbit import Orbit, log_hosts, next_span
from .system import System, Unsure

SAMPLES = 7680  # in a round
TURNS = 12  # that a round should hold, to show a cycle
# Logarithms: a falling state below NEGLIGIBLE no longer acts on the others, and one below FLOOR
# may only reflect where the reference evaluates the infected.
NEGLIGIBLE, FLOOR = -28.0, -250.0


@dataclass(frozen=True)
class Attractor:
    kind: str  # "rest", "cycle", "extinct" or "unbounded"
    infection: bool
    point: np.ndarray | None = None  # of rest, if it is an isolated equilibrium
    period: float = np.nan
    logs: np.ndarray | None = None  # of the states, over one period

    def __str__(self) -> str:
        text = f"{self.kind} {'with' if self.infection else 'without'} infection"
        if self.point is not None:
            return f"{text} at {self.point.tolist()}"
        return f"{text}, of period {self.period:.8g} days" if self.kind == "cycle" else text

    def resembles(self, other: "Attractor") -> bool:
        if (self.kind, self.infection) != (other.kind, other.infection):
            return False
        if self.point is not None and other.point is not None:
            return np.allclose(self.point, other.point, 1e-6, 0)
        if self.logs is not None and other.logs is not None:
            swings = [np.exp(x.logs).std(axis=0) for x in (self, other)]
            return abs(self.period / other.period - 1) < 2e-4 and np.allclose(*swings, 0.02, 1e-9)
        return True


def find_attractor(
    system: System, tolerance: float, budget: int, start: np.ndarray | None = None
) -> Attractor:
    orbit, rest = Orbit(system, tolerance, budget, start), RestPoints(system)
    span = system.period or 400.0
    while orbit.t < 1e9:
        times = orbit.t + span * np.arange(1, SAMPLES + 1) / SAMPLES
        logs = np.maximum(orbit.advance(times), -1e12)
        hosts = log_hosts(system, logs)
        alive = ~_dying(system, logs, hosts)
        found = _escape(system, logs, hosts) or _rest(rest, logs, alive)
        returns = _returns(system, times, logs, alive)
        if found := found or _cycle(system, times, logs, alive, returns):
            return found
        span = next_span(span, hosts, 2 if len(returns) < TURNS else 1)
        if system.period:
            span = system.period * 2 ** max(0, np.floor(np.log2(span / system.period) + 1e-9))
    raise Unsure("no end in sight")


def _dying(system: System, logs: np.ndarray, hosts: np.ndarray) -> np.ndarray:
    """The states that are too small to matter and still fall."""
    first, second = (half.max(axis=0) for half in np.split(logs, 2))
    small = second < NEGLIGIBLE + np.where(system.hosts, min(hosts.min(), 0), 0)
    # One that an outbreak has just knocked down may be on its way back.
    third, fourth = (quarter.max(axis=0) for quarter in np.split(logs, 4)[2:])
    small &= fourth < third + 1e-3
    noise = system.mask(system.model.switched_on) & (second < -23)
    return noise | small & ((second < first - 1e-3) | (second < FLOOR) & (second < first + 1e-3))


def _escape(system: System, logs: np.ndarray, hosts: np.ndarray) -> Attractor | None:
    first, second = np.diff(logs[[0, SAMPLES // 2, -1]], axis=0)
    if hosts[-1] > 35 and hosts[-1] > hosts[0]:
        return Attractor("unbounded", bool((second[system.infected] > -1e-3).any()))
    if hosts[-1] > -100:
        return None
    # Extinction goes on for ever if every state falls at a steady rate, and none gains on the rest.
    fall = hosts[-1] - hosts[SAMPLES // 2]
    susceptible = system.mask([population.states[0] for population in system.model.populations])
    felt = system.hosts & (susceptible | (logs[-1] > FLOOR))
    steady = np.abs(second - first) < 0.02 * np.abs(second)
    # Hosts may come back once their predators have starved.
    starving = ~system.hosts & ~system.infected & (logs[-1] > NEGLIGIBLE) & (second < -1e-3)
    if fall < 0 and not starving.any() and (steady & (second < 0.98 * fall))[felt].all():
        return Attractor("extinct", False)
    if hosts[-1] < -200:
        raise Unsure("the hosts are almost gone")
    return None


def _rest(rest: RestPoints, logs: np.ndarray, alive: np.ndarray) -> Attractor | None:
    system = rest.system
    spread = np.ptp(logs[:, alive], axis=0).max(initial=0)
    infection = bool((alive & system.infected).any())
    if spread > 0.05 or not alive[system.hosts].any():
        return None
    if system.period:
        return Attractor("rest", infection) if spread < 1e-7 else None
    last = np.exp(logs[-1]) * alive
    point = rest.solve(last)
    # Where deaths from the disease are all that shrinks the population, an infection that fades as
    # 1/t² leaves rates that pass for 0.
    draining = point is not None and drains(system, point)
    if point is not None and not draining and point[alive].min() > 0 and rest.stability(point):
        distance = np.abs(logs[:, alive] - np.log(point[alive])).max(axis=1)
        first, second = (half.max() for half in np.split(distance, 2))
        if second < 1e-4 or second < min(0.95 * first, 0.02):
            return Attractor("rest", infection, point if rest.is_isolated(point) else None)
    # A closed epidemic stops somewhere on a line of rest points.
    if spread < 1e-8 and not infection and rest.stability(last) is not False:
        return Attractor("rest", False)
    return None


def _returns(system: System, times: np.ndarray, logs: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """Rows of the time and the living states: at whole periods, or where one state rises."""
    rows = np.column_stack([times, logs[:, alive]])
    if system.period:
        periods = round((times[1] - times[0]) * SAMPLES / system.period)
        return rows[SAMPLES // periods - 1 :: SAMPLES // periods]
    smooth = np.ptp(logs, axis=0) * (alive & ~system.mask(system.model.switched_on))
    if (smooth * system.infected).any():
        smooth *= system.infected
    height = logs[:, smooth.argmax()] - logs[:, smooth.argmax()].mean()
    at = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    share = height[at] / (height[at] - height[at + 1])
    return rows[at] + share[:, None] * (rows[at + 1] - rows[at])


def _cycle(
    system: System, times: np.ndarray, logs: np.ndarray, alive: np.ndarray, returns: np.ndarray
) -> Attractor | None:
    swing = np.ptp(logs[:, alive], axis=0)
    if len(returns) < TURNS / 2 or swing.max(initial=0) < 1e-4:
        return None
    apart = (np.abs(returns[::-1, 1:] - returns[-1, 1:]) / (swing + 1e-2 * swing.max())).max(axis=1)
    for turns in range(1, len(returns) // 3 + 1):
        # Returns that still close in on each other belong to a shorter cycle.
        if apart[::turns].max() < min(1e-4, 1e-3 * apart[1:turns].min(initial=1)):
            period = returns[-1, 0] - returns[-1 - turns, 0]
            infection = bool((alive & system.infected).any())
            last = np.where(
                alive, logs[times > times[-1] - period - (times[1] - times[0])], -np.inf
            )
            return Attractor("cycle", infection, period=period, logs=last)
    return None
