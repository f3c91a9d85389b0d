"""`bifurcate` as a function from a chunk of cells to arrays."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._attractors.results import SAMPLES
from sweep._bifurcation import reasons
from sweep._bifurcation.regime import classifier_of
from sweep._bifurcation.variables import INCOMPLETE, UNRESOLVED, variables_of
from sweep._bifurcation.verdict import Classification
from sweep._equilibria.reduced import ReducedModel, reduce_model
from sweep._equilibria.results import padded
from sweep._flow.forcing import repeats
from sweep._job import NONFINITE, OK, Cells, Chunk, Coordinate, Variable, check_names
from sweep._model.expression import Evaluator, postorder
from sweep._model.metadata import model_attrs
from sweep._model.model import Model
from sweep._model.operations import SWITCHES
from sweep._model.system import System
from sweep._structure.report import structure_note
from sweep._threshold.result import Reproduction

_DEFAULT_BRANCHES = 8
_TOO_MANY = (
    "there are more equilibria than the {} branches hold, and status is 'incomplete'. Give a larger"
    " `branches`, unless they form a continuum, which no number holds."
)


class BifurcateJob:
    variables: Sequence[Variable]
    coords: Mapping[str, Coordinate]
    attrs: Mapping[str, Any]

    def __init__(
        self, model: Model, fixed: Mapping[str, float], labels: set[str], branches: int, dtype: str
    ) -> None:
        """`labels` are the grid's swept names, and those of its other coordinates."""
        self._system = system = model._system
        self._fixed, self._branches = _unswept(system, fixed, labels), branches
        self._given = frozenset([*fixed, *labels])
        self._generic = classifier_of(_structure(system, self._given, *self._fixed.items()))
        self._r0 = Reproduction(system, labels, dtype)
        attrs: dict[str, Any] = {"sweep_kind": "bifurcate", **model_attrs(model)}
        self.attrs = attrs | {"dtype": dtype, **self._r0.attrs}
        if note := structure_note(system):
            self.attrs |= {"structure_note": note}
        if system.timed:
            self.coords = {"sample": _counting("sample", SAMPLES, "period of the forcing")}
        else:
            self.attrs |= {"branches": branches}
            self.coords = {"branch": _counting("branch", self._branches, "equilibrium")}
        regime, *others = variables_of(model, dtype)
        self.variables = [regime, *self._r0.variables, *others]
        check_names(self.coords, self.variables)
        self._arguments = model, dict(fixed), labels, self._branches, dtype
        self.seconds_per_cell = 1e-3 if system.timed else 1e-5

    def __reduce__(self) -> tuple[Any, ...]:
        return BifurcateJob, self._arguments

    def prepare(self) -> None:
        self._generic.prepare()
        self._r0.prepare()

    def compute(self, cells: Cells) -> Chunk:
        system, arrays = self._system, {v.name: self._blank(v, cells.count) for v in self.variables}
        parameters = system.parameter_values(cells.values)
        initial = system.initial_values(cells.values)
        with np.errstate(all="ignore"):
            rates = Evaluator(system.rhs)(parameters, initial)
            defined = np.broadcast_to(np.isfinite(sum(rates) + sum(initial)), cells.count)
            arrays["reason"] = np.full(cells.count, reasons.NONE)
            arrays["regime"][:], arrays["status"][:] = UNRESOLVED, NONFINITE
            for structure, index in self._by_zeros(cells, np.flatnonzero(defined)):
                odd = self._classify(structure, cells, index, arrays)
                for special, again in self._by_coincidence(cells, odd).items():
                    if special != structure:
                        self._classify(special, cells, np.array(again), arrays)
        r0 = self._r0(parameters, initial, arrays["status"])
        causes = {_TOO_MANY.format(self._branches): arrays["status"] == INCOMPLETE}
        reason = arrays.pop("reason")
        if system.timed:
            reason[defined & ~repeats(system, parameters)] = reasons.NOT_PERIODIC
        causes |= {text: reason == code for code, text in reasons.WARNINGS.items()}
        notes = {text: int(mask.sum()) for text, mask in causes.items() if mask.any()}
        return Chunk({**arrays, **r0.arrays}, {**r0.notes, **notes})

    def _blank(self, variable: Variable, count: int) -> np.ndarray:
        shape = count, *(len(self.coords[dim].values) for dim in variable.dims)
        return np.full(shape, np.nan if variable.dtype.startswith("float") else 0, variable.dtype)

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
            off = ((x, 0.0) for x, zero in zeros.items() if zero[index[0]])
            yield _structure(self._system, self._given, *self._fixed.items(), *off), index[alike]
            index = index[~alike]

    def _by_coincidence(self, cells: Cells, index: np.ndarray) -> dict[ReducedModel, list[int]]:
        """Swept values can also meet so as to conserve something, as when births equal deaths."""
        groups = defaultdict(list)
        for cell in index:
            values = self._system.parameter_values(cells.take(np.array([cell])).values)
            fixed = {x: v[0] for x, v in zip(self._system.parameters, values, strict=True)}
            groups[reduce_model(self._system, fixed, self._given)].append(cell)
        return groups

    def _classify(
        self,
        structure: ReducedModel,
        cells: Cells,
        index: np.ndarray,
        arrays: dict[str, np.ndarray],
    ) -> np.ndarray:
        """Fill in these cells, and return those whose equilibria may not be isolated."""
        classifier, some = classifier_of(structure), cells.take(index)
        parameters = self._system.parameter_values(some.values)
        initial = self._system.initial_values(some.values)
        sample = classifier.finder.sample(parameters, initial, some.count, some.stop)
        verdict = classifier(sample, self._branches + 1)
        self._store_attractors(verdict, index, arrays)
        arrays["regime"][index], arrays["status"][index] = verdict.regime, verdict.status
        arrays["reason"][index] = verdict.reason
        if not (equilibria := verdict.equilibria):
            return index[:0]
        exists, states = equilibria.exists, equilibria.states
        columns = {f"{x}_eq": row for x, row in zip(self._system.states, states, strict=True)}
        columns |= {"eig_real": equilibria.leading.real, "eig_imag": equilibria.leading.imag}
        for name, column in (columns | {"stable": equilibria.stable}).items():
            arrays[name][index] = padded(np.where(exists, column, np.nan), self._branches).T
        if infected := list(self._system.infected):
            arrays["n_endemic"][index] = (states[infected] > 0).any(0).sum(0)
        crowded = exists.sum(0) > self._branches
        arrays["certain"][index] = equilibria.complete & ~crowded
        arrays["regime"][index[crowded]], arrays["reason"][index[crowded]] = (
            UNRESOLVED,
            reasons.NONE,
        )
        arrays["status"][index[crowded & (verdict.status == OK)]] = INCOMPLETE
        singular = (equilibria.leading == 0) & ~equilibria.stable
        return index[~equilibria.complete & (singular.any(0) | crowded)]

    def _store_attractors(
        self, verdict: Classification, index: np.ndarray, arrays: dict[str, np.ndarray]
    ) -> None:
        ends = verdict.attractors
        columns = {"period": ends.period, "lyapunov": ends.lyapunov}
        columns["period_multiple"] = np.where(ends.multiple > 0, ends.multiple, np.nan)
        for i, x in enumerate(self._system.states):
            columns |= {f"{x}_min": ends.low[i], f"{x}_max": ends.high[i]}
            columns[f"{x}_strobe"] = ends.strobe[i].T
        for name in columns.keys() & arrays.keys():
            arrays[name][index] = np.nan
            arrays[name][index[verdict.moving]] = columns[name]


