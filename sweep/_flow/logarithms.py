"""Chooses what to follow as a logarithm: all that can nearly vanish, and then grow back."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from sweep._flow.triggers import Triggers
from sweep._model.expression import ONE
from sweep._model.system import System
from sweep._structure.bounds import upper_bounds
from sweep._structure.faces import invariant_face, self_sustaining, stays_positive, vanishing
from sweep._structure.planes import Bound
from sweep._structure.signs import sign


class Logarithms(NamedTuple):
    """No state is in more than one of these."""

    groups: Sequence[tuple[int, ...]] = ()  # of states that rise and fall together
    # Each part of such a bound is followed as log(part/distance), which is logit(x) for 0 < x < 1.
    ratios: Sequence[Bound] = ()
    # The distance from such a bound takes the place of one state, as S = N - I takes that of N.
    replacing: Sequence[tuple[Bound, int]] = ()

    @property
    def outline(self) -> tuple:
        """Equal for two systems whose orbits can be followed in the same coordinates."""
        replaced = tuple(i for _, i in self.replacing)
        return tuple(self.groups), tuple(tuple(x.parts) for x in self.ratios), replaced


@lru_cache(maxsize=256)
def choose_logarithms(system: System, with_ratios: bool = True) -> Logarithms:
    """Ratios cover only the points that lie inside their bounds."""
    # A policy that is off is exactly 0, and is no logarithm.
    taken = {i for i, mode in enumerate(Triggers(system.rhs).modes) if mode}
    groups = [group for group in _groups(system) if taken.isdisjoint(group)]
    ratios, replacing = [], []
    bounds = [x for x in upper_bounds(system) if x.repels and x.holds_always and x.solvable]
    for bound in sorted(bounds, key=lambda x: (not x.invariant, x.constant is not ONE)):
        if taken & bound.weights.keys():
            continue
        if _has_ratios(system, bound, groups):
            ratios += [bound] * with_ratios
            taken |= bound.weights.keys()
        elif bound.invariant and (spare := _spare_states(system, bound, groups)):
            replacing.append((bound, spare[0]))
            taken |= bound.weights.keys()
    changed = {*(i for x in ratios for i in x.parts), *(i for _, i in replacing)}
    return Logarithms([x for x in groups if x[0] not in changed], ratios, replacing)


def _groups(system: System) -> list[tuple[int, ...]]:
    """The infected that infect one another, and other sets of states that cannot leave 0.

    Infected that others feed one way, such as those in hospital, only follow their source.
    """
    rhs, infected = system.rhs, system.infected
    others = [i for i in range(len(rhs)) if i not in infected]
    alone = [i for i in others if vanishing([rhs[i]], [i])[0]]
    groups = [*self_sustaining(rhs, infected), *([i] for i in alone)]
    if infected:  # only then are the states known to be positive: a predator in stages, say
        face = invariant_face(rhs, (i for i in others if i not in alone))
        groups += [x for x in self_sustaining(rhs, sorted(face)) if len(x) > 1]
    return list(map(tuple, groups))


def _has_ratios(system: System, bound: Bound, groups: Collection[tuple[int, ...]]) -> bool:
    """Whether it shares out a constant whole among parts that cannot reach 0."""
    grouped = {i for group in groups if len(group) > 1 for i in group}
    if len(bound.parts) < len(bound.weights) or grouped & set(bound.parts):
        return False
    if all((i,) in groups for i in bound.parts):
        return True
    # A little mutation keeps a state off both its bounds, and yet lets it come very near them.
    return not bound.invariant and all(stays_positive(system.rhs[i], [i]) for i in bound.parts)


def _spare_states(system: System, bound: Bound, groups: Collection[tuple[int, ...]]) -> list[int]:
    """The states that keep enough digits when they are worked out from the distance."""
    wholes = [i for i, x in bound.weights.items() if sign(x) > 0 and i not in system.infected]
    together = {i for group in groups if len(group) > 1 for i in group}
    logged = {i for group in groups for i in group} | set(system.infected)
    return [i for i in wholes if i not in together] + [i for i in bound.parts if i not in logged]
