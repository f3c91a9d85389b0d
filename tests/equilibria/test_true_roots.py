"""Points at which rounding hides the rates, and points outside the region, are not listed."""

import numpy as np
import pytest
from finding import find, listed
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from user_models import model

from sweep._numerics.certificate import Certificate


def test_a_huge_factor_beside_a_remainder_hides_no_rate():
    # A stirred tank. At rest y = B*x, and x/(K - x) = D*exp(B*x).
    rates = {"x": "-x + D*(1 - x/K)*K*exp(y)", "y": "-y + B*D*(1 - x/K)*K*exp(y)"}
    rng = np.random.default_rng(0)
    values = {"D": 10 ** rng.uniform(-3, 0, 60), "B": rng.uniform(1, 22, 60)}
    values["K"] = rng.uniform(0.3, 1, 60)
    found = find(model(rates, dict.fromkeys(values, 1), {"x": 0.1, "y": 30}), values)
    for k, (D, B, K) in enumerate(zip(*values.values(), strict=True)):

        def excess(z, D=D, B=B, K=K):  # z = log(x/(K - x))
            return z - np.log(D) - B * K / (1 + np.exp(-z))

        z = np.linspace(-10, 30, 4000)
        roots = [brentq(excess, z[j], z[j + 1]) for j in np.flatnonzero(np.diff(excess(z) > 0))]
        assert_allclose(listed(found, 1, k), B * K / (1 + np.exp(-np.array(roots))), rtol=1e-9)
    assert set(found.exists.sum(0)) == {1, 3}


def test_a_very_fast_flow_gives_the_right_point_or_owns_up():
    k = 10.0 ** np.arange(3, 20)
    found = find(model({"x": "k*(1 - x) - x", "y": "k*(1 - x) - 2*y"}, {"k": 1}, {}), {"k": k})
    exists = found.exists[0]
    assert_allclose(found.states[1, 0, exists], (k / (k + 1) / 2)[exists], rtol=1e-4)
    assert exists[k < 1e12].all() and (found.complete == exists).all()


def test_poles_steps_and_flat_tails_are_no_roots():
    terms = (
        "a*tanh(1e20*(x - 1)) + b/(x - 1) + c*exp(-x^2) + d*(1 - tanh(x)) + e*x/(1 + abs(x)^1.5)"
    )
    one = model(
        {"x": f"{terms} + f*(sqrt(1 + x^2) - x) + g"}, dict.fromkeys("abcdefg", 0), {"x": 1}
    )
    values = dict(zip("abcdef", np.eye(6), strict=True)) | {"g": [2, 0, 0, 0, 0, 0]}
    values["x_init"] = [1, 1 + 2e-16, 40, 19, 1e200, 1e9]
    found = find(one, values)
    assert found.exists.sum(0).tolist() == [0, 0, 0, 0, 1, 0]
    assert listed(found, 0, 4) == 0


@pytest.mark.parametrize(
    ("rates", "point", "is_root"),
    [
        (["1/(1 - x)", "y"], [1 - 1e-16, 0], False),
        (["(1 - x)^-6", "y"], [1 - 2e-14, 0], False),
        (["(1 - x)^2*exp(y) + 1", "y - 90"], [1 - 1e-16, 90], False),
        (["(1 - x - y)*1e40 - x", "(1 - x - y)*1e40 - y"], [0.3, 0.7], False),
        (["y - 1", "tanh(x) - y"], [20, 1], False),
        (["x^8/(1 + x^8) - y", "y - 1"], [200, 1], False),
        (["sin(1e17*x) + 2", "y"], [1, 0], False),
        (["x*(1 - x - y)", "y*(1 - x - y)"], [0.3, 0.7], True),  # a line of them
        (["1 + cos(x)", "log(y)^2"], [np.pi, 1 + 2e-16], True),  # double roots
        (["0.2*x - x^2 - 0.01", "sqrt(y)"], [0.1 + 1e-9, 0], True),
    ],
)
def test_the_certificate_of_a_point_that_the_rates_do_not_fix(rates, point, is_root):
    certificate = Certificate(model(dict(zip("xy", rates, strict=True)), {}, {})._system.rhs)
    assert certificate([], np.array(point, float)[:, None], np.ones((2, 1))) == is_root


@pytest.mark.parametrize("search", [False, True])
def test_no_equilibrium_has_more_than_everyone_vaccinating(search):
    # Imitation with a vaccine that fails at times. The mixed strategy needs I = 1/omega.
    rates = {
        "S": "mu*(1 - e*x) - beta*S*I - mu*S",
        "I": "beta*S*I - (gamma + mu)*I",
        "x": "kappa*(x - x^2)*(omega*I - 1)",
    }
    parameters = {"mu": 0.02, "e": 0.5, "beta": 10, "gamma": 0.98, "kappa": 1, "omega": 500}
    game = model(rates, parameters, {"S": 0.1, "I": 0.01, "x": 0.5}, ["I"])
    found = find(game, {"e": [0.5, 0.85]}, search)
    assert_allclose(sorted(listed(found, 2, 0)), [0, 0, 1, 1])  # the mixed one would have x = 1.6
    assert_allclose(sorted(listed(found, 2, 1)), [0, 0, 0.8 / 0.85, 1, 1])


def test_no_equilibrium_has_a_negative_eliminated_state():
    # With S = N - I - R below 0, the two factors of the incidence could both be negative.
    rates = {"I": "beta*(N - I - R)*I*(1 - m*I) - I", "R": "I - R"}
    sirs = model(rates, {"beta": 4, "N": 1, "m": 0.4}, {"I": 0.1}, ["I"])
    inside, outside = sorted(np.roots([4 * 0.8, -4 * 2.4, 3]))
    assert outside > 1
    assert_allclose(listed(find(sirs, {}), 0, 0), [0, inside])


def test_a_state_that_a_total_determines_is_exactly_0_without_infection():
    rates = {
        "R": "I - R/10",
        "S": "R/10 + V/3 - S/7 - 2*S*I/N",
        "V": "S/7 - V/3",
        "I": "2*S*I/N - I",
    }
    closed = model(rates, {"N": 6e7}, {"S": "N - 10", "I": 10}, ["I"])
    found = find(closed, {"N": np.geomspace(1e3, 8e9, 50)})
    assert (found.states[0, 0] == 0).all() and (found.states[0, 1] > 0).all()
