"""Sensitivity indices as bars, with the largest on top."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep._checks import names_from
from sweep._errors import InputError
from sweep.plot._figure import COLOURS, panels
from sweep.plot._labels import label, plain, statistic
from sweep.plot._slicing import At, select

_INDICES = {"elasticity": "Elasticity", "prcc": "PRCC", "sobol": "Sobol index"}
_MOST = 25  # parameters in a panel
_WHISKERS = {"ecolor": "0.15", "elinewidth": 0.7, "capsize": 1.5, "capthick": 0.7}


def tornado(
    ds: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a tornado chart for each quantity and index. Whiskers are 95% intervals.

    Args:
        ds: The result of `sweep.sensitivity`.
        variables: Some of the quantities, and some of "elasticity", "prcc" and "sobol". Where none
            of a kind is named, all are drawn.
        at: A quantity to keep, as in {"quantity": "R0"}.
        ax: Where to draw, or the place that the panels take. By default a new figure.
    """
    ds = select(ds, at)
    if ds.attrs.get("sweep_kind") != "sensitivity":
        raise InputError("A tornado chart needs the result of `sweep.sensitivity`.")
    ds = ds.expand_dims([x for x in ("quantity", "parameter") if x not in ds.dims])
    known = list(map(str, ds["quantity"].values)), list(_INDICES)[: 3 if "prcc" in ds else 1]
    names = names_from("tornado", variables, "quantity or index", [*known[0], *known[1]])
    quantities, indices = ([x for x in names if x in own] or own for own in known)
    height = 1.1 + 0.24 * min(ds.sizes["parameter"], _MOST)
    axes = panels(ax, len(quantities), len(indices), (3.0, height))
    for row, quantity in zip(axes, quantities, strict=True):
        for own, index in zip(row, indices, strict=True):
            _draw(own, ds.sel(quantity=quantity), index)
            own.set_xlabel(f"{_INDICES[index]} of {statistic(quantity)}")
    axes[0, len(indices) // 2].figure.suptitle(plain(ds.attrs.get("model_name", "")), size="medium")
    return axes[0, 0]


def _draw(ax: Axes, ds: xr.Dataset, index: str) -> None:
    main = ds["sobol_total" if index == "sobol" else index].values
    order = np.argsort(-np.nan_to_num(abs(main), nan=-1), kind="stable")[:_MOST]
    ds, main, places = ds.isel(parameter=order), main[order], np.arange(len(order))

    def bars(name: str, offset: float, height: float, colours: object, text: str = "") -> None:
        values, whiskers = ds[name].values, None
        if f"{name}_low" in ds:
            whiskers = abs(np.array([ds[f"{name}_low"], ds[f"{name}_high"]]) - values)
        style: dict = {"color": colours, "xerr": whiskers, "error_kw": _WHISKERS, "label": text}
        ax.barh(places + offset, values, height, gid=name, **style)

    if index == "sobol":
        bars("sobol_total", -0.19, 0.38, COLOURS[2], "total")
        bars("sobol_first", 0.19, 0.38, "#A6DDCE", "first order")
        ax.legend(loc="lower right", ncols=2, frameon=False, fontsize="small", handlelength=1)
    else:
        bars(index, 0, 0.7, np.where(main > 0, COLOURS[1], COLOURS[0]))
        reach = 1.05 * (1 if index == "prcc" else np.nanmax(abs(main), initial=0) or 1)
        ax.set_xlim(-reach, reach)
    for place in places[np.isnan(main)]:
        ax.text(0, place, " no value", fontsize="small", color="0.4", va="center")
    ax.axvline(0, color="0.15", linewidth=0.7)
    ax.set_yticks(places, [label(ds, str(x)) for x in ds["parameter"].values])
    ax.set_ylim(len(order) - 0.4 + (index == "sobol"), -0.6)  # the legend has a row of its own
    remarks = [f"the largest {_MOST}"] * (len(order) == _MOST)
    if index != "elasticity" and (flagged := int(ds["flagged"])):
        remarks.append(f"without {flagged:,} flagged runs")
    ax.set_title(", ".join(remarks).capitalize(), fontsize="small")
