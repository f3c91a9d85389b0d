"""The spectral radius of F V⁻¹ in symbols, with named parts as papers give it.

V⁻¹ comes from eliminating the states in the order of the course of infection. Nothing is multiplied
out, so each term reads as a rate of infection, the chance of reaching a state, and the time there.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from sweep._numerics.tolerances.threshold import FORMULA_AGREES
from sweep._structure.graph import strong_components

_NAMED_FROM = 14  # operations, from which a time in a state gets a name
_MOST_UPDATES, _LARGEST_BLOCK, _SHORTEST_SERIES = 600, 8, 4

Rows = Sequence[Mapping[int, Any]]  # the entries that are not 0


class Parts:
    """Named pieces of a formula. Each may use those before it."""

    def __init__(self) -> None:
        self.values: dict[Any, Any] = {}
        self.kinds: dict[Any, str] = {}

    def name(self, kind: str, suffix: str, value: Any) -> Any:
        """The symbol for a value. One that is a single symbol or number stays as it is."""
        if value.is_Atom:
            return value
        for known in (x for x in self.values if self.values[x] == value and self.kinds[x] == kind):
            return known
        number = 1 + sum(x == kind for x in self.kinds.values())
        symbol = sympy.Dummy(f"{kind}_{suffix}" if suffix else f"{kind}{number}", real=True)
        self.values[symbol], self.kinds[symbol] = value, kind
        return symbol

    def put_in(self, formula: Any, kinds: str | None = None) -> Any:
        """With the parts of these kinds written out, or all."""
        done: dict[Any, Any] = {}
        for symbol, value in self.values.items():
            if kinds is None or self.kinds[symbol] in kinds:
                done[symbol] = value.xreplace(done)
        return formula.xreplace(done)

    def used_by(self, formula: Any) -> dict[Any, Any]:
        wanted = set(formula.free_symbols)
        for symbol in reversed(self.values):
            wanted |= self.values[symbol].free_symbols if symbol in wanted else set()
        return {symbol: value for symbol, value in self.values.items() if symbol in wanted}


def spectral_radius(
    gains: Rows, moves: Rows, states: Sequence[str], parts: Parts, number: Callable[[Any], float]
) -> Any:
    """From the rows of F and of -V; None if it has no closed form.

    `number` gives an expression's value at parameters that are in no special relation.
    """
    if (times := _times_in_states(moves, len(gains), states, parts)) is None:
        return None
    # New cases in state a that one in state b causes, by the state from which it does so.
    terms = [
        [{i: rate * own[i] for i, rate in sorted(row.items()) if i in own} for own in times]
        for row in gains
    ]
    feeds = [[b for b, x in enumerate(row) if x] for row in terms]
    radii = [
        _of_block(terms, sorted(block), states, parts, number)
        for block in strong_components(range(len(gains)), feeds.__getitem__)
    ]
    if any(x is None for x in radii):
        return None
    radii = list(dict.fromkeys(x for x in radii if x != 0)) or [sympy.S.Zero]
    return sympy.Max(*radii, evaluate=False) if radii[1:] else radii[0]


def _times_in_states(
    moves: Rows, entries: int, states: Sequence[str], parts: Parts
) -> list[dict[int, Any]] | None:
    """For a case that begins in each of the first states, the mean time that it spends in each."""
    blocks = strong_components(range(len(moves)), lambda i: list(moves[i]))
    inflows = [{j: x for j, x in row.items() if j != i} for i, row in enumerate(moves)]
    leaving = {
        i: parts.name("k", "", -moves[i].get(i, sympy.S.Zero)) for x in blocks for i in sorted(x)
    }
    # The start of a case is an inflow too, from a state -1, -2, ... in which it spends the time 1.
    times: list[dict[int, Any]] = [{-1 - b: sympy.S.One} for b in range(entries)]
    for b in range(entries):
        inflows[b][-1 - b] = sympy.S.One
    for block in map(sorted, blocks):
        if not _open_loops(block, inflows, leaving):
            return None
        for i in reversed(block):
            for b, own in enumerate(times):
                if arriving := [rate * own[j] for j, rate in inflows[i].items() if j in own]:
                    own[i] = sympy.Add(*arriving) / leaving[i]
                    if sympy.count_ops(own[i]) >= _NAMED_FROM:
                        suffix = states[i] + f"_{states[b]}" * (entries > 1)
                        own[i] = parts.name("T", suffix, own[i])
    return times


def _open_loops(block: list[int], inflows: list[dict[int, Any]], leaving: dict[int, Any]) -> bool:
    """Gauss's elimination: each state is then fed only by later ones, and from outside."""
    updates = 0
    for position, i in enumerate(block):
        if leaving[i] == 0:
            return False
        for later in (x for x in block[position + 1 :] if i in inflows[x]):
            share = inflows[later].pop(i) / leaving[i]
            for j, rate in inflows[i].items():
                if j == later:
                    leaving[j] -= share * rate
                else:
                    inflows[later][j] = inflows[later].get(j, 0) + share * rate
                if (updates := updates + 1 + sympy.count_ops(share)) > _MOST_UPDATES:
                    return False
    return True


