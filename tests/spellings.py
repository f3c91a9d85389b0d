"""Models typed in one line, other ways to type the same model, and R0 without a kernel."""

import re

import numpy as np
import sympy

import sweep
from sweep._threshold.reproduction import Threshold

VALUES = {"b": 0.9, "g": 0.25, "m": 0.02, "s": 0.4, "k": 0.7, "p": 0.35, "i": 0.03, "w": 0.11}
KEPT = "jK"  # parameters that are added to a number, and would be lost in it as numbers


def typed(equations, infected="I", initial=None, definitions=None, keys=None, **parameters):
    """From `X = ...; Y = ...`. By default S starts at 0.9, I at 0.1, and the rest at 0."""
    table = dict(map(str.strip, line.split("=", 1)) for line in equations.split(";"))
    start = dict.fromkeys(table, 0) | {"S": 0.9, "I": 0.1} | (initial or {})
    return sweep.Model(
        equations=table,
        parameters=VALUES | parameters,
        initial={x: start[x] for x in table},
        infected=infected.split(),
        definitions=definitions,
        **keys or {},
    )


def r0_of(model, **values):
    """R0 in one cell, and its warnings."""
    system, cell = model._system, {name: np.array([float(x)]) for name, x in values.items()}
    threshold = Threshold(system, one_cell=True)
    [r0], causes = threshold(system.parameter_values(cell), system.initial_values(cell))
    return r0, " ".join(text for text, mask in causes.items() if mask.any())


def respelled(model, rng):
    """Reordered, and with numbers for some parameters.

    Each equation is as typed, multiplied out, factored, or over a common denominator.
    """
    names = [*model.states, *model.parameters, *model.definitions]
    symbols = {x: sympy.Symbol(x) for x in names} | {"min": sympy.Function("min")}
    share = rng.choice([0, 0.5, 1])
    numbers = {x: f"({value!r})" for x, value in model.parameters.items() if x not in KEPT}
    numbers = {x: value for x, value in numbers.items() if rng.random() < share}

    def with_names(text, table):
        return re.sub(r"[A-Za-z]\w*", lambda x: table.get(x[0], x[0]), text)

    def written(text):
        text = with_names(text, {x: f"({value})" for x, value in model.definitions.items()})
        # SymPy would rewrite these functions, and differently at the two ends of a flow.
        if (way := rng.integers(3 if "exp" in text or "1 - 1/" in text else 4)) == 3:
            above, below = sympy.fraction(sympy.together(sympy.sympify(text, symbols)))
            text = f"({above})/({below})"
        elif way:
            terms = multiplied_out(sympy.sympify(text, symbols))
            rng.shuffle(terms)
            text = " + ".join(f"({x})" for x in terms)
            if way == 2:
                first = symbols[rng.choice(model.infected)]
                # Not bare numbers, which the parser would add up: (0.9 - 0.25)*I is 0.65*I.
                inside = [x / first for x in terms if first in sympy.Mul.make_args(x)]
                inside = [x for x in inside if x.free_symbols - set(map(symbols.get, numbers))]
                others = [str(x) for x in terms if x / first not in inside]
                factored = f"{first}*({' + '.join(f'({x})' for x in inside) or 0})"
                text = " + ".join([factored, *others])
        return with_names(text, numbers)

    equations = {str(x): written(model.equations[x]) for x in rng.permutation(model.states)}
    infected = list(map(str, rng.permutation(model.infected)))
    changes = {"equations": equations, "infected": infected, "definitions": {}}
    return sweep.Model(**model._keywords() | changes)


def multiplied_out(x):
    """The terms. SymPy's own `expand` would also move factors into the denominators."""
    if x.is_Add:
        return [term for part in x.args for term in multiplied_out(part)]
    if not x.is_Mul:
        return [x]
    first, rest = x.as_two_terms()
    return [a * b for a in multiplied_out(first) for b in multiplied_out(rest)]
