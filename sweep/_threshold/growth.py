"""The disease-free state of a population that grows without limit, or dies out.

Its size has no rest point, but the shares of its states do: those of x' = f(x) - x·Σf(x)/Σx, which
is the same flow with the total held. If R0 at those shares is the same however large (or small) the
population has become, as under frequency-dependent incidence, then that is the model's R0.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep._model.expression import ZERO, Evaluator, Expr, members, state, total
from sweep._model.pulses import joined, separated
from sweep._numerics.tolerances import threshold as tol
from sweep._structure.graph import strong_components
from sweep._threshold.disease_free import DiseaseFree


def ways_to_hold(search: DiseaseFree, populations: Sequence[Sequence[int]]) -> list["Shares"]:
    """Each population's total by itself; and if there are several, then their sum.

    The first serves where R0 does not depend on their relative sizes. Otherwise the one that grows
    fastest takes over, which the second finds.
    """
    hosts = {i for population in populations for i in population}
    if hosts & search.system.disease_free.keys():
        return []
    hosts &= set(search.free)
    links: defaultdict[int, set[int]] = defaultdict(set)
    for population in ([i for i in x if i in hosts] for x in populations):
        for i in population:
            for j in {population[0], *members(search.rates[i].states)} & hosts:
                links[i].add(j)
                links[j].add(i)
    groups = sorted(strong_components(sorted(hosts), links.__getitem__))
    ways = [groups, [sorted(hosts)]][: len(groups)]
    return [Shares(search, x) for x in ways]


class Shares:
    """The search for the disease-free state, with the total of each of some groups held."""

    def __init__(self, search: DiseaseFree, groups: list[list[int]]) -> None:
        self._original, self.groups = search, groups
        self._seasonal = any(search.rates[i].timed for i in search.free)

    @cached_property
    def _growth(self) -> list[Expr]:
        """The rate per head at which each group's total changes."""
        rates = self._original.rates
        return [total(rates[i] for i in x) / total(map(state, x)) for x in self.groups]

    @cached_property
    def search(self) -> DiseaseFree:
        rates, pulses = separated(self._original.rates)
        held = {train: self._held(changes, sudden=True) for train, changes in pulses.items()}
        return self._original.with_rates(joined(self._held(rates), held))

    def _held(self, changes: Sequence[Expr], sudden: bool = False) -> list[Expr]:
        """Rates, or the changes in a pulse, that leave each group's total as it is."""
        held = list(changes)
        for group in self.groups:
            growth = total(changes[i] for i in group) / total(map(state, group))
            for i in group:
                held[i] = changes[i] - state(i) * growth if len(group) > 1 else ZERO
                held[i] = held[i] / (1 + growth) if sudden else held[i]
        return held

    def ends(self, initial: list[Any], rest: list[Any]) -> list[np.ndarray]:
        """For each group, 1 where the search found no rest, -1 where it died out, and else 0."""
        start = self._original.start(initial)
        ends = []
        for group in self.groups:
            before, after = (np.atleast_1d(sum(x[i] for i in group)) for x in (start, rest))
            ends.append(np.where(np.isnan(after), 1, -1 * ((after == 0) & (before > 0))))
        return ends

    def __call__(
        self, parameters: list[np.ndarray], initial: list[Any], rest: list[Any]
    ) -> tuple[list[Any], list[Any], np.ndarray]:
        """The state when the size has gone far, the same when it has gone further still, and the
        cells in which the population does go on like that. `rest` is what the plain search found.
        """
        ends = self.ends(initial, rest)
        # Under forcing the shares are followed through time, which is done at the given size.
        far: Any = 1.0 if self._seasonal else tol.FAR_SIZE
        step: Any = tol.FURTHER
        states = self._at_size(parameters, initial, rest, [far] * len(ends))
        lost = np.isnan(sum(states[i] for i in self._original.free))
        if not self._seasonal and lost.any():
            # A state that stays small, as when doses are limited, was lost beside the total.
            far, step = np.where(lost, tol.LESS_FAR, far), np.where(lost, tol.LESS_FURTHER, step)
            states = self._at_size(parameters, initial, rest, [far] * len(ends))
        # By a different factor for each group, which shows if their relative sizes matter.
        sizes = [far * step * (1 + k) for k in range(len(ends))]
        further = self._at_size(parameters, initial, rest, sizes)
        back = [(tol.FURTHER if self._seasonal else far) ** -x.astype(float) for x in ends]
        growth = Evaluator(self._growth)
        near, here, beyond = (
            growth(parameters, x) for x in (self._scaled(states, back), states, further)
        )
        # Beside other states, such as predators, the search may have failed for another reason.
        alone = sum(map(len, self.groups)) == len(self._original.free)
        steady, moving = np.array([True]), np.array([False])
        for end, a, b, c in zip(ends, near, here, beyond, strict=True):
            onward = (b * end > 0) & (not self._seasonal)
            steady = steady & _same(b, c) & (onward | _same(a, b))
            moving = moving | onward | (alone & ((b != 0) | self._seasonal))
        return states, further, steady & moving

    def _at_size(
        self, parameters: list[np.ndarray], initial: list[Any], rest: list[Any], factors: list[Any]
    ) -> list[Any]:
        """The shares when each group has grown, or shrunk, by its factor."""
        start = self._original.start(initial)
        # What else came to rest as the hosts died out, such as their predators, starts there.
        for i in set(self._original.free).difference(*self.groups):
            start[i] = np.where(np.isnan(rest[i]), start[i], rest[i])
        for group, end, factor in zip(self.groups, self.ends(initial, rest), factors, strict=True):
            for i in group:
                scaled = np.where(end > 0, start[i] * factor, start[i] / factor)
                start[i] = np.where(end == 0, rest[i], scaled)
        return self.search(parameters, start)

    def _scaled(self, states: list[Any], factors: list[np.ndarray]) -> list[Any]:
        scaled = list(states)
        for group, factor in zip(self.groups, factors, strict=True):
            for i in group:
                scaled[i] = states[i] * factor
        return scaled


def _same(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.isclose(a, b, rtol=tol.SAME_R0, atol=0)
