"""Bifurcation curves on their own, or over a picture that is already there."""

import xarray as xr
from matplotlib.axes import Axes

from sweep._errors import InputError, suggest
from sweep.plot._axes import Axis
from sweep.plot._figure import Picture
from sweep.plot._results import listed
from sweep.plot._special_points import draw_curves, matching


def boundary_curves(
    boundaries: xr.Dataset, *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the boundaries of a scan over two axes, without the scan.

    Args:
        boundaries: The result of `sweep.boundaries`.
        x, y: The swept names to put across and up.
        ax: Where to draw. By default a new figure.
    """
    swept = listed(boundaries, "swept") if isinstance(boundaries, xr.Dataset) else []
    boundaries = matching(boundaries, boundaries, swept)
    if len(swept) != 2:
        raise InputError("Points along one axis form no curves. Draw them with their scan.")
    for name in (name for name in (x, y) if name not in (None, *swept)):
        raise InputError(f"'{name}' is not an axis of these boundaries. {suggest(name, swept)}")
    if x is not None and x == y:
        raise InputError("x and y must be two different axes.")
    names = swept[::-1] if x == swept[1] or y == swept[0] else swept
    picture = Picture.on(boundaries.set_coords(names), ax)
    if not picture.ax.has_data():
        # Points lie on the grid's lines, so their spacing shows whether it was logarithmic.
        axes = [Axis.of(picture.ds, name) for name in names]
        picture.span(axes)
        picture.ax.update_datalim(boundaries[names].to_dataarray().T.values)
        picture.ax.autoscale_view()
    picture.ax.set(xlim=picture.ax.get_xlim(), ylim=picture.ax.get_ylim())
    draw_curves(picture, boundaries, *names)
    if not boundaries.sizes["point"]:
        picture.remarks.append("The scan has no boundaries")
    return picture.finish()
