import math

import numpy as np
import pytest
import sympy

import sweep
from sweep._model.calculus import jacobian
from sweep._model.expression import Evaluator
from sweep._model.printing import write
from sweep._model.symbolic import symbol, to_sympy

VALUES = {"β": 0.7, "S": 0.6, "I": 0.3, "μ": 0.11, "t": 2.0}


def system(text):
    return sweep.Model(
        equations={"S": "0", "I": text}, parameters={"β": 1, "μ": 1}, initial={"S": 1, "I": 0}
    )._system


def evaluate(expression):
    return Evaluator([expression])([0.7, 0.11], [0.6, 0.3], 2.0)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-S**2", -0.36),
        ("2^-1", 0.5),
        ("2**3**2", 512),
        ("S/I*β", 1.4),
        ("S/I/β", 2 / 0.7),
        ("S - I - β", -0.4),
        ("S - (I - β)", 1.0),
        ("- -S", 0.6),
        ("1.5e-1 + .5 + 2.", 2.65),
        ("cos(2*pi*t)", 1),
        ("min(S, I, β) + max(S, I)", 0.9),
        ("where(1 <= t < 3, S, I)", 0.6),
        ("where(t > 1 and t > 3, S, I)", 0.3),
        ("where((t > 1) | (t > 3), S, I)", 0.6),
        ("(t > 1)*S + (t == 5)*I", 0.6),
        ("where(β, S, I)", 0.6),
        ("1 - exp(-1e-30*I)", 3e-31),
        ("log(1 + 1e-30*I)", 3e-31),
        # as pasted from a PDF
        ("β·S×I\u00a0−\u2009μ∗I", 0.7 * 0.6 * 0.3 - 0.033),
        ("µ*I²", 0.11 * 0.09),
        ("𝛽*[S – I]*1e−3", 0.7 * 0.3e-3),
        ("where(t ≥ 2, ln(S), 0)", math.log(0.6)),
    ],
)
def test_reads_as_meant(text, expected):
    assert evaluate(system(text).rhs[1]) == pytest.approx(expected, rel=1e-14, abs=0)


def random_text(rng, depth):
    if depth == 0:
        return str(rng.choice([*VALUES, "2", "0.5", "1"]))
    a, b = random_text(rng, depth - 1), random_text(rng, rng.integers(depth))
    forms = ["{} + {}", "{} - {}", "{}*{}", "({})*({})", "{}/(3 + ({})**2)", "-({}) - ({})"]
    forms += ["sin({})*{}", "tanh({})*exp(cos({}))", "log(1 + ({})**2) + sqrt(4 + ({})**2)"]
    forms += ["(2 + sin({}))**cos({})"]
    return rng.choice(forms).format(a, b)


@pytest.mark.parametrize("seed", range(25))
def test_random_expressions_agree_with_python_and_sympy(seed):
    text = random_text(np.random.default_rng(seed), 4)
    parsed = system(text)
    expression, expected = parsed.rhs[1], eval(text, vars(math) | VALUES)
    assert evaluate(expression) == pytest.approx(expected, rel=1e-12)
    printed = write(expression, parsed.leaf_names)
    assert eval(printed, vars(math) | VALUES) == pytest.approx(expected, rel=1e-12)
    slopes = jacobian([expression], parsed.variables)[0]
    for variable, slope in zip(parsed.variables, slopes, strict=True):
        at = {symbol(leaf): VALUES[name] for leaf, name in parsed.leaf_names.items()}
        reference = sympy.diff(to_sympy([expression])[0], symbol(variable)).xreplace(at)
        assert evaluate(slope) == pytest.approx(float(reference), rel=1e-10, abs=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("βSI", r"Did you mean β\*S\*I"),
        ("S*i", "Did you mean 'I'"),
        ("β S", "column 3: an operator is missing"),
        ("2S", r"Write a product with \*"),
        ("β(1 - I)", r"β\*\(\.\.\.\)"),
        ("(S + I", r"column 7: a '\)' is missing"),
        ("S + I)", "closes nothing"),
        ("S +", "column 4: a number, a name"),
        ("", "missing"),
        ("0,5*I", "decimals with a point"),
        ("I = S", "right-hand side"),
        ("exp(S, I)", "takes 1 argument"),
        ("exq(S)", "Did you mean 'exp'"),
        ("S/0", "divides by zero"),
        ("9**9**9**9", "not a finite number"),
        ("1e999*I", "not a finite number"),
        ("(" * 5000 + "S" + ")" * 5000, "nested more than 50"),
        ("-" * 5000 + "S", "nested more than 50"),
        ("S.real", "has no meaning"),
        ("__import__('os')", "is not a function"),
    ],
    ids=lambda x: x[:20],
)
def test_errors_name_the_place_and_the_remedy(text, message):
    with pytest.raises(sweep.InputError, match=message) as caught:
        system(text)
    assert "[equations] I" in str(caught.value)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize("text", ["(1 - 1e-12)^x", "exp(x*log(1 - 1e-12))", "(1e-12 + 1)**-x"])
def test_a_typed_chance_near_one_keeps_its_digits(text):
    system = sweep.Model(equations={"x": text}, initial={"x": 0})._system
    assert Evaluator(system.rhs)([], [1e12])[0] == pytest.approx(np.exp(-1), rel=1e-11)
