"""The best cell's curve over the observed data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._checks import names_from
from sweep._elements import by_element
from sweep._errors import InputError
from sweep.plot._best import require_best, require_scored
from sweep.plot._figure import COLOURS, Picture, linear_ticks
from sweep.plot._fitted_curve import fitted_curve
from sweep.plot._labels import label, number, time_label
from sweep.plot._layouts import scale_values
from sweep.plot._results import cell_dims, kept_over_time, listed
from sweep.plot._slicing import At, select
from sweep.plot._trajectories import trajectories

_MARKERS = "os^Dv"


def best_fit(
    ds: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    at: At = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the observed data, and over them the fitted curve, or that of a scan's best cell.

    Args:
        ds: The result of `sweep.fit`. Or that of a run with `observed` and `times`, and with any
            observed definitions among its `outputs`: usually the best cell of a scan, run again.
        variables: Some of the observed names. By default all.
        at: Values at which to slice axes before the best cell is looked for.
        log: Put the values on a logarithmic scale.
        ax: Where to draw. By default a new figure.
    """
    ds = select(by_element(select(ds, None)), at)
    require_scored(ds)
    observed = listed(ds, "observed")
    names = names_from("best_fit", variables, "observed column", observed) or observed
    if "totals" in ds.attrs and f"{names[0]}_curve" not in ds:
        raise InputError("This result has no curve of totals. Draw it with `sweep plot`, or `fit`.")
    if "totals" in ds.attrs or ds.attrs.get("sweep_kind") == "fit":
        return fitted_curve(ds, names, log, ax)
    if missing := [name for name in names if name not in kept_over_time(ds)]:
        definitions = [name for name in missing if name not in listed(ds, "states")]
        outputs = f" and outputs={definitions}" if definitions else ""
        raise InputError(f"This result has no curve of {missing[0]}. Run it with times{outputs}.")
    cell = require_best(ds).cell if cell_dims(ds) else ds
    picture = Picture.on(cell, ax)
    (curve,) = trajectories(picture, names)
    ax, when = picture.ax, ds["observation_time"].values
    for i, name in enumerate(names):
        colour, text = COLOURS[i % (len(COLOURS) - 1)], label(ds, name)
        values = ds[f"{name}_observed"].values
        dots: dict[str, Any] = {
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 4.5 if len(when) <= 80 else 2.5,
            "markerfacecolor": "white",
            "markeredgecolor": colour if names[1:] else "0.15",
            "markeredgewidth": 1 if len(when) <= 80 else 0.6,
        }
        data = ax.plot(when, values, linestyle="none", label="observed", gid="observed", **dots)
        line = ax.plot(
            curve.values["time"],
            curve.values[name],
            color=colour,
            linewidth=1.6,
            alpha=curve.alpha,
            label="model",
            gid="model",
            zorder=1.9 if len(when) <= 80 else 2.1,  # above the dots only where they would hide it
        )
        picture.keys += (
            [Line2D([], [], color=colour, label=text, **dots)] if names[1:] else data + line
        )
        if log and (hidden := int(np.sum(values <= 0))):
            picture.remarks.append(f"Left out as not positive: {hidden} of the values of {text}")
    scale_values(ax, log)
    linear_ticks(ax.xaxis)
    ax.margins(x=0.02)
    ax.set_xlabel(time_label(ds))
    ax.set_ylabel(", ".join(label(ds, n) for n in names) if len(names) <= 5 else "Value")
    key = "Points are observed, lines the model; " if names[1:] else ""
    scope = " over all columns" if len(names) < len(observed) else ""
    picture.remarks.append(f"{key}RMSE{scope} = {number(float(cell['rmse']))}")
    return picture.finish()
