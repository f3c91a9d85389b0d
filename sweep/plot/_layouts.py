"""A variable over the grid: a line, a heat map, or scattered samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep._errors import InputError
from sweep.plot._axes import Axis, choose_axes
from sweep.plot._blocks import flagged_cells
from sweep.plot._colours import category_colour, colouring
from sweep.plot._figure import COLOURS, Picture, linear_ticks
from sweep.plot._groups import for_variable
from sweep.plot._labels import label, plain
from sweep.plot._results import flag_meanings, pick_variable
from sweep.plot._slicing import At, select
from sweep.plot._thinning import (
    PIXELS,
    SAMPLES,
    Survey,
    evenly,
    keep_envelope,
    keep_mesh,
    keep_sample,
    survey,
)

_FLAG_MARKERS = "XPDs"


@dataclass
class Drawing:
    """A drawn variable, for overlays to add to.

    Its survey's cells are in ascending order for a line, and (y, x) arrays for a mesh.
    """

    picture: Picture
    found: Survey
    layout: Literal["line", "mesh", "scatter"]
    unseen: list[str]  # swept names that vary among the samples but have no axis


def draw_variable(
    ds: xr.Dataset,
    variable: str | None,
    at: At,
    x: str | None,
    y: str | None,
    log: bool,
    ax: Axes | None,
    paint: Callable[[Picture, list[Axis]], None] | None = None,
) -> Drawing:
    """Draw a variable in the layout that its axes call for, and mark the flagged cells.

    `paint` colours a mesh in its own way.
    """
    ds = select(ds, at)
    ds = for_variable(ds, name := pick_variable(ds, variable))
    if ds[name].dtype.kind not in "fiub":
        raise InputError(f"'{name}' holds no numbers, so it can't be drawn.")
    names, unseen = choose_axes(ds, ds[name].dims, x, y)
    axes = [Axis.of(ds, axis) for axis in names]
    picture = Picture.on(ds, ax)
    picture.span(axes)
    if len(axes) == 1:
        drawing = Drawing(picture, _line(picture, name, axes[0], log), "line", unseen)
    elif ds[name].ndim == 2 and not unseen and all(ds[axis].ndim == 1 for axis in names):
        drawing = Drawing(picture, _mesh_cells(picture, name, axes), "mesh", unseen)
        if paint:
            paint(picture, axes)
        else:
            _mesh(drawing, name, log)
    else:
        drawing = Drawing(picture, _scatter(picture, name, axes, log), "scatter", unseen)
    if unseen:
        others = ", ".join(label(ds, other) for other in unseen[:6])
        picture.remarks.append(f"Also varying: {others}{', …' if len(unseen) > 6 else ''}")
    mark_flagged(picture, drawing.found)
    return drawing


def _line(picture: Picture, name: str, axis: Axis, log: bool) -> Survey:
    ax = picture.ax
    found = survey(picture.ds, name, [axis], keep_envelope(axis))
    order = np.argsort(found.cells[axis.name], kind="stable")
    found.cells = {key: column[order] for key, column in found.cells.items()}
    along, values = found.cells[axis.name], found.cells[name].astype(float)
    if meanings := flag_meanings(picture.ds[name]):
        for i, (code, meaning) in enumerate(meanings.items()):
            here, colour = along[values == code], category_colour(i, meaning)
            ax.plot(here, np.full(len(here), i), "o", ms=4, color=colour, mec="0.3", mew=0.3)
        ax.set_yticks(range(len(meanings)), [plain(m.replace("_", " ")) for m in meanings.values()])
        ax.set_ylim(-0.5, len(meanings) - 0.5)
    else:
        drawn = np.isfinite(values) & (values > 0 if log else True)
        # A point between two gaps has no line to show it.
        padded = np.pad(drawn, 1)
        dots = drawn if len(values) <= 40 else drawn & ~padded[:-2] & ~padded[2:]
        style: dict[str, Any] = {"marker": "o", "markersize": 3.5, "markevery": dots.tolist()}
        ax.plot(along, np.where(drawn, values, np.nan), color=COLOURS[0], **style)
        scale_values(ax, log and bool(drawn.any()))
        if (~drawn & (found.cells.get("status", 0) == 0)).any():
            kind = "positive and finite" if log else "finite"
            picture.remarks.append(f"Values that are not {kind} are left out")
    ax.set_ylabel(label(picture.ds, name))
    # The whole axis, even if its ends have no values.
    ax.update_datalim([(axis.low, 1), (axis.high, 1)], updatey=False)
    ax.autoscale_view()
    return found


def scale_values(ax: Axes, log: bool) -> None:
    """Set the scale of a vertical axis that shows values."""
    if log:
        ax.set_yscale("log", nonpositive="mask")
    else:
        linear_ticks(ax.yaxis)


def _mesh_cells(picture: Picture, name: str, axes: list[Axis]) -> Survey:
    ds = picture.ds
    distinct = {axis.name: np.unique(ds[axis.name].values) for axis in axes}
    centres = {key: evenly(values, PIXELS) for key, values in distinct.items()}
    found = survey(ds, name, axes, keep_mesh(centres))
    column, row = (np.searchsorted(centres[key], found.cells[key]) for key in centres)
    across, up = centres.values()
    source = np.empty((len(up), len(across)), int)
    source[row, column] = np.arange(len(row))
    found.cells = {key: cells[source] for key, cells in found.cells.items()}
    return found


def _mesh(drawing: Drawing, name: str, log: bool) -> None:
    picture, found, axes = drawing.picture, drawing.found, drawing.found.axes
    across, up = found.cells[axes[0].name][0], found.cells[axes[1].name][:, 0]
    colours = colouring(picture, name, found, log)
    picture.ax.pcolormesh(
        axes[0].edges(across),
        axes[1].edges(up),
        colours.values,
        cmap=colours.cmap,
        norm=colours.norm,
        # As vectors, cells make large files, and viewers show seams between them.
        rasterized=True,
    )
    full = [len(np.unique(picture.ds[axis.name].values)) for axis in axes]
    if max(full) > PIXELS:
        picture.remarks.append(
            f"Colours show {len(across):,} × {len(up):,} of {full[0]:,} × {full[1]:,} cells"
        )


def _scatter(picture: Picture, name: str, axes: list[Axis], log: bool) -> Survey:
    total = picture.ds[name].size
    found = survey(picture.ds, name, axes, keep_sample(total))
    colours = colouring(picture, name, found, log)
    count = len(colours.values)
    picture.ax.scatter(
        found.cells[axes[0].name],
        found.cells[axes[1].name],
        c=colours.values,
        cmap=colours.cmap,
        norm=colours.norm,
        s=dot_area(count),
        linewidths=0,
        plotnonfinite=True,
        rasterized=count > 2000,
    )
    if total > SAMPLES:
        picture.remarks.append(f"Dots show {count:,} of {total:,} cells")
    return found


def dot_area(count: int) -> float:
    """The area of each of this many dots, in square points."""
    return float(np.clip(25_000 / count, 3, 40))


def mark_flagged(picture: Picture, found: Survey) -> None:
    """Marks of a fixed size, so that one flagged cell in a million shows."""
    ax = picture.ax
    counts = flagged_cells(picture.ds) if found.marks else {}
    for code, count in counts.items():
        places = found.marks[code]
        on_line = len(places) == 1
        meaning = flag_meanings(picture.ds["status"])[code]
        picture.keys += ax.plot(
            places[0],
            np.zeros_like(places[0]) if on_line else places[1],
            transform=ax.get_xaxis_transform() if on_line else ax.transData,
            linestyle="none",
            marker=_FLAG_MARKERS[(code - 1) % len(_FLAG_MARKERS)],
            markersize=4.5 if code == 3 else 6.5,
            markerfacecolor="#B2182B",
            markeredgecolor="white",
            markeredgewidth=0.6,
            clip_on=False,
            zorder=5,
            gid="flagged",
            label=f"{plain(meaning)} ({count:,} cell{'s' * (count != 1)})",
        )
