"""The disease-free state of a forced model. If births or vaccination are forced, it is periodic."""

from functools import cached_property
from typing import Any

from sweep._flow.periodic import ForcedOrbit
from sweep._model.pulses import separated
from sweep._threshold.disease_free import DiseaseFree

_NEAR_HALF = 0.47  # of the period, at which no pulse is likely to fall


class PeriodicDiseaseFree(DiseaseFree):
    """Its values are those at t = 0, and `known` and `rates` keep their t."""

    frozen = {}

    @property
    def moves(self) -> bool:
        """Whether any state that had to be found changes through the period."""
        return any(self.rates[i].timed for i in self.free)

    @cached_property
    def _pulsed(self) -> bool:
        return bool(separated([self.rates[i] for i in self.free])[1])

    def typical(self, parameters: list[Any], states: list[Any]) -> list[Any]:
        """A state that is like the mean over the period, as one just after a pulse is not."""
        if not self._pulsed:
            return states
        later = self._flow.later(parameters, [states[i] for i in self.free], _NEAR_HALF)
        moved = dict(zip(self.free, later, strict=True))
        return [moved.get(i, x) for i, x in enumerate(states)]

    @cached_property
    def _flow(self) -> Any:
        return ForcedOrbit(self.subsystem) if self.moves else super()._flow