def _of_block(
    terms: list[list[dict[int, Any]]],
    block: list[int],
    states: Sequence[str],
    parts: Parts,
    number: Callable[[Any], float],
) -> Any:
    """Of states of first infection that all lead to one another."""
    if len(block) > _LARGEST_BLOCK:
        return None
    values = np.array(
        [[sum(map(number, terms[a][b].values())) for b in block] for a in block], float
    )
    if not np.isfinite(values).all():
        return None
    radius = abs(np.linalg.eigvals(values)).max()

    def is_radius(generations: int) -> bool:
        """Whether the matrix has rank one over so many generations, as hosts and vectors have."""
        trace = np.trace(np.linalg.matrix_power(values, generations)) / generations
        return bool(np.isclose(trace, radius**generations, rtol=FORMULA_AGREES, atol=0))

    if len(block) == 1 or is_radius(1):
        by_state: dict[int, Any] = {}
        for i, term in (pair for a in block for pair in terms[a][a].items()):
            by_state[i] = by_state.get(i, 0) + term
        summed = _series(by_state)
        if len(summed) == 1:
            return summed.popitem()[1]
        return sympy.Add(*(parts.name("R", states[i], x) for i, x in summed.items()))
    generations = next((n for n in (2, 3) if is_radius(n)), None)
    if generations is None and len(block) > 2:
        return None

    def entry(a: int, b: int) -> Any:
        total = sympy.Add(*_series(terms[a][b]).values())
        return parts.name("K", f"{states[a]}_{states[b]}", sympy.factor_terms(total))

    matrix = sympy.Matrix([[entry(a, b) for b in block] for a in block])
    if generations:
        return sympy.root(sympy.expand((matrix**generations).trace() / generations), generations)
    a, b, c, d = matrix
    return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def _series(terms: Mapping[int, Any]) -> dict[int, Any]:
    """With each geometric run, such as equal stages give, as one sum under its first key."""
    keys, found, start = list(terms), {}, 0
    ratios = [terms[b] / terms[a] for a, b in zip(keys, keys[1:], strict=False)]
    while start < len(keys):
        stop = start + 1
        while stop < len(keys) and ratios[stop - 1] == ratios[start]:
            stop += 1
        found[keys[start]] = terms[keys[start]]
        if stop - start >= _SHORTEST_SERIES:
            j = sympy.Dummy("j", integer=True)
            found[keys[start]] *= sympy.Sum(ratios[start] ** j, (j, 0, stop - start - 1))
            start = stop
        else:
            start += 1
    return found


def written_out(formula: Any) -> Any:
    """Without sum signs. A geometric series' closed form would be 0/0 where its ratio is 1."""

    def terms(term: Any, limits: Any) -> Any:
        return sympy.Add(
            *(term.xreplace({limits[0]: k}) for k in map(sympy.S, range(limits[2] + 1)))
        )

    return formula.replace(sympy.Sum, terms)
