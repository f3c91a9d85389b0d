"""Which states affect which."""

from collections.abc import Iterable, Sequence

from sweep._model.expression import ZERO, Expr, bit_set, members, state, substitute


def upstream(rhs: Sequence[Expr], among: Iterable[int]) -> dict[int, int]:
    """For each of these states, the bit set of itself and those of them that lead to it."""
    among = list(among)
    reach = {i: (rhs[i].states | 1 << i) & bit_set(among) for i in among}
    for k in among:
        reach = {i: bits | reach[k] if bits >> k & 1 else bits for i, bits in reach.items()}
    return reach


def components(rhs: Sequence[Expr], among: Iterable[int]) -> list[list[int]]:
    """The groups of these states in which each affects every other, by way of these states."""
    reach = upstream(rhs, among)
    groups = (tuple(j for j in members(reach[i]) if reach[j] >> i & 1) for i in reach)
    return [list(group) for group in dict.fromkeys(groups)]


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
