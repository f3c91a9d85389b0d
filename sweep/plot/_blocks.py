"""Reading a Dataset in pieces of bounded size."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from sweep.plot._results import flag_meanings, needs_ok

BLOCK = 2**20  # values of one variable in memory at a time

Block = dict[str, np.ndarray]


def blocks(ds: xr.Dataset, names: Sequence[str]) -> Iterator[Block]:
    """Pieces of these variables or coordinates, as arrays that broadcast against each other.

    The first name must have all the dimensions that the others have.
    """
    lead = ds[names[0]]
    # Bare variables: slicing them reads no coordinate that wasn't asked for.
    variables = {name: ds[name].variable for name in names}
    steps = _block_shape(lead)
    starts = (range(0, size, step) for size, step in zip(lead.shape, steps, strict=True))
    for corner in itertools.product(*starts):
        where = {d: slice(i, i + n) for d, i, n in zip(lead.dims, corner, steps, strict=True)}
        pieces = [v.to_base_variable().isel(where, "ignore") for v in variables.values()]
        # Computed together, so that a lazy scan runs each of its chunks once.
        loaded = xr.Dataset(dict(enumerate(pieces))).compute().variables
        yield {name: loaded[i].set_dims(lead.dims).values for i, name in enumerate(variables)}


def _block_shape(data: xr.DataArray) -> list[int]:
    """A whole number of the stored chunks, so that none is unpacked twice."""
    stored = data.encoding.get("preferred_chunks", {})
    shape = [
        max(1, min(size, max(data.chunks[i]) if data.chunks else stored.get(dim, 1)))
        for i, (dim, size) in enumerate(data.sizes.items())
    ]
    for i in reversed(range(data.ndim)):
        shape[i] = max(1, min(data.shape[i], shape[i] * max(1, BLOCK // math.prod(shape))))
    return shape


def trusted(ds: xr.Dataset, name: str, block: Block) -> np.ndarray:
    """A variable's values in a block that also holds `status`, with NaN where they are suspect."""
    if needs_ok(ds, name) and block["status"].any():
        return np.where(block["status"] == 0, block[name], np.nan)
    return block[name]


def flag_counts(ds: xr.Dataset, name: str) -> dict[int, int]:
    """How often each code of a flag variable occurs, for those that do."""
    counts: Counter[int] = Counter()
    for block in blocks(ds, [name]):
        counts.update({code: int((block[name] == code).sum()) for code in flag_meanings(ds[name])})
    return +counts


def flagged_cells(ds: xr.Dataset) -> dict[int, int]:
    """The number of cells with each status other than `ok`."""
    counts = flag_counts(ds, "status") if "status" in ds else {}
    return {code: count for code, count in counts.items() if code}


class Extent:
    """The running range of some values, apart from NaN."""

    def __init__(self) -> None:
        self.low, self.high = math.inf, -math.inf
        self.gaps = False  # whether any was NaN

    def add(self, values: np.ndarray) -> None:
        values = values.astype(float, copy=False)
        self.low = float(np.fmin.reduce(values, axis=None, initial=self.low))
        self.high = float(np.fmax.reduce(values, axis=None, initial=self.high))
        self.gaps = self.gaps or bool(np.isnan(values).any())

    @property
    def empty(self) -> bool:
        return self.low > self.high
