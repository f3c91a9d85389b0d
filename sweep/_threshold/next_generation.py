"""The spectral radius of F V⁻¹: a kernel for many cells, and NumPy for one."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.elementary import exp, log
from sweep._kernel.equations import Equations, layout_of, pack, unpack
from sweep._kernel.flow import loop, rows, span
from sweep._kernel.lanes import Lanes, minimum, real, total, where
from sweep._kernel.linear import factor_shifted, solve
from sweep._kernel.memory import Array, Block, Variable
from sweep._kernel.source import write_source
from sweep._kernel.trace import current
from sweep._model.expression import ZERO, Evaluator, Expr, state, substitute
from sweep._model.system import System
from sweep._numerics.arrays import stack
from sweep._numerics.one_cell import Elimination
from sweep._numerics.tolerances import threshold as tol
from sweep._structure.graph import strong_components

_MAX_SQUARINGS, _COLUMNS = 56, 8
Matrix = Sequence[Sequence[Expr]]


class NextGeneration:
    """From the rows of F that are not 0, and the rows of -V. They read the states in `used`."""

    def __init__(
        self, system: System, transmissions: Matrix, transitions: Matrix, used: Sequence[int]
    ) -> None:
        renumbered = {state(i): state(k) for k, i in enumerate(used)}
        r, blocks = len(transmissions), _blocks(transitions)
        order = [k for block in blocks for k in block]
        gains = [transmissions[i][j] for i in order if i < r for j in order]
        moves = [transitions[i][j] for block in blocks for i in block for j in block]
        functions = {
            "transmissions": substitute(gains, renumbered),
            "transitions": substitute(moves, renumbered),
        }
        source = write_source(system, functions, used)
        sizes = [(len(block), sum(k < r for k in block)) for block in blocks]
        plan = len(used), sizes, layout_of(source)
        # A small matrix leaves the processor waiting on its own results, so two vectors take turns.
        self._width = lanes_per_vector("float64") * (2 if r < 5 else 1)
        self._used, self._constants = used, Evaluator(source.constants)
        arguments = [("float64", 2)] * 2
        self._kernel = compile_kernel(next_generation, plan, source.text, arguments, self._width)

    def __call__(self, parameters: list[np.ndarray], states: list[Any]) -> np.ndarray:
        columns = [*(states[i] for i in self._used), *self._constants(parameters)]
        count = max(map(np.size, columns), default=1)
        inputs = pack(columns, count, self._width)
        results = np.empty((1, inputs.shape[1]))
        self._kernel(inputs, results)
        return results[0, :count]


def radius_in_one_cell(
    infections: Sequence[Expr],
    transitions: Sequence[Mapping[int, Expr]],
    parameters: list[np.ndarray],
    states: list[Any],
) -> np.ndarray:
    """Without the wait for a kernel. The first two are as a PowerIteration takes them."""
    r, m = len(infections), len(transitions)
    values, at = ([np.asarray(x).item() for x in table] for table in (parameters, states))
    gains, moves = stack(Evaluator(infections)(values, [*at, *np.eye(m)]), m), np.zeros((m, m))
    entries = iter(Evaluator(x for row in transitions for x in row.values())(values, at))
    for i, row in enumerate(transitions):
        moves[i, list(row)] = [next(entries) for _ in row]
    radius = np.nan
    with np.errstate(all="ignore"):
        losses = Elimination(tol.LEAK * np.eye(m) - moves)
        slack = tol.NEGATIVE_INFECTIONS * abs(moves).sum()
        if losses.least_pivot >= 0 and gains.min() >= -slack:
            offspring = gains @ losses.solve(np.eye(m, r))
            finite = np.isfinite(offspring).all()
            radius = abs(np.linalg.eigvals(offspring)).max() if finite else np.inf
    return np.array([np.inf if radius > tol.ENDLESS else radius])


def _blocks(transitions: Matrix) -> list[list[int]]:
    """The diagonal blocks of V: sets of infected states that nobody leaves for another."""
    links: defaultdict[int, list[int]] = defaultdict(list)
    for i, row in enumerate(transitions):
        for j in (j for j, entry in enumerate(row) if entry is not ZERO):
            links[i].append(j)
            links[j].append(i)
    return sorted(strong_components(range(len(transitions)), links.__getitem__))


def next_generation(plan: tuple, model: Any, inputs: Array, results: Array) -> None:
    """The model has `transmissions`, the rows of F that are not 0, and `transitions`, of -V."""
    states, blocks, layout = plan
    equations, (m, r) = Equations(model, layout), map(sum, zip(*blocks, strict=True))
    y, transmissions = Block(states), Block(r * m)
    factors = Block(sum(size * size for size, _ in blocks))
    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [y, equations.constants], first)
        equations.evaluate("transmissions", y, transmissions)
        equations.evaluate("transitions", y, factors)
        # A spectral radius would hide the sign of a contact rate that is swept below 0.
        slack, least = tol.NEGATIVE_INFECTIONS * sum_of_sizes(factors), Variable(real(0))
        for i in rows(transmissions.rows):
            least.value = minimum(least.value, transmissions[i])
        radius = offspring_radius(transmissions, factors, blocks)
        results.store(0, first, value=where(least.value < -slack, math.nan, radius))


def offspring_radius(
    transmissions: Block, factors: Block, blocks: Sequence[tuple[int, int]], shift: Any = 0.0
) -> Lanes:
    """The spectral radius of F V⁻¹ + shift, from rows of F and from -V, which it overwrites.

    `factors` has only the diagonal blocks of V, such as one for each age group. Each of `blocks`
    is its number of states, and how many of its first states receive new infections.
    """
    m, r = map(sum, zip(*blocks, strict=True))
    matrix, least_pivot = Block(r * r), real(math.inf)
    entry = first = column = 0
    for size, receiving in blocks:
        square, time_spent = factors.part(entry, size * size), Block(size)
        least_pivot = minimum(factor_shifted(square, size, real(tol.LEAK)), least_pivot)
        for j in rows(receiving):
            for k in rows(size):
                time_spent[k] = where(k == j, 1.0, 0.0)
            solve(square, time_spent)
            for i in rows(r):
                offspring = Variable(real(0))
                for k in rows(size):
                    offspring.value += transmissions[i * m + first + k] * time_spent[k]
                matrix[i * r + column + j] = offspring.value
            matrix[(column + j) * (r + 1)] += shift
        entry, first, column = entry + size * size, first + size, column + receiving
    return unless_endless(spectral_radius(matrix, r), least_pivot)


def unless_endless(radius: Lanes, least_pivot: Lanes) -> Lanes:
    """V has a pivot of 0 if some infected never leave, and a negative one if they grow unaided."""
    endless = (least_pivot == 0.0) | (radius > tol.ENDLESS)
    return where(endless, math.inf, where(least_pivot < 0.0, math.nan, radius))


def sum_of_sizes(block: Block) -> Lanes:
    size = Variable(real(0))
    for i in rows(block.rows):
        size.value += abs(block[i])
    return size.value


def _bands(n: int) -> Iterator[list[Any]]:
    whole = n // _COLUMNS
    for band in rows(whole):
        yield [band * _COLUMNS + j for j in range(_COLUMNS)]
    if n % _COLUMNS:
        yield list(range(whole * _COLUMNS, n))


def spectral_radius(matrix: Block, n: int) -> Lanes:
    """Gelfand's formula, by repeated squaring. It needs no gap between the eigenvalues."""
    if n == 1:
        return abs(matrix[0])
    square = Block(n * n)
    norm = sum_of_sizes(matrix)
    for i in rows(n * n):
        matrix[i] *= 1.0 / norm
    logarithm, weight = Variable(real(0)), Variable(0.5)
    last_size = Variable(real(0))
    going = Variable((norm > 0.0) & (norm < math.inf))
    with loop() as go_on:
        go_on(going.value & (weight.value > 0.5**_MAX_SQUARINGS))
        size = Variable(real(0))
        for i in rows(n):
            # A few columns at once, so that their sums stay in registers and wait on no other.
            for columns in _bands(n):
                entries = [Variable(real(0)) for _ in columns]
                for k in rows(n):
                    for j, entry in zip(columns, entries, strict=True):
                        entry.value += matrix[i * n + k] * matrix[k * n + j]
                for j, entry in zip(columns, entries, strict=True):
                    square[i * n + j] = entry.value
                size.value += total(abs(entry.value) for entry in entries)
        change, scale = Variable(real(0)), 1.0 / size.value
        for i in rows(n * n):
            change.value += abs(square[i] * scale - matrix[i])
            matrix[i] = square[i] * scale
        # Once squaring changes nothing, the terms still to come add up to this one again.
        settled = ~(change.value + abs(last_size.value * scale - 1.0) > tol.SQUARING_SETTLED)
        last_size.value = size.value
        term = log(size.value) * weight.value * where(settled, 2.0, 1.0)
        logarithm.update(going.value, logarithm.value + term)
        going.value &= ~settled
        weight.value *= 0.5
    return norm * exp(logarithm.value)
