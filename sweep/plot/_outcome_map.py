"""Colours a plane by outcome."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap

from sweep.plot import _regions as regions
from sweep.plot._axes import Axis
from sweep.plot._colours import outcome_colours, patch
from sweep.plot._figure import Picture
from sweep.plot._labels import plain
from sweep.plot._outcomes import Namer, Outcome, needed_for_outcomes, outcomes_in, rank
from sweep.plot._thinning import PIXELS, evenly

_MOST = 14  # outcomes that a legend has room for
_OTHERS = {"multistable": "other coexistence", "periodic": "other cycle"}


def paint_outcomes(picture: Picture, axes: Sequence[Axis], boundaries: xr.Dataset | None) -> None:
    """Of a scan over two dimensions, one for each of these axes."""
    ds, dims = picture.ds, [picture.ds[axis.name].dims[0] for axis in axes]
    orders = [np.unique(ds[axis.name].values, return_index=True)[1] for axis in axes]
    kept = {dim: evenly(order, PIXELS) for dim, order in zip(dims, orders, strict=True)}
    if max(map(len, orders)) > PIXELS:
        shown, full = (" × ".join(f"{len(x):,}" for x in both) for both in (kept.values(), orders))
        picture.remarks.append(f"Colours show {shown} of {full} cells")
    cells = ds[needed_for_outcomes(ds)].isel(kept).compute()
    numbers, outcomes = outcomes_in(cells, dims[::-1])
    entries, entry_of = _legend(ds, outcomes, np.bincount(numbers.ravel()))
    values, colours = entry_of[numbers], outcome_colours([regime for _, regime in entries])
    picture.keys += (patch(x, plain(name)) for x, (name, _) in zip(colours, entries, strict=True))
    centres = [
        ds[axis.name].values[kept[dim]].astype(float) for axis, dim in zip(axes, dims, strict=True)
    ]
    edges = [axis.edges(x) for axis, x in zip(axes, centres, strict=True)]
    walls = [] if boundaries is None else list(_walls(boundaries, axes, "attractor_multiple" in ds))
    if walls and max(values.shape) < regions.SIDE / 3:
        doubtful = np.array([regime == "unresolved" for _, regime in entries])
        values, edges = _up_to_curves(values, doubtful[values], axes, centres, walls)
        if (values == regions.NO_CELL).mean() > 1e-4:
            picture.keys.append(patch("white", "holds no cell"))
    picture.ax.pcolormesh(
        *edges,
        values,
        cmap=ListedColormap(["white", *colours]),
        norm=BoundaryNorm(np.arange(len(colours) + 2) - 1.5, len(colours) + 1),
        rasterized=True,
    )


def _legend(
    ds: xr.Dataset, outcomes: list[Outcome], counts: np.ndarray
) -> tuple[list[tuple[str, str]], np.ndarray]:
    """The name and the regime of each entry, and each outcome's entry. Rare ones share theirs."""
    namer = Namer(ds, (x for outcome in outcomes for x in outcome))
    named = [(namer.outcome(x), _regime(x)) for x in outcomes]
    area = Counter[tuple[str, str]]()
    for entry, count in zip(named, counts.tolist(), strict=True):
        area[entry] += count
    for rare, _ in reversed(area.most_common()):
        if len(set(named)) > _MOST and rare[1] in _OTHERS:
            named = [(_OTHERS[x[1]], x[1]) if x == rare else x for x in named]

    def place(k: int) -> tuple:
        outcome = outcomes[k]
        return (
            not outcome,
            named[k][0] in _OTHERS.values(),
            len(outcome),
            sorted(map(rank, outcome)),
        )

    entries = list(dict.fromkeys(named[k] for k in sorted(range(len(named)), key=place)))
    return entries, np.array([entries.index(x) for x in named])


def _regime(outcome: Outcome) -> str:
    return "multistable" if len(outcome) > 1 else outcome[0].regime if outcome else "unresolved"


def _walls(boundaries: xr.Dataset, axes: Sequence[Axis], forced: bool) -> Iterator[np.ndarray]:
    """The stretches of curves across which the outcome may change."""
    counts = boundaries["attracting"].values == 1 if "attracting" in boundaries else True
    counts = counts & (forced | (boundaries["kind"].values != "period_doubling"))
    places = np.column_stack([axis.fraction(boundaries[axis.name].values) for axis in axes])
    curve = boundaries["curve"].values
    steps = (curve[1:] == curve[:-1]) & (counts[1:] | counts[:-1])
    for first, last in np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2):
        yield places[first : last + 1]


def _up_to_curves(
    values: np.ndarray,
    doubtful: np.ndarray,
    axes: Sequence[Axis],
    centres: list[np.ndarray],
    walls: list[np.ndarray],
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Finer values, and their edges. An unresolved cell keeps its own rectangle, and no more."""
    across, up = (axis.fraction(x) for axis, x in zip(axes, centres, strict=True))
    image = regions.fill(np.where(doubtful, regions.NO_CELL, values), across, up, walls)
    pixels = (np.arange(regions.SIDE) + 0.5) / regions.SIDE
    nearest = np.ix_(*(np.searchsorted((x[1:] + x[:-1]) / 2, pixels) for x in (up, across)))
    shares = np.linspace(0, 1, regions.SIDE + 1)
    edges = [
        a.unscaled(np.interp(shares, [0, 1], a.scaled(np.array([a.low, a.high])))) for a in axes
    ]
    return np.where(doubtful[nearest], values[nearest], image), edges
