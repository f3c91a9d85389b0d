"""The kernel that evaluates any model's expressions."""

import numpy as np
import pytest

from sweep._continuation.cycles.tape import Tape
from sweep._model.expression import TIME, Evaluator, apply, looked_up, parameter, state
from sweep._model.operations import CONDITIONS, OPERATIONS, Table


def test_every_operation_agrees_with_numpy():
    x, y = state(0) * parameter(0), state(1) + TIME
    below, far = apply("lt", x, y), apply("le", 1.0, y)
    roots = [apply("where", below, x, y), (-x) ** 3, (-x) ** 11, x**-0.5]
    for op, operation in OPERATIONS.items():
        if op in CONDITIONS:
            arguments = (below, far) if op in ("and", "or") else (x, apply("min", x, y))
            roots.append(apply("where", apply(op, *arguments), 1, 2))
        elif op == "table":
            roots.append(looked_up(Table((0, 0.5, 1), (3, 1, 2)), TIME * parameter(0)) * x)
        elif op not in ("where", "sum", "asin", "pulse", "trigger"):  # done above, or never taped
            binary = op in ("add", "sub", "mul", "div", "pow") or operation.arguments[0] == 2
            roots.append(apply(op, *(x, y)[: 1 + binary]))
    states, clocks = np.random.default_rng(0).uniform(0.1, 1, (2, 2, 16))
    clocks[1] = clocks[0]
    expected = np.array(Evaluator(roots)([1.5], states, clocks[0]))
    assert Tape(roots, 2, 1)([1.5], states, clocks) == pytest.approx(expected, rel=1e-13)
