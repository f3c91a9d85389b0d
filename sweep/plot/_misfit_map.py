"""The RMSE over the grid, with the best cell and the valley in which it lies."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._errors import InputError, suggest
from sweep.plot._axes import coordinates
from sweep.plot._best import NEAR, Best, find_best, misfits, numbered, require_scored, score_of
from sweep.plot._blocks import blocks, flagged_cells
from sweep.plot._figure import log_ticks
from sweep.plot._labels import label, number
from sweep.plot._layouts import Drawing, draw_variable
from sweep.plot._results import cell_dims
from sweep.plot._slicing import At, select

# Multiples of the least misfit, with their dashes and names.
_LEVELS: dict[float, Any] = {NEAR: ("-", f"{NEAR:g} × best"), 2.0: ((0, (3, 2)), "2 × best")}
_LIKELY: dict[float, Any] = {1 + 2.996: ("-", "95% region")}  # χ²/2 with two degrees of freedom
_STAR: dict[str, Any] = {
    "linestyle": "none",
    "marker": "*",
    "markersize": 11,
    "markerfacecolor": "#E69F00",
    "markeredgecolor": "black",
    "markeredgewidth": 0.6,
}


def misfit_map(
    ds: xr.Dataset,
    *,
    at: At = None,
    x: str | None = None,
    y: str | None = None,
    log: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the RMSE of a run with `observed`, and mark the unflagged cell in which it is least.

    With a likelihood of counts, its logarithm takes the place of the RMSE.
    Over further axes the least RMSE is shown, so that parameters that can make up for each other
    leave a ridge, which a slice would hide.

    Args:
        ds: The result of a scan with `observed`.
        at: Values at which to slice axes instead.
        x, y: The swept names to put across and up. By default the first two.
        log: Put the RMSE on a logarithmic scale.
        ax: Where to draw. By default a new figure.
    """
    ds = select(ds, at)
    require_scored(ds)
    best, by_rmse = find_best(ds), score_of(ds) == "rmse"
    hidden = _hidden_dims(ds, x, y)
    shown = _profile(ds, hidden) if hidden or not by_rmse else ds
    if (
        best is not None and not by_rmse
    ):  # drawn as 1 at the best cell, for the sake of the log scale
        shown, best = shown.assign(rmse=shown["rmse"] - best.misfit + 1), replace(best, misfit=1.0)
    if best is not None and best.misfit == 0:
        log = False
    rmse = shown["rmse"].assign_attrs(long_name="RMSE" if by_rmse else "1 + loss in log-likelihood")
    drawing = draw_variable(shown.assign(rmse=rmse), "rmse", None, x, y, log, ax)
    picture = drawing.picture
    if hidden:
        names = ", ".join(label(ds, str(dim)) for dim in hidden)
        remark = f"{'Least RMSE' if by_rmse else 'Best'} over {names}"
        if flagged := sum(flagged_cells(ds).values()):
            remark += f", without {flagged:,} flagged cell{'s' * (flagged != 1)}"
        picture.remarks.append(remark)
    if best is not None:
        if drawing.layout != "line":
            _favour_the_best(drawing, log)
        elif log:
            log_ticks(picture.ax.yaxis, *picture.ax.get_ylim())
        if drawing.layout == "mesh":
            _contours(drawing, best.misfit, _LEVELS if by_rmse else _LIKELY)
        _mark(drawing, best)
    return picture.finish()


def _hidden_dims(ds: xr.Dataset, x: str | None, y: str | None) -> list[Hashable]:
    dims = cell_dims(ds)
    known = list(dict.fromkeys([*map(str, dims), *coordinates(ds, dims)]))
    asked = [name for name in (x, y) if name is not None and dims]
    for name in (name for name in asked if name not in known):
        raise InputError(f"'{name}' is not an axis of this scan. {suggest(name, known)}")
    drawn = list(dict.fromkeys(dim for name in asked for dim in ds[name].dims))
    drawn += [dim for dim in dims if dim not in drawn][: 2 - len(asked)]
    return [dim for dim in dims if dim not in drawn]


def _profile(ds: xr.Dataset, hidden: list[Hashable]) -> xr.Dataset:
    """The least trusted misfit over these dimensions. Where there is none, a flag says why."""
    dims = cell_dims(ds)
    kept = [dim for dim in dims if dim not in hidden]
    least = np.full([ds.sizes[dim] for dim in kept], np.nan)
    status = np.full(least.shape, np.iinfo("int8").max, "int8")
    over = tuple(dims.index(dim) for dim in hidden)
    source, numbers = numbered(ds, kept)
    for block in blocks(source, [score_of(ds), "status", *numbers]):
        here = np.ix_(*(block[name].ravel() for name in numbers))
        least[here] = np.fmin(least[here], np.fmin.reduce(misfits(ds, block), over))
        status[here] = np.minimum(status[here], block["status"].min(over))
    return ds.drop_dims(hidden).assign(
        rmse=(kept, np.where(np.isinf(least), np.nan, least)),
        status=(kept, status, ds["status"].attrs),
    )


def _favour_the_best(drawing: Drawing, log: bool) -> None:
    """Spend the colours on the valley, and let no worse dot cover a better one."""
    artist: Any = drawing.picture.ax.collections[-1]
    values = np.ma.filled(artist.get_array(), np.nan)
    if drawing.layout == "scatter":
        order = np.argsort(-np.nan_to_num(values, nan=np.inf), kind="stable")
        artist.set_offsets(np.asarray(artist.get_offsets())[order])
        values = values[order]
    # Data without noise leave one cell at rounding level, which would take most of a log scale.
    positive = np.sort(values[values > 0])
    if log and len(positive) > 2 and positive[0] < (floor := positive[1] / 10):
        artist.norm.vmin, values = floor, np.maximum(values, floor)
        drawing.picture.remarks.append("The best cell is below the colour scale")
    artist.set_array(values)


def _contours(drawing: Drawing, least: float, levels: dict[float, Any]) -> None:
    cells, picture = drawing.found.cells, drawing.picture
    values = cells["rmse"].astype(float)
    rim = [patheffects.withStroke(linewidth=1.7, foreground="0.15")]
    for factor, (dashes, text) in levels.items():
        inside = values <= factor * least
        # A line round a few cells would show the grid, not the valley.
        if min(values.shape) < 2 or inside.sum() < 5 or not (values > factor * least).any():
            continue
        picture.ax.contour(
            *(cells[axis.name] for axis in drawing.found.axes),
            values,
            levels=[factor * least],
            colors="white",
            linewidths=0.8,
            linestyles=[dashes],
        ).set_gid("misfit")
        style: dict[str, Any] = {"color": "white", "linewidth": 0.8, "path_effects": rim}
        picture.keys.append(Line2D([], [], linestyle=dashes, label=text, **style))


def _mark(drawing: Drawing, best: Best) -> None:
    picture = drawing.picture
    place = [float(best.cell[axis.name]) for axis in drawing.found.axes]
    picture.keys[:0] = picture.ax.plot(
        *[*place, best.misfit][:2],
        label=f"best: {number(float(f'{best.cell[score_of(best.cell)].item():.4g}'))}",
        gid="best",
        clip_on=False,
        zorder=6,
        **_STAR,
    )
    if best.edges:
        names = ", ".join(label(picture.ds, name) for name in best.edges)
        picture.remarks.append(f"The best cell is on the edge of the scan in {names}")
