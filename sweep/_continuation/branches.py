"""The branches of a scan over one axis, as they are reported; and those of its equilibria."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep._continuation.continuation import CLOSED, follow
from sweep._continuation.corrector import Locus, Points, joined
from sweep._continuation.detection import Special, lines_through
from sweep._continuation.quantities import Quantities
from sweep._continuation.rates import Rates
from sweep._continuation.scan import spread
from sweep._continuation.search import lies_on
from sweep._continuation.sources import equilibria_of
from sweep._continuation.survey import Survey, is_stable
from sweep._continuation.tracing import insert, onto_lines
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol

_STARTS = 1025  # cells from whose equilibria branches are followed


class Branch(NamedTuple):
    """Each array has a row for each point. Ranges are by `Quantities`."""

    kind: str
    places: np.ndarray
    stable: np.ndarray
    period: np.ndarray
    low: np.ndarray
    high: np.ndarray
    multiplier: np.ndarray
    bifurcation: np.ndarray


def equilibrium_branches(survey: Survey, quantities: Quantities) -> Iterator[Branch]:
    if not (rates := survey.rates):
        return
    cells = spread(survey.plane.scan.shape[0], _STARTS)[:, None]
    starts = equilibria_of(survey.plane, rates).starts(cells[survey.plane.regular(cells)])[1]
    specials = [k for k, x in enumerate(survey.specials) if x.points.at.shape[1] > 1]
    marks = np.vstack([starts[:0], *(survey.specials[k].points.at for k in specials)])
    for manifold, group in lines_through(rates, 0, starts):
        left = Special("equilibrium", locus := Locus(manifold), locus.correct(starts[group]))
        # A cell that lies on a bifurcation belongs to no one branch.
        gaps = linear.norm(left.points.at[:, None] - marks).min(1, initial=1)
        left = left.take(left.points.found & (gaps > tol.AHEAD_TO_BOUND))
        while len(left.places):
            curve = onto_lines(_marked(_whole(left.take([0])), marks))
            yield _described(survey, quantities, curve, specials)
            left = left.take(slice(1, None))
            left = left.take(~lies_on(left, curve))


def _whole(first: Special) -> Special:
    """The branch through this point, as far as the scan, the feasible region and its piece go."""
    manifold, start = first.locus.manifold, first.points
    walls = manifold.equations.plane.low, manifold.equations.plane.high
    both = joined(start, start._replace(tangent=-start.tangent))
    paths = follow(first.locus, both, walls, tol.FIRST_STEP, lambda x: np.ones((len(x.at), 1)))
    onwards, back = (paths.points.take(paths.path == k) for k in range(2))
    if paths.ending[0] != CLOSED:
        onwards = joined(back._replace(tangent=-back.tangent).take(slice(None, 0, -1)), onwards)
    return Special(first.kind, first.locus, onwards)


def _marked(curve: Special, marks: np.ndarray) -> Special:
    """With those of these special points that lie on it, or just beyond an end."""
    at, tangent = curve.points.at, curve.points.tangent
    chord = np.diff(at, axis=0)
    length = linear.norm(chord)[:, None]
    found = {}
    for k, mark in enumerate(marks):
        if (abs(mark[list(curve.locus.manifold.absent)]) > tol.SAME_SOLUTION).any():
            continue
        s = (linear.dot(mark - at[:-1], chord)[:, None] / length**2).clip(0, 1)
        bend = ((1 - s) * tangent[:-1] - s * tangent[1:]) * length + (2 * s - 1) * chord
        gaps = linear.norm(at[:-1] + s * chord + s * (1 - s) * bend - mark)
        near = np.flatnonzero((gaps < tol.ON_CUBIC * length[:, 0]) & (abs(s[:, 0] - 0.5) <= 0.5))
        ends = linear.norm(at[[0, -1]] - mark)
        if len(near) and 0 < (position := near[0] + s[near[0], 0]) < len(at) - 1:
            found[k] = position
        elif ends.min() < tol.AHEAD_TO_BOUND:
            found[k] = (-0.5, len(at) - 0.5)[ends.argmin()]
    new = marks[list(found)]
    return insert(curve, Points(new, 0 * new, 0 * new[:, 0]), np.array(list(found.values())))


def _described(
    survey: Survey, quantities: Quantities, curve: Special, specials: list[int]
) -> Branch:
    manifold, at = curve.locus.manifold, curve.points.at
    assert isinstance(manifold.equations, Rates)
    stable, kinds = is_stable(manifold, at), np.full(len(at), "", object)
    for k in specials:
        here = linear.norm(at - survey.specials[k].points.at) < 2 * tol.SAME_POINT
        kinds[here] = survey.specials[k].kind
    # A special point belongs to the stable part that it bounds, so that a line can reach it.
    plain = np.pad(stable & (kinds == ""), 1)
    stable = np.where(kinds == "", stable, plain[:-2] | plain[2:])
    values = quantities(manifold.equations.describe(at)[0].T, curve.places).T
    unknown = np.full(len(at), np.nan)
    return Branch(
        curve.kind, curve.places, stable, unknown, values, values, unknown * (1 + 1j), kinds
    )
