"""The model over the one or two axes of a scan."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep._continuation.scaling import along_axes
from sweep._continuation.scan import Scan
from sweep._equilibria.reduced import ReducedModel, reduce_model
from sweep._model.expression import Expr, number, parameter, state, substitute
from sweep._numerics.tolerances import continuation as tol
from sweep._structure.contacts import without_sums
from sweep._threshold.reproduction import threshold_of


class Plane:
    """A place is a row of coordinates, one for each axis, each between 0 and 1."""

    def __init__(self, scan: Scan) -> None:
        self.scan, self.system = scan, without_sums(scan.model._system)
        self.names = list(scan.axes)
        self.scaling = along_axes(list(scan.axes.values()))
        self.lines = [
            self.scaling.inward(x[:, None])[:, k] for k, x in enumerate(scan.axes.values())
        ]
        self.model = self._reduced({})
        self.reduction = self.model.reduction
        # Where a rate of 0 conserves more, equilibria are not isolated: stay just off that edge.
        singular = np.array([self._singular_ends(*axis) for axis in scan.axes.items()])
        ends = np.array([line[[0, -1]] for line in self.lines])
        self.low, self.high = (ends + singular * [tol.INSET, -tol.INSET] * ends[:, 1:]).T

    def _reduced(self, more: dict[str, float]) -> ReducedModel:
        values = {**self.system.parameters, **self.scan.fixed}
        fixed = {x: values[x] for x in values if x not in self.names} | more
        return reduce_model(self.system, fixed, [*self.scan.fixed, *self.names])

    def _singular_ends(self, name: str, values: np.ndarray) -> list[bool]:
        """Whether the model has another structure at each end of an axis than just inside it."""
        low, high = values[[0, -1]]
        inside, *ends = (self._reduced({name: x}) for x in (0.37 * low + 0.63 * high, low, high))
        return [
            (len(x.reduction.kept), x.has_family) != (len(inside.reduction.kept), inside.has_family)
            for x in ends
        ]

    def places(self, cells: np.ndarray) -> np.ndarray:
        """Of cells given as rows of indices."""
        return np.stack([line[i] for line, i in zip(self.lines, cells.T, strict=True)], -1)

    def lines_through(self, place: np.ndarray) -> Iterator[tuple[int, int]]:
        """The axes on which it has a value of the grid, with the index of that."""
        for axis, values in enumerate(self.lines):
            index = int(values.searchsorted(place[axis] - tol.SAME_POINT))
            if index < len(values) and values[index] < place[axis] + tol.SAME_POINT:
                yield axis, index

    def regular(self, cells: np.ndarray) -> np.ndarray:
        """Whether cells lie off the singular edges."""
        places = self.places(cells)
        return ((places >= self.low) & (places <= self.high)).all(-1)

    def values(self, places: np.ndarray) -> np.ndarray:
        """Of the axes. A place on a line of the grid gets exactly the grid's value."""
        values = self.scaling.outward(places)
        for k, (line, exact) in enumerate(zip(self.lines, self.scan.axes.values(), strict=True)):
            nearest = np.searchsorted((line[1:] + line[:-1]) / 2, places[:, k])
            on_line = abs(line[nearest] - places[:, k]) < tol.EXACTLY_ON_LINE
            values[:, k] = np.where(on_line, exact[nearest], values[:, k])
        return values

    def inputs(self, values: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The model's parameters and initial state, where the axes have these values."""
        given = {name: np.array([value]) for name, value in self.scan.fixed.items()}
        given |= {name: values[:, k].copy() for k, name in enumerate(self.names)}
        return self.system.parameter_values(given), self.system.initial_values(given)

    def parameters(self, places: np.ndarray) -> list[Any]:
        """Those of the reduced system."""
        return self.reduction.parameters(*self.inputs(self.scaling.outward(places)))

    def reproduction(self, values: np.ndarray) -> np.ndarray:
        """R0, where the axes have these values."""
        threshold = threshold_of(self.system)
        if threshold is None or not len(values):
            return np.full(len(values), np.nan)
        return np.broadcast_to(threshold(*self.inputs(values))[0], len(values)).copy()

    def specialise(self, roots: Sequence[Expr]) -> list[Expr]:
        """Expressions of the reduced system, without parameters. The axes follow its states."""
        return substitute(roots, self._parameters)

    def at_start(self, roots: Sequence[Expr]) -> list[Expr]:
        """Expressions of the full system at its initial state, in terms of the axes likewise."""
        return substitute(roots, self._start)

    @cached_property
    def _parameters(self) -> dict[Expr, Expr]:
        values = self.at_start(
            [*map(parameter, range(len(self.system.parameters))), *self.reduction.totals]
        )
        return {parameter(k): value for k, value in enumerate(values)}

    @cached_property
    def _start(self) -> dict[Expr, Expr]:
        system, n = self.system, len(self.reduction.kept)
        given = {name: number(x) for name, x in {**system.parameters, **self.scan.fixed}.items()}
        given |= {name: state(n + k) for k, name in enumerate(self.names)}
        start = {parameter(i): given[name] for i, name in enumerate(system.parameters)}
        for i, value in system.initial.items():
            start[state(i)] = given.get(f"{system.states[i]}_init") or substitute([value], start)[0]
        return start
