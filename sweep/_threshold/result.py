"""R0 as a part of a job's result."""

from collections.abc import Collection

import numpy as np

from sweep._job import NONFINITE, Chunk, Variable
from sweep._model.pulses import before_events
from sweep._model.system import System
from sweep._threshold.reproduction import threshold_of


class Reproduction:
    """It is called R0_ngm if the user's names have `taken` R0, and is absent without `infected`."""

    def __init__(self, system: System, taken: Collection[str], dtype: str) -> None:
        system, self._still = before_events(system)
        self._threshold = threshold_of(system)
        self.variables: list[Variable] = []
        self.attrs: dict[str, str] = {}
        if self._threshold:
            name = "R0_ngm" if "R0" in taken else "R0"
            self.variables = [Variable(name, dtype, {"long_name": "basic reproduction number"})]
            self.attrs = {"R0_note": self._threshold.note}

    def prepare(self) -> None:
        if self._threshold:
            self._threshold.prepare()

    def __call__(
        self, parameters: list[np.ndarray], initial: list[np.ndarray], status: np.ndarray
    ) -> Chunk:
        if not self._threshold:
            return Chunk({})
        parameters = [*parameters, *(initial[i] for i in self._still)]
        [variable], (r0, causes) = self.variables, self._threshold(parameters, initial)
        with np.errstate(over="ignore"):
            values = np.broadcast_to(r0, len(status)).astype(variable.dtype)
        # A cell that is flagged already needs no second warning.
        counts = {text: int((mask & (status != NONFINITE)).sum()) for text, mask in causes.items()}
        return Chunk({variable.name: values}, {text: n for text, n in counts.items() if n})
