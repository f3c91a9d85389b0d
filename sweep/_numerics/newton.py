"""Newton's method for rest points, from many starts at once.

Each step solves (shift·I - J)·move = rates. Without a shift it is Newton's, and goes to any root,
stable or not. With one it is a linearly implicit Euler step, and a shift that dwindles follows the
flow to a stable root (pseudo-transient continuation; Kelley and Keyes, 1998).

The iteration stops when each rate is lost in the rounding of its own terms, so no tolerance has
units. That alone does not make a root: see `certificate`.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep._kernel.cache import compile_kernel, lanes_per_vector
from sweep._kernel.equations import Equations, layout_of, pack, unpack
from sweep._kernel.flow import copy, loop, rows, span, when
from sweep._kernel.lanes import Lanes, clip, finite, maximum, real, where
from sweep._kernel.linear import solve_with_error
from sweep._kernel.memory import Array, Block, Variable, lookup
from sweep._kernel.source import write_source
from sweep._kernel.sparse import Matrix, stored_entries
from sweep._kernel.trace import current
from sweep._model.calculus import gradients
from sweep._model.expression import ZERO, Evaluator, Expr, state
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._numerics import linear
from sweep._numerics.arrays import at_cells, flat_take
from sweep._numerics.certificate import Certificate
from sweep._numerics.tolerances import equilibria as tol
from sweep._structure.conservation import find_laws
from sweep._structure.faces import stays_positive
from sweep._structure.poles import denominators, saturating_states

_MAX_STEPS, _MAX_FLOW_STEPS = 60, 600
_MAX_BLOCKED = 20  # steps that push against a limit
_MAX_POLISHING = 2  # steps after the rates are first lost in rounding

Limits = tuple[list[Any], list[Any]]  # the low and the high end of each state, by cell
Totals = tuple[tuple[tuple[int, float], ...], ...]  # each has its states, with their weights


class Options(NamedTuple):
    # Whether to follow the flow. That keeps every conserved total, so those need not be removed.
    follow_flow: bool = False
    # Groups of states whose rates are divided by their sum, which keeps the iteration from falling
    # into the root where they are 0 (deflation; Brown and Gearhart, 1971).
    deflated: tuple[tuple[int, ...], ...] = ()


class Newton:
    def __init__(self, system: System, options: Options) -> None:
        self._rhs, self._options, self._n = system.rhs, options, len(system.states)
        slopes = gradients(system.rhs, system.variables)
        self.entries = [row.get(j, ZERO) for row in slopes for j in range(self._n)]
        # Newton's own steps exchange rows, and so need the whole matrix.
        entries, pattern = stored_entries(slopes) if options.follow_flow else (self.entries, ())
        functions = {"balance": [*system.rhs, *gross(system.rhs)], "jacobian": entries}
        kept = signs_kept(system.rhs) if options.follow_flow else []
        laws = conserved_totals(system.rhs) if options.follow_flow else ()
        if options.follow_flow:
            functions |= {"rhs": list(system.rhs), "signs_kept": kept}
        source = write_source(system, functions)
        self._constants = Evaluator(source.constants)
        self._width = lanes_per_vector("float64") * (1 + (self._n <= 8 and not options.follow_flow))
        plan = self._n, tuple(options), layout_of(source), len(kept), laws, pattern
        arguments = [("float64", 1), ("int64", 1), ("float64", 2), ("float64", 2)]
        self._kernel = compile_kernel(iterate, plan, source.text, arguments, self._width)

    def roots(
        self,
        parameters: Sequence[np.ndarray],
        limits: Limits,
        starts: np.ndarray,
        stop: np.ndarray,
        held: int = 0,
    ) -> np.ndarray:
        """The states of the roots reached, or NaN; then how far rounding may have moved them.

        `starts` is by state, start and cell, and those that are NaN cost nothing. For the first
        `held` steps the deflated states stay put, and the others adapt to them.
        """
        n, tried = self._n, np.flatnonzero(np.isfinite(starts).all(0))
        results = np.full((2 * n, *starts.shape[1:]), np.nan)
        if len(tried):
            cells = tried % starts.shape[2]
            shared = at_cells((*self._constants(parameters), *limits[0], *limits[1]), cells)
            found = self._run(
                [*flat_take(starts, tried), *shared], len(cells), 2 * n + 1, held, stop
            )
            if len(unsure := np.flatnonzero(found[-1] == 0)):
                values = at_cells(parameters, cells[unsure])
                holds = self._certificate(values, found[:n, unsure], found[n:-1, unsure])
                found[:, unsure[~holds]] = np.nan
            for row, values in zip(results, found, strict=False):
                row.ravel()[tried] = values
        return results

    def follow(
        self, parameters: Sequence[np.ndarray], start: Sequence[np.ndarray], growth: float
    ) -> np.ndarray:
        """Where the flow comes to rest, or NaN. Each good step makes the next `growth` as long."""
        columns = [*start, *self._constants(parameters)]
        return self._run(columns, max(map(np.size, columns)), self._n, growth, np.zeros(1, "int64"))

    def _run(self, columns: list, count: int, height: int, setting: float, stop: Any) -> np.ndarray:
        inputs = pack(columns, count, self._width)
        outputs = np.empty((height, inputs.shape[1]))
        self._kernel(np.array([setting], "float64"), stop, inputs, outputs)
        return outputs[:, :count]

    @cached_property
    def _certificate(self) -> Certificate:
        return Certificate(self._rhs)


def signs_kept(rhs: Sequence[Expr]) -> list[Expr]:
    """What no orbit changes the sign of, although a long step could do so unnoticed.

    A term such as S/(k + S) is flat on both sides of its narrow range, and so looks linear.
    """
    positive = (state(i) for i in saturating_states(rhs) if stays_positive(rhs[i], [i]))
    return [*denominators(rhs), *positive]


def conserved_totals(rhs: Sequence[Expr]) -> Totals:
    """Long implicit steps would let rounding move these. In a nonlinear flow that can matter far
    more than its size: with births mu*N*(x + y), N dies out if x + y has slipped below 1.
    """
    slopes = gradients(rhs, list(map(state, range(len(rhs)))))
    if not any(x.states for row in slopes for x in row.values()):
        return ()
    laws = find_laws(rhs, {}, range(len(rhs))).values()
    return tuple(tuple((i, w) for i, w in enumerate(law) if w) for law in laws)


def two_steps(
    matrix: np.ndarray, residual: np.ndarray, residual_after: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Two steps with one Jacobian, for a caller that has no kernel. Cells are last.

    If the second is far shorter than the first, a root lies about that far away (Deuflhard, 2004).
    A tiny shift lets a line of rest points through, but no drift along it.
    """
    shift = tol.LEAST_SHIFT * abs(matrix).max((0, 1), initial=0) + tol.NEAR_ZERO
    shifted = linear.identity(matrix) * shift - matrix
    first = linear.solve(shifted, residual, cells_last=True)
    return first, linear.solve(shifted, residual_after(first), cells_last=True)


