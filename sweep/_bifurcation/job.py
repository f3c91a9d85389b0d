"""`bifurcate` as a function from a chunk of cells to arrays."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep._attractors.results import CHAOS, SAMPLES, TORUS
from sweep._bifurcation import reasons
from sweep._bifurcation.effort import NO_EFFORT, Effort
from sweep._bifurcation.findings import Findings
from sweep._bifurcation.lattice import Lattice
from sweep._bifurcation.structures import Part, Structures
from sweep._bifurcation.survey import Map, Survey
from sweep._bifurcation.tables import Tables
from sweep._bifurcation.transfer import Inputs
from sweep._bifurcation.twins import add_twins
from sweep._bifurcation.variables import INCOMPLETE, UNRESOLVED, variables_of
from sweep._flow.forcing import repeats
from sweep._job import NONFINITE, OK, Cells, Chunk, Coordinate, Variable, check_names
from sweep._model.metadata import forcing_attrs, model_attrs
from sweep._model.model import Model
from sweep._structure.contacts import without_sums
from sweep._structure.faces import stays_positive
from sweep._structure.report import structure_note
from sweep._threshold.result import Reproduction

_TOO_MANY = (
    "there are more equilibria than the {} branches hold, and status is 'incomplete'. Give a larger"
    " `branches`, unless they form a continuum, which no number holds."
)
_CROWDED = (
    "there are more attractors than the {} that are listed, though n_attractors counts them all."
    " Give a larger `attractors`."
)
_THOROUGH = 200  # starts in each cell
_NARROW = (
    "a long cycle coexists that is stable only in a narrow window. The search may have missed such"
    f" cycles in other cells. `starts={_THOROUGH}` searches every cell, far more slowly."
)
_BELOW_ZERO = (
    "an attractor has a state below 0, which no start without one can reach. If the states are"
    " amounts, give them [bounds] or name the `infected`, and it is left out."
)

Arrays = dict[str, np.ndarray]


class Options(NamedTuple):
    branches: int
    attractors: int
    outputs: tuple[str, ...]
    samples: bool
    dtype: str
    cells: int  # of the grid, which share the effort if it has no lattice
    starts: int = 0  # in every cell, if the user asks for them


class BifurcateJob:
    variables: Sequence[Variable]
    coords: Mapping[str, Coordinate]
    attrs: Mapping[str, Any]

    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        labels: set[str],
        options: Options,
        surveyed: tuple[Findings, Arrays] | None = None,
    ) -> None:
        """`labels` are the grid's swept names, and those of its other coordinates."""
        self._system = system = without_sums(model._system)
        self._options, self._surveyed, dtype = options, surveyed, options.dtype
        self._structures = Structures(system, fixed, labels)
        self._r0 = Reproduction(system, labels, dtype)
        attrs: dict[str, Any] = {"sweep_kind": "bifurcate", **model_attrs(model)}
        attrs |= {"dtype": dtype, **self._r0.attrs, **forcing_attrs(model, fixed, labels)}
        texts = {"structure_note": structure_note(system), "outputs": " ".join(options.outputs)}
        self.attrs = attrs | {name: text for name, text in texts.items() if text}
        self.attrs |= {"starts": options.starts} if options.starts else {}
        coords = [_counting("attractor", options.attractors, "attractor")]
        if not system.timed:
            self.attrs |= {"branches": options.branches}
            coords.insert(0, _counting("branch", options.branches, "equilibrium"))
        if system.timed or options.samples:
            what = "period of the forcing" if system.timed else "peak"
            coords.append(_counting("sample", SAMPLES, what))
        self.coords = {x.dim: x for x in coords}
        regime, *self._own = variables_of(model, options.outputs, options.samples, dtype)
        self.variables = [regime, *self._r0.variables, *self._own]
        check_names(self.coords, self.variables)
        self._arguments = model, dict(fixed), labels, options
        self.seconds_per_cell, self.seconds_per_chunk = 1e-3 if system.timed else 1e-5, 5e-3

    def __reduce__(self) -> tuple[Any, ...]:
        return BifurcateJob, (*self._arguments, self._surveyed)

    def prepare(self) -> None:
        self._structures.generic.prepare()
        self._r0.prepare()

    def survey(
        self, lattice: Lattice, nodes: Cells, shares: int, each: Map, advance: Callable[[int], None]
    ) -> None:
        """Search the nodes, in this many `shares`. `each` maps a function over them, on threads."""
        system, arrays = self._system, self.blank(nodes.count)
        inputs = Inputs(system.parameter_values(nodes.values), system.initial_values(nodes.values))
        defined, signatures = self._structures.defined(nodes), np.full(nodes.count, -1)
        pieces = filter(len, (defined[k::shares] for k in range(shares)))
        parts = [x for found in each(lambda x: self.examine(nodes, x), pieces) for x in found]
        survey = Survey(lattice, inputs, parts, each)
        survey.run(self._options.starts, advance)
        for exam, index in parts:
            Tables(exam, self._options.outputs, arrays, index).write()
            signatures[index] = exam.signatures()
        effort = Effort.among(self._options.cells)
        thorough = lattice.size == self._options.cells and effort.starts >= _THOROUGH
        arrays["narrow"][survey.narrow()] = not (thorough or self._options.starts)
        sound = (arrays["regime"] != UNRESOLVED) & (arrays["status"] == OK)
        findings = Findings(lattice, inputs, survey.leads, dict(survey.links), signatures, sound)
        self._surveyed = findings, arrays
        # Orbits are followed in rounds, each of which costs as much for a few cells as for many.
        kinds = set(survey.leads.kind.tolist())
        guess = (3e-3, 0.4) if kinds & {CHAOS, TORUS} else (1e-4, 0.15) if kinds else (1e-5, 0.01)
        size = max(len(system.states) / 3, 1)
        self.seconds_per_cell = max(self.seconds_per_cell, guess[0] * size**2)
        self.seconds_per_chunk = max(self.seconds_per_chunk, guess[1])

    def compute(self, cells: Cells) -> Chunk:
        system, options, arrays = self._system, self._options, self.blank(cells.count)
        parameters = system.parameter_values(cells.values)
        initial = system.initial_values(cells.values)
        with np.errstate(all="ignore"):
            defined = self._structures.defined(cells)
            for exam, index in self.examine(cells, self._without_nodes(cells, defined, arrays)):
                if self._surveyed:
                    self._surveyed[0].settle(exam, cells.take(index), options.starts)
                else:
                    effort = Effort.among(options.cells, options.starts)
                    effort = (
                        NO_EFFORT if exam.classifier.on_a_line and not options.starts else effort
                    )
                    exam.search_alone(np.flatnonzero(exam.open), effort)
                add_twins(exam)
                Tables(exam, options.outputs, arrays, index).write()
        r0 = self._r0(parameters, initial, arrays["status"])
        incomplete, reason = arrays["status"] == INCOMPLETE, arrays.pop("reason")
        crowded = (arrays["n_attractors"] > options.attractors) & ~incomplete
        causes = {_TOO_MANY.format(options.branches): incomplete}
        causes[_CROWDED.format(options.attractors)] = crowded
        causes[_NARROW] = (arrays.pop("narrow") == 1) & (arrays["n_attractors"] > 1)
        causes[_BELOW_ZERO] = self._below_zero(arrays, initial)
        if system.timed:
            odd = ~np.broadcast_to(repeats(system, parameters), cells.count)
            reason[defined[odd[defined]]] = reasons.NOT_PERIODIC
        if (reason != reasons.NONE).any():
            causes |= {text: reason == code for code, text in reasons.WARNINGS.items()}
        notes = {text: int(mask.sum()) for text, mask in causes.items() if mask.any()}
        return Chunk({**arrays, **r0.arrays}, {**r0.notes, **notes})

    def _below_zero(self, arrays: Arrays, initial: Sequence[np.ndarray]) -> np.ndarray:
        """The cells with such an attractor, in what looks like a model of populations."""
        found = np.zeros(len(arrays["status"]), bool)
        if self._keeps_signs:
            for name in self._system.states:
                found |= (arrays[f"{name}_attractor_max"] < 0).any(1)
            for x in initial:
                found &= x >= 0
        return found

    @cached_property
    def _keeps_signs(self) -> bool:
        system = self._system
        unlimited = len(system.states) > 1 and not (system.infected or system.bounds)
        return unlimited and all(stays_positive(x, [i]) for i, x in enumerate(system.rhs))

    def blank(self, count: int) -> Arrays:
        arrays = {}
        for v in self._own:
            shape = count, *(len(self.coords[dim].values) for dim in v.dims)
            arrays[v.name] = np.full(shape, np.nan if v.dtype.startswith("float") else 0, v.dtype)
        arrays["status"][:], arrays["attractor_regime"][:] = NONFINITE, UNRESOLVED
        fills = {"regime": UNRESOLVED, "reason": reasons.NONE, "narrow": 0}
        return arrays | {name: np.full(count, fill, "int8") for name, fill in fills.items()}

    def examine(self, cells: Cells, index: np.ndarray) -> list[Part]:
        return self._structures.examine(cells, index, self._options.branches)

    def _without_nodes(self, cells: Cells, index: np.ndarray, arrays: Arrays) -> np.ndarray:
        """Fill in the cells that are nodes of the lattice, and return the rest of these."""
        if not self._surveyed:
            return index
        findings, results = self._surveyed
        at, nodes = findings.lattice.nodes_at(cells)
        for name, array in arrays.items():
            array[at] = results[name][nodes]
        return index[~np.isin(index, at, kind="table")] if len(at) else index


def _counting(dim: str, size: int, what: str) -> Coordinate:
    return Coordinate(dim, np.arange(size), {"long_name": f"number of the {what}"})
