"""A forced model's states at whole periods, against one parameter."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep._errors import InputError
from sweep.plot._diagrams import Diagram
from sweep.plot._slicing import At, select
from sweep.plot._special_points import require_bifurcation


def orbit_diagram(
    ds: xr.Dataset,
    boundaries: xr.Dataset | None = None,
    variable: str | None = None,
    *,
    at: At = None,
    x: str | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a state once in each period of the forcing: n dots for a cycle of n periods.

    Args:
        ds: The result of `bifurcate` for a model with a `period`, over one axis.
        boundaries: Those of the same scan or slice, to be labelled.
        variable: The state to draw. By default the main infected one.
        at: Values at which to slice the other axes. The nearest are taken, and put in the title.
        x: "R0" puts R0 across, in place of the swept name.
        log: Put the state on a logarithmic scale. By default if its values differ over 50-fold.
        ax: Where to draw. By default a new figure.
    """
    require_bifurcation(ds := select(ds, at))
    if "period_multiple" not in ds:
        raise InputError("Only a forced model has an orbit diagram. Draw its bifurcation diagram.")
    diagram = Diagram.of(ds, boundaries, variable, x, ax)
    cells, picture = diagram.cells, diagram.picture
    samples = cells[f"{diagram.state}_strobe"].where(cells["status"] == 0)
    dots = np.column_stack(
        [x.values.ravel() for x in xr.broadcast(cells[diagram.across.name], samples)]
    )
    dots = np.unique(dots[np.isfinite(dots[:, 1])], axis=0)
    if log is None:
        log = len(dots) > 0 and 0 < 50 * dots[:, 1].min() < dots[:, 1].max()
    picture.ax.plot(
        *dots.T,
        linestyle="none",
        marker="o",
        markersize=float(np.clip(300 / cells["regime"].size, 0.7, 3)),
        markeredgewidth=0,
        color="0.1",
        rasterized=len(dots) > 2000,
        gid="samples",
    )
    picture.remarks.append("One attractor in each cell, at whole periods of the forcing")
    return diagram.finish(log, ("disease_free", "multistable", "extinct", "unresolved"))
