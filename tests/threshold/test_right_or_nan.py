"""R0 is right or NaN where a shortcut to it would mislead."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from typed_models import typed

import sweep


def test_the_initial_infected_are_returned_when_imports_share_a_bracket_with_vaccination():
    force = "b*(1 - exp(-k*(I + e)))"
    model = typed(
        f"S = S*(-{force} - v) + w*R; I = {force}*S - g*I; R = g*I - w*R; V = v*S",
        {"S": 0.7, "I": 0.2, "R": 0.1},
        b=3,
    )
    assert pytest.approx(3) == sweep.run(model, {"v": [0]}, t_end=1).R0


def test_the_hosts_that_a_hunt_leaves_are_found():
    text = "N = -9*P*N; P = 9*P*N - P; I = (N - I)*I - I - P*I"
    # N + P - log(N)/9 is constant, as in the final size of an epidemic.
    left = brentq(lambda N: N - np.log(N) / 9 - 1.1, 1e-9, 1 / 9, xtol=1e-18)
    ds = sweep.run(typed(text, {"N": 1, "P": 0.1, "I": 0.01}), t_end=1)
    assert ds.R0.item() == pytest.approx(left, rel=1e-7)


def test_a_first_swing_that_wipes_out_the_hosts_is_not_damped_away():
    """Prey with an Allee effect rest at 0.62, unless the predators take them below 0.2."""
    rates = "S = S*(1 - S)*(S - 0.2) - S*P - 3*S*I + I; I = 3*S*I - I; P = P*(S - 0.62)"
    starts = np.linspace(0.25, 0.55, 16)

    def in_logs(t, y):
        S, P = np.exp(y)
        return [(1 - S) * (S - 0.2) - P, S - 0.62]

    ends = [solve_ivp(in_logs, (0, 3000), [0, np.log(P)], rtol=1e-9).y[0, -1] for P in starts]
    with pytest.warns(sweep.SweepWarning, match="R0 is 0"):
        ds = sweep.run(typed(rates, {"S": 1}), {"P_init": starts}, t_end=1)
    assert ds.R0.values == pytest.approx(3 * np.exp(ends), abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*R0 is")
def test_an_infinite_slope_in_hosts_that_die_before_their_predators_is_not_zero():
    rates = (
        "N = r*S*(1 - N/2) - m*N - a*P*prey; P = c*a*P*prey - d*P;"
        " I = b*S*I^0.6 - I - m*I - 3*a*P*I/(1 + h*N); R = I - m*R - a*P*R/(1 + h*N);"
        " $S = N - I - R; $prey = (S + R + 3*I)/(1 + h*N)"
    )
    model = typed(rates, {"N": 1, "I": 0.01, "P": 0.1}, r=0.01, m=0.1, d=0.02)
    assert not np.isfinite(sweep.run(model, t_end=1).R0)


def test_predators_that_cycle_through_crashes_never_make_r0_zero():
    text = "N = 50*N*(1 - N/9) - P*N/(1 + 3*N); P = P*N/(1 + 3*N) - 0.03*P"
    model = typed(f"{text}; I = (N - I)*I - I - P*I", {"N": 1, "P": 0.1, "I": 0.01})
    with pytest.warns(sweep.SweepWarning, match="R0 is NaN"):
        assert np.isnan(sweep.run(model, t_end=1).R0)


def test_births_keep_their_deaths_when_imports_are_cut_from_the_same_bracket():
    text = "S = m*(S + I + R) + S*(-b*(I + 0.2) - m); I = b*S*(I + 0.2) - I - m*I; R = I - m*R"
    assert pytest.approx(2) == sweep.run(typed(text, {"S": 0.9, "I": 0.1}, b=3), t_end=1).R0


def test_a_population_that_comes_to_a_halt_is_not_taken_to_grow():
    text = "S = S*(1 - (S + V)/3 - 0.02 - I); V = 0.02*S - I*V/(1 + V); I = I*(S + V/(1 + V) - 1)"

    def rates(t, x):
        return [x[0] * (0.98 - x.sum() / 3), 0.02 * x[0]]

    S, V = solve_ivp(rates, (0, 1e9), [5.01, 0], "Radau", rtol=1e-10, atol=1e-14).y[:, -1]
    ds = sweep.run(typed(text, {"S": 5, "I": 0.01}), t_end=1)
    assert ds.R0.item() == pytest.approx(S + V / (1 + V), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*ambiguous")
def test_a_weak_reservoir_counts_where_it_outlasts_a_deep_seasonal_trough():
    text = "I = 70*(1 + 0.6*cos(2*pi*t))*I*(1 - I) + 1e-9*W*(1 - I) - 900*I; W = I - 90*W"
    model = typed(text, {"I": 1e-9}, ["I", "W"], period=1)
    model = sweep.Model(
        **{key: getattr(model, key) for key in ("equations", "initial", "infected", "period")},
        new_infections={"I": "70*(1 + 0.6*cos(2*pi*t))*I + 1e-9*W"},
    )
    r0 = sweep.run(model, t_end=0.01).R0.item()

    def rates(t, z):
        infection = 70 * (1 + 0.6 * np.cos(2 * np.pi * t)) + 1e-9 * np.exp(z[1] - z[0])
        return [infection / r0 - 900, np.exp(z[0] - z[1]) - 90]

    logs = solve_ivp(rates, (0, 3), [0, -6], "LSODA", t_eval=[2, 3], rtol=1e-11, atol=1e-11).y[0]
    assert r0 > 1.1 * 70 / 900 and logs[1] == pytest.approx(logs[0], abs=1e-3)


def test_imports_typed_as_a_number_are_not_taken_from_the_deaths_of_the_total():
    text = "N = 1 - 0.1*N; I = 0.01*(N - I - R) + b*I*(N - I - R) - 1.1*I; R = I - 0.1*R"
    ds = sweep.run(typed(text, {"N": 1, "I": 0.1}, b=0.22), t_end=1)
    assert ds.R0.item() == pytest.approx(2)


def test_a_share_fades_beside_head_counts_with_seasonal_births():
    text = "S = 8e9*(1 + 0.1*cos(2*pi*t)) - S - n; I = n - I; $n = b*(1 - c*x)*S*I; x = x*(I - 1)"
    model = typed(text, {"S": 8e9, "I": 1, "x": 0.5}, period=1, b=1e-9, c=0.9)
    assert sweep.run(model, t_end=1e-3).R0.item() == pytest.approx(8, rel=1e-7)


def test_an_infinite_slope_is_told_in_a_population_that_dies_out():
    model = typed("S = I - S*I^0.7 - 0.1*S; I = S*I^0.7 - I + S*I/(S + I)", {"S": 1, "I": 0.1})
    with pytest.warns(sweep.SweepWarning, match="R0 is infinite"):
        assert np.isinf(sweep.run(model, t_end=1).R0)


def test_births_by_shares_that_are_both_states_keep_the_population():
    text = (
        "S = m*(S + I + R)*y - n - m*S + R/2e3; I = n - I; R = (1 - m)*I + m*(S + I + R)*x - m*R"
        " - R/2e3; x = x*y*(I/8e7 - 0.1 + (x - y)/200); y = -x*y*(I/8e7 - 0.1 + (x - y)/200);"
        " $n = 3*S*I/6e7"
    )
    model = typed(text, {"S": 5.9e7, "I": 1e6, "x": 0.85, "y": 0.15}, m=0.005)
    grid = {"m": np.geomspace(1e-4, 0.1, 20)}
    np.testing.assert_allclose(sweep.run(model, grid, t_end=1e-3).R0, 3, rtol=1e-9)
    assert not sweep.bifurcate(model, grid).status.any()


def test_an_infinite_slope_is_told_under_school_terms():
    model = typed("I = where(sin(2*pi*t) > 0.5, 1, 2)*(1 - I)*I^0.8 - I", {"I": 0.1}, period=1)
    with pytest.warns(sweep.SweepWarning, match="R0 is infinite"):
        assert np.isinf(sweep.run(model, t_end=0.1).R0)
