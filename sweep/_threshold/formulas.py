"""The disease-free state and R0 in closed form, where they are short.

These are for reading only. Each is offered only if it gives the engine's value at the defaults.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from sweep._model.expression import Expr, parameter, state, tree_size
from sweep._model.symbolic import symbol, to_sympy
from sweep._model.system import System
from sweep._numerics.tolerances import threshold as tol
from sweep._threshold.reproduction import Threshold

# Bounds on what SymPy is asked, so that it answers at once.
_MAX_SIZE, _MAX_STATES = 400, 6
_MAX_LENGTH = 200


class Formulas:
    def __init__(self, system: System, threshold: Threshold) -> None:
        self._system, self._threshold = system, threshold
        self._names = {symbol(leaf): sympy.Symbol(x) for leaf, x in system.leaf_names.items()}
        self._defaults = {symbol(parameter(i)): x for i, x in enumerate(system.parameters.values())}

    def _convert(self, roots: Sequence[Expr]) -> list[Any] | None:
        return to_sympy(roots) if tree_size(roots) <= _MAX_SIZE else None

    def text(self, formula: Any, value: float) -> str | None:
        """The formula in the model's names, if it is short and right."""
        if formula is None or not self._gives(formula, value):
            return None
        named = formula.replace(sympy.Abs, self._size).xreplace(self._names)
        text = sympy.sstr(named)
        return text if named.free_symbols and len(text) <= _MAX_LENGTH else None

    def _size(self, x: Any) -> Any:
        """abs, which a rate does not need."""
        return x if self._defaults.get(x, -1) >= 0 else sympy.Abs(x)

    def _gives(self, formula: Any, value: float) -> bool:
        try:
            at_defaults = float(formula.xreplace(self._defaults))
        except (TypeError, ZeroDivisionError):
            return False
        return math.isclose(
            at_defaults, value, rel_tol=tol.FORMULA_AGREES, abs_tol=tol.FORMULA_ZERO
        )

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
            initial[symbol(state(i))] = formula.xreplace(initial)
        return self._threshold.disease_free.start([initial[symbol(x)] for x in system.variables])

    def disease_free(self, values: Sequence[float]) -> dict[int, Any]:
        """Formulas for those states that have one, given their values at the defaults."""
        search = self._threshold.disease_free
        start = self._start()
        rates = self._convert([search.rates[i] for i in search.free])
        if start is None or rates is None:
            return {}
        found = {symbol(state(i)): start[i] for i in search.free}
        if any(rates):
            numbers = {symbol(state(i)): values[i] for i in search.free}
            rest_points = _rest_points(rates, found)
            right = (x for x in rest_points if all(self._gives(x[y], numbers[y]) for y in numbers))
            found = next(right, {})
        given = {leaf.value: x for leaf, x in search.known.items() if leaf.op == "state"}
        known = dict(zip(given, self._convert(list(given.values())) or [], strict=False))
        formulas = {i: found[symbol(state(i))] for i in search.free if found}
        return formulas | {i: formula.xreplace(found) for i, formula in known.items()}

    def reproduction_number(self, disease_free: Mapping[int, Any]) -> Any:
        threshold = self._threshold
        r, m = len(threshold.infections), len(threshold.infected)
        if not r or m > _MAX_STATES or not threshold.smooth:
            return None
        rows = [row for matrix in threshold.matrices for row in matrix]
        if (entries := self._convert([x for row in rows for x in row])) is None:
            return None
        at = {symbol(state(i)): formula for i, formula in disease_free.items()}
        both = sympy.Matrix(r + m, m, entries).xreplace(at)
        # Standing in for each entry keeps the inverse small, and sums such as mu + gamma whole.
        stand_ins = {x: sympy.Dummy(positive=True) for x in both if x != 0}
        if len(stand_ins) > 20:
            return None
        both = both.applyfunc(lambda x: stand_ins.get(x, 0))
        losses = -both[r:, :]
        determinant = losses.det(method="berkowitz")
        if determinant == 0:
            return None
        offspring = (both[:r, :] * losses.adjugate(method="berkowitz"))[:, :r] / determinant
        entries_back = {dummy: x for x, dummy in stand_ins.items()}
        return _radius(offspring.applyfunc(lambda x: _tidy(sympy.factor(x).xreplace(entries_back))))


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


def _radius(matrix: sympy.Matrix) -> Any:
    if matrix.is_upper or matrix.is_lower:
        return sympy.Max(*matrix.diagonal(), evaluate=False) if matrix.rows > 1 else matrix[0]
    if matrix.rows > 2 or sympy.count_ops(matrix) > 80:
        return None
    a, b, c, d = matrix
    if sympy.cancel(a * d - b * c) == 0:
        return _tidy(a + d)
    return sympy.sqrt(b * c) if a == d == 0 else (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def _tidy(formula: Any) -> Any:
    """The shortest of a few ways to write it."""
    ways = [sympy.signsimp(formula), formula]
    if sympy.count_ops(formula) <= 60:
        ways.insert(0, sympy.factor(formula))
    return min(ways, key=lambda x: len(sympy.sstr(x)) + 3 * sympy.sstr(x).count("/"))
