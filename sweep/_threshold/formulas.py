"""The disease-free state and R0 in closed form.

These are for reading only. Each is offered only if it gives the engine's values.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from sweep._model.expression import ZERO, Expr, members, parameter, state, tree_size
from sweep._model.symbolic import symbol, to_sympy
from sweep._model.system import System
from sweep._numerics.tolerances import threshold as tol
from sweep._structure.graph import strong_components
from sweep._threshold.generations import Parts, spectral_radius, written_out
from sweep._threshold.reproduction import Threshold

# Bounds on what SymPy is asked, so that it answers at once.
_MAX_SIZE, _MAX_STATES, _MAX_OPERATIONS = 400, 6, 60
_MAX_INFECTED, _MAX_ENTRIES, _MAX_MATRIX_SIZE = 128, 400, 30_000
_MAX_LENGTH, _ONE_LINE = 200, 80  # characters: of a state, and of an R0 without named parts
_NUDGE = 0.01


class Formula(NamedTuple):
    """R0 in the model's names."""

    top: Any
    parts: dict[Any, Any]  # each may use those before it
    whole: Any  # with the parts written out
    unsolved: list[str]  # states whose disease-free values are known only as numbers
    starts: dict[Any, Any]  # the initial values in it, with their numbers

    @property
    def reading_order(self) -> dict[Any, Any]:
        """The parts by kind, from the largest down to the disease-free state."""
        kinds = ["*" if "_dfe" in x.name else x.name[0] for x in self.parts]
        ranked = sorted(zip(kinds, self.parts, strict=True), key=lambda x: "RKTk*".index(x[0]))
        return {name: self.parts[name] for _, name in ranked}


