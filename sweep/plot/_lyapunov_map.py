"""The largest Lyapunov exponent over one or two axes."""

import xarray as xr
from matplotlib.axes import Axes

from sweep.plot._layouts import draw_variable
from sweep.plot._regime_map import overlay
from sweep.plot._slicing import At, select
from sweep.plot._special_points import require_bifurcation


def lyapunov_map(
    ds: xr.Dataset,
    boundaries: xr.Dataset | None = None,
    *,
    at: At = None,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the largest Lyapunov exponent: red where it is positive, which means chaos.

    Args:
        ds: The result of `bifurcate`.
        boundaries: Those of the same scan or slice.
        at: Values at which to slice the other axes. The nearest are taken, and put in the title.
        x, y: The swept names to put across and up. By default the first two.
        ax: Where to draw. By default a new figure.
    """
    require_bifurcation(ds := select(ds, at))
    drawing = draw_variable(ds, "lyapunov", None, x, y, False, ax)
    if drawing.layout == "line":
        drawing.picture.ax.axhline(0, color="0.15", linewidth=0.6, zorder=1)
    overlay(drawing, boundaries, dark=True)
    return drawing.picture.finish()
