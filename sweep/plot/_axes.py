"""Which coordinates span a picture, and whether each is linear or logarithmic."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep._errors import InputError, suggest
from sweep.plot._blocks import BLOCK, Extent, blocks


@dataclass(frozen=True)
class Axis:
    """A coordinate as the reader sees it."""

    name: str
    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, ds: xr.Dataset, name: str) -> "Axis":
        extent = Extent()
        first = None
        for block in blocks(ds, [name]):
            extent.add(block[name])
            first = block[name] if first is None else first
        if name in ds.indexes or first is None:
            first = ds[name].values[:: ds[name].size // BLOCK + 1]
        return cls(name, extent.low, extent.high, extent.low > 0 and _log_spaced(first))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Values in units that are evenly spaced on the page."""
        return np.log(values) if self.log else np.asarray(values, float)

    def unscaled(self, values: np.ndarray) -> np.ndarray:
        return np.exp(values) if self.log else values

    def fraction(self, values: np.ndarray) -> np.ndarray:
        """How far along the axis these values lie, from 0 to 1."""
        low, high = self.scaled(np.array([self.low, self.high]))
        return (self.scaled(values) - low) / ((high - low) or 1)

    def bins(self, values: np.ndarray, count: int) -> np.ndarray:
        """Which of `count` equally wide stretches of the axis holds each value."""
        return np.clip((self.fraction(values) * count).astype(int), 0, count - 1)

    def edges(self, centres: np.ndarray) -> np.ndarray:
        """The borders of cells with these ascending centres."""
        scaled = self.scaled(centres)
        if len(scaled) == 1:
            return self.unscaled(scaled + np.array([-0.05, 0.05]) * (abs(scaled[0]) or 1))
        padded = np.pad(scaled, 1, "reflect", reflect_type="odd")
        return self.unscaled((padded[:-1] + padded[1:]) / 2)


def _log_spaced(positive: np.ndarray) -> bool:
    """Whether values are geometric, or wide apart and much more even on a log scale."""
    values = np.unique(positive).astype(float)
    if len(values) < 3:
        return False
    linear, log = (
        np.abs(u - np.linspace(u[0], u[-1], len(u))).max() / ((u[-1] - u[0]) or 1)
        for u in (values, np.log(values))
    )
    return bool(linear > 1e-6 and log < linear * (0.5 if values[-1] > 20 * values[0] else 0.01))


def coordinates(ds: xr.Dataset, dims: Sequence[Hashable]) -> list[str]:
    """The numeric coordinates that vary over these dimensions only."""
    return [
        str(name)
        for name, coord in ds.coords.items()
        if coord.dims and set(coord.dims) <= set(dims) and coord.dtype.kind in "fiu"
    ]


def spanning(ds: xr.Dataset, dim: Hashable) -> list[str]:
    """The swept names that a dimension stands for: several, if it runs over samples."""
    names = coordinates(ds, [dim])
    if dim in names and ds[dim].dtype.kind == "f":
        return [str(dim)] if len(names) == 1 or ds.indexes[dim].is_unique else names
    return [name for name in names if name != dim] or [str(dim)]


def require_at_most(ds: xr.Dataset, dims: Sequence[Hashable], room: int) -> None:
    """Refuse more dimensions than the picture has room for."""
    if len(dims) <= room:
        return
    middles = ((dim, ds[dim][ds.sizes[dim] // 2].item()) for dim in dims[room:])
    example = " ".join(
        f"--at {dim}={value:g}" if isinstance(value, float) else f"--at {dim}={value}"
        for dim, value in middles
    )
    raise InputError(
        f"This picture has room for {room} of the axes {', '.join(map(str, dims))}. "
        f"Slice the rest with `at`, for example {example}"
    )


def choose_axes(
    ds: xr.Dataset, dims: Sequence[Hashable], x: str | None, y: str | None
) -> tuple[list[str], list[str]]:
    """The one or two coordinates to draw against, and those that vary unseen among samples."""
    if not dims:
        raise InputError(
            "A single cell has no axis to draw a variable against. "
            "Sweep a parameter, or keep `times` and draw its time series."
        )
    require_at_most(ds, dims, 2)
    groups = [spanning(ds, dim) for dim in dims]
    known = coordinates(ds, dims)
    curved = [n for n in known if ds[n].ndim > 1] if set(dims) - set(known) else []
    if curved:
        names = curved + [n for n in known if n not in curved]
    elif len(dims) == 1:
        names = groups[0]
    else:
        # Samples crossed with another axis have no order but their own.
        names = [g[0] if len(g) == 1 else str(d) for d, g in zip(dims, groups, strict=True)]
    asked = [name for name in (x, y) if name is not None]
    known = list(dict.fromkeys(names + known))
    for name in asked:
        if name not in known:
            raise InputError(f"'{name}' is not an axis of this picture. {suggest(name, known)}")
    spare = [name for name in names if name not in asked]
    if len(dims) == 2 and not curved:
        spare = [n for n in spare if all(ds[n].dims != ds[a].dims for a in asked)]
    elif len(names) == 1 and x is not None:
        spare = []
    chosen = [name or (spare.pop(0) if spare else None) for name in (x, y)]
    shown = [name for name in chosen if name is not None]
    covered = {dim for name in shown for dim in ds[name].dims}
    if chosen[0] is None or len(set(shown)) < len(shown) or covered != set(dims):
        raise InputError(f"x and y must be two different axes. {suggest('', known)}")
    for name in shown:
        if ds[name].dtype.kind not in "fiu":
            raise InputError(f"The axis '{name}' holds no numbers. Slice it with `at`.")
    if len(dims) == 2 and not curved:
        spare = [
            n for g in groups if len(g) > 1 and set(g) & set(shown) for n in g if n not in shown
        ]
    return shown, spare
