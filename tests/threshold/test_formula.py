"""R0 in symbols, against the eigenvalues of matrices that are written out here."""

import numpy as np
import pytest
import sympy
from matplotlib.mathtext import MathTextParser

import sweep
from sweep._analyses.formula import in_latex
from sweep._model.latex import latex_of


def at(formula, values):
    return float(formula.xreplace({sympy.Symbol(x): y for x, y in values.items()}))


def linear_model(gains, moves):
    """Each entry that is not 0 gets a parameter. S is 1 without infection."""
    n, values, new = len(gains), {}, {}
    rates = {f"I{i}": f"-d{i}*I{i}" for i in range(n)}
    values |= {f"d{i}": 0.5 + i / 7 for i in range(n)}
    for i, j in np.argwhere(gains):
        values[f"b{i}_{j}"] = gains[i, j]
        new[f"I{i}"] = new.get(f"I{i}", "0") + f" + b{i}_{j}*S*I{j}"
    for i, j in np.argwhere(moves):
        values[f"m{i}_{j}"] = moves[i, j]
        rates[f"I{i}"] += f" + m{i}_{j}*I{j}"
        rates[f"I{j}"] += f" - m{i}_{j}*I{j}"
    equations = {x: f"{rate} + {new.get(x, 0)}" for x, rate in rates.items()}
    return sweep.Model(
        equations={"S": f"1 - S - ({' + '.join(new.values())})", **equations},
        parameters=values,
        initial={"S": 1, **dict.fromkeys(rates, 0)},
        infected=list(rates),
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_courses_of_infection_with_loops(seed):
    rng, n = np.random.default_rng(seed), 3 + seed % 4
    has_gain, has_move = (
        rng.random((n, n)) < 0.6,
        (rng.random((n, n)) < 0.2) | np.eye(n, k=-1, dtype=bool),
    )
    has_gain[1 + seed % 2 :], has_gain[0, -1], has_move[np.diag_indices(n)] = False, True, False
    model = linear_model(has_gain * rng.uniform(1, 2, (n, n)), has_move * rng.uniform(1, 2, (n, n)))
    values = {name: rng.uniform(0.1, 3) for name in model.parameters}
    gains, moves = (
        np.array([[values.get(f"{x}{i}_{j}", 0) for j in range(n)] for i in range(n)]) for x in "bm"
    )
    losses = np.diag(moves.sum(0) + [values[f"d{i}"] for i in range(n)]) - moves
    exact = abs(np.linalg.eigvals(gains @ np.linalg.inv(losses))).max()
    assert at(sweep.r0_formula(model), values) == pytest.approx(exact, 1e-10)
    top, parts = sweep.r0_formula(model, parts=True)
    for name, part in parts.items():
        values[name.name] = at(part, values)
    assert at(top, values) == pytest.approx(exact, 1e-10)


def test_two_hosts_and_a_vector():
    gains = np.array([[0, 0, 1.0], [0, 0, 2], [3, 4, 0]])
    model = linear_model(gains, 0 * gains)
    b02, b12, b20, b21, d0, d1, d2 = sympy.symbols("b0_2 b1_2 b2_0 b2_1 d0 d1 d2")
    assert (
        sympy.simplify(sweep.r0_formula(model) ** 2 - (b02 * b20 / d0 + b12 * b21 / d1) / d2) == 0
    )


def test_stages_are_a_sum_that_holds_without_deaths():
    formula = sweep.r0_formula("sir_stages")
    assert at(formula, {"beta": 3, "gamma": 2, "mu": 0}) == pytest.approx(1.5)
    assert r"\sum_{j=0}^{19}" in in_latex(sweep.load_model("sir_stages"))


def test_initial_values_are_put_in():
    assert sweep.r0_formula("sir") == sympy.Symbol("beta") / sympy.Symbol("gamma")


def test_a_kink_at_few_infected():
    model = sweep.Model(
        equations={"I": "beta*(1 - I)*I - I - min(r*I, cap)"},
        parameters={"beta": 3, "r": 1, "cap": 0.1},
        initial={"I": 0.01},
        infected=["I"],
    )
    assert at(sweep.r0_formula(model), {"beta": 6, "r": 2}) == 2


@pytest.mark.parametrize(
    ("name", "message"), [("seir_seasonal", "Floquet"), ("seir_ages", "too large")]
)
def test_no_formula(name, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.r0_formula(name)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("-β1*S*(I + E)/N/k", r"-\frac{\beta_{1}\,S\,\left(I + E\right)}{N\,k}"),
        ("a - (b - c) - -d", r"a - \left(b - c\right) - \left(-d\right)"),
        ("(-x)^2*2e-3", r"{\left(-x\right)}^{2} \cdot 2 \times 10^{-3}"),
        ("(a^b)^c", r"{\left({a}^{b}\right)}^{c}"),
        ("exp[mu_h*input]", r"\operatorname{exp}\left(\mu_{h}\,\mathit{input}\right)"),
        ("sum(C[i, j] for j in age)*x", r"\left(\sum_{j \in \text{age}} {C}_{i,j}\right)\,x"),
        (r"N['$\input{x}']", r"{N}_{\text{input x}}"),
    ],
)
def test_latex(text, latex):
    assert latex_of(text) == latex
    assert MathTextParser("path").parse(f"${latex}$").width > 0


def test_a_notebook_shows_equations_and_events():
    shown = sweep.load_model("sir_pulse")._repr_latex_()
    assert shown.startswith("$$\\begin{aligned}\n\\frac{dS}{dt} &= ")
    assert r"S &\to \left(1 - p\right)\,S \quad \text{at } t = T\text{, every } T" in shown
