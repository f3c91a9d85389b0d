"""What a diagram shows of `sweep.branches`, and of the attractors that lie on no branch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sweep.plot._diagrams import Diagram
from sweep.plot._figure import COLOURS
from sweep.plot._results import flag_meanings

_DASHED = (0, (4, 2))
EQUILIBRIA: dict[bool | None, dict[str, Any]] = {
    True: {"label": "stable", "color": COLOURS[0], "linestyle": "-", "linewidth": 1.8},
    False: {"label": "unstable", "color": COLOURS[1], "linestyle": _DASHED, "linewidth": 1.3},
    None: {"label": "between cells", "color": "0.4", "linestyle": ":", "linewidth": 1.3},
}
_CYCLES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "stable cycle", "color": COLOURS[2], "linestyle": "-", "linewidth": 1.5},
    False: {
        "label": "unstable cycle",
        "color": "0.45",
        "linestyle": (0, (2, 1.5)),
        "linewidth": 0.9,
    },
}
_APERIODIC = {"torus": COLOURS[4], "chaos": COLOURS[3]}
_ON_BRANCH = 1e-3  # the share by which a cycle's peak may differ from a branch's, and lie on it


def draw_branches(diagram: Diagram, branches: xr.Dataset) -> None:
    """Equilibria as one line, and cycles as two: their greatest and least values."""
    across, shown = diagram.places(branches), set()
    for kind, stable, index in _runs(branches):
        style = (_CYCLES if kind == "cycle" else EQUILIBRIA)[stable]
        for end in ("max", "min")[: 1 + (kind == "cycle")]:
            heights = branches[f"{diagram.state}_{end}"].values[index]
            diagram.picture.ax.plot(
                across[index], heights, gid=style["label"], zorder=3 + stable, **style
            )
        shown.add(style["label"])
    styles = (*EQUILIBRIA.values(), *_CYCLES.values())
    diagram.picture.keys += (Line2D([], [], **x) for x in styles if x["label"] in shown)


def _runs(branches: xr.Dataset) -> Iterator[tuple[str, bool, np.ndarray]]:
    """The parts of curves that are stable or not throughout."""
    curves, stable = branches["curve"].values, branches["stable"].values == 1
    special = branches["bifurcation"].values.astype(str) != ""
    for curve in np.unique(curves):
        index = np.flatnonzero(curves == curve)
        a, b = index[:-1], index[1:]
        steps = np.where(
            special[a] == special[b],
            stable[a] & stable[b],
            np.where(special[a], stable[b], stable[a]),
        )
        turns = np.flatnonzero(steps[1:] != steps[:-1]) + 1
        for first, last in zip([0, *turns], [*turns, len(steps)], strict=True):
            if last > first:
                yield (
                    str(branches["kind"].values[index[0]]),
                    bool(steps[first]),
                    index[first : last + 1],
                )


def draw_attractors(diagram: Diagram, branches: xr.Dataset | None) -> None:
    """The range of every torus and chaotic attractor, and of each cycle that no branch shows."""
    cells, picture = (
        diagram.cells.transpose(..., "attractor", missing_dims="ignore"),
        diagram.picture,
    )
    low, high = (cells[f"{diagram.state}_attractor_{end}"].values for end in ("min", "max"))
    across = cells[diagram.across.name].values.astype(float)
    kinds = {name: code for code, name in flag_meanings(cells["attractor_kind"]).items()}
    for name, colour in _APERIODIC.items():
        cell, slot = np.nonzero(cells["attractor_kind"].values == kinds[name])
        if len(cell):
            edges, bottom = diagram.across.edges(across), low[cell, slot]
            size = high[cell, slot] - bottom, np.diff(edges)[cell], bottom
            style: dict[str, Any] = {"facecolor": (colour, 0.35), "linewidth": 0}
            picture.ax.bar(edges[cell], *size, align="edge", gid=name, **style)
            picture.keys.append(Patch(label=f"range of {name}", **style))
    picture.ax.use_sticky_edges = False
    cell, slot = np.nonzero(cells["attractor_kind"].values == kinds["cycle"])
    if branches is not None:
        places, tops = branches[diagram.swept.name].values, branches[f"{diagram.state}_max"].values
        there = cells[diagram.swept.name].values
        drawn = [
            np.isclose(tops[places == there[i]], high[i, k], rtol=_ON_BRANCH, atol=0).any()
            for i, k in zip(cell, slot, strict=True)
        ]
        cell, slot = cell[~np.array(drawn, bool)], slot[~np.array(drawn, bool)]
    if len(cell):
        picture.keys += picture.ax.plot(
            np.tile(across[cell], 2),
            np.concatenate([low[cell, slot], high[cell, slot]]),
            ".",
            markersize=3,
            color=COLOURS[2],
            gid="cycle",
            label="range of a cycle",
        )
