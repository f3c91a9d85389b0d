"""Regimes of models whose states come very near a bound, and of populations that die out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import expit
from typed_models import typed
from user_models import cells, regimes

import sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*R0 is")


def last_cycle(rates, start, t_end, peak):
    """The period and the state at the last fall of `peak` through 0."""
    peak.direction = -1
    solution = solve_ivp(rates, (0, t_end), start, "DOP853", rtol=1e-11, atol=1e-11, events=peak)
    return np.diff(solution.t_events[0])[-1], solution.y_events[0][-1]


@pytest.mark.parametrize(
    "behaviour",
    ["x = k*w*x*I - k*x - k*w*x^2*I + k*x^2", "x = k*x*y*(w*I - 1); y = k*x*y*(1 - w*I)"],
)
def test_a_vaccination_game_in_which_all_but_1e_minus_100_vaccinate(behaviour):
    def rates(t, z):
        I = np.exp(min(z[1], 1))
        return [0.01 * (expit(-z[2]) - z[0]) - 5 * z[0] * I, 5 * z[0] - 1.01, 0.2 * (6000 * I - 1)]

    period, peak = last_cycle(rates, [0.2, -9, 0], 1e5, lambda t, z: 5 * z[0] - 1.01)
    text = f"S = m*(1 - x) - 5*S*I - m*S; I = 5*S*I - (1 + m)*I; {behaviour}"
    start = {"S": 0.2, "I": 1e-4, "x": 0.5} | ({"y": 0.5} if "y" in behaviour else {})
    ds = sweep.bifurcate(typed(text, start, m=0.01, k=0.2, w=6000))
    assert regimes(ds) == "periodic" and 0 <= ds.x_min < ds.x_max <= 1
    assert_allclose([ds.period, ds.I_max], [period, np.exp(peak[1])], rtol=1e-5)
    assert "y_min" not in ds or ds.y_min < 1e-100


def test_susceptibles_that_are_the_difference_of_two_states_keep_their_trough():
    def rates(t, z):
        S, I = np.exp(np.minimum(z, 9))
        return [0.8 * (1 - S / 40) - 1.25 * I / (S + 1), 1.25 * S / (S + 1) - 0.4]

    period, _ = last_cycle(rates, [1, 0], 1500, lambda t, z: rates(t, z)[1])
    text = "N = 0.8*S*(1 - S/40) - 0.4*I; I = 1.25*S*I/(S + 1) - 0.4*I; $S = N - I"
    ds = sweep.bifurcate(typed(text, {"N": 6, "I": 1}))
    assert regimes(ds) == "periodic"
    assert_allclose(ds.period, period, rtol=1e-6)


def test_a_share_that_stays_by_its_top_under_forcing():
    text = "S = m*(1 - x/2) - c*S*I - m*S; I = c*S*I - 2*I; x = x*(1 - x)*(100*I - 0.1)"
    model = typed(text + "; $c = 8 + 2*cos(2*pi*t)", {"S": 0.3, "I": 0.01, "x": 0.5}, period=1)
    ds = sweep.bifurcate(model)
    assert regimes(ds) == "periodic" and ds.period == 1 and ds.x_min == 1


def test_a_start_beyond_a_logits_bounds_blows_up():
    model = typed("x = x*(x - 1)*y; y = 1 - y", {"x": 0.4, "y": 1})
    with pytest.warns(sweep.SweepWarning, match="nonfinite") as caught:
        assert regimes(sweep.bifurcate(model, {"x_init": [0.5, 2]})) == ["steady", "unresolved"]
    assert "In 1 of 2 cells: the regime is unresolved, since the states grow" in str(
        caught[1].message
    )


@pytest.mark.parametrize(
    ("text", "start", "expected"),
    [
        # The susceptible were eliminated, and the remainder multiplied out.
        ("I = b*I - b*I^2 - b*I*R - I; R = I - w*R", {"I": 0.01}, "endemic"),
        # A fatal disease in a closed population kills all if b > 1, whoever counts the dead.
        ("S = -b*S*I/(S + I); I = b*S*I/(S + I) - I; D = I", {"S": 99, "I": 1}, "extinct"),
        ("N = -I; I = b*(N - I)*I/N - I", {"N": 100, "I": 1}, "extinct"),
        # Their food outlives them.
        (
            "S = 0.2*F*N - 0.1*S - b*S*I/N; I = b*S*I/N - I; F = 1 - F - F*N/100; $N = S + I",
            {"S": 10, "I": 1, "F": 1},
            "extinct",
        ),
    ],
)
def test_hosts_remain_where_it_is_disease_free_and_not_where_extinct(text, start, expected):
    ds = sweep.bifurcate(typed(text, start), {"b": [0.5, 3]})
    assert regimes(ds) == ["disease_free", expected]


def test_a_population_below_its_allee_threshold_dies_out():
    text = "S = S*(S/A - 1)*(1 - N/100) - 0.3*S*I/N; I = 0.3*S*I/N - I; $N = S + I"
    assert regimes(sweep.bifurcate(typed(text, {"S": 50, "I": 1}, A=10))) == "multistable"


def test_a_mutant_that_replaces_its_parent_is_still_an_infection():
    text = "S = m - c*S*(2*I + 3*J) - m*S; I = 2*c*S*I - I; J = 3*c*S*J - J + I/100"
    model = typed(text + "; $c = 1 + cos(2*pi*t)/5", {"S": 0.5, "I": 0.1}, ["I", "J"], period=1)
    ds = sweep.bifurcate(
        sweep.Model(**model._keywords() | {"new_infections": {"I": "2*c*S*I", "J": "3*c*S*J"}})
    )
    assert regimes(ds) == "periodic" and ds.I_max == 0 and 0.3 < ds.J_min < 1 / 3 < ds.J_max


def test_a_route_that_is_switched_off_parts_the_states_that_it_tied():
    text = "S = m - S*(b*I + w*W) - m*S; I = S*(b*I + w*W) - I; W = 10*I - W/50"
    model = typed(text, {"S": 0.99, "I": 0.01}, ["I", "W"], m=1e-5, w=0)
    with pytest.warns(sweep.SweepWarning, match="ambiguous"):
        assert regimes(sweep.bifurcate(model, {"b": [0.4, 1.2]})) == ["disease_free", "endemic"]


def test_a_cycle_whose_peak_is_a_plateau():
    def rates(t, z):
        N, P = np.exp(np.minimum(z, 9))
        return [1 - N / 30 - 2 * P / (N + 1), N / (N + 1) - 0.3]

    period, _ = last_cycle(rates, [1, 0], 2000, lambda t, z: rates(t, z)[1])
    text = "N = N*(1 - N/K) - 2*N*P/(N + 1); P = N*P/(N + 1) - d*P"
    model = typed(text, {"N": 5, "P": 1}, K=30, d=0.3, bounds={"N": [0, 99], "P": [0, 99]})
    ds = sweep.bifurcate(model, cells(K=[1, 30]))
    assert regimes(ds) == ["steady", "periodic"]
    assert_allclose(ds.period[1], period, rtol=1e-6)
    # Without a limit on the prey or on their capture, every cycle is neutral.
    with pytest.warns(sweep.SweepWarning, match="unresolved, since an orbit goes on oscillating"):
        neutral = sweep.bifurcate(typed("N = N*(1 - P); P = P*(N - 1)", {"N": 2, "P": 1}))
    assert regimes(neutral) == "unresolved"


def test_susceptibles_that_were_multiplied_out_are_not_negative():
    doses = "d/(k + 1 - I - V) - d*I/(k + 1 - I - V) - d*V/(k + 1 - I - V)"
    text = f"I = b*I - b*I^2 - b*I*V - I - m*I; V = {doses} - m*V"
    ds = sweep.bifurcate(typed(text, {"I": 1e-3}, b=6, d=0.2, k=0.005, m=0.001))
    assert regimes(ds) == "disease_free"
    S = max(np.roots([0.001, 0.2 + 0.001 * 0.005 - 0.001, -0.001 * 0.005]))
    assert_allclose(ds.V_eq.dropna("branch"), [1 - S])


def test_a_slow_eigenvalue_is_seen_beside_a_sharp_taper():
    text = (
        "S = m*N - S*I/N - d*S/(k + S) - m*S; I = S*I/N - I - m*I; R = I - m*R;"
        "V = d*S/(k + S) - m*V; $N = S + I + R + V"
    )
    ds = sweep.bifurcate(typed(text, {"S": 0.999, "I": 1e-3}, m=1e-3, d=0.2, k=1e-6))
    assert regimes(ds) == "disease_free"
    assert_allclose(ds.eig_real.dropna("branch"), [-1e-3], rtol=1e-4)


@pytest.mark.parametrize("p", [1e-9, 1e-12])
def test_reed_frost_in_a_large_population(p):
    # With x = p*I, the infected rest where b*(1 - x)*(1 - exp(-x)) = x.
    model = typed("I = b*(1/p - I)*(1 - (1 - p)^I) - I", {"I": 100}, b=3, p=p)
    ds = sweep.bifurcate(model)
    assert regimes(ds) == "endemic" and pytest.approx(3, rel=1e-8) == ds.R0
    x = p * ds.I_eq.max().item()
    assert 3 * (1 - x) * -np.expm1(-x) == pytest.approx(x, rel=1e-15 / p)


def test_one_strain_dies_out_while_imports_keep_a_trace_of_the_other():
    text = (
        "S = 200*(1000 - S) - b*S*(I + J) - e*S; I = b*S*I + e*S - 200*I; J = b*S*J - 200*J;"
        "$b = 0.02*(1 + 0.1*cos(2*pi*t))"
    )
    model = typed(text, {"S": 1000, "I": 1e-3, "J": 1e-3}, ["I", "J"], period=1)
    ds = sweep.bifurcate(model, {"e": np.geomspace(1e-5, 1e-3, 12)})
    assert (ds.period == 1).all() and (ds.J_max == 0).all()
    assert_allclose(ds.I_max, 1000 * ds.e / (200 - 22), rtol=1e-3)


def test_two_equilibria_with_the_same_population_are_both_listed():
    # Without predators N = K, so two endemic states differ only in how it is shared out.
    text = (
        "S = (m + r)*N - b*S*I^2/(1 + k*I^2) - h*S - d*S; R = g*I - h*R - d*R;"
        "I = b*S*I^2/(1 + k*I^2) - g*I - d*I; P = P*(c*a*(S + R)/(1 + u*N) - s);"
        "$N = S + I + R; $d = m + r*N/K; $h = a*P/(1 + u*N)"
    )
    m, r, g, b, k = 0.06, 0.2, 1.1, 100, 3000
    K = np.linspace(2.5, 2.6, 20)
    ds = sweep.bifurcate(typed(text, m=m, r=r, g=g, b=b, k=k, c=0.17, a=0.18, s=0.026), {"K": K})
    loss = g + m + r
    for i, size in enumerate(K):
        expected = np.roots([loss * k + b * (1 + g / (m + r)), -b * size, loss])
        found = ds.I_eq[i].values[(ds.P_eq[i] == 0) & (ds.I_eq[i] > 0)]
        assert_allclose(np.sort(found), np.sort(expected), rtol=1e-8)


def test_a_total_under_a_power_holds_hosts():
    text = "N = A - m*N; I = b*(N - I - R)^p*I - g*I - m*I; R = g*I - m*R"
    ds = sweep.bifurcate(typed(text, {"N": 1, "I": 0.01}, b=0.2, p=1.7))
    assert regimes(ds) == "disease_free"


def test_vaccination_that_a_threshold_of_cases_starts_in_a_logistic_population():
    text = (
        "S = (m + r)*N - b*S*I/N - v*S - d*S; I = b*S*I/N - g*I - d*I; R = g*I - d*R;"
        "V = v*S - d*V; $N = S + I + R + V; $d = m + r*N/K; $v = where(I > 1e-4, 0.05, 0)"
    )
    ds = sweep.bifurcate(typed(text, {"S": 1, "I": 1e-7}, b=6, K=3))
    assert regimes(ds) == "endemic"
    # With N = K the death rate is 1, S = K/4, and I follows from the balance of S.
    assert ds.I_eq.max() == pytest.approx((3 - 1.05 * 0.75) / 1.5)


def test_a_closed_epidemic_with_a_power_of_the_infected_burns_out():
    model = typed("S = -b*S*I^p; I = b*S*I^p - I; R = I", {"S": 0.9, "I": 0.1}, b=8, p=1.7)
    ds = sweep.bifurcate(model)
    assert regimes(ds) == "disease_free" and ds.status == 0


@pytest.mark.parametrize("new", ["b*S*(I + e)/N", "b*S*I/N + e*S"])
def test_a_count_of_imported_cases_holds_no_hosts(new):
    text = f"S = I + 0.3*N - n - m*S; I = n - I - m*I; C = n; $N = S + I; $n = {new}"
    assert regimes(sweep.bifurcate(typed(text, {"S": 1, "I": 0.01}, e=0))) == "extinct"


def test_an_infection_that_rests_at_1e_minus_20_has_not_died_out():
    model = typed("S = 1 - S - b*S*sqrt(I); I = b*S*sqrt(I) - I", {"S": 1, "I": 0.1}, b=1e-10)
    with pytest.warns(sweep.SweepWarning, match="R0 is infinite"):
        ds = sweep.bifurcate(model)
    assert regimes(ds) == "endemic"
    assert_allclose(ds.I_attractor_max[0], 1e-20, rtol=1e-9)


def test_a_tiny_chance_of_infection_keeps_its_digits_at_an_equilibrium():
    model = typed("I = 3*(8e9 - I)*(1 - (1 - p)^I) - 0.1*I", {"I": 1e5}, p=7e-12)
    level = brentq(lambda I: -3 * (8e9 - I) * np.expm1(I * np.log1p(-7e-12)) - 0.1 * I, 1e6, 8e9)
    assert_allclose(sweep.bifurcate(model).I_eq[1], level, rtol=1e-11)
