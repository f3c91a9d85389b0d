"""A cell's regime, from its equilibria and the limit sets that its starts reached."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.results import LimitSets, same_attractor
from sweep._bifurcation import reasons
from sweep._bifurcation.population import Population
from sweep._bifurcation.variables import (
    CHAOTIC,
    DISEASE_FREE,
    EXTINCT,
    MULTISTABLE,
    PERIODIC,
    UNRESOLVED,
)
from sweep._equilibria.results import Equilibria
from sweep._job import NEGATIVE, NONFINITE, OK


@dataclass
class Classification:
    regime: np.ndarray
    status: np.ndarray
    reason: np.ndarray  # for which a cell is unresolved
    equilibria: Equilibria | None  # a forced model has none
    moving: np.ndarray  # the cells that have a cycle or a chaotic attractor
    attractors: LimitSets  # one for each of them: that of the model's own start, if it reaches one


class AtRest(NamedTuple):
    """What each equilibrium means for the regime, by branch and cell."""

    equilibria: Equilibria
    attracts: np.ndarray
    regimes: np.ndarray  # in which it would be the only attractor
    # A disease-free state at a backward threshold: the infection returns later than a run sees.
    deceptive: np.ndarray


class Reached(NamedTuple):
    """What became of the starts. They are in the order of their cells, the model's own first."""

    cell: np.ndarray
    ends: LimitSets
    outside: np.ndarray  # whether the limit set lies wholly outside the model's [bounds]
    blind: bool  # whether our own starts were scattered with nothing to go by


def judge(
    population: Population, count: int, rest: AtRest | None, reached: Reached
) -> Classification:
    """For `count` cells, each with a start. Without `rest` the model is forced."""
    cell, ends, regimes = reached.cell, reached.ends, _regimes(population, reached.ends)
    attractor = (regimes != UNRESOLVED) & ~reached.outside
    new, found, regime = attractor, np.zeros(count, int), np.zeros(count, "int8")
    if rest:
        found, regime = rest.attracts.sum(0), (rest.regimes * rest.attracts).max(0, initial=0)
        new = attractor & (ends.kind != kinds.REST)
        for listed in (DISEASE_FREE, EXTINCT):
            new &= (regimes != listed) | ~(rest.attracts & (rest.regimes == listed)).any(0)[cell]
    # The first of these in each cell counts, and one more if any other differs from it.
    index = np.flatnonzero(new)
    having, first, group = np.unique(cell[index], return_index=True, return_inverse=True)
    both_free = (regimes[index] == DISEASE_FREE) & (regimes[index[first][group]] == DISEASE_FREE)
    same = both_free | same_attractor(ends.take(index), ends.take(index[first][group]))
    found[having] += 1
    found[cell[index[~same]]] += 1
    regime[having] = regimes[index[first]]

    own = np.searchsorted(cell, np.arange(count))
    reason = _reasons(reached, _doubts(rest, reached, regimes, own), found, own)
    regime[reason != reasons.NONE] = UNRESOLVED
    regime[found > 1] = MULTISTABLE
    diverged, negative = (ends.kind[own] == kind for kind in (kinds.DIVERGED, kinds.NEGATIVE))
    reason[(found > 1) | negative] = reasons.NONE  # the flag is reason enough
    status = np.select([diverged, negative], [NONFINITE, NEGATIVE], OK)
    moves = np.flatnonzero(new & ((rest is None) | np.isin(regimes, (PERIODIC, CHAOTIC))))
    moving, first = np.unique(cell[moves], return_index=True)
    equilibria = rest.equilibria if rest else None
    return Classification(regime, status, reason, equilibria, moving, ends.take(moves[first]))


def _regimes(population: Population, ends: LimitSets) -> np.ndarray:
    """The regime in which each of these limit sets is the only attractor."""
    names: dict[int, Any] = {
        kinds.REST: population.at_rest(ends.high),
        kinds.CYCLE: PERIODIC,
        kinds.CHAOS: CHAOTIC,
        kinds.DISEASE_FREE: DISEASE_FREE,
        kinds.EXTINCT: population.emptied,
    }
    return np.select([ends.kind == kind for kind in names], list(names.values()), UNRESOLVED)


def _doubts(
    rest: AtRest | None, reached: Reached, regimes: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """For each start, why it may hide an attractor."""
    ends = reached.ends
    doubts = np.where(ends.kind == kinds.UNDECIDED, ends.reason, reasons.NONE)
    if rest:
        doubts[(ends.kind == kinds.REST) & (ends.branch < 0) & ~reached.outside] = (
            reasons.UNCONFIRMED
        )
        doubts[(regimes == DISEASE_FREE) & rest.deceptive[:, reached.cell].any(0)] = (
            reasons.DEGENERATE
        )
    if reached.blind:  # some of those starts lie where the rates are too vast to integrate
        ours = ~np.isin(np.arange(len(doubts)), own)
        doubts[ours & np.isin(doubts, (kinds.STALLS, reasons.UNCONFIRMED))] = reasons.NONE
    return doubts


def _reasons(
    reached: Reached, doubts: np.ndarray, found: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """For each cell, why its one attractor, if it has any, may not be the whole story."""
    # What is still growing when the search ends, a thousandfold on, is on no attractor.
    escapes = (reached.ends.kind == kinds.DIVERGED) | (doubts == kinds.GROWS)
    escaped = np.isin(np.arange(len(found)), reached.cell[escapes])
    reason = np.select([found > 0, escaped], [reasons.NONE, kinds.GROWS], reasons.OUTSIDE)
    doubtful = np.flatnonzero((doubts != reasons.NONE) & ~escapes)
    cells, first = np.unique(reached.cell[doubtful], return_index=True)
    reason[cells] = doubts[doubtful[first]]
    return np.where(escapes[own], kinds.GROWS, reason)
