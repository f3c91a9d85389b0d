"""States against time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._elements import index_dims
from sweep.plot._axes import Axis
from sweep.plot._figure import COLOURS, DASHES, Picture
from sweep.plot._groups import totals
from sweep.plot._labels import label
from sweep.plot._layouts import scale_values
from sweep.plot._results import cell_dims, listed, main_state
from sweep.plot._slicing import At, select
from sweep.plot._trajectories import Trajectory, require_trajectories, trajectories


def time_series(
    ds: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    at: At = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the trajectories of a run with `times`, for one cell or for the cells along one axis.

    Args:
        ds: The result of a scan with `times`.
        variables: States or outputs. By default every state of a single cell, and the main
            infected state of several cells. Indexed ones are drawn as totals, but one that is
            alone in a single cell gets a curve for each group.
        at: Values at which to slice the other axes.
        log: Put the values on a logarithmic scale. By default only if all are positive, and a
            linear scale would flatten one of the variables.
        ax: Where to draw. By default a new figure.
    """
    ds = select(ds, at)
    family = bool(cell_dims(ds))
    if variables is None:
        variables = (main_state(ds) or []) if family else listed(ds, "states")
    names = [variables] if isinstance(variables, str) else list(dict.fromkeys(variables))
    require_trajectories(ds, names)
    groups = [dim for dim in index_dims(ds) if dim in ds[names[0]].dims]
    if groups and not family and len(names) == 1:
        ds, family = _groups_as_cells(ds, groups[0]), True
    ds = totals(ds)
    picture = Picture.on(ds, ax)
    picture.span([Axis.of(ds, "time")])
    cells = trajectories(picture, names)
    palette = COLOURS[:-1]  # yellow lines are faint on white
    for i, name in enumerate(names):
        colour = "0.2" if family else palette[i % len(palette)]
        dashes = DASHES[(i if family else i // len(palette)) % len(DASHES)]
        for cell in cells:
            picture.ax.plot(
                cell.values["time"],
                cell.values[name],
                color=cell.colour or colour,
                linestyle=dashes,
                linewidth=1.6 if len(cells) <= 8 else 1,
                # So few times make a polygon that must not pass for the true curve.
                marker="o" if ds.sizes["time"] <= 25 else "",
                markersize=3,
                alpha=cell.alpha,
                label=label(ds, name),
            )
        if len(names) > 1:
            key = Line2D([], [], color=colour, linestyle=dashes, label=label(ds, name))
            picture.keys.append(key)
    scale_values(picture.ax, _needs_log(cells, names) if log is None else log)
    picture.ax.margins(x=0)
    picture.ax.set_ylabel(", ".join(label(ds, n) for n in names) if len(names) <= 5 else "Value")
    return picture.finish()


def _groups_as_cells(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """So that each gets a curve. Any further index is still to be summed over."""
    others = " ".join(x for x in index_dims(ds) if x != dim)
    return ds.assign(status=ds["status"].expand_dims({dim: ds[dim]})).assign_attrs(indices=others)


def _needs_log(cells: Sequence[Trajectory], names: Sequence[str]) -> bool:
    values = np.array([[cell.values[name] for cell in cells] for name in names])
    peaks = values.max(axis=(1, 2))
    return bool((values > 0).all() and peaks.min() < peaks.max() / 50)
