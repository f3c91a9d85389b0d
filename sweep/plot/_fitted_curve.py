"""A fitted curve, with any bands, over the data."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.plot._figure import COLOURS, Picture, linear_ticks, panels
from sweep.plot._labels import number, symbol, time_label
from sweep.plot._layouts import scale_values

_BANDS = ("curve", 0.4, "95% band"), ("data", 0.13, "95% of data")


def fitted_curve(ds: xr.Dataset, names: Sequence[str], log: bool, ax: Axes | None) -> Axes:
    """A panel for each name, as their sizes may differ widely."""
    axes = panels(ax, len(names), 1, (5.4, 2.4))[:, 0]
    for name, own in zip(names, axes, strict=True):
        picture, t, values = Picture(ds, own), ds["t"].values, ds[f"{name}_observed"]
        when, size = ds["observation_time"].values, 4.0 if values.size <= 80 else 2.2
        dots = {"markerfacecolor": "white", "markeredgecolor": "0.15", "markeredgewidth": size / 5}
        picture.keys += own.plot(
            when, values.values, "o", ms=size, label="observed", gid="observed", zorder=3, **dots
        )
        curve = ds[f"{name}_curve"].values
        picture.keys += own.plot(t, curve, color=COLOURS[0], lw=1.5, label="fit", gid="model")
        for band, alpha, text in _BANDS if f"{name}_data_low" in ds else ():
            low, high = (ds[f"{name}_{band}_{end}"].values for end in ("low", "high"))
            style = {"color": COLOURS[0], "alpha": alpha, "linewidth": 0, "gid": band}
            picture.keys.append(own.fill_between(t, low, high, label=text, **style))
        scale_values(own, log)
        # Where the data say nothing, a band may be far wider than they are.
        top = 2 * max(np.nanmax(values), np.nanmax(curve))
        own.set_ylim(top=top if 0 < top < own.get_ylim()[1] else None)
        if not log and min(np.nanmin(values), np.nanmin(curve)) >= 0:
            own.set_ylim(bottom=max(own.get_ylim()[0], -0.02 * own.get_ylim()[1]))
        linear_ticks(own.xaxis)
        own.margins(x=0.02)
        total = "total of " in values.attrs.get("long_name", "")
        own.set_ylabel(f"Total {symbol(name)} in each interval" if total else symbol(name))
        if own is axes[-1]:
            own.set_xlabel(time_label(ds))
            likelihood = ds.attrs.get("likelihood", "normal").replace("_", "-").capitalize()
            rmse = number(float(f"{ds['rmse'].item():.4g}"))
            picture.remarks.append(f"{likelihood} likelihood; RMSE = {rmse}")
        else:
            picture.keys.clear()
        picture.finish()
        own.title.set_visible(own is axes[0])
    return axes[0]
