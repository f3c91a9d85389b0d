"""R0 under periodic forcing."""

import numpy as np
import pytest
from attractor_tools import inputs, shipped
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from user_models import model

import sweep
from sweep._threshold.harmonics import sinusoidal_r0
from sweep._threshold.report import describe
from sweep._threshold.reproduction import threshold_of

WAVE = "cos(2*pi*t/T)"


def r0_of(forced, **values):
    parameters, starts = inputs(forced, **values)
    return threshold_of(forced._system)(parameters, list(starts))[0]


def neutral(monodromy, near):
    """The R at which the monodromy matrix of F/R - V has spectral radius 1."""
    return brentq(lambda R: np.log(max(abs(np.linalg.eigvals(monodromy(R))))), near / 2, near * 2)


def by_scipy(matrix, near):
    def monodromy(R):
        def rates(t, y):
            return (matrix(t, R) @ y.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, 1), [1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
        return end.reshape(2, 2)

    return neutral(monodromy, near)


def sir(beta, gamma="gamma", births="mu", **more):
    equations = {"S": f"{births} - ({beta})*S*I - mu*S", "I": f"({beta})*S*I - ({gamma})*I"}
    parameters = {"b": 3, "gamma": 2, "mu": 0.5, "T": 1, "e": 0.8}
    return model(equations, parameters, {"S": 0.5, "I": 0.1}, ["I"], period="T", **more)


def test_run_gives_the_floquet_r0_of_seir_seasonal():
    ds = sweep.run(shipped("seir_seasonal"), {"beta1": [0, 0.3, 1]}, t_end=0.1, dt=1e-3)

    def infected(beta1):
        return lambda t, R: np.array(
            [[-35.86, 1800 * (1 + beta1 * np.cos(2 * np.pi * t)) / R], [35.84, -100.02]]
        )

    expected = [17.986363686548806, by_scipy(infected(0.3), 17), by_scipy(infected(1), 17)]
    assert_allclose(ds.R0, expected, rtol=1e-8)
    assert "Floquet" in ds.attrs["R0_note"]
    assert f"R0 = {by_scipy(infected(0.1), 17):.4f}" in describe(shipped("seir_seasonal"))


def test_a_cell_does_not_depend_on_its_neighbours():
    beta1 = np.random.default_rng(0).uniform(0, 1, 20)
    together = r0_of(shipped("seir_seasonal"), beta1=beta1)
    assert_array_equal(together, [r0_of(shipped("seir_seasonal"), beta1=x)[0] for x in beta1])


def test_one_infected_state_has_the_ratio_of_the_means():
    # However fast the infection is beside the seasons: the longest periods need shooting.
    forced = sir(f"b*(1 + e*{WAVE})", "gamma*(1 + 0.5*sin(2*pi*t/T))")
    assert_allclose(r0_of(forced, T=[1e-3, 1, 10, 30, 3000]), 1.5, rtol=1e-8)
    assert_allclose(r0_of(forced, b=[0, 3], gamma=[2, 0]), [0, np.inf])


def test_two_forced_routes_out_of_phase():
    bites = {"H": "20*(1 + 0.9*cos(2*pi*t))*V", "V": "3*(1 + 0.7*sin(2*pi*t))*H"}
    equations = {"H": bites["H"] + " - 4*H", "V": bites["V"] + " - 9*V"}
    vectors = model(equations, {}, {"H": 1}, ["H", "V"], period=1, new_infections=bites)

    def infected(t, R):
        rates = 20 * (1 + 0.9 * np.cos(2 * np.pi * t)), 3 * (1 + 0.7 * np.sin(2 * np.pi * t))
        return np.array([[-4, rates[0] / R], [rates[1] / R, -9]])

    assert_allclose(r0_of(vectors), by_scipy(infected, 1.3), rtol=1e-8)


def test_random_sinusoidal_problems_agree_with_scipy():
    rng = np.random.default_rng(3)
    for _ in range(6):
        # F, which has eigenvalues of both signs, and then -V.
        mean = np.concatenate(
            [
                rng.uniform(1, 30, 4) * [rng.random() < 0.4, 1, 1, 0],
                -rng.uniform(1, 9, 4) * [1, 0, 0, 1],
            ]
        )
        wave = mean * rng.uniform(0, 0.5, 8) * np.exp(2j * np.pi * rng.random(8))
        [found] = sinusoidal_r0(2, 2, 2 * np.pi, mean, wave.real, wave.imag)

        def infected(t, R, mean=mean, wave=wave):
            F, T = (mean + 2 * (wave * np.exp(2j * np.pi * t)).real).reshape(2, 2, 2)
            return F / R + T

        assert_allclose(found, by_scipy(infected, found), rtol=1e-8)


def test_a_state_that_is_negligible_for_half_the_year_still_counts():
    # B only follows A, so R0 is the greater of their own ratios of means.
    new = {"A": "where(sin(2*pi*t) > 0, 400, 0)*A", "B": "where(sin(2*pi*t) > 0, 300, 0)*B"}
    equations = {
        "A": new["A"] + " - where(sin(2*pi*t) > 0, 290, 10)*A + B",
        "B": new["B"] + " - where(sin(2*pi*t) > 0, 180, 0)*B",
    }
    seasons = model(equations, {}, {"A": 1}, ["A", "B"], period=1, new_infections=new)
    assert_allclose(r0_of(seasons), 300 / 180, rtol=1e-8)


def test_term_times_match_a_product_of_exponentials():
    terms = model(
        {"S": "1 - beta*S*I - S", "E": "beta*S*I - 30*E", "I": "30*E - 50*I"},
        {"b": 400, "holiday": 0.2},
        {"S": 1, "I": 1e-3},
        ["E", "I"],
        definitions={"beta": "b*where(cos(2*pi*t) < 0.5, 1, holiday)"},
        period=1,
    )

    def expected(holiday):
        def part(beta, share):
            return expm(np.array([[-30, beta], [30, -50]]) * share)

        return neutral(lambda R: part(400 / R, 2 / 3) @ part(400 * holiday / R, 1 / 3), 5)

    found = r0_of(terms, holiday=[1, 0.2, 0, 0], b=[400, 400, 400, 0])
    assert_allclose(found, [8, expected(0.2), expected(0), 0], rtol=1e-8)


def test_forced_births_make_the_disease_free_state_periodic():
    forced, mu = sir(f"b*(1 + e*{WAVE})", births=f"mu*(1 + {WAVE})"), np.array([1e-3, 0.5, 40])
    # The part of S that is in phase with the births has the amplitude mu²/(mu² + ω²).
    expected = 1.5 * (1 + 0.4 * mu**2 / (mu**2 + 4 * np.pi**2))
    assert_allclose(r0_of(forced, mu=mu), expected, rtol=1e-8)


def test_forced_vaccination_keeps_the_size_of_a_closed_population():
    closed = model(
        {"S": "V - shots - 3*S*I + I", "I": "3*S*I - I", "V": "shots - V"},
        {},
        {"S": 1.9, "I": 0.1},
        ["I"],
        definitions={"shots": "where(sin(2*pi*t) > 0, 4, 0)*S"},
        period=1,
    )
    on, off = np.exp(-2.5), np.exp(-0.5)
    start = (2 + (0.4 * (1 - on) - 2) * off) / (1 - on * off)
    middle = 0.4 + (start - 0.4) * on

    def both_halves(t):
        return 0.4 + (start - 0.4) * np.exp(-5 * t) + 2 + (middle - 2) * np.exp(-t)

    assert_allclose(r0_of(closed), 3 * quad(both_halves, 0, 0.5)[0], rtol=1e-8)
    assert f"at t = 0)\n  S = {start:.5f}"[:-1] in describe(closed)


def test_a_given_disease_free_state_may_use_t():
    forced = sir(f"b*(1 + e*{WAVE})", disease_free={"S": f"1 + 0.5*{WAVE}"})
    assert_allclose(r0_of(forced), 1.5 * 1.2, rtol=1e-8)


def test_a_wrong_period_is_reported():
    with pytest.warns(sweep.SweepWarning, match="do not repeat"):
        ds = sweep.run(sir("b*(1 + e*cos(2*pi*t))"), {"T": [1, 1.5]}, t_end=0.1, dt=0.01)
    assert_allclose(ds.R0, [1.5, np.nan])
