"""A variable over the grid, with the epidemic threshold."""

import xarray as xr
from matplotlib.axes import Axes

from sweep.plot._layouts import draw_variable
from sweep.plot._slicing import At
from sweep.plot._threshold import draw_threshold


def threshold_map(
    ds: xr.Dataset,
    variable: str | None = None,
    *,
    at: At = None,
    x: str | None = None,
    y: str | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable as `sweep.plot.variable` does, with the labelled line R0 = 1 on top.

    The line is interpolated between cells. If the scan doesn't cross it, the picture says so.
    """
    drawing = draw_variable(ds, variable, at, x, y, log, ax)
    draw_threshold(drawing)
    return drawing.picture.finish()
