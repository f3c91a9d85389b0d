"""The Datasets of `boundaries` and of `branches`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from sweep._continuation.branches import Branch
from sweep._continuation.kinds import KINDS, Boundary
from sweep._continuation.plane import Plane
from sweep._continuation.quantities import Quantities
from sweep._job import Variable, check_names
from sweep._model.metadata import indexing, model_attrs, settable, time_attrs
from sweep._store.writing import stamp
from sweep._threshold.result import Reproduction


def _number(name: str, long_name: str) -> Variable:
    return Variable(name, "float64", {"long_name": long_name})


class _Layout:
    """The variables and attributes, which are known and checked before anything is solved."""

    def __init__(self, plane: Plane, sweep_kind: str) -> None:
        scan, known = plane.scan, settable(plane.scan.model)
        self._plane, self.quantities = plane, Quantities(plane)
        self._swept = [
            Variable(name, "float64", known[name]) for name in (*scan.axes, *scan.slices)
        ]
        self._curve = Variable("curve", "int32", {"long_name": "number of the curve"})
        self._taken = [*scan.axes, *scan.slices, *self.quantities.names]
        r0 = Reproduction(plane.system, self._taken, "float64")
        self._r0 = r0.variables
        self._variables: list[Variable] = []
        self._attrs: dict[str, Any] = {"sweep_kind": sweep_kind, **model_attrs(scan.model)}
        self._attrs |= {"swept": " ".join(scan.axes), "cells": " × ".join(map(str, scan.shape))}
        self._attrs |= {"outputs": " ".join(scan.outputs)} if scan.outputs else {}
        self._attrs |= r0.attrs | stamp(self._attrs, scan.fixed)

    def _period(self, long_name: str) -> list[Variable]:
        attrs = time_attrs(self._plane.scan.model, long_name)
        return [] if "period" in self._taken else [Variable("period", "float64", attrs)]

    def _dataset(self, curves: Iterable[tuple[np.ndarray, dict[str, Any]]]) -> xr.Dataset:
        """From the places of each curve, and its own columns. The model's names come first."""
        plane, parts = self._plane, {x.name: [np.empty(0, x.dtype)] for x in self._variables}
        for k, (places, columns) in enumerate(curves):
            values = plane.values(places)
            columns |= {"curve": k} | {x.name: plane.reproduction(values) for x in self._r0}
            columns |= dict(zip(plane.names, values.T, strict=True)) | plane.scan.slices
            for name, part in parts.items():
                part.append(np.broadcast_to(columns[name], len(places)))
        variables = {
            x.name: xr.Variable("point", np.concatenate(parts[x.name]).astype(x.dtype), x.attrs)
            for x in self._variables
        }
        return indexing(plane.scan.model).by_index(xr.Dataset(variables, attrs=self._attrs))


class BoundariesLayout(_Layout):
    def __init__(self, plane: Plane) -> None:
        super().__init__(plane, "boundaries")
        self._variables = [
            Variable("kind", "str", {"long_name": "kind of bifurcation"}),
            Variable("direction", "str", {"long_name": "direction of the bifurcation"}),
            self._curve,
            *self._swept,
            *(_number(name, name) for name in self.quantities.names),
            *self._r0,
            *self._period("period of the cycle"),
        ]
        if "attracting" not in self._taken:
            long_name = "whether it makes or unmakes an attractor"
            self._variables.append(Variable("attracting", "int8", {"long_name": long_name}))
        check_names(["point"], self._variables)

    def dataset(self, boundaries: list[Boundary]) -> xr.Dataset:
        curves = [_oriented(x) for x in boundaries]
        curves.sort(key=lambda x: (KINDS.index(x.kind), *x.places[0].round(9), *x.states[0]))
        if len(self._plane.names) == 1:
            curves.sort(key=lambda x: x.places[0, 0].round(12))
        return self._dataset((x.places, self._columns(x)) for x in curves)

    def _columns(self, curve: Boundary) -> dict[str, Any]:
        values = self.quantities(curve.states.T, curve.places)
        return curve._asdict() | dict(zip(self.quantities.names, values, strict=True))


def _oriented(curve: Boundary) -> Boundary:
    first, last = curve.places[[0, -1]].round(9).tolist()
    return curve.take(slice(None, None, -1)) if first > last else curve


class BranchesLayout(_Layout):
    def __init__(self, plane: Plane) -> None:
        super().__init__(plane, "branches")
        self._taken = [x.name for x in self._swept]
        ends = {"min": "least", "max": "greatest"}
        self._variables = [
            Variable("kind", "str", {"long_name": "equilibrium or cycle"}),
            self._curve,
            *self._swept,
            Variable("stable", "int8", {"long_name": "whether it is stable"}),
            Variable("bifurcation", "str", {"long_name": "kind of the bifurcation here, if any"}),
            *self._period("period of the cycle"),
            *(
                _number(f"{x}_{end}", f"{ends[end]} {x}")
                for x in self.quantities.names
                for end in ends
            ),
            _number("multiplier_real", "leading Floquet multiplier, real part"),
            _number("multiplier_imag", "leading Floquet multiplier, imaginary part"),
            *self._r0,
        ]
        check_names(["point"], self._variables)

    def dataset(self, branches: Iterable[Branch]) -> xr.Dataset:
        curves = [x if x.places[0, 0] <= x.places[-1, 0] else _reversed(x) for x in branches]
        curves.sort(key=lambda x: (x.kind == "cycle", x.places[0, 0].round(9)))
        return self._dataset((x.places, self._columns(x)) for x in curves)

    def _columns(self, curve: Branch) -> dict[str, Any]:
        columns = curve._asdict()
        columns |= {
            "multiplier_real": curve.multiplier.real,
            "multiplier_imag": curve.multiplier.imag,
        }
        for name, low, high in zip(self.quantities.names, curve.low.T, curve.high.T, strict=True):
            columns |= {f"{name}_min": low, f"{name}_max": high}
        return columns


def _reversed(branch: Branch) -> Branch:
    return Branch(branch.kind, *(np.flip(x, 0) for x in branch[1:]))
