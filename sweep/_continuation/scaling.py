"""Coordinates in which a step of one length means about the same for every state and axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._numerics.tolerances import continuation as tol


@dataclass(frozen=True)
class Scaling:
    """Linear below `size` and logarithmic above it. Without an `origin`, 0 stays exactly 0."""

    size: Any
    unit: Any
    origin: Any = 0.0

    def inward(self, values: Any) -> np.ndarray:
        return (np.arcsinh(values / self.size) - self.origin) / self.unit

    def outward(self, places: Any) -> np.ndarray:
        return self.size * np.sinh(places * self.unit + self.origin)

    def derivative(self, values: Any) -> np.ndarray:
        """Of `outward`, where it gives these values."""
        return self.unit * np.hypot(self.size, values)


def along_axes(axes: list[np.ndarray]) -> Scaling:
    """Each of these ascending axes runs from 0 to at most 1."""
    size = np.array([_finest(values) for values in axes])
    low, high = (np.arcsinh(np.array([values[end] for values in axes]) / size) for end in (0, -1))
    return Scaling(size, np.maximum(high - low, tol.NARROWEST_AXIS), low)


def _finest(values: np.ndarray) -> float:
    """The magnitude below which an axis resolves nothing."""
    if values[0] * values[-1] > 0:
        return 3 * abs(values).min()
    return 3 * np.maximum(abs(values), np.gradient(values)).min()


def typical_sizes(states: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """For each column a magnitude that most of its entries exceed, apart from zeros."""
    sizes = np.array(
        [np.quantile(x[x > 0], 0.1) if (x > 0).any() else np.nan for x in abs(states).T]
    )
    sizes = np.where(np.isnan(sizes) & (abs(fallback) > 0), abs(fallback), sizes)
    known = sizes[np.isfinite(sizes)]
    return np.where(np.isfinite(sizes), sizes, np.median(known) if len(known) else 1.0)
