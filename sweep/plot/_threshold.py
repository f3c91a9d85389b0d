"""The line R0 = 1, over a drawn variable."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.plot._blocks import Extent
from sweep.plot._layouts import Drawing, dot_area
from sweep.plot._results import r0_name

_LABEL = "$R_{0}$ = 1"
_BOX = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": "0.15", "linewidth": 0.6}
_ROUNDING = 1e-9


def draw_threshold(drawing: Drawing) -> None:
    """Draw and label R0 = 1, or say why it isn't there."""
    picture, found = drawing.picture, drawing.found
    name = r0_name(picture.ds)
    if name not in found.cells:
        picture.remarks.append("This result has no $R_{0}$")
        return
    if remark := _out_of_range(found.r0):
        picture.remarks.append(remark)
    else:
        r0 = found.cells[name].astype(float)
        overlay = {"line": _crossings, "mesh": _contour, "scatter": _between_samples}
        if not overlay[drawing.layout](drawing, r0):
            picture.remarks.append(f"{_LABEL} is crossed, but the cells shown don't locate it")
        elif found.r0.gaps:
            picture.remarks.append("$R_{0}$ is undefined in some cells")
    if "t = 0" in str(picture.ds.attrs.get("R0_note", "")):
        picture.remarks.append("$R_{0}$ is taken at $t$ = 0")


def _out_of_range(r0: Extent) -> str | None:
    if r0.empty:
        return "$R_{0}$ is undefined in every cell"
    if r0.low < 1 - _ROUNDING and r0.high > 1 + _ROUNDING:
        return None
    where = "wherever it is defined" if r0.gaps else "everywhere"
    if r0.low > 1 + _ROUNDING or r0.high < 1 - _ROUNDING:
        return f"{_LABEL} is out of range: $R_{{0}}$ {'>' if r0.low > 1 else '<'} 1 {where}"
    sign = "≥" if r0.high > 1 + _ROUNDING else "≤" if r0.low < 1 - _ROUNDING else "="
    return f"$R_{{0}}$ {sign} 1 {where}"


def _excess(drawing: Drawing, r0: np.ndarray) -> np.ndarray:
    """A height that is zero at R0 = 1. On log axes it is log R0, so power laws come out exact."""
    log = any(axis.log for axis in drawing.found.axes) and not (r0 <= 0).any()
    height = np.log(r0) if log else r0 - 1
    return np.where(np.isfinite(height), height, np.nan)


def _places(drawing: Drawing) -> list[np.ndarray]:
    return [axis.scaled(drawing.found.cells[axis.name]) for axis in drawing.found.axes]


def _crossings(drawing: Drawing, r0: np.ndarray) -> bool:
    (along,), height = _places(drawing), _excess(drawing, r0)
    i = np.flatnonzero(height[:-1] * height[1:] < 0)
    between = along[i] + (along[i + 1] - along[i]) * height[i] / (height[i] - height[i + 1])
    roots = drawing.found.axes[0].unscaled(np.concatenate([between, along[height == 0]]))
    style: dict[str, Any] = {"color": "0.15", "linestyle": "--", "linewidth": 1, "label": _LABEL}
    lines = [drawing.picture.ax.axvline(root, gid="threshold", **style) for root in roots]
    drawing.picture.keys[:0] = lines[:1]
    return bool(lines)


def _contour(drawing: Drawing, r0: np.ndarray) -> bool:
    height = _excess(drawing, r0)
    if min(height.shape) < 2 or np.isnan(height).all():
        return False
    # Traced on scratch axes, in the units of the page.
    traced = Figure().add_subplot().contour(*_places(drawing), height, levels=[0])
    return _draw_curves(drawing, traced.allsegs[0])


def _between_samples(drawing: Drawing, r0: np.ndarray) -> bool:
    height = _excess(drawing, r0)
    known = ~np.isnan(height)
    places = np.array(_places(drawing))[:, known]
    steps = np.diff(places[:, np.argsort(places[0])])[1]
    on_a_path = (steps >= 0).all() or (steps <= 0).all()
    # A curve would be invented if R0 also depends on other names, or the samples fill no area.
    if not drawing.unseen and not on_a_path:
        low, size = places.min(axis=1), np.ptp(places, axis=1)
        try:
            x, y = ((places.T - low) / size).T
            traced = Figure().add_subplot().tricontour(x, y, height[known], levels=[0])
        except (RuntimeError, ValueError):  # the samples can't be triangulated
            pass
        else:
            if _draw_curves(drawing, [low + size * curve for curve in traced.allsegs[0]]):
                return True
    across, up = (drawing.found.cells[axis.name][r0 > 1] for axis in drawing.found.axes)
    area = dot_area(len(r0))
    drawing.picture.ax.scatter(
        across,
        up,
        s=area,
        facecolors="none",
        edgecolors="#D55E00",
        linewidths=area**0.5 / 6,
        rasterized=len(r0) > 2000,
        gid="above threshold",
    )
    ring: dict[str, Any] = {"marker": "o", "fillstyle": "none", "color": "#D55E00"}
    drawing.picture.keys.insert(0, Line2D([], [], linestyle="none", label="$R_{0}$ > 1", **ring))
    return True


def _draw_curves(drawing: Drawing, traced: list[np.ndarray]) -> bool:
    ax, axes = drawing.picture.ax, drawing.found.axes
    curves = [
        np.array([axis.unscaled(column) for axis, column in zip(axes, curve.T, strict=True)])
        for curve in traced
        if len(curve) > 1
    ]
    if not curves:
        return False
    # White on a dark rim shows against every colour of the map.
    rim = [patheffects.withStroke(linewidth=2.8, foreground="0.15")]
    for curve in curves:
        ax.plot(*curve, color="white", linewidth=1.4, path_effects=rim, gid="threshold")

    def lengths(curve: np.ndarray) -> np.ndarray:
        page = [axis.fraction(column) for axis, column in zip(axes, curve, strict=True)]
        return np.concatenate([[0], np.hypot(*np.diff(page)).cumsum()])

    longest = max(curves, key=lambda curve: lengths(curve)[-1])
    run = lengths(longest)
    middle = [
        axis.unscaled(np.interp(run[-1] / 2, run, axis.scaled(column)))
        for axis, column in zip(axes, longest, strict=True)
    ]
    # Near an edge the label moves inwards, and beside a short curve it must not cover it.
    place = np.array([axis.fraction(value) for axis, value in zip(axes, middle, strict=True)])
    margin = np.array([0.12, 0.06])
    inwards = (place < margin).astype(int) - (place > 1 - margin)
    if run[-1] < 0.3 and not inwards.any():
        inwards[1] = 1
    ax.annotate(
        _LABEL,
        (float(middle[0]), float(middle[1])),
        xytext=(28 * inwards[0], 16 * inwards[1]),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize="small",
        bbox=_BOX,
        zorder=4,
    )
    return True
