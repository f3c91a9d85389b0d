"""The boundaries as a Dataset, and the warnings that go with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweep._continuation.detection import HOPF, KINDS, Special
from sweep._continuation.directions import directions
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._continuation.search import BoundarySearch
from sweep._job import Variable, check_names
from sweep._model.metadata import model_attrs, settable, time_attrs
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol
from sweep._store.writing import stamp
from sweep._threshold.result import Reproduction

_SHOWN = 3
_DOUBTS = {
    "unsolved": "Stability changes near {}, but Newton's method found no bifurcation there. Look"
    " for a kink or a jump in the equations (min, max, abs, where), or a degenerate point.",
    "lost": "A branch could not be followed beyond {}, so boundaries may be missing there. Look"
    " for a jump in the equations, or equilibria that are not isolated.",
    "broken": "A boundary could not be followed, or a special point on it solved, near {}. Scan"
    " that region more finely to see what happens there.",
}


class Layout:
    """The variables and attributes, which are known and checked before anything is solved."""

    def __init__(self, plane: Plane) -> None:
        scan, model = plane.scan, plane.scan.model
        swept, known = [*scan.axes, *scan.slices], settable(model)
        r0 = Reproduction(plane.system, [*swept, *model.states], "float64")
        self._plane, self._r0 = plane, [x.name for x in r0.variables]
        self._variables = [
            Variable("kind", "str", {"long_name": "kind of bifurcation"}),
            Variable("direction", "str", {"long_name": "direction of the bifurcation"}),
            Variable("curve", "int32", {"long_name": "number of the curve"}),
            *(Variable(name, "float64", known[name]) for name in swept),
            *(Variable(name, "float64", {"long_name": name}) for name in model.states),
            *r0.variables,
        ]
        self._period = "period" not in (*swept, *model.states)
        if self._period:
            long_name = "period of the cycle that is born or doubles"
            self._variables.append(Variable("period", "float64", time_attrs(model, long_name)))
        check_names(["point"], self._variables)
        self._attrs: dict[str, Any] = {"sweep_kind": "boundaries", **model_attrs(model)}
        self._attrs |= {"swept": " ".join(scan.axes), "cells": " × ".join(map(str, scan.shape))}
        self._attrs |= r0.attrs | {f"fixed_{x}": value for x, value in scan.fixed.items()} | stamp()

    def dataset(self, search: BoundarySearch, rates: Rates | None) -> xr.Dataset:
        curves = [_oriented(curve) for curve in search.curves if len(curve.places)]
        curves.sort(key=lambda x: (KINDS.index(x.kind), *x.places[0].round(9), *x.points.at[0]))
        if len(self._plane.names) == 1:
            curves.sort(key=lambda x: x.places[0, 0].round(12))
        rows: list[dict[str, Any]]
        rows = [self._columns(curve, rates) | {"curve": k} for k, curve in enumerate(curves)]
        variables = {}
        for v in self._variables:
            parts = (np.broadcast_to(row[v.name], len(row["direction"])) for row in rows)
            column = np.concatenate([np.empty(0, v.dtype), *parts]).astype(v.dtype)
            variables[v.name] = xr.Variable("point", column, v.attrs)
        return xr.Dataset(variables, attrs=self._attrs)

    def _columns(self, curve: Special, rates: Rates | None) -> dict[str, Any]:
        plane = self._plane
        reduced, period = curve.locus.manifold.equations.describe(curve.points.at)
        values = plane.values(curve.places)
        columns: dict[str, Any] = {"kind": curve.kind}
        columns["direction"] = directions(curve, reduced, rates)
        columns["period"] = (
            2 * np.pi / np.sqrt(curve.points.omega2) if curve.kind == HOPF else period
        )
        columns |= dict.fromkeys(self._r0, plane.reproduction(values))
        columns |= dict(zip(plane.names, values.T, strict=True)) | plane.scan.slices
        states = plane.lift(reduced, curve.places)
        return columns | dict(zip(plane.system.states, states.T, strict=True))


def _oriented(curve: Special) -> Special:
    first, last = curve.places[[0, -1]].round(9).tolist()
    return curve.take(slice(None, None, -1)) if first > last else curve


def warnings_of(search: BoundarySearch) -> Iterator[str]:
    plane = search.plane
    none = np.empty((0, len(plane.names)))
    solved = np.vstack([none, *(curve.places for curve in search.curves)])
    for name, text in _DOUBTS.items():
        places = np.vstack([none, *getattr(search.doubts, name)])
        # Where an axis starts at 0 a population may vanish, and rounding takes over just before.
        at_zero = [values[0] == 0 for values in plane.scan.axes.values()] & (places < tol.INSET)
        places = places[~at_zero.any(1)]
        places = places[np.unique(places.round(4), axis=0, return_index=True)[1]]
        if name != "broken":
            gaps = (linear.norm(solved - place).min(initial=1) for place in places)
            places = places[np.fromiter(gaps, float) > tol.EXPLAINED]
            solved = np.vstack([solved, places])  # one warning is enough for one place
        if len(places):
            shown = [
                ", ".join(f"{x} = {value:.6g}" for x, value in zip(plane.names, row, strict=True))
                for row in plane.values(places[:_SHOWN])
            ]
            more = [f"{len(places) - _SHOWN:,} more places"] * (len(places) > _SHOWN)
            yield text.format("; ".join(shown + more))