def iterate(
    plan: tuple, model: Any, setting: Array, stop: Array, inputs: Array, results: Array
) -> None:
    n, options, equations = plan[0], Options(*plan[1]), Equations(model, plan[2])
    shared = n, options, equations, setting[0], Matrix(n, plan[5])
    steps = _FlowSteps(plan[3], plan[4], *shared) if options.follow_flow else _FullSteps(*shared)
    x, balance = steps.x, steps.balance
    for first in span(0, inputs.shape[1], current().width):
        unpack(inputs, [x, equations.constants, *steps.limits], first)
        steps.begin()
        going, count = Variable((real(0) == 0.0) & ~stop.is_set()), Variable(0)
        with loop() as go_on:
            equations.evaluate("balance", x, balance)
            equations.evaluate("jacobian", x, steps.matrix)
            at_rest, rounding = Variable(going.value), steps.rounding(count.value)
            for i in rows(n):
                balance[n + i] = maximum(rounding * balance[n + i], tol.UNDERFLOW)
                at_rest.value &= (abs(balance[i]) <= balance[n + i]) & finite(balance[i])
                going.value &= finite(balance[i])
            steps.take(at_rest.value, going, count.value, go_on)
            count.value += 1
            go_on(going.value & (count.value < steps.most))
        for row, value in steps.results():
            results.store(row, first, value=value)


