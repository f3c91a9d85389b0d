"""The cell of a scored scan that fits best, and how firmly the scan places it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep._errors import InputError
from sweep.plot._axes import Axis, coordinates, spanning
from sweep.plot._blocks import Extent, blocks, trusted
from sweep.plot._results import cell_dims, listed

NEAR = 1.1  # a cell fits almost as well if its RMSE is within this factor of the best
LIKELY = 1.92  # or its log-likelihood within this: half of χ² with one degree of freedom, at 95%
_RIM = 0.01  # samples have no last row, so this share of their range counts as the edge


@dataclass(frozen=True)
class Best:
    cell: xr.Dataset  # its swept values are scalar coordinates
    misfit: float
    edges: list[str]  # the swept names in which it lies at an end of the scan


def is_scored(ds: xr.Dataset) -> bool:
    return "rmse" in ds.data_vars and bool(listed(ds, "observed"))


def require_scored(ds: xr.Dataset) -> None:
    if not is_scored(ds):
        raise InputError("This result was not scored. Run it with observed (--observed FILE).")


def score_of(ds: xr.Dataset) -> str:
    """The variable by which a scan's cells are ranked."""
    return "rmse" if ds.attrs.get("likelihood", "normal") == "normal" else "log_likelihood"


def misfits(ds: xr.Dataset, block: Any) -> np.ndarray:
    """Of a block's unflagged cells. Less is better."""
    return trusted(ds, score_of(ds), block) * (1 if score_of(ds) == "rmse" else -1)


def nearness(ds: xr.Dataset) -> str:
    by_rmse = score_of(ds) == "rmse"
    return (
        f"within {NEAR - 1:.0%} of its rmse"
        if by_rmse
        else f"within {LIKELY} of its log-likelihood"
    )


def find_best(ds: xr.Dataset) -> Best | None:
    """The unflagged cell with the best score, if there is one."""
    dims = cell_dims(ds)
    source, numbers = numbered(ds, dims)
    least, index = np.inf, None
    for block in blocks(source, [score_of(ds), "status", *numbers]):
        values = np.nan_to_num(misfits(ds, block), nan=np.inf, posinf=np.inf)
        if values.min() < least:
            least, place = float(values.min()), np.unravel_index(values.argmin(), values.shape)
            index = [int(np.broadcast_to(block[n], values.shape)[place]) for n in numbers]
    if index is None:
        return None
    labelled = ds.assign_coords({dim: ds[dim] for dim in dims if spanning(ds, dim) == [dim]})
    cell = labelled.isel(dict(zip(dims, index, strict=True)))
    return Best(cell, least, _edges(labelled, cell))


def require_best(ds: xr.Dataset) -> Best:
    require_scored(ds)
    if (best := find_best(ds)) is None:
        raise InputError("Every cell is flagged, so none fits best. See the variable 'status'.")
    return best


def near_best(ds: xr.Dataset, best: Best) -> tuple[int, dict[str, Extent]]:
    """How many cells fit almost as well, and the range of each swept name among them."""
    count, extents = 0, {name: Extent() for name in coordinates(ds, cell_dims(ds))}
    for block in blocks(ds, [score_of(ds), "status", *extents]):
        near = misfits(ds, block) <= (
            NEAR * best.misfit if score_of(ds) == "rmse" else best.misfit + LIKELY
        )
        count += int(near.sum())
        for name, extent in extents.items():
            extent.add(np.broadcast_to(block[name], near.shape)[near])
    return count, extents


def numbered(ds: xr.Dataset, dims: Sequence[Hashable]) -> tuple[xr.Dataset, list[str]]:
    """With each cell's position along these dimensions, under names that no model can have."""
    numbers = {f"{dim} #": (dim, np.arange(ds.sizes[dim])) for dim in dims}
    return ds.assign(numbers), list(numbers)


def _edges(ds: xr.Dataset, cell: xr.Dataset) -> list[str]:
    edges = []
    for dim in cell_dims(ds):
        names = spanning(ds, dim)
        for name in (name for name in names if ds[name].dtype.kind in "fiu"):
            axis = Axis.of(ds, name)
            place = float(axis.fraction(cell[name].values))
            if axis.low < axis.high and min(place, 1 - place) <= (_RIM if names[1:] else 1e-12):
                edges.append(name)
    return edges
