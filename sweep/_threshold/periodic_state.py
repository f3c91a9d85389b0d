"""The disease-free state of a forced model. If births or vaccination are forced, it is periodic."""

from functools import cached_property
from typing import Any

from sweep._flow.periodic import ForcedOrbit
from sweep._threshold.disease_free import DiseaseFree


class PeriodicDiseaseFree(DiseaseFree):
    """Its values are those at t = 0, and `known` and `rates` keep their t."""

    frozen = {}

    @property
    def moves(self) -> bool:
        """Whether any state that had to be found changes through the period."""
        return any(self.rates[i].timed for i in self.free)

    @cached_property
    def _flow(self) -> Any:
        return ForcedOrbit(self.subsystem) if self.moves else super()._flow
