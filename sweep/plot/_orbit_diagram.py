"""Samples of every attractor against one parameter: at whole periods, or else its peaks."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._errors import InputError
from sweep.plot._diagrams import Diagram
from sweep.plot._figure import COLOURS
from sweep.plot._outcomes import has_attractors
from sweep.plot._slicing import At, select
from sweep.plot._special_points import CYCLE_KINDS, require_bifurcation


def orbit_diagram(
    ds: xr.Dataset,
    boundaries: xr.Dataset | None = None,
    variable: str | None = None,
    *,
    at: At = None,
    x: str | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a state at each period of the forcing, or else at its peaks: n dots for a cycle of n.

    Args:
        ds: The result of `bifurcate`, over one axis.
        boundaries: Those of the same scan or slice, to be labelled.
        variable: The state or output to draw. By default the main infected state.
        at: Values at which to slice the other axes. The nearest are taken, and put in the title.
        x: "R0" puts R0 across, in place of the swept name.
        log: Put the state on a logarithmic scale. By default if its values differ over 50-fold.
        ax: Where to draw. By default a new figure.
    """
    require_bifurcation(ds := select(ds, at))
    forced = "period_multiple" in ds
    whole = has_attractors(ds) and any(str(x).endswith("_attractor_samples") for x in ds.data_vars)
    if not (forced or whole):
        raise InputError(
            "This scan kept no peaks. Scan this one axis, or pass samples=True (--samples), or draw"
            " its bifurcation diagram."
        )
    diagram = Diagram.of(ds, boundaries, variable, x, ax, adds_up=forced)
    cells, picture = diagram.cells, diagram.picture
    groups = _by_attractor(diagram, forced) if whole else {"": cells[f"{diagram.state}_strobe"]}
    dots = {name: _dots(diagram, samples) for name, samples in groups.items()}
    dots = {name: x for name, x in dots.items() if len(x)}
    if log is None:
        heights = np.concatenate([[], *(x[:, 1] for x in dots.values())])
        log = len(heights) > 0 and 0 < 50 * heights.min() < heights.max()
    size = float(np.clip(300 / cells["regime"].size, 0.7, 3))
    for (name, points), colour in zip(dots.items(), _colours(list(dots)), strict=True):
        style: dict[str, Any] = {
            "linestyle": "none",
            "marker": "o",
            "markeredgewidth": 0,
            "color": colour,
        }
        picture.ax.plot(
            *points.T, markersize=size, rasterized=len(points) > 2000, gid="samples", **style
        )
        if len(dots) > 1:
            picture.keys.append(Line2D([], [], markersize=4, label=name, **style))
    what = "at whole periods of the forcing" if forced else "at its peaks"
    picture.remarks.append(
        f"{'Every attractor' if whole else 'One attractor in each cell'}, {what}"
    )
    _keep_telling_points(diagram, forced)
    return diagram.finish(
        log, ("disease_free", "extinct", "unresolved", *["multistable"] * (not (whole and forced)))
    )


def _by_attractor(diagram: Diagram, forced: bool) -> dict[str, xr.DataArray]:
    """The samples, by what to call them. A cycle goes with those that it doubles from."""
    cells = diagram.cells
    samples, kind = cells[f"{diagram.state}_attractor_samples"], cells["attractor_kind"]
    groups = {"equilibrium": cells[f"{diagram.state}_attractor_max"].where(kind == 1)}
    groups = {name: x.where(x != 0) for name, x in groups.items()}
    samples = samples.where((samples != 0).any("sample"))
    if forced:
        multiple = cells["attractor_multiple"].fillna(0).astype(int)
        odd = multiple // np.maximum(multiple & -multiple, 1)
        groups |= {f"period {k}, {2 * k}, {4 * k}, …": samples.where(odd == k) for k in (1, 3, 5)}
        # Where the forcing is off, a cycle has no multiple.
        groups["other cycle"] = samples.where((kind == 2) & ~odd.isin([1, 3, 5]))
    else:
        groups["cycle"] = samples.where(kind == 2)
    return groups | {"torus": samples.where(kind == 3), "chaos": samples.where(kind == 4)}


def _colours(names: list[str]) -> list[str]:
    fixed = {"equilibrium": COLOURS[5], "torus": COLOURS[4], "chaos": COLOURS[3]}
    others = iter(("0.1", COLOURS[0], COLOURS[2], COLOURS[1]))
    return [fixed.get(name) or next(others) for name in names]


def _dots(diagram: Diagram, samples: xr.DataArray) -> np.ndarray:
    cells = diagram.cells
    both = xr.broadcast(cells[diagram.across.name], samples.where(cells["status"] == 0))
    dots = np.column_stack([x.values.ravel() for x in both])
    return np.unique(dots[np.isfinite(dots[:, 1])], axis=0)


def _keep_telling_points(diagram: Diagram, forced: bool) -> None:
    """Those of attractors. Unforced, a point on a cycle need be no peak, so it has no height."""
    if (points := diagram.points) is None:
        return
    if "attracting" in points:
        points = points.isel(point=points["attracting"].values == 1)
    known = forced | ~np.isin(points["kind"], CYCLE_KINDS)
    heights = np.where(known & (points[diagram.state] != 0), points[diagram.state], np.nan)
    diagram.points = points.assign({diagram.state: ("point", heights)})
