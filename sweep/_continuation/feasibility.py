"""Whether a solution of a bifurcation's equations is a bifurcation of the model.

An equilibrium on the edge of the feasible region has modes that lead out of it both ways, such as
more infected in one group and fewer than none in another. Such a mode may start to grow, but no
feasible orbit or branch follows it. And of the points on a switch, only folds are bifurcations.
"""

import numpy as np

from sweep._continuation.conditions import Crossing, Hopf, OnSwitch, Singular
from sweep._continuation.corrector import Locus, Points
from sweep._continuation.kinks import turns_back
from sweep._continuation.manifolds import ACROSS
from sweep._continuation.rates import Rates
from sweep._numerics import linear
from sweep._numerics.tolerances import continuation as tol

_MAX_REFLECTIONS = 100


def is_bifurcation(locus: Locus, points: Points) -> np.ndarray:
    rates, condition = locus.manifold.equations, locus.condition
    result = np.ones(len(points.at), bool)
    if isinstance(condition, OnSwitch):
        return turns_back(locus, points.at)
    invades = isinstance(condition, Singular) and condition.block == ACROSS
    if not isinstance(rates, Rates) or not (invades or isinstance(condition, Crossing | Hopf)):
        return result
    normals, oscillates = rates.normals(points.at), isinstance(condition, Hopf)
    # One bound can always be left on its inner side, but not by an oscillation.
    tested = normals.any(2).sum(1) > (not oscillates)
    if oscillates:
        tested &= points.omega2 > 0
    if tested.any():
        value = 1j * np.sqrt(points.omega2[tested]) if oscillates else np.zeros(tested.sum())
        inwards = normals[tested] @ _modes(locus, points.at[tested], value).mT
        inwards = np.where(abs(inwards) > tol.ON_BOUND, inwards, 0)
        result[tested] = ~inwards.any((1, 2)) | (not oscillates and _spans_positive(inwards))
    return result


def _modes(locus: Locus, at: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Unit rows that span the eigenvectors of this eigenvalue, padded with zeros."""
    assert locus.condition
    manifold, across = locus.manifold, locus.condition.block == ACROSS
    present, own = manifold.present, list(manifold.absent) if across else manifold.present
    matrix = manifold.equations.matrix(at)
    matrix = matrix - value[:, None, None] * np.eye(matrix.shape[1])
    _, sizes, right = linear.svd(matrix[:, own][:, :, own])
    null = sizes <= np.maximum(tol.NULL * abs(matrix).max((1, 2))[:, None], sizes[:, -1:])
    most = max(null.sum(1).max(), 1)
    modes = np.zeros((len(at), most, matrix.shape[1]), matrix.dtype)
    modes[..., own] = (right.conj() * null[..., None])[:, -most:]
    if across and present:
        # The states that are present respond to those that invade.
        forcing = modes @ matrix[:, present].mT
        response = linear.solve(-matrix[:, None, present][..., present], forcing)
        modes[..., present] = np.nan_to_num(response)
    return np.nan_to_num(linear.unit(modes))


def _spans_positive(columns: np.ndarray) -> np.ndarray:
    """Whether a combination of each matrix's columns has no negative entry, and is not 0.

    Reflecting its negative entries and projecting it back finds one (Motzkin and Schoenberg, 1954).
    """
    left, sizes, _ = linear.svd(columns)
    basis = left[:, : sizes.shape[1]] * (sizes > tol.ON_BOUND)[..., None]
    z, found = np.ones(columns.shape[:2]), np.zeros(len(columns), bool)
    for _ in range(_MAX_REFLECTIONS if columns.shape[2] > 1 else 1):
        z = linear.times(basis.mT, linear.times(basis, linear.unit(abs(z))))
        found |= (z.max(1) > tol.ON_BOUND) & (z.min(1) >= -tol.SLACK * z.max(1))
        if found.all():
            break
    return found
