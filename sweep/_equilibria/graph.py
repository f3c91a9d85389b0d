"""The strains of an infection."""

from collections.abc import Sequence

from sweep._model.expression import ZERO, Expr, bit_set, members, state, substitute
from sweep._structure.graph import components


def strains_of(rhs: Sequence[Expr], infected: Sequence[int]) -> list[list[int]]:
    """The groups of infected states that can be absent while others are present."""
    absent = {state(i): ZERO for i in infected}
    seeds = [ZERO] * len(rhs)
    for j in infected:
        alone = substitute([rhs[i] for i in infected], absent | {state(j): state(j)})
        for i, rate in zip(infected, alone, strict=True):
            seeds[i] += state(j) if rate is not ZERO else ZERO
    # A group that only others feed, such as those in hospital, belongs to the first that does.
    groups = components(seeds, infected)
    for group in list(groups):
        inflow = bit_set(j for i in group for j in members(seeds[i].states)) & ~bit_set(group)
        if source := next((other for other in groups if bit_set(other) & inflow), None):
            groups.remove(group)
            source += group
    return [sorted(group) for group in groups]
