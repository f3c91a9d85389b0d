"""Equilibria and cycles against one parameter."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sweep._errors import InputError
from sweep.plot._branches import Join, Vertex, join_all, stability
from sweep.plot._cycle_branches import EQUILIBRIA, draw_attractors, draw_branches
from sweep.plot._diagrams import Diagram
from sweep.plot._figure import COLOURS
from sweep.plot._outcomes import has_attractors
from sweep.plot._results import listed
from sweep.plot._slicing import At, select
from sweep.plot._special_points import matching, require_bifurcation

_ENVELOPES = {"cycle": COLOURS[2], "chaos": COLOURS[3]}


def bifurcation_diagram(
    ds: xr.Dataset,
    boundaries: xr.Dataset | None = None,
    variable: str | None = None,
    *,
    branches: xr.Dataset | None = None,
    at: At = None,
    x: str | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw what is stable solid and what is unstable dashed: equilibria, and ranges of cycles.

    Args:
        ds: The result of `bifurcate`, over one axis.
        boundaries: Those of the same scan or slice. They are labelled, and branches run up to them.
        variable: The state or output to draw. By default the main infected state.
        branches: Those of the same scan or slice, which add the unstable cycles.
        at: Values at which to slice the other axes. The nearest are taken, and put in the title.
        x: "R0" puts R0 across, in place of the swept name.
        log: Put the state on a logarithmic scale.
        ax: Where to draw. By default a new figure.
    """
    require_bifurcation(ds := select(ds, at))
    if "stable" not in ds and branches is None:
        raise InputError(
            "A forced model has no equilibria. Draw its orbit diagram, or give `branches`."
        )
    if "stable" in ds and "branch" not in ds.dims:
        raise InputError("A diagram needs every branch. Slice the scan by its axes only.")
    diagram = Diagram.of(ds, boundaries, variable, x, ax, adds_up=_only_rests(ds, branches))
    cells, ds = diagram.cells, diagram.picture.ds
    if (
        "stable" in ds
        and cells["stable"].notnull().any()
        and cells[f"{diagram.state}_eq"].isnull().all()
    ):
        raise InputError(
            f"{diagram.state} only counts, and has no equilibrium. Draw another state."
        )
    if branches is not None:
        branches = matching(ds, branches, [diagram.swept.name], "branches")
        diagram.raise_points_to(branches)
        draw_branches(diagram, branches)
    if "stable" in ds and (branches is None or not (branches["kind"] == "equilibrium").any()):
        _draw_branches(diagram, cells.transpose(..., "branch"))
    if has_attractors(ds) and (
        branches is not None or (cells["attractor_kind"] > 1).sum("attractor").max() > 1
    ):
        draw_attractors(diagram, branches)
    else:
        _draw_envelopes(diagram)
    return diagram.finish(log, ("extinct", "unresolved"))


def _only_rests(ds: xr.Dataset, branches: xr.Dataset | None) -> bool:
    cycles = isinstance(branches, xr.Dataset) and (branches.get("kind") == "cycle")
    return not (np.any(cycles) or (has_attractors(ds) and (ds["attractor_kind"] > 1).any()))


def _draw_branches(diagram: Diagram, cells: xr.Dataset) -> None:
    columns, special = _vertices(diagram, cells)
    joins, unjoined = join_all(columns, cells[diagram.swept.name].values, special)
    lines: dict[bool | None, list[list[np.ndarray]]] = defaultdict(list)
    open_ends: dict[tuple[Vertex, bool | None], list[np.ndarray]] = {}
    for (start, end), stable, path in _pieces(diagram, joins):
        # One line for each run, as dashes would begin anew on every piece.
        line = open_ends.pop((start, stable), None)
        if line is None:
            lines[stable].append(line := [path[:1]])
        line.append(path[1:])
        open_ends[end, stable] = line
    ax = diagram.picture.ax
    for stable, style in EQUILIBRIA.items():
        for line in lines[stable]:
            ax.plot(*np.vstack(line).T, gid=style["label"], zorder=3 + bool(stable), **style)
        alone = [(x.across, x.up) for x in unjoined if x.stable is stable]
        if alone:
            ax.plot(*np.transpose(alone), ".", color=style["color"], gid=style["label"])
        if alone or lines[stable]:
            diagram.picture.keys.append(Line2D([], [], **style))


