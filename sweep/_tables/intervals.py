"""The interval that each row of totals covers."""

import numpy as np

from sweep._errors import InputError, warn
from sweep._tables.cells import Column

# A table is regular if this share of its intervals are alike, as months are to a tenth.
_MOST, _ALIKE = 0.6, 0.12


def intervals(column: Column, times: np.ndarray, totals: str) -> tuple[np.ndarray, np.ndarray]:
    """From the row before, or up to the next. The outermost is as long as its neighbour."""
    edges = np.unique(times[~np.isnan(times)])
    if len(edges) < 2:
        raise InputError(
            "One time shows no interval. Add a row for its other end, with an empty value."
        )
    lengths, place = np.diff(edges), np.searchsorted(edges, np.nan_to_num(times, nan=edges[0]))
    usual = np.median(lengths)
    if np.mean(abs(lengths / usual - 1) <= _ALIKE) >= _MOST:
        for k in np.flatnonzero(lengths > (2 - 2 * _ALIKE) * usual)[:1]:
            row = np.flatnonzero(times == edges[k + (totals == "ending")])[0]
            warn(
                f"The total at {column.cite(row)} is taken to cover {lengths[k] / usual:.2g} times"
                " the usual interval. If a row is missing beside it, add that with an empty value."
            )
    if totals == "ending":
        return np.append(edges[0] - lengths[0], edges)[place], times
    return times, np.append(edges[1:], edges[-1] + lengths[-1])[place]
