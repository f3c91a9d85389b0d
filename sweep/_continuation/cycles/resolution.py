"""How fine a mesh must be where. The last coefficient of each polynomial measures its error."""

from collections.abc import Sequence

import numpy as np

from sweep._continuation.cycles.collocation import Linearisation
from sweep._continuation.cycles.floquet import Mode
from sweep._continuation.cycles.gauss import DEGREE, END_SLOPES, LEGENDRE
from sweep._continuation.cycles.mesh import Mesh
from sweep._continuation.cycles.orbit import Orbit
from sweep._numerics.tolerances import cycles as tol

_MEASURES = np.vstack([LEGENDRE[[1, -1]], END_SLOPES])


def most_intervals(n: int) -> int:
    return int(np.clip(2**18 / n**2, 128, 2048))


def demand(linearised: Linearisation, modes: Sequence[Mode], fineness: float) -> np.ndarray:
    """The parts into which each interval should be split, which may be fewer than one.

    The last coefficient may be `fineness` times the first. The error is then small beside how far
    the orbit moves, even where it crawls past a saddle. So may the error in the slope at either
    end, which shows an outbreak that begins after the last Gauss point.
    """
    orbit, mesh = linearised.orbit, linearised.orbit.mesh
    values, units = orbit.values, orbit.units[:, None]
    if orbit.field.has_logarithms:
        units = units + tol.DEPTH_ERROR * orbit.depths
    measures, rates = _MEASURES @ (values - values[:, :1]), linearised.flow[:, 0]
    measures[:, 2] -= linearised.lengths * rates
    measures[:, 3] -= linearised.lengths * rates.take(mesh.following, 1)
    if mesh.pieces > 1 or linearised.jumps:  # the next interval may have other rates
        measures[:, 3, np.searchsorted(mesh.edges, mesh.knots[1:]) - 1] = 0
    first, last, *ends = (abs(measures) / units[..., None, :]).max(0)
    inside = last / np.minimum(first + tol.LEAST_MOTION, 1)
    at_ends = tol.END_SLOPE * np.maximum(*ends) / np.minimum(first + tol.LEAST_END_MOTION, 1)
    parts = (np.maximum(inside, at_ends) / fineness) ** (1 / (DEGREE - 1))
    for mode in modes:
        values = mode.values()
        error = abs(LEGENDRE[-1] @ values).max(0) / abs(values).max((0, 1))
        wanted = (error / (tol.MODE_SLACK * fineness)) ** (1 / DEGREE)
        # A mode that decays very fast would take any number of intervals, and decides nothing.
        most = min(tol.MODE_INTERVALS / fineness ** (1 / DEGREE), most_intervals(len(units)) / 2)
        if wanted.sum() > most:
            wanted = np.minimum(wanted * most / wanted.sum(), max(1, most / mesh.count))
        parts = np.maximum(parts, wanted)
    return parts


def adapted(orbit: Orbit, parts: np.ndarray, may_coarsen: bool = True) -> Mesh | None:
    """A better mesh, or None if this one will do. Kinks lie on its edges."""
    mesh, kinks = orbit.mesh, orbit.crossings(orbit.field.switches)
    if len(kinks):
        aligned = mesh.through(kinks)
        shifts = abs(aligned.edges - mesh.edges)[:-1]
        if (shifts > tol.ON_EDGE * mesh.widths).any():
            return aligned
    too_coarse = parts.max() > tol.COARSE
    if not too_coarse and not (may_coarsen and mesh.count > 16 + tol.WASTEFUL * parts.sum()):
        return None
    # A coefficient may be small by chance, and what is steep may move into the next interval.
    beside = np.maximum(parts[mesh.following], parts[np.arange(-1, mesh.count - 1)])
    parts = np.clip(np.maximum(tol.SPARE * parts, tol.NEIGHBOUR * beside), *tol.SPLIT)
    parts *= min(1, most_intervals(orbit.field.n) / parts.sum())
    new = mesh.split(parts)
    if not too_coarse and new.count >= mesh.count:
        return None
    return new.through(kinks) if len(kinks) else new
