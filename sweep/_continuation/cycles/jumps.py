"""Pulses in a forced cycle. Each falls on an edge of the mesh, and follows an interval's end."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.gauss import AT_END, whole_vectors
from sweep._continuation.cycles.orbit import Orbit


class Jump(NamedTuple):
    """What one train of pulses does after these `intervals`, which lie last in the arrays."""

    intervals: np.ndarray
    change: np.ndarray  # by coordinate
    along_axes: np.ndarray  # its derivatives, by coordinate and axis
    within: np.ndarray  # the derivative of the new coordinates by the old
    across: np.ndarray  # the same for the absent states, by their position among these


def rises(orbit: Orbit) -> np.ndarray:
    """From the start of each interval to its end."""
    return AT_END @ (orbit.values - orbit.values[:, :1])


def jumps_of(orbit: Orbit) -> Iterator[Jump]:
    """In the order in which they fire, where they coincide."""
    field, mesh, place = orbit.field, orbit.mesh, orbit.place
    if not (field.forcing and field.pulses):
        return
    n, m, axes = field.n, len(field.absent), field.axes
    ends, times = orbit.values[:, 0] + rises(orbit), field.forcing.edges(mesh, place)[1:]
    for tape, intervals in zip(field.pulses, field.forcing.pulsed(mesh, place), strict=True):
        if not (count := len(intervals)):
            continue
        padded = np.resize(intervals, whole_vectors(count))
        table = tape(field.arguments(place), ends.take(padded, 1), np.tile(times[padded], (2, 1)))
        change, along, within, across = np.split(table[:, :count], np.cumsum([n, axes * n, n * n]))
        ends[:, intervals] += change
        yield Jump(
            intervals,
            change,
            along.reshape(axes, n, count).swapaxes(0, 1),
            within.reshape(n, n, count) + np.eye(n)[..., None],
            across.reshape(m, m, count) + np.eye(m)[..., None],
        )
