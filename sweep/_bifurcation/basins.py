"""`basins` as a function from a chunk of starts to the attractors that they reach."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.results import LimitSets, same_attractor, undecided
from sweep._attractors.search import find_limit_sets
from sweep._bifurcation import variables as codes
from sweep._bifurcation.effort import Effort
from sweep._bifurcation.examination import Examination
from sweep._bifurcation.job import BifurcateJob, Options
from sweep._bifurcation.structures import Structures
from sweep._bifurcation.tables import Tables
from sweep._bifurcation.verdict import USUAL, regimes_of
from sweep._errors import InputError
from sweep._job import (
    NEGATIVE,
    NONFINITE,
    OK,
    STATUS,
    Cells,
    Chunk,
    Coordinate,
    Variable,
    check_names,
    flag_variable,
)
from sweep._model.metadata import forcing_attrs, model_attrs
from sweep._model.model import Model
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances.attractors import SAME_TOTAL
from sweep._structure.contacts import without_sums

NONE, _ROOM = -1, 120
_SHAPES = {codes.EQUILIBRIUM: kinds.REST, codes.CYCLE: kinds.CYCLE, codes.TORUS: kinds.TORUS}
_UNDECIDED = (
    "the start's orbit could not be decided, and attractor is -1. It may lie on the edge of a"
    " basin; else see what `bifurcate` says of these parameters."
)
_UNLISTED = (
    "the start reaches an attractor that the search for them missed, and attractor is -1. Scan"
    " those starts by themselves."
)
_ON_FACE = (
    "the start lacks a state that can never appear from 0, such as the infected, so it reaches no"
    " attractor, and attractor is -1. Start that axis just above 0."
)


class BasinsJob:
    """`first` is one cell of the grid, and `listed` describes the attractors."""

    seconds_per_cell, seconds_per_chunk = 1e-4, 0.05

    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        labels: set[str],
        first: Mapping[str, np.ndarray],
        listed: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self._arguments = model, dict(fixed), labels, dict(first)
        self._system = without_sums(model._system)
        self._model, self._first, self._listed = model, Cells(1, first), listed or {}
        values = {name: float(x[0]) for name, x in first.items()}
        branches = (
            0
            if self._system.timed
            else 2 * Structures(self._system, values, ()).enough_branches({})
        )
        options = Options(branches, _ROOM, (), False, "float64", 1)
        self._job = BifurcateJob(model, values, set(), options)
        self.attrs: dict[str, Any] = {"sweep_kind": "basins", **model_attrs(model)}
        self.attrs |= forcing_attrs(model, fixed, labels)
        long_name = "number of the attractor that is reached, or -1"
        self.variables: Sequence[Variable] = [
            Variable("attractor", "int8", {"long_name": long_name}),
            flag_variable("status", "whether the start can be trusted", STATUS),
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return BasinsJob, (*self._arguments, self._listed)

    @property
    def coords(self) -> Mapping[str, Coordinate]:
        dim, count = "attractor_number", len(self._listed["attractor_kind"])
        coords = {dim: Coordinate(dim, np.arange(count), {"long_name": "number of the attractor"})}
        for v in codes.attractor_variables(self._model, (), "float64", dim):
            coords[v.name] = Coordinate(dim, self._listed[v.name], v.attrs)
        check_names(coords, self.variables)
        return coords

    def prepare(self) -> None:
        self._job.prepare()

    def _examine(self, stop: np.ndarray) -> Examination:
        [(exam, _)] = self._job.examine(replace(self._first, stop=stop), np.zeros(1, int))
        return exam

    def _starts(self, exam: Examination, cells: Cells) -> np.ndarray:
        system, reduction = self._system, exam.classifier.finder.reduction
        inputs = system.parameter_values(cells.values), system.initial_values(cells.values)
        values = zip(reduction.parameters(*inputs), exam.cells.parameters, strict=True)
        totals = list(values)[len(system.parameters) :]
        for i, (total, usual) in zip(reduction.laws, totals, strict=True):
            varies = (abs(total - usual) > SAME_TOTAL * abs(usual)).any()
            if varies and i not in reduction.counters:
                parts = ", ".join(itertools.compress(system.states, reduction.laws[i]))
                raise InputError(
                    f"These starts differ in the conserved total of {parts}, so they have different"
                    " attractors. In [initial], write one of those states as what the others leave."
                )
        return stack([inputs[1][i] for i in reduction.kept], cells.count)

    def find_attractors(self, sample: Cells) -> None:
        """By the search of `bifurcate`, and from this sample of the starts."""
        with np.errstate(all="ignore"):
            exam, arrays = self._examine(sample.stop), self._job.blank(1)
            starts = self._starts(exam, sample)
            if exam.open[0]:
                exam.search_alone(np.zeros(1, int), Effort.among(1))
                exam.search(np.zeros(sample.count, int), USUAL, starts)
            Tables(exam, (), arrays, np.zeros(1, int)).write()
        count = min(arrays["n_attractors"][0], _ROOM)
        self._listed = {x: array[0, :count] for x, array in arrays.items() if "attractor_" in x}

    def compute(self, cells: Cells) -> Chunk:
        with np.errstate(all="ignore"):
            exam = self._examine(cells.stop)
            starts, classifier = self._starts(exam, cells), exam.classifier
            if not len(starts):  # nothing moves
                raise InputError("No state of this model changes, so it has no basins.")
            rests = exam.rest_points(np.zeros(cells.count, int))
            ends = find_limit_sets(
                classifier.orbits, exam.cells.parameters, starts, rests, cells.stop
            )
            number = self._match(ends, regimes_of(classifier.population, ends))
            kept = list(classifier.finder.reduction.kept)
            on_face = (classifier.orbits.fading.absent(starts) & (abs(ends.high[kept]) > 0)).any(0)
        status = np.select(
            [ends.kind == kinds.DIVERGED, ends.kind == kinds.NEGATIVE], [NONFINITE, NEGATIVE], OK
        )
        undecided, left = ends.kind == kinds.UNDECIDED, (number == NONE) & (status == OK)
        notes = {_UNDECIDED: undecided, _UNLISTED: left & ~undecided & ~on_face, _ON_FACE: on_face}
        arrays = {"attractor": np.where(on_face, NONE, number), "status": status}
        return Chunk(
            {name: array.astype("int8") for name, array in arrays.items()},
            {text: int(mask.sum()) for text, mask in notes.items()},
        )

    def _match(self, ends: LimitSets, regimes: np.ndarray) -> np.ndarray:
        listed, number = self._listed, np.full(len(regimes), NONE)
        for k in reversed(range(len(listed["attractor_kind"]))):
            known = undecided(1, len(ends.low), len(ends.point), 0)
            known.kind[0] = _SHAPES.get(listed["attractor_kind"][k], kinds.CHAOS)
            for table, end in ((known.low, "min"), (known.high, "max")):
                table[:, 0] = [listed[f"{x}_attractor_{end}"][k] for x in self._system.states]
            same = same_attractor(ends, known)
            if (regime := listed["attractor_regime"][k]) in (codes.DISEASE_FREE, codes.EXTINCT):
                # One that is listed alone stands for all ends of its kind.
                alone = (listed["attractor_regime"] == regime).sum() == 1
                same = (regimes == regime) & (alone | same)
            number[same] = k
        return number