class Formulas:
    def __init__(self, system: System, threshold: Threshold) -> None:
        self._system, self._threshold = system, threshold
        self._names = {symbol(leaf): sympy.Symbol(x) for leaf, x in system.leaf_names.items()}
        self._defaults = {symbol(parameter(i)): x for i, x in enumerate(system.parameters.values())}
        self._starts: dict[Any, Any] = {}

    def _convert(self, roots: Sequence[Expr]) -> list[Any] | None:
        return to_sympy(roots) if tree_size(roots) <= _MAX_SIZE else None

    def text(self, formula: Any, value: float) -> str | None:
        """The formula in the model's names, if it is short and right."""
        if formula is None or not self._gives(formula, value):
            return None
        named = self._named(formula)
        text = sympy.sstr(named)
        return text if named.free_symbols and len(text) <= _MAX_LENGTH else None

    def _named(self, formula: Any) -> Any:
        return formula.replace(sympy.Abs, self._size).xreplace(self._names)

    def _size(self, x: Any) -> Any:
        """abs, which a rate does not need."""
        return x if self._defaults.get(x, -1) >= 0 else sympy.Abs(x)

    def _gives(self, formula: Any, value: float, at: Mapping[Any, float] | None = None) -> bool:
        found = _number(formula, at or self._defaults)
        return math.isclose(found, value, rel_tol=tol.FORMULA_AGREES, abs_tol=tol.FORMULA_ZERO)

    def _start(self) -> list[Any] | None:
        system = self._system
        formulas = self._convert(list(system.initial.values()))
        if formulas is None:
            return None
        initial: dict[Any, Any] = {}
        for (i, value), formula in zip(system.initial.items(), formulas, strict=True):
            if value.op == "number":
                formula = sympy.Symbol(f"start{i}", real=True)
                self._names[formula] = sympy.Symbol(f"{system.states[i]}_init")
                self._defaults[formula] = value.value
                self._starts[self._names[formula]] = to_sympy([value])[0]
            initial[symbol(state(i))] = formula.xreplace(initial)
        return self._threshold.disease_free.start([initial[symbol(x)] for x in system.variables])

    def disease_free(self, values: Sequence[float]) -> dict[int, Any]:
        """Formulas for those states that have one, given their values at the defaults."""
        search = self._threshold.disease_free
        start = self._start()
        if start is None:
            return {}
        # All at once, which sees what they conserve together; or else each group after its inputs.
        reads = {i: set(members(search.rates[i].states)) & set(search.free) for i in search.free}
        found = self._solve(search.free, start, values, {})
        for group in strong_components(search.free, reads.__getitem__) if not found else ():
            found |= self._solve(group, start, values, found)
        given = {leaf.value: x for leaf, x in search.known.items() if leaf.op == "state"}
        known = dict(zip(given, self._convert(list(given.values())) or [], strict=False))
        formulas = {i: found[symbol(state(i))] for i in search.free if symbol(state(i)) in found}
        return formulas | {i: formula.xreplace(found) for i, formula in known.items()}

    def _solve(
        self, group: Sequence[int], start: list[Any], values: Sequence[float], known: Mapping
    ) -> dict[Any, Any]:
        if (rates := self._convert([self._threshold.disease_free.rates[i] for i in group])) is None:
            return {}
        found = {symbol(state(i)): start[i] for i in group}
        if not any(rates):
            return found
        numbers = {symbol(state(i)): values[i] for i in group}
        points = ({k: v.xreplace(known) for k, v in x.items()} for x in _rest_points(rates, found))
        return next((x for x in points if all(self._gives(x[y], numbers[y]) for y in numbers)), {})

    def reproduction_number(
        self, disease_free: Mapping[int, Any], values: Sequence[float], r0: float
    ) -> Formula | None:
        """Given the disease-free state's formulas, and its values and R0 at the defaults."""
        threshold, states, parts = self._threshold, self._system.states, Parts()
        if (rows := self._linearised()) is None:
            return None
        if not threshold.smooth:
            rows = [{j: self._when_rare(x, values) for j, x in row.items()} for row in rows]
        read = {x for row in rows for entry in row.values() for x in entry.free_symbols}
        at, unsolved = {}, {}
        for i in (i for i in range(len(states)) if symbol(state(i)) in read):
            own = disease_free.get(i)
            if own is None or not self._gives(own, values[i]):
                own = unsolved[states[i]] = sympy.Dummy(f"{states[i]}_dfe", real=True)
                self._defaults[own] = values[i] if values[i] == values[i] else 1.0
            at[symbol(state(i))] = parts.name("*", f"{states[i]}_dfe", own)
        rows = [{j: y for j, x in row.items() if (y := _tidy(x.xreplace(at))) != 0} for row in rows]
        nudges = 1 + _NUDGE * np.random.default_rng(0).uniform(0.2, 1, len(self._defaults))
        generic = {
            x: (y or _NUDGE) * z for (x, y), z in zip(self._defaults.items(), nudges, strict=True)
        }

        def number(formula: Any) -> float:
            for part in [x for x in parts.values if x not in generic]:
                generic[part] = _number(parts.values[part], generic)
            return _number(formula, generic)

        r, names = len(threshold.infections), [states[i] for i in threshold.infected]
        if (top := spectral_radius(rows[:r], rows[r:], names, parts, number)) is None:
            return None
        used = {
            *top.free_symbols,
            *(y for x in parts.used_by(top).values() for y in x.free_symbols),
        }
        unsolved = {name: x for name, x in unsolved.items() if x in used}
        if not self._holds(top, parts, r0, nudges if not unsolved else None):
            return None
        return self._presented(top, parts, unsolved)

    def _when_rare(self, entry: Any, values: Sequence[float]) -> Any:
        """With the piece of each switch that holds for very few infected, and then none at all."""
        infected = {symbol(state(i)): sympy.S.Zero for i in self._system.infected}
        rare = self._defaults | {symbol(state(i)): x for i, x in enumerate(values) if x == x}
        rare |= dict.fromkeys(infected, tol.FAR_FROM_ZERO)

        def piece(*pieces: Any) -> Any:
            holding = (value for value, test in pieces if test.xreplace(rare) == True)  # noqa: E712
            return next(holding, sympy.nan)

        return entry.replace(sympy.Piecewise, piece).xreplace(infected)

    def _linearised(self) -> list[dict[int, Any]] | None:
        """The rows of F and then of -V."""
        threshold = self._threshold
        if not threshold.infections or len(threshold.infected) > _MAX_INFECTED:
            return None
        rows = [
            {j: x for j, x in enumerate(row) if x is not ZERO}
            for matrix in threshold.matrices
            for row in matrix
        ]
        entries = [x for row in rows for x in row.values()]
        if not 0 < len(entries) <= _MAX_ENTRIES or tree_size(entries) > _MAX_MATRIX_SIZE:
            return None
        if any(x.timed for x in entries):
            return None
        converted = iter(to_sympy(entries))
        return [{j: next(converted) for j in row} for row in rows]

    def _holds(self, top: Any, parts: Parts, r0: float, nudges: np.ndarray | None) -> bool:
        """At the defaults, and beside them, lest it be right there by chance."""

        def gives(value: float, at: dict[Any, float]) -> bool:
            for part, own in parts.values.items():
                at[part] = _number(own, at)
            return self._gives(top, value, at)

        if not (right := gives(r0, dict(self._defaults))) or nudges is None:
            return right
        system = self._system
        given = {
            x: np.array([y * z])
            for (x, y), z in zip(system.parameters.items(), nudges, strict=False)
        }
        beside = self._threshold(system.parameter_values(given), system.initial_values(given))[0]
        moved = {symbol(parameter(i)): x.item() for i, x in enumerate(given.values())}
        return bool(np.isnan(beside[0])) or gives(beside[0], self._defaults | moved)

    def _presented(self, top: Any, parts: Parts, unsolved: Mapping[str, Any]) -> Formula:
        used, taken = parts.used_by(top), {*map(str, self._names.values()), "R0", "R_0"}
        counters = {
            x for y in (top, *used.values()) for z in y.atoms(sympy.Sum) for x in z.variables
        }
        for part in (*used, *unsolved.values(), *counters):
            name = part.name.removeprefix("*_")
            while name in taken:
                name += "_"
            self._names[part] = sympy.Symbol(name)
            taken |= {name} if part not in counters else set()
        whole = parts.put_in(top, "TRK")
        if sympy.count_ops(whole) <= _MAX_OPERATIONS and not counters and len(used) < 10:
            whole = _simplified(whole, parts)
        whole = self._named(parts.put_in(whole))
        named = {self._names[x]: self._named(y) for x, y in used.items()}
        if len(used) < 10 and len(sympy.sstr(whole)) <= _ONE_LINE:
            return Formula(whole, {}, whole, list(unsolved), self._starts)
        return Formula(self._named(top), named, whole, list(unsolved), self._starts)


