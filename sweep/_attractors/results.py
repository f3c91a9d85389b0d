"""What goes into the search for attractors, and what comes out. Starts lie along the last axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from sweep._numerics.tolerances.attractors import (
    NOISY_CYCLE,
    SAME_BESIDE_LARGEST,
    SAME_CYCLE,
    SAME_TORUS,
)

UNDECIDED, REST, CYCLE, CHAOS, DISEASE_FREE, EXTINCT, DIVERGED, NEGATIVE, TORUS = range(9)
# Why a start is undecided: it changes too slowly, it oscillates without repeating, its steps
# collapse, it keeps growing, or a state that could grow back fell too low to be followed.
DRIFTS, WANDERS, STALLS, GROWS, UNDERFLOWS = range(5)
SAMPLES = 64  # stroboscopic samples of an attractor


class RestPoints(NamedTuple):
    """The equilibria of each start's cell, padded with NaN."""

    states: np.ndarray  # by reduced state, branch and start
    leading: np.ndarray  # the complex eigenvalue with the greatest real part, by branch and start

    def take(self, index: np.ndarray) -> RestPoints:
        return RestPoints(self.states[..., index], self.leading[..., index])


class Cycle(NamedTuple):
    """All that Newton's method needs for a cycle, besides a point near it."""

    multiple: np.ndarray  # its returns; 0 where there is no such cycle
    period: np.ndarray
    section: np.ndarray
    sizes: np.ndarray  # the greatest of each reduced state

    def take(self, index: np.ndarray) -> Cycle:
        return Cycle(*(x[..., index] for x in self))


class Hints(NamedTuple):
    """What saves work on starts."""

    cell: np.ndarray  # in ascending order; of a cell's orbits that wander alike, one is followed
    budget: np.ndarray  # the steps within which an optional start must settle or wander, or inf
    cycle: Cycle | None = None  # that a start is believed to lie on

    @property
    def optional(self) -> np.ndarray:
        return self.budget < np.inf

    def take(self, index: np.ndarray) -> Hints:
        return Hints(self.cell[index], self.budget[index], self.cycle and self.cycle.take(index))


@dataclass(frozen=True)
class LimitSets:
    """Where each start ends up. A number that does not apply is NaN. `kind` is one of:

    REST: a stable rest point. `branch` says which, or is -1 if it was not among those given.
        A forced model has this kind if the forcing does not move the state that it settles to.
    CYCLE, TORUS, CHAOS: a stable periodic orbit, quasi-periodic motion, or a chaotic attractor.
    DISEASE_FREE: the infection dies out, other than at a given rest point: on a closed
        epidemic's line of rest points, or in a forced or cycling population.
    EXTINCT: every state that holds hosts tends to 0.
    DIVERGED, NEGATIVE: the states blow up or are not numbers, or an epidemic's go below 0.
    UNDECIDED: none of these could be shown. `reason` says why.
    """

    kind: np.ndarray
    reason: np.ndarray
    branch: np.ndarray
    period: np.ndarray  # of a cycle, in the model's time
    multiple: np.ndarray  # of the forcing's period, or the peaks in a cycle; 0 if there is no cycle
    section: np.ndarray  # the reduced state whose peaks those are
    return_time: np.ndarray  # the mean time between two of them, also without a cycle
    lyapunov: np.ndarray  # the largest exponent, which is 0 on the cycle of an unforced model
    multiplier: np.ndarray  # a cycle's leading Floquet multiplier, other than the trivial 1
    low: np.ndarray  # the attractor's range, by state of the full system
    high: np.ndarray
    point: np.ndarray  # a point on it, by reduced state; if forced, at a whole number of periods
    strobe: np.ndarray  # by state of the full system and sample; without forcing there are none

    def take(self, index: np.ndarray) -> LimitSets:
        return LimitSets(*(getattr(self, x.name)[..., index] for x in fields(self)))

    def put(self, index: np.ndarray, other: LimitSets) -> None:
        for x in fields(self):
            getattr(self, x.name)[..., index] = getattr(other, x.name)

    @staticmethod
    def join(parts: Sequence[LimitSets]) -> LimitSets:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return LimitSets(*(np.concatenate(x, -1) for x in columns))


def undecided(count: int, states: int, reduced: int, samples: int) -> LimitSets:
    """LimitSets to be filled in."""

    def unknown(*shape: int) -> np.ndarray:
        return np.full((*shape, count), np.nan)

    return LimitSets(
        kind=np.full(count, UNDECIDED, "int8"),
        reason=np.full(count, DRIFTS, "int8"),
        branch=np.full(count, -1),
        period=unknown(),
        multiple=np.zeros(count, "int64"),
        section=np.full(count, -1),
        return_time=unknown(),
        lyapunov=unknown(),
        multiplier=unknown().astype(complex),
        low=unknown(states),
        high=unknown(states),
        point=unknown(reduced),
        strobe=unknown(states, samples),
    )


def ranges_agree(a: LimitSets, b: LimitSets, share: float) -> np.ndarray:
    """To this share of their width. A counter, which is NaN, sets nothing apart."""
    width = np.minimum(a.high - a.low, b.high - b.low)
    difference = np.maximum(abs(a.low - b.low), abs(a.high - b.high))
    return np.asarray(~(difference > share * width + _slack(a)).any(0))


def _slack(ends: LimitSets) -> np.ndarray:
    size = np.maximum(abs(ends.low), abs(ends.high))
    return SAME_CYCLE * size + SAME_BESIDE_LARGEST * np.fmax.reduce(size)


def same_attractor(a: LimitSets, b: LimitSets) -> np.ndarray:
    """Whether two starts in one cell reached the same attractor, pair by pair.

    Shifts of a subharmonic by whole periods count as one, and so do all disease-free ends. Two
    chaotic attractors are told apart only if the range of some state in one misses its middle in
    the other. An undecided start matches none.
    """
    slack, alike = _slack(a), ranges_agree(a, b, 0.0)
    apart = np.zeros_like(alike)
    for one, other in ((a, b), (b, a)):
        middle = (other.low + other.high) / 2
        apart |= ((middle < one.low - slack) | (middle > one.high + slack)).any(0)
    similar, very_similar = (ranges_agree(a, b, x) for x in (SAME_TORUS, NOISY_CYCLE))
    same = np.select(
        [a.kind == REST, a.kind == CYCLE, a.kind == TORUS],
        [
            np.where((a.branch < 0) | (b.branch < 0), alike, a.branch == b.branch),
            alike,
            similar,
        ],
        a.kind != UNDECIDED,
    )
    # Weak chaos may pass for a torus from one start, and not from another.
    aperiodic = np.isin(a.kind, (CHAOS, TORUS)) & np.isin(b.kind, (CHAOS, TORUS))
    chaotic = aperiodic & ((a.kind == CHAOS) | (b.kind == CHAOS))
    noisy = (a.kind == CYCLE) & np.isin(b.kind, (CHAOS, TORUS))
    noisy |= (b.kind == CYCLE) & np.isin(a.kind, (CHAOS, TORUS))
    # Very weak forcing moves a state about as much as the method's error does.
    faint = np.isin(a.kind, (REST, CYCLE)) & np.isin(b.kind, (REST, CYCLE)) & (a.kind != b.kind)
    return np.select(
        [chaotic, noisy, faint], [~apart, very_similar, alike], same & (a.kind == b.kind)
    )
