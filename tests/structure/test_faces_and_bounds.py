"""What is proved on the expression graph does not depend on how a model was typed."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from typed_models import typed

from sweep._model.expression import ONE, ZERO, Evaluator, apply, state
from sweep._model.operations import OPERATIONS
from sweep._model.printing import in_users_words
from sweep._structure.bounds import feasible_region, upper_bounds
from sweep._structure.distances import with_distances
from sweep._structure.faces import relative_states, strains, vanishing
from sweep._structure.graph import strong_components
from sweep._structure.report import describe_structure, structure_note
from sweep._structure.signs import sign
from sweep._structure.terms import expand, expression


def system(*args, **keywords):
    return typed(*args, **keywords)._system


@pytest.mark.parametrize(
    ("rate", "vanishes"),
    [
        ("b*y*x/(x + y)", True),
        ("y - y/(1 + k*x)", True),
        ("1 - (1 - p)^x", True),
        ("1 - (1 - x/N)^n", True),
        ("log((k + x)/k)", True),
        ("x*log(K/x)", True),
        ("x^p*y", True),
        ("cos(x) - 1", True),
        ("min(r*x, c)", True),
        ("where(x <= level, r*x, r*level)", True),
        ("where(x - 50 > 0, y, 0)", True),
        ("where(y > 50, 1, 0)*y - x", False),
        ("where(y > 1e9, y, 0) - x", False),
        ("where(t > 1e6, 1, -x)", False),
        ("where(x > 0, -r, 0)", False),
        ("1e-300 - x", False),
        ("x/log(1 + x)", False),
        ("max(x, c)", False),
        ("(x + e)^p", False),
    ],
)
def test_whether_a_rate_vanishes_with_its_state(rate, vanishes):
    assert vanishing(system(f"x = {rate}; y = 0").rhs[:1], [0]) == [vanishes]


def test_what_can_grow_back_is_followed_to_relative_accuracy():
    model = system("S = m - b*S*I - m*S; I = b*S*I - g*I; P = e + P*(S - d); V = v*S - w*V")
    assert relative_states(model) == (1, 2)
    assert relative_states(system("E = m + b*(1 - J)*J - E; J = E - J")) == (0, 1)
    assert relative_states(system("J = b*N*P - m*J; P = m*J - d*P; N = 1 - N*P")) == (0, 1)


def test_strains_are_the_infected_that_can_be_absent_together():
    text = "S = 1 - S*(I + J); E = S*I - E; I = E - I - k*I*J; J = S*J + k*I*J - J; H = I + J - H"
    model = system(text, infected=list("EIJH"))
    assert strains(model.rhs, model.infected) == [[1, 2, 4], [3]]


@pytest.mark.parametrize(
    ("text", "distances"),
    [
        ("x = k*x*(1 - x)*(y - 1); y = -y", [0.9]),
        ("x = k*x*(x - 1)*cos(t)", [0.9]),
        ("x = k*x*y - k*x - k*x^2*y + k*x^2; y = -y", [0.9]),
        ("x = 0.3*x*y - 0.003*x^2*y - x + 0.01*x^2; y = -y", [99.9]),
        ("x = x*(a*y - (x*a*y + (1 - x)*b)); y = -y", [0.9]),
        ("x = k*x*(1 - x)*cos(t) + e*(1 - 2*x)", [0.9]),
        ("N = r*(N - I) - a*I; I = b*(N - I)*I - a*I", [0.0]),
        ("I = b*I*(1 - I - R) - g*I; R = g*I - w*R", [0.8]),
        ("I = b*I - b*I^2 - b*I*R - g*I; R = g*I - w*R", [0.8]),
        ("I = 0.3*I - 0.003*I^2 - 0.003*I*R - g*I; R = g*I - w*R", [99.8]),
        ("x = k*x*(1 - x)*cos(t) + e", []),
        ("x = k*x*(1 - x) + cos(t)", []),
        ("S = m - b*S*I - m*S; I = (b*S - g)*I", []),
    ],
)
def test_upper_bounds(text, distances):
    model = system(text)
    bounds = [x.distance for x in upper_bounds(model) if x.holds_always]
    found = Evaluator(bounds)(list(model.parameters.values()), [0.1] * 2)
    np.testing.assert_allclose(found, distances)


def applying(model, **values):
    given = {name: np.array([x], float) for name, x in values.items()}
    inputs = model.parameter_values(given), model.initial_values(given)
    bounds = [x for x in feasible_region(model) if Evaluator([x.applies])(*inputs)[0]]
    return [in_users_words(x.distance, model) for x in bounds]


def test_the_region_ends_at_the_outermost_bound_that_holds_in_the_cell():
    threshold = system("I = -I; x = x*(1 - x)*(x - a)*(I - 1)")
    assert applying(threshold) == ["1 - x"]
    assert applying(threshold, x_init=2) == []
    guarded = system("I = -I; x = a*(A - x)*I + (q - m)*x", A=10, m=4)
    assert [len(applying(guarded, q=q)) for q in (3, 5)] == [1, 0]
    assert "A - x" in structure_note(guarded)
    assert "not proved to stay above 0  A - x" in describe_structure(guarded)


def test_eliminated_susceptibles_are_not_negative_but_room_to_breed_may_be():
    assert len(applying(system("I = I^2*(A - I - R) - m*I; R = q*I - R", A=10, m=4, q=5))) == 1
    text = "S = e + S*(1 - S - I) - b*S*I; I = I*(1 - S - I) + b*S*I - I"
    assert applying(system(text)) == []


def test_a_level_at_which_a_state_rests_is_no_limit_of_the_region():
    assert applying(system("S = (g - S)*I; I = (S - g)*I", {"S": 0.1, "I": 0.9})) == []


def digits(text, names):
    functions = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    with mpmath.workdps(150):
        exact = {name: mpmath.mpf(x) for name, x in names.items()}
        return float(eval(text.replace("^", "**"), functions | {"tanh": mpmath.tanh} | exact))


@pytest.mark.parametrize(
    "incidence",
    [
        "S*(1 - 1/(1 + k*I))",
        "k*S - k*S/(1 + k*I)",
        "S*(1 - (1 - k)^I)",
        "S*(1 - (1 - I/3)^k)",
        "(S + I)^3 - S^3",
        "exp(S + I) - exp(S)",
        "log(S + I) - log(S)",
        "sqrt(S + I) - sqrt(S)",
        "sin(S + I) - sin(S)",
        "cos(S) - cos(S + I)",
        "tanh(S + I) - tanh(S)",
        "min(1 - 1/(1 + I), k)",
    ],
)
def test_an_incidence_that_cancels_keeps_its_digits(incidence):
    model = with_distances(system(f"S = -k*S; I = -I; C = {incidence}"))
    for I in (1e-60, 1e-9, 0.7):
        [rate] = Evaluator(model.rhs[2:3])([0.5], [0.8, I, 0, 1 - I / 3])
        assert rate == pytest.approx(digits(incidence, {"S": 0.8, "I": I, "k": 0.5}), 1e-13, 0)


@pytest.mark.parametrize("rate", ["x*(1 - x)*cos(t)", "cos(t)*x - cos(t)*x^2", "cos(t)*(x - x^2)"])
def test_a_rate_keeps_its_digits_by_both_bounds(rate):
    rates = Evaluator(with_distances(system(f"x = {rate}")).rhs)
    assert rates([], [1e-40, 1.0])[0] == pytest.approx(1e-40, 1e-14, 0)
    assert rates([], [1.0, 1e-40]) == pytest.approx([1e-40, -1e-40], 1e-14, 0)


def test_the_shares_of_a_game_keep_their_sum_though_it_is_off():
    text = "x = x*(z - y - f); y = y*(x - 2*z - f); $z = 1 - x - y; $f = "
    text += "x*(z - y) + y*(x - 2*z) + z*(y - 3*x)"
    rates = Evaluator(with_distances(system(text)).rhs)([], [0.2, 0.3, 0.5 + 1e-6])
    assert abs(sum(rates)) < 1e-11


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice([state(0), state(1), ONE * 2, ONE * -0.5, ONE])
    op = rng.choice(["add", "sub", "mul", "mul", "div", "neg", "exp", "abs", "min", "max", "tanh"])
    count = 1 if op in ("neg", "exp", "abs", "tanh") else 2
    return apply(op, *(random_expression(rng, rng.integers(depth)) for _ in range(count)))


def test_signs_and_terms_of_random_expressions_agree_with_their_values():
    rng, decided = np.random.default_rng(0), 0
    points = rng.uniform(0.1, 3, (2, 50))
    for root in (random_expression(rng, 5) for _ in range(400)):
        values, again = Evaluator([root, expression(expand([root])[0])])([], points)
        if np.all(abs(values) < 1e6) and root is not ZERO:
            decided += abs(sign(root))
            assert np.all(sign(root) * values >= 0)
            np.testing.assert_allclose(again, values, 1e-7, 1e-7)
    assert decided > 100


def test_each_function_has_the_rules_that_its_values_bear_out():
    for name, operation in OPERATIONS.items():
        if operation.difference:
            x, dx, f = state(0), state(1), operation.numpy
            rules = (
                operation.difference(apply, x, dx),
                operation.derivative(apply, apply(name, x), x, ONE),
            )
            change, slope = Evaluator(rules)([], [0.7, 0.2])
            assert change == pytest.approx(f(0.9) - f(0.7)), name
            assert slope == pytest.approx(f(0.7 + 1e-20j).imag * 1e20), name


def test_strong_components_agree_with_scipy():
    rng = np.random.default_rng(1)
    for links in rng.random((50, 12, 12)) < 0.13:
        groups = strong_components(range(12), lambda i, links=links: np.flatnonzero(links[i]))
        count, labels = connected_components(links, connection="strong")
        assert len(groups) == count and all(len(set(labels[group])) == 1 for group in groups)
        assert not any(links[np.ix_(a, b)].any() for a, b in itertools.combinations(groups, 2))


def test_a_derived_system_is_checked():
    model = system("S = -S*I; I = S*I - I; R = I")
    assert model.restrict([1], {0: ONE}).infected == (0,)
    with pytest.raises(ValueError, match="needs a value"):
        model.restrict([1])
    with pytest.raises(ValueError, match="does not have"):
        model.augment({"C": (state(4), ZERO)})