def _simplified(formula: Any, parts: Parts) -> Any:
    """It is factored before the rates of leaving are put in, so that mu + gamma stays whole."""
    if isinstance(formula, sympy.Max):
        return sympy.Max(*(_simplified(x, parts) for x in formula.args), evaluate=False)
    if formula.is_Pow and not formula.exp.is_Integer:
        return _simplified(formula.base, parts) ** formula.exp
    ways = [formula] if formula.has(sympy.Piecewise) else [sympy.factor(formula), formula]
    return min((_tidy(parts.put_in(x)) for x in ways), key=_length)


def _number(formula: Any, at: Mapping[Any, float]) -> float:
    try:
        return float(written_out(formula).xreplace(at) if formula not in at else at[formula])
    except (TypeError, ZeroDivisionError, ValueError):
        return math.nan


def _rest_points(rates: list[Any], start: Mapping[Any, Any]) -> list[dict]:
    variables = list(start)
    polynomials = [rate.as_poly(*variables) for rate in rates]
    if len(variables) > _MAX_STATES or any(x is None for x in polynomials):
        return []
    degree = max(x.total_degree() for x in polynomials)
    if degree > 2 or (degree == 2 and len(variables) > 2) or sum(map(sympy.count_ops, rates)) > 40:
        return []
    conserved = []
    if degree <= 1:
        moved = sympy.Matrix([x - start[x] for x in variables])
        conserved = [
            law.dot(moved) for law in sympy.Matrix(rates).jacobian(variables).T.nullspace()
        ]
    solutions = sympy.solve([*rates, *conserved], variables, dict=True, simplify=False, check=False)
    return [{x: _tidy(s[x]) for x in variables} for s in solutions if len(s) == len(variables)]


def _length(formula: Any) -> int:
    text = sympy.sstr(formula)
    return len(text) + 3 * text.count("/")


def _tidy(formula: Any) -> Any:
    """The shortest of a few ways to write it."""
    ways = [sympy.signsimp(formula), formula]
    if sympy.count_ops(formula) <= _MAX_OPERATIONS and not formula.has(sympy.Piecewise):
        ways.insert(0, sympy.factor(formula))
    return min(ways, key=_length)
