"""Everything that is solved for from one scan: first its equilibria, and from those its cycles."""

from __future__ import annotations

import hashlib
import weakref
from collections.abc import Iterator

import numpy as np
import xarray as xr

from sweep._continuation.conditions import OnSwitch, Singular
from sweep._continuation.cycles.search import CycleSearch
from sweep._continuation.detection import Special
from sweep._continuation.directions import directions
from sweep._continuation.kinds import BAUTIN, BOGDANOV_TAKENS, HOPF, Boundary
from sweep._continuation.manifolds import Manifold
from sweep._continuation.plane import Plane
from sweep._continuation.rates import Rates
from sweep._continuation.scan import Scan
from sweep._continuation.search import BoundarySearch
from sweep._continuation.sources import sources_of
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol


class Survey:
    def __init__(self, plane: Plane) -> None:
        self.plane, search = plane, BoundarySearch(plane)
        self.rates = Rates(plane) if plane.reduction.kept and not plane.system.timed else None
        for source in sources_of(plane, self.rates):
            search.explore(source)
        self.specials = [x for x in search.curves if len(x.places)]
        self.equilibria = [_boundary(x, self.rates) for x in self.specials]
        self._doubts = search.doubts
        self.cycles = CycleSearch(plane, self.rates, self.equilibria, search.doubts)
        self.cycles.run()
        self.boundaries = self.equilibria + self.cycles.findings.boundaries

    def warnings(self) -> Iterator[str]:
        return self._doubts.warnings(self.plane, self.boundaries)


_last: dict[bytes, Survey] = {}


def survey_of(plane: Plane, source: xr.Dataset) -> Survey:
    """A diagram needs both boundaries and branches, so the last one of one axis is kept.

    It is known by the scan's contents, and dropped with the Dataset.
    """
    if len(plane.names) > 1:
        return Survey(plane)
    key = _digest(plane.scan)
    if not (survey := _last.get(key)):
        _last.clear()
        survey = _last[key] = Survey(plane)
        weakref.finalize(source, _last.pop, key, None)
    return survey


def _digest(scan: Scan) -> bytes:
    names = scan.model.to_toml(), list(scan.axes), scan.fixed, list(scan.results)
    digest = hashlib.sha256(repr(names).encode())
    for array in (
        *scan.axes.values(),
        *scan.results.values(),
        scan.states,
        scan.stable,
        *scan.cycles,
    ):
        digest.update(b"" if array is None else array.tobytes())
    return digest.digest()


def _boundary(curve: Special, rates: Rates | None) -> Boundary:
    states, period = curve.locus.manifold.equations.describe(curve.points.at)
    if curve.kind in (HOPF, BAUTIN):
        period = 2 * np.pi / np.sqrt(curve.points.omega2)
    direction = directions(curve, states, rates)
    return Boundary(curve.kind, curve.places, states, period, _attracting(curve), direction)


def _attracting(curve: Special) -> np.ndarray:
    """Whether every mode decays but the critical ones."""
    manifold, condition, at = curve.locus.manifold, curve.locus.condition, curve.points.at
    if isinstance(condition, OnSwitch) and condition.beyond:
        return is_stable(manifold, at) | is_stable(condition.beyond, at)
    values = linear.eigenvalues(manifold.equations.matrix(at))
    distances = abs(abs(values.imag) - np.sqrt(curve.points.omega2)[:, None]) + abs(values.real)
    critical = 1 + (curve.kind in (HOPF, BAUTIN, BOGDANOV_TAKENS))
    others = np.take_along_axis(values, distances.argsort(1)[:, critical:], 1)
    # By symmetry, more modes may be critical at once.
    slack = isinstance(condition, Singular) and condition.repeated
    return (others.real < slack * tol.NULL * abs(values).max(1, keepdims=True)).all(1)


def is_stable(manifold: Manifold, at: np.ndarray) -> np.ndarray:
    values = np.hstack(manifold.spectra(at))
    noise = tol.CENTRE * abs(values.imag) + tol.ZERO_EIGENVALUE * abs(values).max(1, keepdims=True)
    return (values.real < -noise).all(1)