def enough_branches(
    system: System, fixed: Mapping[str, float], swept: Mapping[str, np.ndarray]
) -> int:
    """Room for the equilibria of the grid's cells, also of those in which a parameter is 0."""
    zeros = [(x, 0.0) for x in system.parameters if x in swept and (swept[x] == 0).any()]
    patterns = (x for size in range(len(zeros) + 1) for x in itertools.combinations(zeros, size))
    most, others = 2, _unswept(system, fixed, swept).items()
    given = frozenset([*fixed, *swept])
    for pattern in itertools.islice(patterns, 16):
        finder = classifier_of(_structure(system, given, *others, *pattern)).finder
        guess = max(_DEFAULT_BRANCHES, min(2 ** len(finder.strains), 64))
        # Few of the roots of a switch's pieces lie on their own piece, so their sum is no guide.
        switched = any(x.op in SWITCHES and x.states for x in postorder(finder.rhs))
        bound = None if switched else finder.most
        if bound is not None or not pattern:
            most = max(most, min(guess if bound is None else bound, 2 * guess))
    return most


def _unswept(
    system: System, fixed: Mapping[str, float], swept: Collection[str]
) -> dict[str, float]:
    return {x: fixed.get(x, value) for x, value in system.parameters.items() if x not in swept}


@lru_cache(maxsize=1024)
def _structure(system: System, given: frozenset[str], *fixed: tuple[str, float]) -> ReducedModel:
    return reduce_model(system, dict(fixed), given)


def _counting(dim: str, size: int, what: str) -> Coordinate:
    return Coordinate(dim, np.arange(size), {"long_name": f"number of the {what}"})
