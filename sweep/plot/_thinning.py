"""One pass over a scan of any size that keeps no more cells than a page can show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from sweep.plot._axes import Axis
from sweep.plot._blocks import Block, Extent, blocks, trusted
from sweep.plot._results import r0_name

PIXELS = 1200  # along one side of a picture in print
SAMPLES = 20_000  # dots in a scatter plot
_MARKS = 28  # marks for flagged cells along one side

# Given a block and the values to draw, says which cells to keep.
Keep = Callable[[Block, np.ndarray], np.ndarray]


@dataclass
class Survey:
    """Some cells to draw, and what must be known of all cells."""

    axes: Sequence[Axis]
    cells: Block = field(default_factory=dict)  # flat: the axes, the variable, R0 and status
    r0: Extent = field(default_factory=Extent)
    marks: dict[int, np.ndarray] = field(default_factory=dict)  # (axis, mark), by status

    def note_flagged(self, block: Block) -> None:
        status, *places = np.broadcast_arrays(block["status"], *(block[a.name] for a in self.axes))
        for code in map(int, np.unique(block["status"][block["status"] != 0])):
            points = np.array([place[status == code] for place in places])
            if code in self.marks:
                points = np.hstack([self.marks[code], points])
            self.marks[code] = points[:, self._one_per_patch(points)]

    def _one_per_patch(self, points: np.ndarray) -> np.ndarray:
        """The most central of the points in each patch of the picture."""
        patch, distance = np.zeros(points.shape[1], int), np.zeros(points.shape[1])
        for axis, place in zip(self.axes, points, strict=True):
            bins = axis.bins(place, _MARKS)
            patch = patch * _MARKS + bins
            distance += (axis.fraction(place) * _MARKS - bins - 0.5) ** 2
        return _least(distance, patch)


def _least(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The position of the least value in each group, apart from NaN."""
    best = np.full(groups.max() + 1, np.nan)
    np.fmin.at(best, groups, values)
    ties = np.flatnonzero(values == best[groups])
    return ties[np.unique(groups[ties], return_index=True)[1]]


def survey(ds: xr.Dataset, name: str, axes: Sequence[Axis], keep: Keep) -> Survey:
    """Read a variable over these axes. Values of flagged cells become NaN."""
    found = Survey(axes)
    r0 = r0_name(ds)
    extras = [n for n in (r0, "status") if n and n in ds and set(ds[n].dims) <= set(ds[name].dims)]
    kept: dict[str, list[np.ndarray]] = {n: [] for n in [name, *(a.name for a in axes), *extras]}
    for block in blocks(ds, list(kept)):
        if r0 in block:
            found.r0.add(block[r0])
        if "status" in block:
            found.note_flagged(block)
        block[name] = trusted(ds, name, block)
        mask = keep(block, block[name])
        for key, pieces in kept.items():
            pieces.append(np.broadcast_to(block[key], mask.shape)[mask])
    found.cells = {key: np.concatenate(pieces) for key, pieces in kept.items()}
    return found


def evenly(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of these values, evenly spread and with both ends."""
    if len(values) <= count:
        return values
    return values[np.linspace(0, len(values) - 1, count).round().astype(int)]


def keep_mesh(centres: dict[str, np.ndarray]) -> Keep:
    """The cells in these rows and columns."""

    def keep(block: Block, values: np.ndarray) -> np.ndarray:
        across, up = (np.isin(block[name], chosen) for name, chosen in centres.items())
        return across & up

    return keep


def keep_envelope(axis: Axis) -> Keep:
    """The lowest cell, the highest and a missing one under each pixel, so that spikes survive."""

    def keep(block: Block, values: np.ndarray) -> np.ndarray:
        if values.size <= 4 * PIXELS:
            return np.ones(values.shape, bool)
        pixel = axis.bins(block[axis.name], PIXELS)
        values = values.astype(float)
        mask = np.zeros(values.shape, bool)
        for rank in (values, -values, np.where(np.isnan(values), 0, np.nan)):
            mask[_least(rank, pixel)] = True
        mask[[0, -1]] = True
        return mask

    return keep


def keep_sample(total: int) -> Keep:
    """A repeatable random sample. Every nth point of a Sobol sequence would fill only a stripe."""
    random = np.random.default_rng(0)
    return lambda block, values: random.random(values.shape) < SAMPLES / total
