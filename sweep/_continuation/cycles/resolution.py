"""How fine a mesh must be where. The last coefficient of each polynomial measures its error."""

from collections.abc import Sequence

import numpy as np

from sweep._continuation.cycles.floquet import Mode
from sweep._continuation.cycles.gauss import DEGREE, LEGENDRE
from sweep._continuation.cycles.mesh import Mesh
from sweep._continuation.cycles.orbit import Orbit
from sweep._numerics.tolerances import cycles as tol

_FIRST_AND_LAST = LEGENDRE[[1, -1]]


def most_intervals(n: int) -> int:
    return int(np.clip(2**18 / n**2, 128, 2048))


def demand(orbit: Orbit, modes: Sequence[Mode], fineness: float) -> np.ndarray:
    """The parts into which each interval should be split, which may be fewer than one.

    The last coefficient may be `fineness` times the first. The error is then small beside how far
    the orbit moves, even where it crawls past a saddle.
    """
    values, units = orbit.values, orbit.units[:, None]
    if orbit.field.has_logarithms:
        units = units + tol.DEPTH_ERROR * orbit.depths
    sizes = (abs(_FIRST_AND_LAST @ (values - values[:, :1])) / units[..., None, :]).max(0)
    allowed = fineness * np.minimum(sizes[0] + tol.LEAST_MOTION, 1)
    parts = (sizes[1] / allowed) ** (1 / (DEGREE - 1))
    for mode in modes:
        values = mode.values()
        error = abs(LEGENDRE[-1] @ values).max(0) / abs(values).max((0, 1))
        wanted = (error / (tol.MODE_SLACK * fineness)) ** (1 / DEGREE)
        # A mode that decays very fast would take any number of intervals, and decides nothing.
        most = min(tol.MODE_INTERVALS / fineness ** (1 / DEGREE), most_intervals(len(units)) / 2)
        parts = np.maximum(parts, wanted * min(1, most / wanted.sum()))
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
