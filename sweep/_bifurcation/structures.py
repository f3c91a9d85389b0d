"""Sorts the cells of a scan by what their model comes to, once its parameters are put in."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._bifurcation.examination import Examination
from sweep._bifurcation.regime import classifier_of
from sweep._equilibria.reduced import ReducedModel, reduce_model
from sweep._job import Cells
from sweep._model.expression import Evaluator, postorder
from sweep._model.operations import SWITCHES
from sweep._model.pulses import with_triggers
from sweep._model.system import System

_DEFAULT_BRANCHES = 8


class Part(NamedTuple):
    exam: Examination
    cells: np.ndarray  # positions among those that were sorted


class Structures:
    """`labels` are the grid's swept names, and those of its other coordinates."""

    def __init__(self, system: System, fixed: Mapping[str, float], labels: Collection[str]) -> None:
        self._system, self._given = with_triggers(system), frozenset([*fixed, *labels])
        values = {**system.parameters, **fixed}
        self._fixed = {x: values[x] for x in system.parameters if x not in labels}
        self.generic = classifier_of(self._with_zeros())

    def _with_zeros(self, *names: str) -> ReducedModel:
        return _reduced(self._system, self._given, *self._fixed.items(), *((x, 0.0) for x in names))

    def enough_branches(self, swept: Mapping[str, np.ndarray]) -> int:
        """Room for the equilibria of the grid's cells, also of those in which a parameter is 0."""
        if self._system.triggered:
            return _DEFAULT_BRANCHES
        zeros = [x for x in self._system.parameters if x in swept and (swept[x] == 0).any()]
        patterns = (x for k in range(len(zeros) + 1) for x in itertools.combinations(zeros, k))
        most = 2
        for pattern in itertools.islice(patterns, 16):
            finder = classifier_of(self._with_zeros(*pattern)).finder
            guess = max(_DEFAULT_BRANCHES, min(2 ** len(finder.strains), 64))
            # Few roots of the pieces of a switch lie on their own piece: their sum is no guide.
            switched = any(x.op in SWITCHES and x.states for x in postorder(finder.rhs))
            bound = None if switched else finder.most
            if bound is not None or not pattern:
                most = max(most, min(guess if bound is None else bound, 2 * guess))
        return most

    def enough_attractors(self, branches: int) -> int:
        """Room for those of most cells. Between two stable equilibria lies an unstable one."""
        usual = 1 if self.generic.only_rests else 6 if self._system.timed else 4
        return max(usual, (branches + 1) // 2)

    def defined(self, cells: Cells) -> np.ndarray:
        """The cells whose rates are numbers at the start."""
        system = self._system
        initial = system.initial_values(cells.values)
        rates = Evaluator(system.rhs)(system.parameter_values(cells.values), initial)
        return np.flatnonzero(np.broadcast_to(np.isfinite(sum(rates) + sum(initial)), cells.count))

    def examine(self, cells: Cells, index: np.ndarray, branches: int) -> list[Part]:
        """These cells in groups of one structure, each with its equilibria found."""

        def part(structure: ReducedModel, group: np.ndarray) -> Part:
            classifier, system, some = classifier_of(structure), self._system, cells.take(group)
            inputs = system.parameter_values(some.values), system.initial_values(some.values)
            sample = classifier.finder.sample(*inputs, some.count, some.stop)
            return Part(Examination(classifier, sample, branches + 1), group)

        parts = []
        for structure, group in self._by_zeros(cells, index):
            whole = part(structure, group)
            special = self._by_coincidence(cells, group[whole.exam.may_be_continuum()])
            special.pop(structure, None)
            if special:
                special[structure] = np.setdiff1d(group, sum(special.values(), [])).tolist()
            parts += [part(x, np.array(some)) for x, some in special.items() if some] or [whole]
        return parts

    def _by_zeros(
        self, cells: Cells, index: np.ndarray
    ) -> Iterator[tuple[ReducedModel, np.ndarray]]:
        """A parameter of 0 makes a simpler model, which may conserve more or be of lower degree."""
        swept = [x for x in self._system.parameters if x not in self._fixed]
        zeros = {x: np.broadcast_to(cells.values[x] == 0, cells.count) for x in swept}
        while len(index):
            alike = np.ones(len(index), bool)
            for zero in zeros.values():
                alike &= zero[index] == zero[index[0]]
            yield self._with_zeros(*(x for x in zeros if zeros[x][index[0]])), index[alike]
            index = index[~alike]

    def _by_coincidence(self, cells: Cells, index: np.ndarray) -> dict[ReducedModel, list[int]]:
        """Swept values can also meet so as to conserve something, as when births equal deaths."""
        groups = defaultdict(list)
        for cell in index:
            values = self._system.parameter_values(cells.take(np.array([cell])).values)
            fixed = {x: v[0] for x, v in zip(self._system.parameters, values, strict=True)}
            groups[reduce_model(self._system, fixed, self._given)].append(cell)
        return groups


@lru_cache(maxsize=1024)
def _reduced(system: System, given: frozenset[str], *fixed: tuple[str, float]) -> ReducedModel:
    return reduce_model(system, dict(fixed), given)
