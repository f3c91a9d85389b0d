"""The grid of a scan: which values each cell has. It is never materialised."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep._errors import InputError
from sweep._job import Cells
from sweep._scan.axes import Axis, read_axis
from sweep._scan.boxes import Box, cover

MAX_DIMS = 30  # HDF5 allows 32, and a job may add its own
MAX_CELLS = 2**53

Coords = dict[str, tuple[tuple[Any, ...], np.ndarray, Mapping[str, Any]]]


class Grid:
    """Checked values for some of the `known` names, which map to their coordinate attributes.

    Cells are numbered in row-major order over `dims`.
    """

    def __init__(
        self, mapping: Mapping[str, Any] | None, known: Mapping[str, Mapping[str, Any]]
    ) -> None:
        if mapping is None:
            mapping = {}
        if not isinstance(mapping, Mapping):
            raise InputError(
                "The grid must map names to values, as in {'beta': [0.2, 0.3]}; "
                f"this is a {type(mapping).__name__}."
            )
        axes = {name: read_axis(name, given, known) for name, given in mapping.items()}
        swept = {name: axis for name, axis in axes.items() if axis.dims}
        sizes = _sizes(swept)
        self.names = tuple(axes)
        self.fixed = {name: float(axis.values) for name, axis in axes.items() if not axis.dims}
        self.dims = tuple(sizes)
        self.shape = tuple(sizes.values())
        self.size = math.prod(self.shape)
        if len(sizes) > MAX_DIMS or self.size > MAX_CELLS:
            raise InputError(
                f"The grid has {len(sizes)} dimensions and {self.size:,} cells, which no scan can "
                "hold. To sample many parameters, give DataArrays that share one dimension."
            )
        self.coords = _coordinates(swept, known)
        self.labels = {*self.dims, *self.coords}
        # The values of each swept name, with one axis for each of `dims`, 1 long if not its own.
        self.swept = {name: _aligned(axis, self.dims) for name, axis in swept.items()}

    def cells(self, flat_indices: np.ndarray) -> Cells:
        """The cells with these numbers."""
        flat = np.asarray(flat_indices, "int64")
        index = np.unravel_index(flat, self.shape) if self.shape else ()
        columns = {
            name: values.reshape(-1)[np.ravel_multi_index(index, values.shape, mode="clip")]
            for name, values in self.swept.items()
        }
        columns |= {name: np.array([value]) for name, value in self.fixed.items()}
        return Cells(len(flat), columns)

    def box(self, index: tuple[slice, ...]) -> Box:
        """The slices of the axes that give the cells at `index`."""
        shape = tuple(part.stop - part.start for part in index)
        return Box(shape, {name: _slice(values, index) for name, values in self.swept.items()})

    def boxes(self, start: int, stop: int) -> list[Box]:
        """The boxes that give the cells from `start` to `stop`."""
        return [self.box(index) for index in cover(self.shape, start, stop)]

    def sample(self, n: int) -> np.ndarray:
        """The numbers of min(n, size) distinct cells: the extremes, then an even spread."""
        n = min(n, self.size)
        if not self.shape or n <= 0:
            return np.zeros(max(n, 0), "int64")
        ends = itertools.product(*(sorted({0, length - 1}) for length in self.shape))
        corners = np.array(list(itertools.islice(ends, n)))
        extremes = [  # of unsorted axes and scattered samples, which no corner has
            np.unravel_index(find(values), values.shape)
            for values in self.swept.values()
            for find in (np.argmin, np.argmax)
        ]
        # Roberts' R2 sequence, whose steps are powers of a generalised golden ratio.
        ratio = 2.0
        for _ in range(30):
            ratio = (1 + ratio) ** (1 / (len(self.shape) + 1))
        steps = ratio ** -np.arange(1.0, len(self.shape) + 1)
        spread = ((0.5 + np.arange(n)[:, None] * steps) % 1 * self.shape).astype("int64")
        flat = np.ravel_multi_index(
            tuple(np.vstack([corners, *extremes, spread]).T), self.shape, mode="clip"
        )
        even = [i * self.size // n for i in range(n)]  # makes up for repeats in a small grid
        return np.array(list(dict.fromkeys(flat.tolist() + even))[:n], "int64")


def _slice(values: np.ndarray, index: tuple[slice, ...]) -> np.ndarray:
    parts = zip(index, values.shape, strict=True)
    return values[tuple(part if length > 1 else slice(None) for part, length in parts)]


def _aligned(axis: Axis, dims: tuple[str, ...]) -> np.ndarray:
    order = [axis.dims.index(dim) for dim in dims if dim in axis.dims]
    shape = [axis.values.shape[axis.dims.index(dim)] if dim in axis.dims else 1 for dim in dims]
    return np.array(axis.values.transpose(order), order="C").reshape(shape)


def _sizes(swept: Mapping[str, Axis]) -> dict[str, int]:
    found: dict[str, tuple[str, int]] = {}
    for name, axis in swept.items():
        for dim, length in zip(axis.dims, axis.values.shape, strict=True):
            other, expected = found.setdefault(dim, (name, length))
            if length != expected:
                raise InputError(
                    f"'{other}' and '{name}' share the dimension '{dim}', but have {expected} and "
                    f"{length} values along it. Make them equally long, or rename one's dimension."
                )
    return {dim: length for dim, (_, length) in found.items()}


def _coordinates(swept: Mapping[str, Axis], known: Mapping[str, Any]) -> Coords:
    """Dimensions, values and attributes of every coordinate.

    A label that is named after a parameter must be that parameter, or it would misreport the cells.
    """
    result: Coords = {name: (axis.dims, axis.values, axis.attrs) for name, axis in swept.items()}
    source = {name: name for name in swept}
    for name, axis in swept.items():
        # A scalar coordinate is what .sel() leaves behind, and says nothing about the cells.
        brought = {label: coord for label, coord in axis.coords.items() if coord.dims}
        for label in (*axis.dims, *brought):
            if label in known and label not in swept:
                raise InputError(
                    f"'{name}' has a dimension or coordinate '{label}', but the grid does not "
                    f"sweep '{label}'. Add it to the grid, or rename or drop that label."
                )
        for label, coord in brought.items():
            dims, values, _ = result.setdefault(label, (coord.dims, coord.values, coord.attrs))
            if source.setdefault(label, name) != name and not coord.broadcast_equals(
                xr.Variable(dims, values)
            ):
                raise InputError(
                    f"'{source[label]}' and '{name}' disagree on the values of '{label}'. "
                    "Align them, or rename or drop that coordinate."
                )
    for name, axis in swept.items():
        for dim in axis.dims:
            if dim in result and result[dim][0] != (dim,):
                raise InputError(
                    f"'{dim}' is a dimension of '{name}', but has values over {result[dim][0]}. "
                    "Rename that dimension."
                )
    return result
