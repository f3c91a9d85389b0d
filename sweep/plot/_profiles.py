"""The profile likelihoods of a fit."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from sweep._checks import names_from
from sweep._errors import InputError
from sweep.plot._figure import COLOURS, linear_ticks, panels
from sweep.plot._labels import label, number
from sweep.plot._results import r0_name

_THRESHOLD = NormalDist().inv_cdf(0.975) ** 2 / 2
_POINTS = 12  # drawn between two that were solved for


def profiles(
    ds: xr.Dataset, variables: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each parameter's profile likelihood, and that of R0, with the 95% interval shaded.

    Args:
        ds: The result of `sweep.fit`.
        variables: Some of the fitted names, or R0. By default all, each in a panel.
        ax: Where to draw, or the place that the panels take. By default a new figure.
    """
    if not isinstance(ds, xr.Dataset) or ds.attrs.get("sweep_kind") != "fit":
        raise InputError("Profiles need the result of `sweep.fit`.")
    parts = ("estimate", "low", "high", "verdict", "profile_value", "profile_log_likelihood")
    known = {str(x): [ds[y].sel(parameter=x).values for y in parts] for x in ds["parameter"].values}
    if (r0 := r0_name(ds)) and ds[f"{r0}_profile_value"].notnull().any():
        known[r0] = [ds[r0].values, *(ds[f"{r0}_{x}"].values for x in parts[1:])]
    names = names_from("profiles", variables, "fitted name", known) or tuple(known)
    columns = math.ceil(math.sqrt(len(names)) - 0.01) if len(names) < 7 else 3
    axes = panels(ax, -(-len(names) // columns), columns, (1.9, 1.7))
    for k, own in enumerate(axes.flat):
        if k >= len(names):
            own.set_axis_off()
            continue
        _draw(own, float(ds["log_likelihood"]), *known[names[k]])
        own.set_xlabel(label(ds, names[k]))
        own.set_ylabel("Loss in log-likelihood" * (k % columns == 0), fontsize="small")
    return axes[0, 0]


def _draw(ax: Axes, best: float, *numbers: np.ndarray) -> None:
    estimate, low, high, verdict, values, heights = numbers
    values, loss = values[np.isfinite(values)], np.maximum(best - heights[np.isfinite(values)], 0)
    colour = COLOURS[1] if verdict else COLOURS[0]
    logged = values[0] > 0 and values[-1] > 30 * values[0]
    # The root of the loss is close to straight between the points, and the loss itself is not.
    places = np.linspace(0, len(values) - 1, _POINTS * (len(values) - 1) + 1)
    x, root = (np.interp(places, np.arange(len(values)), y) for y in (values, np.sqrt(loss)))
    ax.plot(x, root**2, color=colour, linewidth=1.4, gid="profile")
    ax.axvspan(float(low), float(high), color=colour, alpha=0.12, linewidth=0, gid="interval")
    ax.axhline(_THRESHOLD, color="0.4", linestyle="--", linewidth=0.8)
    ax.plot(estimate, 0, "o", color=colour, markersize=4, clip_on=False, zorder=3)
    ax.set_ylim(-0.08, 1.5 * _THRESHOLD)
    if logged:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        linear_ticks(ax.xaxis)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
    digits = int(np.clip(2 + np.log10(abs(estimate) / max(high - low, 1e-300) + 1), 3, 6))
    texts = [number(float(f"{x:.{digits}g}")) for x in (estimate, low, high)]
    ax.set_title("{} ({} to {})".format(*texts), fontsize="x-small")
    ax.tick_params(labelsize="small")