def _vertices(diagram: Diagram, cells: xr.Dataset) -> tuple[list[list[Vertex]], list[Vertex]]:
    """The equilibria of each cell, and the special points."""
    names = list(dict.fromkeys([*listed(cells, "states"), diagram.state]))
    infected = [names.index(x) for x in listed(cells, "infected")]
    shown, points = names.index(diagram.state), diagram.points
    states = np.stack([cells[f"{x}_eq"].values for x in names], -1, dtype=float)
    flat = states.reshape(-1, len(names))
    spans = np.fmax.reduce(flat) - np.fmin.reduce(flat)
    spans = np.where(spans > 1e-6 * np.fmax.reduce(abs(flat)), spans, np.inf)

    def vertex(place: float, across: float, x: np.ndarray, **more: Any) -> Vertex:
        absent = frozenset(i for i in infected if x[i] == 0)
        return Vertex(place, across, x[shown], np.nan_to_num(x / spans), absent, **more)

    places, across = (cells[axis.name].values for axis in (diagram.swept, diagram.across))
    columns = [
        [
            vertex(places[i], across[i], states[i, k], stable=bool(stable[k]))
            for k in np.flatnonzero(~np.isnan(stable))
        ]
        for i, stable in enumerate(cells["stable"].values)
    ]
    if points is None:
        return columns, []
    rows = np.stack([points[x].values for x in names], -1)
    table = points[diagram.swept.name].values, diagram.places(points), rows, points["kind"].values
    return columns, [vertex(*row, kind=str(kind)) for *row, kind in zip(*table, strict=True)]


def _pieces(diagram: Diagram, joins: list[Join]) -> Iterator[tuple[Join, bool | None, np.ndarray]]:
    """The ends, the stability and the path of each piece of line."""
    for a, b in joins:
        if {a.stable, b.stable} == {True, False}:  # no special point says where it changes
            middle = np.mean([diagram.across.scaled(np.array(x.across)) for x in (a, b)])
            half = Vertex(
                np.nan,
                float(diagram.across.unscaled(middle)),
                (a.up + b.up) / 2,
                a.states,
                a.absent,
            )
            yield (a, half), a.stable, _path(diagram, a, half)
            yield (half, b), b.stable, _path(diagram, half, b)
        else:
            yield (a, b), stability((a, b), joins), _path(diagram, a, b)


def _path(diagram: Diagram, a: Vertex, b: Vertex) -> np.ndarray:
    """Straight, but a branch leaves a fold as a parabola."""
    if "fold" not in (a.kind, b.kind):
        return np.array([(a.across, a.up), (b.across, b.up)])
    s = np.linspace(0, 1, 12)
    share = s * s * (3 - 2 * s) if a.kind == b.kind else s * s if a.kind == "fold" else s * (2 - s)
    low, high = diagram.across.scaled(np.array([a.across, b.across]))
    across = diagram.across.unscaled(low * (1 - share) + high * share)
    return np.column_stack([across, a.up * (1 - s) + b.up * s])


def _draw_envelopes(diagram: Diagram) -> None:
    cells, ax = diagram.cells, diagram.picture.ax
    low, high = (cells[f"{diagram.state}_{end}"].values for end in ("min", "max"))
    across = cells[diagram.across.name].values
    periodic = np.isfinite(cells["period"].values)
    for (name, colour), wanted in zip(_ENVELOPES.items(), (periodic, ~periodic), strict=True):
        here = wanted & np.isfinite(low)
        runs = np.flatnonzero(np.diff(here, prepend=False, append=False)).reshape(-1, 2)
        for first, last in runs:
            rows = np.column_stack([across, low, high])[first:last]
            if name == "cycle":
                rows = np.vstack([_birth(diagram, first), rows, _birth(diagram, last)])
            if len(rows) == 1:
                ax.plot(rows[0, [0, 0]], rows[0, 1:], "_-", color=colour, linewidth=1, gid=name)
                continue
            ax.fill_between(*rows.T, color=colour, alpha=0.18, linewidth=0)
            ax.plot(rows[:, 0], rows[:, 1:], color=colour, linewidth=1, gid=name)
        if len(runs):
            key = Patch(facecolor=(colour, 0.18), edgecolor=colour, label=f"range of {name}")
            diagram.picture.keys.append(key)


def _birth(diagram: Diagram, cell: int) -> np.ndarray:
    """The supercritical Hopf point between this cell and the one before, if there is just one."""
    points, places = diagram.points, diagram.cells[diagram.swept.name].values
    if points is None or cell in (0, len(places)):
        return np.empty((0, 3))
    there, heights = points[diagram.swept.name].values, points[diagram.state].values
    wanted = (there >= places[cell - 1]) & (there <= places[cell])
    wanted &= points["direction"].values == "supercritical"
    return np.column_stack([diagram.places(points), heights, heights])[wanted & (wanted.sum() == 1)]
