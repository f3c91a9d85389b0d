"""Boundaries on a picture: labelled points over one axis, and curves over two."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.lines import Line2D

from sweep._errors import InputError
from sweep.plot._figure import Picture
from sweep.plot._groups import like
from sweep.plot._results import fixed_values, listed, r0_name
from sweep.plot._slicing import taken

_NAVY, _WINE, _PINE, _BROWN = "#222288", "#882255", "#114422", "#663300"
# The usual abbreviation, the name and the marker of each kind.
_POINTS = {
    "transcritical": ("TC", "transcritical", "s"),
    "fold": ("LP", "fold", "o"),
    "hopf": ("H", "Hopf", "D"),
    "period_doubling": ("PD", "period doubling", "v"),
    "bogdanov_takens": ("BT", "Bogdanov–Takens", "o"),
    "cusp": ("CP", "cusp", "^"),
    "fold_of_cycles": ("LPC", "fold of cycles", "h"),
    "branch_of_cycles": ("BPC", "branch of cycles", "p"),
    "torus": ("NS", "torus", "P"),
    "homoclinic": ("Hom", "homoclinic", "X"),
    "heteroclinic": ("Het", "heteroclinic", "d"),
    "bautin": ("GH", "Bautin", "*"),
}
# Each has its own dashes, so that colour is never needed to tell them apart.
_CURVES: dict[tuple[str, str], tuple[str, Any]] = {
    ("transcritical", ""): ("black", "-"),
    ("transcritical", "backward"): ("black", (0, (7, 1.5))),
    ("fold", ""): (_NAVY, (0, (1, 1))),
    ("hopf", ""): (_WINE, (0, (5, 1.2, 1, 1.2))),
    ("hopf", "subcritical"): (_WINE, (0, (2.5, 1.5))),
    ("period_doubling", ""): (_NAVY, (0, (4, 1, 1, 1, 1, 1))),
    ("fold_of_cycles", ""): (_PINE, (0, (10, 1.2, 1, 1.2, 1, 1.2))),
    ("branch_of_cycles", ""): (_PINE, (0, (1, 2))),
    ("torus", ""): (_PINE, (0, (6, 1, 1, 1))),
    ("homoclinic", ""): (_BROWN, (0, (8, 1, 3, 1))),
    ("heteroclinic", ""): (_BROWN, (0, (3, 1, 1, 1, 1, 1, 1, 1))),
}
_OF_CYCLES = ("period_doubling", "fold_of_cycles", "branch_of_cycles", "torus")
_GLOBAL = ("homoclinic", "heteroclinic")
CYCLE_KINDS = (*_OF_CYCLES, *_GLOBAL)
# Of more curves of cycles than this, only those of attractors are drawn, up to this many times the
# shortest period.
_FEW_CURVES, _LONGEST = 3, 6.5
_FEW_POINTS = 16  # bifurcations of cycles on a diagram, beyond which their markers are small
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]


def require_bifurcation(ds: xr.Dataset) -> None:
    if ds.attrs.get("sweep_kind") != "bifurcate" or "regime" not in ds:
        raise InputError("This picture needs a result of `bifurcate`, with its attributes.")


def matching(
    ds: xr.Dataset, boundaries: xr.Dataset, axes: Sequence[str], what: str = "boundaries"
) -> xr.Dataset:
    """The boundaries, or the branches, in memory, if they are those of this scan."""
    if not isinstance(boundaries, xr.Dataset) or boundaries.attrs.get("sweep_kind") != what:
        raise InputError(f"`{what}` must be the Dataset that `sweep.{what}` returns.")
    if boundaries.attrs.get("model") != ds.attrs.get("model"):
        raise InputError(f"These {what} belong to another model. Compute those of this scan.")
    held, theirs = fixed_values(ds.attrs) | taken(ds), fixed_values(boundaries.attrs)
    if set(listed(boundaries, "swept")) != set(axes) or any(
        held.get(name) != theirs.get(name) for name in {*theirs, *fixed_values(ds.attrs)}
    ):
        raise InputError(
            f"These {what} have other axes or fixed values than the picture. Slice the scan"
            f" first, and compute the {what} of that slice."
        )
    return like(ds, boundaries.compute())


def _name(kind: str, direction: str) -> str:
    return _POINTS[kind][1] + (f", {direction}" if direction else "")


def draw_points(picture: Picture, points: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    """Mark and label those of the points that are within the picture."""
    ax = picture.ax
    place = (ax.transScale + ax.transLimits).transform(np.column_stack([x, y]))
    shown = (abs(place - 0.5) <= 0.5 + 1e-9).all(1)
    kinds, directions = (points[name].values.astype(str) for name in ("kind", "direction"))
    crowded = np.isin(kinds[shown], _OF_CYCLES).sum() > _FEW_POINTS
    for kind, direction in dict.fromkeys(zip(kinds[shown], directions[shown], strict=True)):
        here = shown & (kinds == kind) & (directions == direction)
        short, _, marker = _POINTS[kind]
        scale = 0.45 if kind in _OF_CYCLES and crowded else 1.0
        picture.keys += ax.plot(
            x[here],
            y[here],
            linestyle="none",
            marker=marker,
            markersize=scale * (6 if marker in "o^" else 5),
            markeredgewidth=scale,
            markerfacecolor="black" if direction in ("forward", "supercritical") else "white",
            markeredgecolor="black",
            clip_on=False,
            zorder=6,
            gid=kind,
            label=f"{short}: {_name(kind, direction)}",
        )
    labels: list[np.ndarray] = []
    for i in np.flatnonzero(shown):
        # The points of a cascade crowd together, and one label does for them.
        if ((kinds[:i] == kinds[i]) & (abs(place[:i] - place[i]).max(1) < 0.1)).any():
            continue
        side = _free_corner(picture, place[i], labels)
        ax.annotate(
            _POINTS[kinds[i]][0],
            (x[i], y[i]),
            xytext=(3.5 * side[0], 3.5 * side[1]),
            textcoords="offset points",
            ha="left" if side[0] > 0 else "right",
            va="bottom" if side[1] > 0 else "top",
            fontsize="small",
            path_effects=_HALO,
            zorder=7,
        )


def _free_corner(picture: Picture, place: np.ndarray, labels: list[np.ndarray]) -> np.ndarray:
    """The diagonal along which a label covers the least. It is added to `labels`."""
    ax = picture.ax
    sides = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    centres, ink = place + sides * 0.035, [np.empty((0, 2)), *labels * 50]
    for line in ax.lines:
        if line.get_transform() == ax.transData:
            path = (ax.transScale + ax.transLimits).transform(line.get_xydata())
            path = np.where(np.isfinite(path), path, np.nan)  # 0 on a log scale
            if line.get_linestyle() != "None" and len(path) > 1:
                path = np.linspace(path[:-1], path[1:], 1 + 2000 // len(path)).reshape(-1, 2)
            ink.append(np.unique(path.round(2), axis=0))
    covered = (abs(np.vstack(ink)[:, None] - centres) < 0.03).all(2).sum(0)
    best = (covered + 1000 * (abs(centres - 0.5) > 0.485).any(1)).argmin()
    labels.append(centres[best])
    return sides[best]


def draw_curves(picture: Picture, boundaries: xr.Dataset, x: str, y: str, *, dark: bool) -> bool:
    """Draw curves and their special points, perhaps on a `dark` map. Says if R0 = 1 is one."""
    r0, keys, alone = r0_name(boundaries), dict[str, Line2D](), []
    across, up = boundaries[x].values, boundaries[y].values
    threshold = abs(boundaries[r0].values - 1) < 1e-6 if r0 else np.zeros(len(across), bool)
    weights, hidden = _weights(boundaries), False
    for kind, direction, index in _stretches(boundaries, weights):
        if len(index) == 1:
            alone += list(index)
            continue
        if not (weight := weights[index[len(index) // 2 - 1]]):
            hidden = True
            continue
        colour, dashes = _CURVES.get((kind, direction)) or _CURVES[kind, ""]
        text = _name(kind, direction)
        if kind == "transcritical" and threshold[index].all():
            text = text.replace(kind, "$R_{0}$ = 1")
        elif kind == "transcritical" and r0:
            colour = "0.4"
        style = {"color": colour, "linestyle": dashes, "linewidth": 1.4}
        keys.setdefault(text, Line2D([], [], label=text, **style))
        if dark and weight == 1:
            picture.ax.plot(across[index], up[index], color="white", linewidth=2.6, zorder=2.9)
        style["linewidth"] = 1.4 * weight
        picture.ax.plot(across[index], up[index], gid=kind, zorder=3, **style)
    picture.keys += keys.values()
    if hidden:
        picture.remarks.append("Bifurcations of long or unstable cycles are left out")
    draw_points(picture, boundaries.isel(point=alone), across[alone], up[alone])
    return bool(threshold[boundaries["kind"].values == "transcritical"].any())


def _weights(boundaries: xr.Dataset) -> np.ndarray:
    """How heavily to draw the curve at each point, or 0 for not at all.

    Curves crowd in a cascade, so each longer cycle's are thinner. So is one that bounds no regime.
    """
    kinds, curves = boundaries["kind"].values, boundaries["curve"].values
    attracting = boundaries["attracting"].values == 1 if "attracting" in boundaries else True
    cycles = np.isin(kinds, _OF_CYCLES)
    weights = np.where(attracting | ~(cycles | np.isin(kinds, _GLOBAL)), 1.0, 0.45)
    if len(numbers := np.unique(curves[cycles])) > _FEW_CURVES and "period" in boundaries:
        periods = np.array([np.median(boundaries["period"].values[curves == k]) for k in numbers])
        ratio = (periods / periods.min())[np.searchsorted(numbers, curves[cycles])]
        weights[cycles] = np.where(ratio < _LONGEST, np.maximum(ratio**-0.5, 0.4), 0)
        weights[cycles & ~np.asarray(attracting)] = 0
    return weights


def _stretches(
    boundaries: xr.Dataset, weights: np.ndarray
) -> Iterator[tuple[str, str, np.ndarray]]:
    """The parts of curves with one direction and weight. Each runs on to the next one's start."""
    curves, kinds, directions = (boundaries[x].values for x in ("curve", "kind", "direction"))
    for curve in np.unique(curves):
        index = np.flatnonzero(curves == curve)
        changes = [x[index][1:] != x[index][:-1] for x in (directions, weights)]
        turns = np.flatnonzero(np.any(changes, 0)) + 1
        for first, last in zip([0, *turns], [*turns, len(index)], strict=True):
            if first == 0 or first < len(index) - 1:
                yield str(kinds[index[0]]), str(directions[index[first]]), index[first : last + 1]
