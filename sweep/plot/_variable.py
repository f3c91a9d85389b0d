"""Any variable over one or two axes."""

import xarray as xr
from matplotlib.axes import Axes

from sweep.plot._layouts import draw_variable
from sweep.plot._slicing import At


def variable(
    ds: xr.Dataset,
    variable: str | None = None,
    *,
    at: At = None,
    x: str | None = None,
    y: str | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable as a line over one axis, a heat map over two, or dots over samples.

    Flagged cells are marked, and their values left out. A flag variable is drawn as categories.

    Args:
        ds: The result of a scan.
        variable: By default the final value of the main infected state.
        at: Values at which to slice the other axes. The nearest are taken, and put in the title.
        x, y: The swept names to put across and up. By default the first two.
        log: Put the variable on a logarithmic scale.
        ax: Where to draw. By default a new figure.
    """
    return draw_variable(ds, variable, at, x, y, log, ax).picture.finish()
