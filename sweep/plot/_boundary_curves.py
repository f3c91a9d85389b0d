"""Bifurcation curves on their own, or over a picture that is already there."""

import xarray as xr
from matplotlib.axes import Axes

from sweep._errors import InputError, suggest
from sweep.plot._axes import Axis
from sweep.plot._figure import Picture
from sweep.plot._labels import label
from sweep.plot._results import listed
from sweep.plot._special_points import draw_curves, matching


def boundary_curves(
    boundaries: xr.Dataset, *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the boundaries of a scan over two axes, without the scan.

    Args:
        boundaries: The result of `sweep.boundaries`.
        x, y: The swept names to put across and up.
        ax: Where to draw. By default a new figure. A map that is there keeps its axes and legend.
    """
    swept = listed(boundaries, "swept") if isinstance(boundaries, xr.Dataset) else []
    boundaries = matching(boundaries, boundaries, swept)
    if len(swept) != 2:
        raise InputError("Points along one axis form no curves. Draw them with their scan.")
    for name in (name for name in (x, y) if name not in (None, *swept)):
        raise InputError(f"'{name}' is not an axis of these boundaries. {suggest(name, swept)}")
    if x is not None and x == y:
        raise InputError("x and y must be two different axes.")
    picture = Picture.on(boundaries.set_coords(swept), ax)
    ax, labels = picture.ax, [label(picture.ds, name) for name in swept]
    on_a_map, title = ax.has_data(), ax.get_title()
    turned = x == swept[1] or y == swept[0]
    if x is None and y is None:
        turned = ax.get_xlabel() == labels[1] or ax.get_ylabel() == labels[0]
    names = swept[::-1] if turned else swept
    if not on_a_map:
        # Points lie on the grid's lines, so their spacing shows whether it was logarithmic.
        picture.span([Axis.of(picture.ds, name) for name in names])
        ax.update_datalim(boundaries[names].to_dataarray().T.values)
        ax.autoscale_view()
    if legend := ax.get_legend():
        for key, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            if key is not None:
                key.set_label(text.get_text())
                picture.keys.append(key)
        picture.remarks += filter(None, [legend.get_title().get_text()])
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    draw_curves(picture, boundaries, *names, dark=on_a_map)
    if not boundaries.sizes["point"]:
        picture.remarks.append("The scan has no boundaries")
    picture.finish()
    if on_a_map:
        ax.title.set_text(title)
    return ax
