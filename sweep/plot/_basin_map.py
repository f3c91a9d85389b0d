"""The attractor that each start reaches."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap

from sweep._errors import InputError
from sweep.plot._axes import Axis
from sweep.plot._colours import MISSING, outcome_colours, patch
from sweep.plot._figure import Picture
from sweep.plot._labels import plain
from sweep.plot._layouts import draw_variable
from sweep.plot._outcomes import name_attractors
from sweep.plot._results import flag_meanings
from sweep.plot._slicing import At, select
from sweep.plot._thinning import PIXELS, evenly


def basin_map(
    ds: xr.Dataset,
    *,
    at: At = None,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Colour each start by the attractor that it reaches, and mark the stable equilibria.

    Args:
        ds: The result of `basins`.
        at: Values at which to slice the other axes. The nearest are taken, and put in the title.
        x, y: The swept names to put across and up. By default the first two.
        ax: Where to draw. By default a new figure.
    """
    if (ds := select(ds, at)).attrs.get("sweep_kind") != "basins":
        raise InputError("This picture needs a result of `basins`, with its attributes.")
    names = name_attractors(ds)
    # Over one axis, or among samples, it is drawn as any variable of flags is.
    meanings = " ".join("_".join(x.split()) for x in ("none", *names))
    flags = {"flag_values": np.arange(-1, len(names)), "flag_meanings": meanings}
    ds = ds.assign(attractor=ds["attractor"].assign_attrs(flags))
    return draw_variable(ds, "attractor", None, x, y, False, ax, _paint).picture.finish()


def _paint(picture: Picture, axes: list[Axis]) -> None:
    ds, ax = picture.ds, picture.ax
    orders = (np.unique(ds[axis.name].values, return_index=True)[1] for axis in axes)
    kept = {ds[a.name].dims[0]: evenly(x, PIXELS) for a, x in zip(axes, orders, strict=True)}
    values = ds["attractor"].isel(kept).transpose(*reversed(kept))
    regimes = flag_meanings(ds["attractor_regime"])
    colours = [
        MISSING,
        *outcome_colours([regimes[k] for k in ds["attractor_regime"].values.tolist()]),
    ]
    names, present = ["none", *name_attractors(ds)], np.unique(values) + 1
    picture.keys += (
        patch(colours[k], plain(names[k])) for k in np.roll(present, -int(present[0] == 0))
    )
    ax.pcolormesh(
        *(axis.edges(values[axis.name].values.astype(float)) for axis in axes),
        values.values,
        cmap=ListedColormap(colours),
        norm=BoundaryNorm(np.arange(len(colours) + 1) - 1.5, len(colours)),
        rasterized=True,
    )
    ax.set(xlim=(axes[0].low, axes[0].high), ylim=(axes[1].low, axes[1].high))
    columns = [f"{axis.name.removesuffix('_init')}_attractor_max" for axis in axes]
    if all(axis.name.endswith("_init") for axis in axes) and set(columns) <= set(ds.variables):
        across, up = (ds[name].values for name in columns)
        shown = ds["attractor_kind"].values == 1
        for axis, place in zip(axes, (across, up), strict=True):
            shown &= (place >= axis.low) & (place <= axis.high)
        if shown.any():
            style: dict[str, Any] = {
                "color": "black",
                "markeredgecolor": "white",
                "clip_on": False,
                "zorder": 5,
            }
            picture.keys += ax.plot(
                across[shown], up[shown], "o", label="stable equilibrium", **style
            )
