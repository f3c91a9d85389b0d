"""A cell's regime, from its equilibria and the limit sets that its starts reached."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.results import LimitSets, ranges_agree, same_attractor
from sweep._bifurcation import reasons
from sweep._bifurcation.population import Population
from sweep._bifurcation.variables import (
    CHAOTIC,
    DISEASE_FREE,
    EXTINCT,
    MULTISTABLE,
    PERIODIC,
    QUASIPERIODIC,
    UNRESOLVED,
)
from sweep._equilibria.results import Equilibria
from sweep._job import NEGATIVE, NONFINITE, OK
from sweep._numerics.tolerances.attractors import SAME_WANDERING

# Why a start is tried: it is the model's own, one of those that every search has, a lead from
# another cell or an equilibrium, or one of many more, which raise no doubt by failing to settle.
OWN, USUAL, CARRIED, OPTIONAL = range(4)


class AtRest(NamedTuple):
    """What each equilibrium means for the regime, by branch and cell."""

    equilibria: Equilibria
    attracts: np.ndarray
    regimes: np.ndarray  # in which it would be the only attractor
    # A disease-free state at a backward threshold: the infection returns later than a run sees.
    deceptive: np.ndarray


class Reached(NamedTuple):
    """What became of the starts."""

    cell: np.ndarray
    role: np.ndarray
    ends: LimitSets
    outside: np.ndarray  # whether the limit set lies wholly outside the model's [bounds]
    blind: bool  # whether our own starts were scattered with nothing to go by


@dataclass
class Classification:
    regime: np.ndarray
    status: np.ndarray
    reason: np.ndarray  # for which a cell is unresolved
    found: np.ndarray  # the number of attractors
    rest: AtRest | None  # a forced model has no equilibria
    regimes: np.ndarray  # by start: that in which its limit set would be the only attractor
    attractors: np.ndarray  # a start for each attractor, other than the equilibria
    described: np.ndarray  # a start for each cell that moves: the model's own, if that does


def judge(
    population: Population, count: int, rest: AtRest | None, reached: Reached
) -> Classification:
    """For `count` cells. Without `rest` the model is forced."""
    cell, ends, regimes = reached.cell, reached.ends, regimes_of(population, reached.ends)
    new = (regimes != UNRESOLVED) & ~reached.outside
    found, regime = np.zeros(count, "int16"), np.zeros(count, "int8")
    if rest:
        found = rest.attracts.sum(0, dtype="int16")
        regime = (rest.regimes * rest.attracts).max(0, initial=0)
        new &= ends.kind != kinds.REST
        new &= (regimes != DISEASE_FREE) | ~rest.deceptive[:, cell].any(0)
        for listed in (DISEASE_FREE, EXTINCT):
            has = (rest.attracts[:, cell] & (rest.regimes[:, cell] == listed)).any(0)
            new &= (regimes != listed) | ~has
    attractors = _distinct(reached, regimes, np.flatnonzero(new))
    np.add.at(found, cell[attractors], 1)
    regime[cell[attractors]] = regimes[attractors]

    doubts = _doubts(rest, reached, regimes)
    doubts[_wander_on(reached, attractors, np.flatnonzero(doubts == kinds.WANDERS))] = reasons.NONE
    reason = _reasons(reached, doubts, found)
    regime[reason != reasons.NONE] = UNRESOLVED
    regime[found > 1] = MULTISTABLE
    status, own = np.full(count, OK, "int8"), reached.role == OWN
    status[cell[own & (ends.kind == kinds.DIVERGED)]] = NONFINITE
    status[cell[own & (ends.kind == kinds.NEGATIVE)]] = NEGATIVE
    reason[(found > 1) | (status == NEGATIVE)] = reasons.NONE  # the flag is reason enough
    moves = new & ((rest is None) | np.isin(regimes, (PERIODIC, QUASIPERIODIC, CHAOTIC)))
    index = np.concatenate([np.flatnonzero(moves & own), np.flatnonzero(moves)])
    described = index[np.unique(cell[index], return_index=True)[1]]
    return Classification(regime, status, reason, found, rest, regimes, attractors, described)


def _distinct(reached: Reached, regimes: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Of these starts, the first to reach each attractor of its cell, if possible as a cycle."""
    chosen = [index[:0]]
    index = index[np.argsort(reached.ends.kind[index] != kinds.CYCLE, kind="stable")]
    while len(index):
        first, group = np.unique(reached.cell[index], True, True)[1:]
        chosen.append(index[first])
        others = index != index[first][group]
        index, leader = index[others], index[first][group][others]
        both_free = (regimes[index] == DISEASE_FREE) & (regimes[leader] == DISEASE_FREE)
        same = same_attractor(reached.ends.take(index), reached.ends.take(leader))
        index = index[~both_free & ~same]
    return np.sort(np.concatenate(chosen))


def _wander_on(reached: Reached, attractors: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Those of these undecided starts that cover the range of their cell's torus or chaos."""
    cell, ends = reached.cell, reached.ends
    aperiodic = attractors[np.isin(ends.kind[attractors], (kinds.TORUS, kinds.CHAOS))]
    cells, first = np.unique(cell[aperiodic], return_index=True)
    index = index[np.isin(cell[index], cells) & np.isfinite(ends.high[:, index]).any(0)]
    known = aperiodic[first[np.searchsorted(cells, cell[index])]]
    return index[ranges_agree(ends.take(index), ends.take(known), SAME_WANDERING)]


def regimes_of(population: Population, ends: LimitSets) -> np.ndarray:
    """The regime in which each of these limit sets is the only attractor."""
    names: dict[int, Any] = {
        kinds.REST: population.at_rest(ends.high),
        kinds.CYCLE: PERIODIC,
        kinds.TORUS: QUASIPERIODIC,
        kinds.CHAOS: CHAOTIC,
        kinds.DISEASE_FREE: DISEASE_FREE,
        kinds.EXTINCT: population.emptied,
    }
    return np.select([ends.kind == kind for kind in names], list(names.values()), UNRESOLVED)


def _doubts(rest: AtRest | None, reached: Reached, regimes: np.ndarray) -> np.ndarray:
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
        ours = reached.role != OWN
        doubts[ours & np.isin(doubts, (kinds.STALLS, reasons.UNCONFIRMED))] = reasons.NONE
    doubts[(reached.role == OPTIONAL) & (doubts != kinds.WANDERS)] = reasons.NONE
    return doubts


def _reasons(reached: Reached, doubts: np.ndarray, found: np.ndarray) -> np.ndarray:
    """For each cell, why its one attractor, if it has any, may not be the whole story."""
    cell, reason = reached.cell, np.full(len(found), reasons.NONE, "int8")
    # What is still growing when the search ends, a thousandfold on, is on no attractor.
    escapes = (reached.ends.kind == kinds.DIVERGED) | (doubts == kinds.GROWS)
    reason[cell[found[cell] == 0]] = reasons.OUTSIDE
    reason[cell[(found[cell] == 0) & escapes]] = kinds.GROWS
    doubtful = np.flatnonzero((doubts != reasons.NONE) & ~escapes)
    cells, first = np.unique(cell[doubtful], return_index=True)
    reason[cells] = doubts[doubtful[first]]
    reason[cell[escapes & (reached.role == OWN)]] = kinds.GROWS
    return reason
