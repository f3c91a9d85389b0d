"""R0 alone, as a function from a chunk of cells to arrays. It needs no horizon."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep._integration.batch import batch_of
from sweep._job import Cells, Chunk, Coordinate
from sweep._model.model import Model
from sweep._structure.contacts import with_contact_sums
from sweep._threshold.result import Reproduction


class ThresholdJob:
    coords: Mapping[str, Coordinate] = {}
    attrs: Mapping[str, Any] = {}
    seconds_per_cell, seconds_per_chunk = 1e-6, 0.0

    def __init__(self, model: Model) -> None:
        self._model, self._system = model, with_contact_sums(model._system)
        self._r0 = Reproduction(self._system, ["R0"], "float64")
        self.variables = self._r0.variables

    def __reduce__(self) -> tuple[Any, ...]:
        return ThresholdJob, (self._model,)

    def prepare(self) -> None:
        self._r0.prepare()

    def compute(self, cells: Cells) -> Chunk:
        batch = batch_of(self._system, cells, None)
        return self._r0(batch.parameters, batch.initial, np.zeros(cells.count, "int8"))
