"""Equilibria of random cells, against equations in one unknown that were derived by hand."""

import numpy as np
import pytest
from finding import find
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from user_models import MODELS, age_groups, model

from sweep._equilibria.finder import Finder
from sweep._equilibria.reduced import reduce_model


def random_cells(model, count, fixed=()):
    rng = np.random.default_rng(1)
    swept = {x: v for x, v in model.parameters.items() if x not in fixed}
    return {x: v * np.exp(rng.normal(0, 0.7, count)) for x, v in swept.items()}


def zeros_of(function, top):
    x = np.geomspace(1e-12, top, 20_000)
    changes = np.flatnonzero(np.diff(function(x) > 0))
    return np.array([brentq(function, x[k], x[k + 1], xtol=1e-30) for k in changes])


FORCES = {  # new infections for each infected
    "proportional": lambda S, I, p: p["beta"] * S / (S + I),
    "saturated": lambda S, I, p: p["beta"] * S / (1 + p["sigma"] * I),
    "power": lambda S, I, p: p["beta"] * S * I / (1 + p["a"] * I**2),
    "fractional": lambda S, I, p: p["beta"] * S * I**0.5,
    "awareness": lambda S, I, p: p["beta"] * S * np.exp(-p["m"] * I),
}


@pytest.mark.parametrize("name", FORCES)
def test_other_incidences(name):
    values = random_cells(MODELS[name], 30, "pq")
    found = find(MODELS[name], values)
    assert (found.complete == (name not in ("fractional", "awareness"))).all()
    for k, levels in enumerate(found.states[1].T):
        p = {x: v[k] for x, v in values.items()}
        taken = 1 + p["gamma"] / (p["mu"] + p["omega"])

        def growth(I, p=p, taken=taken):
            return FORCES[name](1 - taken * I, I, p) - p["gamma"] - p["mu"]

        assert_allclose(levels[levels >= 0], [0, *zeros_of(growth, 1 / taken)], rtol=1e-9)


def test_reinfection_which_is_too_large_to_eliminate():
    values = random_cells(MODELS["reinfection"], 100)
    found = find(MODELS["reinfection"], values)

    def excess(force, Lambda, beta, mu, p, k, r, d, s):
        S, E, T = Lambda / (force + mu), (mu + r + d) / (p * force + k), r / (s * force + mu)
        I = force * S / ((p * force + mu + k) * E - s * force * T)
        return beta * I / (S + I * (1 + E + T)) / force - 1

    for k, states in enumerate(found.states.T):
        p = {x: v[k] for x, v in values.items()}
        forces = p["beta"] * states[:, 2] / states.sum(1)
        expected = zeros_of(lambda force, p=p: excess(force, **p), 1e3)
        assert_allclose(np.sort(forces[forces > 0]), expected, rtol=1e-8)
    assert set(found.exists.sum(0)) == {1, 2, 3}


def test_forty_states():
    beta = np.array([0.2, 0.4, 3.0])
    found, contact = find(age_groups(10), {"beta": beta}), 0.5 + np.arange(10) / 10
    assert found.exists.sum(0).tolist() == [1, 2, 2] and found.stable.sum(0).tolist() == [1, 1, 1]
    for k in 1, 2:

        def infected(force):
            return 0.002 * contact * force / (contact * force + 0.02) * 0.5 / 0.52 / 0.32

        force = brentq(lambda x, b=beta[k]: b * contact @ infected(x) - x, 1e-9, 10, xtol=1e-16)
        assert_allclose(found.states[2::4, 1, k], infected(force), rtol=1e-9)


def test_two_strains_alone_and_together():
    found = find(MODELS["two_strains"], {"k": np.array([0.9])})
    # Together, S·(mu + beta1·I1 + beta2·I2) = mu, with k·I1 = 0.8·S - 0.3 and k·I2 = 0.3 - 0.5·S.
    expected = [[1, 0, 0], [3 / 8, 0, 5 / 24], [1 / 2, 1 / 9, 1 / 18], [3 / 5, 2 / 15, 0]]
    assert_allclose(found.states[:, :, 0].T, expected, atol=1e-15)
    assert found.stable[:, 0].tolist() == [False, False, True, False]


@pytest.mark.parametrize("name", ["vector_host", "two_strains", "logistic", "lorenz"])
def test_the_search_finds_what_the_polynomials_do(name):
    values = random_cells(MODELS[name], 200)
    exact, searched = find(MODELS[name], values), find(MODELS[name], values, search=True)
    assert exact.complete.all() and not searched.complete.any()
    assert_allclose(searched.states, exact.states, rtol=1e-8, atol=1e-14)
    assert_allclose(searched.leading, exact.leading, rtol=1e-6)


def test_a_fold_and_a_vanishing_leading_coefficient():
    quadratic = model({"x": "r + 0.2*x - a*x^2"}, {"r": 1, "a": 1}, {})
    found = find(
        quadratic, {"r": np.array([-0.0101, -0.01, 0.03, 1]), "a": np.array([1, 1, 1, 0.0])}
    )
    expected = [[np.nan, np.nan], [0.1, np.nan], [-0.1, 0.3], [-5, np.nan]]
    assert_allclose(found.states[0].T, expected, rtol=1e-6)
    assert found.stable.T.tolist() == [[0, 0], [0, 0], [0, 1], [0, 0]]
    assert found.leading[0, 1] == 0


def test_algebra_that_would_explode_is_given_up():
    names = "abcdef"
    dense = {x: f"({' + '.join(names[: k + 2])} + {k})^5 - {x}^3" for k, x in enumerate(names)}
    assert Finder(reduce_model(model(dense, {}, {})._system, {})).most is None


def test_a_trickle_of_imports_beside_a_nearly_double_root():
    # I follows from K - N, which is 1e-13 here, so its first guess is below 0.
    eaten = "2.103*P/(1 + 0.01652*N)"
    hosts = model(
        {
            "N": f"251.1*N*(1 - N/K) - 0.01296*I - {eaten}*(N - I)",
            "I": "0.0931*(N - I - R)*(I + iota) - 20.48*I - 251.1*N*I/K",
            "R": f"18.97*I - 8.617*R - {eaten}*R - 251.1*N*R/K",
            "P": f"0.1395*{eaten}*(N - I) - 1.498*P",
        },
        {"K": 42.0, "iota": 1e-7},
        {"N": 100, "I": 1, "P": 20},
        ["I"],
    )
    sizes = np.linspace(40, 45, 50)
    N, _, _, P = find(hosts, {"K": sizes}).states
    assert (np.isclose(N, sizes, rtol=1e-9) & (P == 0)).any(0).all()