class _Steps:
    """What both kinds of step work on. `balance` has the rates, and then their rounding errors."""

    most: int

    def __init__(
        self, n: int, options: Options, equations: Equations, setting: Lanes, jacobian: Matrix
    ) -> None:
        self.n, self.options, self.equations, self.setting = n, options, equations, setting
        self.x, self.root, self.scratch = Block(n), Block(n), Block(n)
        self.balance, self.jacobian, self.matrix = Block(2 * n), jacobian, jacobian.block
        self.limits = [] if options.follow_flow else [Block(n), Block(n)]

    def total(self, block: Block) -> Lanes:
        size = Variable(real(0))
        for i in rows(self.n):
            size.value += abs(block[i])
        return size.value


class _FlowSteps(_Steps):
    """The shift falls after each step that was short enough to linearise, and else it rises."""

    most = _MAX_FLOW_STEPS

    def __init__(self, kept: int, laws: Totals, *shared: Any) -> None:
        super().__init__(*shared)
        self.laws, self.totals = laws, Block(len(laws))
        self.before, self.after = Block(kept), Block(kept)

    def begin(self) -> None:
        self.size, self.shift = Variable(self.total(self.x)), Variable(real(0))
        self.found = Variable(real(0) > 0.0)
        for k, law in enumerate(self.laws):
            self.totals[k] = sum(self.x[i] * w for i, w in law)

    def rounding(self, count: Lanes) -> Any:
        return where(count < self.most // 3, tol.FLOW_ROUNDING, tol.FLOW_ROUNDING_LATE)

    def take(self, at_rest: Lanes, going: Variable, count: Lanes, go_on: Callable) -> None:
        n, x, trial, move, shift = self.n, self.x, self.root, self.scratch, self.shift
        self.found.value |= at_rest
        fastest, size = Variable(real(0)), self.size.value
        for k in rows(self.matrix.rows):
            fastest.value = maximum(abs(self.matrix[k]), fastest.value)
        going.value &= ~at_rest & finite(fastest.value)
        go_on(going.value)
        shift.update(count == 0, where(fastest.value > 0.0, 10.0 * fastest.value, 1.0))
        # With a pivot below 0 the step would go against a growing mode, towards an unstable root.
        sound = Variable(self.jacobian.factor_shifted(shift.value) > 0.0)
        for i in rows(n):
            move[i] = self.balance[i]
        # A long step would magnify the rounding in the sum of the rates.
        self._conserve(move, self.balance.part(n, n))
        self.jacobian.solve(move)
        for i in rows(n):
            trial[i] = where(abs(x[i] + move[i]) < tol.FLOW_ZERO * size, 0.0, x[i] + move[i])
        self._conserve(trial, trial, self.totals)
        # A second iteration on this step shows whether it was too long.
        second = self.balance.part(0, n)
        self.equations.evaluate("rhs", trial, second)
        for i in rows(n):
            second[i] -= shift.value * move[i]
        self._conserve(second, self.balance.part(n, n))
        self.jacobian.solve(second)
        for i in rows(n):
            allowed = tol.FLOW_STEP_ERROR * (abs(x[i]) + abs(move[i])) + tol.FLOW_STEP_FLOOR * size
            sound.value &= abs(second[i]) <= allowed
        if self.before.rows:
            self.equations.evaluate("signs_kept", x, self.before)
            self.equations.evaluate("signs_kept", trial, self.after)
            for k in rows(self.before.rows):
                sound.value &= ~(self.before[k] * self.after[k] < 0.0)
        copy(x, trial, sound.value & going.value)
        shift.value = shift.value * where(sound.value, 1.0 / self.setting, 4.0)

    def _conserve(self, x: Block, shares: Block, totals: Block | None = None) -> None:
        """Correct x so that its totals are these, or 0. Each entry takes its share of that."""
        for k, law in enumerate(self.laws):
            size: Any = sum(abs(shares[i] * w) for i, w in law)
            slip = (totals[k] if totals else 0.0) - sum(x[i] * w for i, w in law)
            slip = where(size > 0.0, slip / size, 0.0)
            for i, w in law:
                x[i] += slip * abs(shares[i]) * math.copysign(1, w)

    def results(self) -> Any:
        return ((i, where(self.found.value, self.x[i], math.nan)) for i in rows(self.n))


class _FullSteps(_Steps):
    """Newton's own steps, kept within limits. They also give the error of the root."""

    most = _MAX_STEPS

    def begin(self) -> None:
        self.blocked, self.polishing = Variable(real(0)), Variable(real(0))
        self.error, self.allowed = self.scratch, Block(self.n)
        for i in rows(self.n):
            self.x[i] = clip(self.x[i], self.limits[0][i], self.limits[1][i])
            self.root[i] = self.error[i] = self.allowed[i] = math.nan

    def rounding(self, count: Lanes) -> Any:
        return tol.ROUNDING

    def take(self, at_rest: Lanes, going: Variable, count: Lanes, go_on: Callable) -> None:
        n, x, balance = self.n, self.x, self.balance
        holding = count < self.setting
        at_rest = at_rest & ~holding
        deflated = [int(any(i in group for group in self.options.deflated)) for i in range(n)]
        self._deflate()
        for i in rows(n):
            self.allowed.update(i, at_rest, balance[n + i])
            # A state that is 0 and stays so is left out, so that it is exactly 0 in the end.
            absent = (x[i] == 0.0) & (balance[i] == 0.0)
            self._pin(i, absent | (holding & (lookup(deflated, i) == 1)))
        solve_with_error(self.matrix, balance)
        # Beside a huge term, rates can be lost in rounding while a step would still gain digits.
        # A start that is at rest is left alone, as it may be better than any step from it.
        gains = Variable(real(0) > 0.0)
        for i in rows(n):
            self.root.update(i, at_rest, x[i])
            self.error.update(i, at_rest, balance[n + i])
            gains.value |= abs(balance[i]) > tol.LAST_STEP * abs(x[i])
        self.polishing.value += where(at_rest | (self.polishing.value > 0.0), 1.0, 0.0)
        going.value &= (gains.value & (count > 0) | ~at_rest) & (
            self.polishing.value <= _MAX_POLISHING
        )
        self._move(going)

    def _move(self, going: Variable) -> None:
        x, size, pushes = self.x, self.total(self.x), Variable(real(0) > 0.0)
        reach = where(size == 0.0, math.inf, 10.0 * size)
        for i in rows(self.n):
            new = x[i] - clip(self.balance[i], -reach, reach)
            new = where(abs(new) <= tol.BOUND_FOR_ZERO * abs(x[i]), 0.0, new)
            wall = clip(new, self.limits[0][i], self.limits[1][i])
            pushes.value |= wall != new
            x.update(i, going.value, where(wall == new, new, wall + 0.1 * (x[i] - wall)))
        self.blocked.value += where(pushes.value, 1.0, 0.0)
        going.value &= self.blocked.value < _MAX_BLOCKED

    def _deflate(self) -> None:
        for group in self.options.deflated:
            size = Variable(real(0))
            for i in rows(group):
                size.value += self.x[i]
            for i in rows(group):
                per_head = where(size.value > 0.0, self.balance[i] / size.value, 0.0)
                for j in rows(group):
                    self.matrix[i * self.n + j] -= per_head

    def _pin(self, i: Any, mask: Lanes) -> None:
        """Make this state's step 0."""
        n = self.n
        with when(mask):
            for j in rows(n):
                self.matrix.update(i * n + j, mask, 0.0)
                self.matrix.update(j * n + i, mask, 0.0)
            self.matrix.update(i * (n + 1), mask, 1.0)
            self.balance.update(i, mask, 0.0)
            self.balance.update(n + i, mask, 0.0)

    def results(self) -> Any:
        """The root and its error; then 0 if it needs a certificate, as it is not plainly simple."""
        n, root, noise = self.n, self.root, tol.NOISE * self.total(self.root)
        simple = Variable(real(0) == 0.0)
        for i in rows(n):
            yield i, root[i]
            yield n + i, self.error[i]
            simple.value &= abs(self.error[i]) <= tol.SIMPLE_ERROR * abs(root[i]) + noise
            # A state that was left out has no error of its own, so its rate must have no terms.
            simple.value &= (self.error[i] != 0.0) | (self.allowed[i] <= tol.UNDERFLOW)
            # Each state by another share, so that their differences move too.
            self.x[i] = root[i] * (1.0 - tol.PROBE / (real(1) + i))
        self.equations.evaluate("balance", self.x, self.balance)
        for i in rows(n):
            change = maximum(tol.ROUNDING * self.balance[n + i], tol.UNDERFLOW) - self.allowed[i]
            simple.value &= abs(change) <= tol.PROBE_CHANGE * self.allowed[i]
        yield 2 * n, where(simple.value | ~finite(noise), 1.0, 0.0)
