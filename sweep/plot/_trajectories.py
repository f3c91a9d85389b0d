"""The trajectories of one cell, or of a family of cells along one axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from sweep._errors import InputError, suggest
from sweep.plot._axes import Axis, require_at_most, spanning
from sweep.plot._blocks import BLOCK, flagged_cells
from sweep.plot._figure import Picture
from sweep.plot._labels import plain, setting
from sweep.plot._results import cell_dims, flag_meanings, kept_over_time
from sweep.plot._thinning import evenly

_MOST = 40  # curves in a family
_NAMED = 8  # curves that get an entry each in the legend


@dataclass(frozen=True)
class Trajectory:
    """One cell over ascending time."""

    values: dict[str, np.ndarray]  # by name, `time` included
    colour: ColorType | None  # None for a lone cell
    flagged: bool

    @property
    def alpha(self) -> float:
        return 0.35 if self.flagged else 1.0


def require_trajectories(ds: xr.Dataset, names: Sequence[str]) -> None:
    """Refuse names that weren't kept over time, and more than one axis of cells."""
    kept = kept_over_time(ds)
    if not kept:
        raise InputError(
            "This result has no trajectories to draw. "
            "Run with two or more `times`, for example --times 0:100:501."
        )
    if not names:
        raise InputError(f"Name the variables to draw. {suggest('', kept)}")
    for name in names:
        if name not in kept:
            raise InputError(f"'{name}' was not kept over time. {suggest(name, kept)}")
    require_at_most(ds, cell_dims(ds), 1)


def trajectories(picture: Picture, names: Sequence[str]) -> list[Trajectory]:
    """Read the cells to draw, and explain their colours and flags."""
    ds = picture.ds
    wanted = ds[[*names, "status"] if "status" in ds else list(names)]
    cells: list[tuple[xr.Dataset, ColorType | None]]
    if dims := cell_dims(ds):
        index, colours = _family(picture, str(dims[0]))
        chosen = wanted.isel({dims[0]: index}).compute()
        cells = [(chosen.isel({dims[0]: i}), colour) for i, colour in enumerate(colours)]
    else:
        cells = [(wanted.compute(), None)]
    _remark_on_flags(picture)
    order = np.argsort(ds["time"].values)
    return [
        Trajectory(
            {name: cell[name].values[order] for name in ["time", *names]},
            colour,
            bool(cell.get("status", 0) != 0),
        )
        for cell, colour in cells
    ]


def _family(picture: Picture, dim: str) -> tuple[np.ndarray, list[ColorType]]:
    ds = picture.ds
    names = spanning(ds, dim)
    name = names[0] if len(names) == 1 else dim
    values = ds[name].values
    numeric = values.dtype.kind in "fiu"
    order = np.argsort(values, kind="stable") if numeric else np.arange(len(values))
    index = evenly(order, min(_MOST, max(_NAMED, 4 * BLOCK // ds.sizes["time"])))
    if len(index) < len(order):
        picture.remarks.append(f"Curves show {len(index)} of {len(order):,} cells")
    # Viridis without its palest yellow, which is faint on white.
    cmap = mpl.colors.ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.9, 256)))
    if numeric and len(index) > _NAMED:
        axis = Axis.of(ds, name)
        scale = ScalarMappable((LogNorm if axis.log else Normalize)(axis.low, axis.high), cmap)
        picture.colour_bar(scale, name)
        return index, [tuple(colour) for colour in scale.to_rgba(values[index])]
    colours: list[ColorType] = [cmap(place) for place in np.linspace(0, 1, len(index))]
    shown = names if len(names) <= 3 else [dim]
    for i, colour in zip(index, colours, strict=True):
        text = ", ".join(setting(ds, key, ds[key][i].item()) for key in shown)
        picture.keys.append(Line2D([], [], color=colour, label=text))
    return index, colours


def _remark_on_flags(picture: Picture) -> None:
    for code, count in flagged_cells(picture.ds).items():
        status = picture.ds["status"]
        which = f"{count:,} of {status.size:,} cells" if status.dims else "this cell"
        meaning = plain(flag_meanings(status)[code])
        picture.remarks.append(f"Flagged as {meaning}, and drawn faint: {which}")
