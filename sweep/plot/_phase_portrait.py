"""One state against another."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from sweep._errors import InputError
from sweep.plot._figure import COLOURS, Picture, linear_ticks
from sweep.plot._groups import totals
from sweep.plot._labels import label, setting
from sweep.plot._layouts import scale_values
from sweep.plot._results import listed, main_state, quantities
from sweep.plot._slicing import At, select
from sweep.plot._trajectories import require_trajectories, trajectories


def phase_portrait(
    ds: xr.Dataset,
    x: str | None = None,
    y: str | None = None,
    *,
    at: At = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the orbits of a run with `times`, for one cell or for the cells along one axis.

    Args:
        ds: The result of a scan with `times`.
        x, y: States or outputs. By default the first state across, and the main infected one up.
        at: Values at which to slice the other axes.
        log: Put `y` on a logarithmic scale.
        ax: Where to draw. By default a new figure.
    """
    ds = totals(select(ds, at))
    if y is None and listed(ds, "infected") and x != main_state(ds):
        y = main_state(ds)
    spare = (name for name in quantities(ds) if name not in (x, y))
    across, up = x or next(spare, None), y or next(spare, None)
    if across is None or up is None or across == up:
        raise InputError("A phase portrait needs two different states or outputs.")
    require_trajectories(ds, [across, up])
    picture = Picture.on(ds, ax)
    ax = picture.ax
    cells = trajectories(picture, [across, up])
    orbits = [np.column_stack([cell.values[across], cell.values[up]]) for cell in cells]
    for cell, orbit in zip(cells, orbits, strict=True):
        ax.plot(
            *orbit.T,
            color=cell.colour or COLOURS[0],
            linewidth=1.3 if len(cells) <= 8 else 0.9,
            alpha=cell.alpha,
            marker="o",
            markevery=[0],
            markersize=4,
        )
    linear_ticks(ax.xaxis)
    scale_values(ax, log)
    ax.autoscale_view()
    for cell, orbit in zip(cells, orbits, strict=True):
        if not cell.flagged:
            _arrow(ax, orbit, cell.colour or COLOURS[0])
    start = setting(ds, "time", float(ds["time"].min()))
    picture.keys.append(Line2D([], [], color="0.2", marker="o", ms=4, linestyle="", label=start))
    ax.set(xlabel=label(ds, across), ylabel=label(ds, up))
    return picture.finish()


def _arrow(ax: Axes, orbit: np.ndarray, colour: ColorType) -> None:
    """An arrowhead some way along the orbit, measured on the page."""
    page = (ax.transScale + ax.transLimits).transform(orbit)
    with np.errstate(invalid="ignore"):
        run = np.nan_to_num(np.hypot(*np.diff(page, axis=0).T), posinf=0).cumsum()
    if run[-1] < 0.05:
        return
    i = int(np.searchsorted(run, min(0.4 * run[-1], 0.6)))
    head = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", tuple(orbit[i + 1]), tuple(orbit[i]), arrowprops=head | {"mutation_scale": 14})
