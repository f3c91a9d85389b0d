"""Writes examined cells into the arrays of a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep._attractors import results as kinds
from sweep._attractors.model import OrbitModel, orbit_model
from sweep._attractors.profiles import profiles_of
from sweep._attractors.results import LimitSets
from sweep._bifurcation import reasons
from sweep._bifurcation import variables as codes
from sweep._bifurcation.examination import Examination
from sweep._bifurcation.verdict import AtRest, Classification
from sweep._equilibria.results import Equilibria, padded
from sweep._job import OK
from sweep._model.expression import Evaluator, members, state, substitute
from sweep._numerics.arrays import at_cells, flat_take, stack

Columns = dict[str, np.ndarray]  # by the name of a variable, with cells or attractors last


class Tables:
    """`index` has the row of each of the examination's cells."""

    def __init__(
        self,
        exam: Examination,
        outputs: Sequence[str],
        arrays: Mapping[str, np.ndarray],
        index: np.ndarray,
    ) -> None:
        self._exam, self._arrays, self._index = exam, arrays, index
        self._reduction = reduction = exam.classifier.finder.reduction
        self._system = system = reduction.full
        self._outputs = {name: system.definitions[name] for name in outputs}
        self._names = [*system.states, *outputs]

    def write(self) -> None:
        verdict, arrays, index = self._exam.verdict(), self._arrays, self._index
        arrays["regime"][index], arrays["status"][index] = verdict.regime, verdict.status
        arrays["reason"][index], arrays["n_attractors"][index] = verdict.reason, verdict.found
        taken = np.zeros(len(index), int)
        if verdict.rest:
            taken = self._write_stable(verdict.rest)
            if "stable" in arrays:
                self._write_equilibria(verdict.rest.equilibria, verdict.status)
        if len(verdict.attractors):
            self._write_others(verdict, taken)
        if not verdict.rest and "stable" in arrays:
            self._write_reached()

    def _write_reached(self) -> None:
        """Where equilibria are not solved for, those that orbits reached. They are listed first."""
        arrays, index = self._arrays, self._index
        room = min(arrays[x].shape[1] for x in ("stable", "attractor_kind"))
        rests = arrays["attractor_kind"][index, :room] == codes.EQUILIBRIUM
        sources = {f"{x}_eq": f"{x}_attractor_min" for x in self._names}
        for name, source in (sources | {"eig_real": "attractor_lyapunov"}).items():
            arrays[name][index, :room] = np.where(rests, arrays[source][index, :room], np.nan)
        arrays["stable"][index, :room] = np.where(rests, 1, np.nan)
        if self._system.infected:
            arrays["n_endemic"][index] = (arrays["attractor_regime"][index] == codes.ENDEMIC).sum(1)

    def _with_outputs(self, cell: Any, states: np.ndarray) -> np.ndarray:
        """Cells are last. A forced model's states are those at t = 0."""
        if not self._outputs:
            return states
        values = Evaluator(self._outputs.values())(
            at_cells(self._exam.cells.parameters, cell), states
        )
        return np.concatenate([states, stack(values, states.shape[1:])])

    def _named(self, ending: str, rows: Any) -> Columns:
        return {f"{x}_{ending}": row for x, row in zip(self._names, rows, strict=False)}

    def _write_equilibria(self, equilibria: Equilibria, status: np.ndarray) -> None:
        arrays, index, exists = self._arrays, self._index, equilibria.exists
        branches = arrays["stable"].shape[1]
        columns = self._named("eq", self._with_outputs(slice(None), equilibria.states))
        columns |= {"eig_real": equilibria.leading.real, "eig_imag": equilibria.leading.imag}
        for name, column in (columns | {"stable": equilibria.stable}).items():
            arrays[name][index] = padded(np.where(exists, column, np.nan), branches).T
        if infected := list(self._system.infected):
            arrays["n_endemic"][index] = (equilibria.states[infected] > 0).any(0).sum(0)
        crowded = exists.sum(0) > branches
        arrays["certain"][index] = equilibria.complete & ~crowded
        arrays["regime"][index[crowded]] = codes.UNRESOLVED
        arrays["reason"][index[crowded]] = reasons.NONE
        arrays["status"][index[crowded & (status == OK)]] = codes.INCOMPLETE

    def _put(self, cell: np.ndarray, slot: np.ndarray, columns: Mapping[str, Any]) -> None:
        room = self._arrays["attractor_kind"].shape[1]
        fits = slice(None) if slot.max(initial=0) < room else slot < room
        places = (self._index[cell] * room + slot)[fits]
        for name in columns.keys() & self._arrays.keys():
            array, values = self._arrays[name], columns[name]
            rows = array.reshape(-1, *array.shape[2:])
            rows[places] = values.T[fits] if np.ndim(values) else values

    def _without_survivors(self, states: np.ndarray, regimes: np.ndarray) -> np.ndarray:
        """Without the uninfected of a closed epidemic, which end where its outbreak left them."""
        if not self._exam.classifier.finder.has_family:
            return states
        uninfected = ~np.isin(np.arange(len(states)), self._system.infected)[:, None]
        return np.where(uninfected & (regimes == codes.DISEASE_FREE), np.nan, states)

    def _write_stable(self, rest: AtRest) -> np.ndarray:
        """The equilibria that attract. Returns how many each cell has."""
        flat, counts = np.flatnonzero(rest.attracts), rest.attracts.cumsum(0)
        cell, regimes = flat % len(self._index), rest.regimes.ravel()[flat]
        points = flat_take(rest.equilibria.states, flat)
        values = self._with_outputs(cell, self._without_survivors(points, regimes))
        columns: dict[str, Any] = {"attractor_kind": codes.EQUILIBRIUM, "attractor_regime": regimes}
        columns["attractor_lyapunov"] = rest.equilibria.leading.real.ravel()[flat]
        columns |= self._named("attractor_min", values) | self._named("attractor_max", values)
        columns |= self._named("attractor_point", points)
        self._put(cell, counts.ravel()[flat] - 1, columns)
        return counts[-1]

    def _write_others(self, verdict: Classification, taken: np.ndarray) -> None:
        exam, listed = self._exam, verdict.attractors
        starts, rows = np.unique(np.concatenate([listed, verdict.described]), return_inverse=True)
        cell, ends = exam.cell[starts], exam.ends.take(starts)
        columns = self._describe(cell, ends, verdict.regimes[starts])
        rows, described = np.split(rows, [len(listed)])
        if self._system.triggered:
            described = described[columns["attractor_kind"][described] != codes.EQUILIBRIUM]
        plain = {x.replace("attractor_", ""): column for x, column in columns.items()}
        plain = {x: plain[x] for x in plain if x != "regime"} | {
            "period_multiple": plain["multiple"]
        }
        for name in plain.keys() & self._arrays.keys():
            self._arrays[name][self._index[cell[described]]] = plain[name][..., described].T

        key = (*self._system.infected, *self._reduction.kept)[0]
        order = ends.high[key], columns["attractor_multiple"], columns["attractor_kind"], cell
        if not self._system.timed:
            order = ends.high[key], ends.period.astype("float32"), *order[2:]
        rows = rows[np.lexsort([x[rows] for x in order])]
        cell = cell[rows]
        slot = taken[cell] + np.arange(len(cell)) - np.searchsorted(cell, cell)
        self._put(cell, slot, {x: columns[x][..., rows] for x in columns if "attractor_" in x})

    def _describe(self, cell: np.ndarray, ends: LimitSets, regimes: np.ndarray) -> Columns:
        parameters = at_cells(self._exam.cells.parameters, cell)
        point = stack(self._reduction.lift(parameters, ends.point), len(cell))
        aperiodic = np.isfinite(ends.return_time) & np.isnan(ends.multiplier)
        aperiodic &= ends.kind != kinds.EXTINCT
        kind = np.select(
            [ends.multiple > 0, aperiodic & (ends.lyapunov > 0), aperiodic],
            [codes.CYCLE, codes.CHAOS, codes.TORUS],
            codes.EQUILIBRIUM,
        )
        columns = {"attractor_kind": kind, "attractor_regime": regimes}
        columns |= {"attractor_period": ends.period, "attractor_lyapunov": ends.lyapunov}
        orbits = self._exam.classifier.orbits
        switched_off = self._system.timed and not orbits.system.timed
        counted = (ends.multiple > 0) & (not switched_off)
        columns["attractor_multiple"] = np.where(counted, ends.multiple, np.nan)
        columns["attractor_multiplier_real"] = ends.multiplier.real
        columns["attractor_multiplier_imag"] = abs(ends.multiplier.imag) + 0 * ends.period
        low, high = ends.low, ends.high
        if not self._system.timed:
            low, high = (self._without_survivors(x, regimes) for x in (low, high))
        low, high = (self._with_outputs(cell, x) for x in (low, high))
        still, strobe, stop = kind == codes.EQUILIBRIUM, ends.strobe, self._exam.cells.stop
        forced = orbit_model(self._reduction) if switched_off else orbits
        if not orbits.system.timed and forced.system.timed and len(at := np.flatnonzero(~still)):
            inputs = at_cells(parameters, at), ends.take(at), stop
            strobe[..., at] = profiles_of(forced, ()).strobe(*inputs)
        samples = self._with_outputs(cell, strobe)
        columns |= self._named("strobe", samples) | self._named("attractor_point", point)
        wants_peaks = (
            not self._system.timed and f"{self._names[0]}_attractor_samples" in self._arrays
        )
        if wants_peaks:
            samples = np.full((len(self._names), kinds.SAMPLES, len(cell)), np.nan)
        # An output that reads t moves even where the states do not.
        timed = self._system.timed & np.isfinite(ends.lyapunov if switched_off else ends.multiplier)
        for model, moves in ((orbits, ~still), (forced, still & timed)):
            if not ((self._outputs or wants_peaks) and len(at := np.flatnonzero(moves))):
                continue
            profiles, rows = self._profiles(model)
            inputs = at_cells(parameters, at), ends.take(at), stop
            if len(outputs := rows[len(point) :]):
                low[outputs, at], high[outputs, at] = profiles.ranges(*inputs)
            if wants_peaks:
                samples[rows, :, at] = profiles.peaks(*inputs).swapaxes(1, 2)
        columns |= self._named("attractor_min", low) | self._named("attractor_max", high)
        return columns | self._named("attractor_samples", samples)

    def _profiles(self, model: OrbitModel) -> tuple[Any, np.ndarray]:
        """Also the rows of the states and of the outputs that it covers: those without counters."""
        states, n = self._reduction.states, len(self._system.states)
        outputs = list(self._outputs.values())
        known = [
            k
            for k, x in enumerate(outputs)
            if all(states[i].op != "number" for i in members(x.states))
        ]
        reduced = substitute(
            [outputs[k] for k in known], {state(i): x for i, x in enumerate(states)}
        )
        rows = np.array([*range(n), *(n + k for k in known)])[:, None]
        return profiles_of(model, tuple(reduced)), rows
