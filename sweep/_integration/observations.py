"""Observed values, to score each cell against."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Observations:
    """`times` are sorted, from 0 up, and may repeat. A column is named for a state or a
    definition, and holds NaN in its gaps."""

    times: np.ndarray
    columns: Mapping[str, np.ndarray]
    attrs: Mapping[str, Any] = field(default_factory=dict)  # how the times were counted

    @property
    def table(self) -> np.ndarray:
        """As a kernel takes it: the times and then each column as rows, closed by infinity."""
        return np.array([np.append(row, np.inf) for row in (self.times, *self.columns.values())])

    @property
    def values(self) -> np.ndarray:
        """All that were observed."""
        values = np.concatenate(list(self.columns.values()))
        return values[~np.isnan(values)]
