"""The regime of each cell over two axes, with the boundaries between them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.plot._axes import Axis
from sweep.plot._figure import Picture
from sweep.plot._layouts import Drawing, draw_variable
from sweep.plot._outcome_map import paint_outcomes
from sweep.plot._outcomes import has_attractors
from sweep.plot._results import flag_meanings, r0_name
from sweep.plot._slicing import At, select
from sweep.plot._special_points import (
    CYCLE_KINDS,
    draw_curves,
    draw_points,
    matching,
    require_bifurcation,
)
from sweep.plot._threshold import draw_threshold

_IN_CHAOS = 0.2  # of a curve's length, at which it is left out


def regime_map(
    ds: xr.Dataset,
    boundaries: xr.Dataset | None = None,
    *,
    at: At = None,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Colour the plane by the attractors that coexist, and draw the bifurcation curves on top.

    Args:
        ds: The result of `bifurcate`.
        boundaries: Those of the same scan or slice. The colours end on them. Without them each
            cell is a rectangle, and R0 = 1 is interpolated.
        at: Values at which to slice the other axes. The nearest are taken, and put in the title.
        x, y: The swept names to put across and up. By default the first two.
        ax: Where to draw. By default a new figure.
    """
    require_bifurcation(ds := select(ds, at))

    def paint(picture: Picture, axes: list[Axis]) -> None:
        nonlocal boundaries
        if boundaries is not None:
            boundaries = matching(ds, boundaries, [axis.name for axis in axes])
            boundaries = _outside_chaos(picture, axes, boundaries)
        paint_outcomes(picture, axes, boundaries)

    drawing = draw_variable(
        ds, "regime", None, x, y, False, ax, paint if has_attractors(ds) else None
    )
    if drawing.layout == "mesh":
        across, up = ((axis.low, axis.high) for axis in drawing.found.axes)
        drawing.picture.ax.set(xlim=across, ylim=up)
    if not overlay(drawing, boundaries, dark=False) and r0_name(ds):
        draw_threshold(drawing)
    return drawing.picture.finish()


def _outside_chaos(picture: Picture, axes: list[Axis], boundaries: xr.Dataset) -> xr.Dataset:
    """Without the curves of cycles that run through chaos, which holds windows without number."""
    ds, curves = picture.ds, boundaries["curve"].values
    if not (cycles := np.isin(boundaries["kind"].values, CYCLE_KINDS)).any():
        return boundaries
    places = [axis.fraction(boundaries[axis.name].values) for axis in axes]
    nearest = {}
    for axis, place in zip(axes, places, strict=True):
        line, order = np.unique(axis.fraction(ds[axis.name].values), return_index=True)
        index = order[np.searchsorted((line[1:] + line[:-1]) / 2, place)]
        nearest[ds[axis.name].dims[0]] = xr.DataArray(index, dims="point")
    meanings = flag_meanings(ds["regime"])
    regimes = ds["regime"].isel(nearest).values
    chaotic = np.isin(regimes, [code for code in meanings if meanings[code] == "chaotic"])
    steps = np.hypot(*np.diff(places, prepend=0)) * (np.diff(curves, prepend=-1) == 0)
    inside = np.bincount(curves, steps * chaotic) > _IN_CHAOS * np.bincount(curves, steps)
    if (hidden := cycles & inside[curves]).any():
        picture.remarks.append("Bifurcations within chaos are left out")
    return boundaries.isel(point=~hidden)


def overlay(drawing: Drawing, boundaries: xr.Dataset | None, *, dark: bool) -> bool:
    """Draw the boundaries over a map or a line. Returns whether R0 = 1 is among them."""
    if boundaries is None:
        return False
    picture, names = drawing.picture, [axis.name for axis in drawing.found.axes]
    boundaries = matching(picture.ds, boundaries, names)
    picture.ax.set(xlim=picture.ax.get_xlim(), ylim=picture.ax.get_ylim())
    if len(names) == 2:
        return draw_curves(picture, boundaries, *names, dark=dark)
    places = boundaries[names[0]].values
    draw_points(picture, boundaries, places, np.full(len(places), picture.ax.get_ylim()[0]))
    return False
