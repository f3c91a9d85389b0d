"""The cost of each method against its error."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._errors import InputError, suggest
from sweep.plot._figure import COLOURS, Picture, log_ticks
from sweep.plot._labels import number, plain
from sweep.plot._slicing import At, select

_COSTS = {"seconds": "Time (s)", "evaluations": "Right-hand sides per cell"}
_COLOURS = (*COLOURS[:-1], "#999999")  # yellow is too faint for a line
_MARKERS = "osD^vP*X"


def work_precision(
    ds: xr.Dataset, variable: str | None = None, *, at: At = None, ax: Axes | None = None
) -> Axes:
    """Draw a work–precision diagram. Lower and further left is better.

    Args:
        ds: The result of `sweep.benchmark`.
        variable: The cost: "seconds" (the default) or "evaluations".
        at: A method or a stepping to keep, such as {"stepping": "fixed"}.
        ax: Where to draw. By default a new figure.
    """
    ds = select(ds, at)
    cost = variable or "seconds"
    if not {"error", "method", "stepping", *_COSTS} <= set(ds.variables):
        raise InputError("A work-precision diagram needs the result of a benchmark.")
    if cost not in _COSTS:
        raise InputError(f"'{cost}' is not a measure of cost. {suggest(cost, _COSTS)}")
    picture = Picture.on(ds, ax)
    ax = picture.ax
    dims = ("method", "stepping", "setting")
    table = ds.expand_dims([dim for dim in dims if dim not in ds.dims]).transpose(*dims)
    error, work = table["error"].values, table[cost].values
    drawn = np.isfinite(error) & (error > 0) & (work > 0)
    flagged = drawn & (table["flagged"].values > 0)
    dashes = ["--" if stepping == "fixed" else "-" for stepping in table["stepping"].values]
    for i, method in enumerate(table["method"].values):
        style: dict[str, Any] = {
            "color": _COLOURS[i % len(_COLOURS)],
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 4.5,
            "linewidth": 1.3,
        }
        for j, stepping in enumerate(table["stepping"].values):
            if (here := drawn[i, j]).any():
                text = plain(f"{method}, {stepping}")
                ax.plot(error[i, j, here], work[i, j, here], ls=dashes[j], label=text, **style)
        if (here := flagged[i]).any():
            ax.plot(error[i][here], work[i][here], ls="", mfc="white", gid="flagged", **style)
        if drawn[i].any():
            picture.keys.append(Line2D([], [], linestyle="", label=plain(method), **style))
    for j, stepping in enumerate(table["stepping"].values):
        if drawn[:, j].any():
            picture.keys.append(Line2D([], [], color="0.3", ls=dashes[j], label=plain(stepping)))
    if flagged.any():
        hollow: dict[str, Any] = {"marker": "o", "ms": 4.5, "mfc": "white", "color": "0.3"}
        picture.keys.append(Line2D([], [], linestyle="", label="cells flagged", **hollow))
    if "accuracy" in ds.attrs:
        accuracy = float(ds.attrs["accuracy"])
        text = f"target {number(accuracy)}"
        picture.keys.append(ax.axvline(accuracy, color="0.3", ls=":", linewidth=1, label=text))
    if drawn.any():
        ax.set(xscale="log", yscale="log")
        log_ticks(ax.yaxis, *ax.get_ylim())
    ax.set(xlabel="Largest error of the final state", ylabel=_COSTS[cost])
    ax.grid(color="0.92", linewidth=0.6)
    picture.remarks += map(plain, textwrap.wrap(str(ds.attrs.get("recommendation", "")), 68))
    if lost := int((np.isfinite(work) & ~drawn).sum()):
        picture.remarks.append(f"Settings left out, as their error is zero or not finite: {lost}")
    return picture.finish()
