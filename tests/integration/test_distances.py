"""A state that comes within 1e-40 of a level at which it can rest comes back on time."""

import numpy as np
import pytest
from scipy.special import expit
from typed_models import typed

import sweep


@pytest.mark.parametrize(
    "text",
    [
        "x = 100*cos(t)*a*x - 100*cos(t)*b*x^2",
        "x = 100*cos(t)*(x - x^3)",
        "x = 100*cos(t)*sin(x)",
        "x = 100*cos(t)*x*(1 - (x/3)^a)",
        "x = 100*cos(t)*x*(1 - x - y); y = 100*cos(t)*y*(1 - x - y)",
        "x = c*x - c*x^2 - c*x*y; y = c*y - c*x*y - c*y^2; $c = 100*cos(t)",
    ],
)
def test_what_goes_up_in_one_season_comes_down_in_the_next(text):
    # The rate is cos(t) times a function of the states, so t = pi undoes what t = pi/2 did.
    model = typed(text, {"x": 0.3} | ({"y": 0.2} if "y" in text else {}), a=1.3, b=0.7)
    ds = sweep.run(model, {"b": [0, 0.7]}, t_end=np.pi, stats="final")
    assert (ds.status == 0).all()
    np.testing.assert_allclose(ds.x_final, 0.3, rtol=1e-4)


def test_an_output_shows_the_distance_to_relative_accuracy():
    model = typed("I = 3*S*I - g*I; $S = 1 - I", {"I": 0.5})
    ds = sweep.run(model, {"g": [0, 3e-30]}, t_end=30, stats="final", outputs="S")
    np.testing.assert_allclose(ds.S_final, [expit(-90), expit(-90) + 1e-30], rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*R0")
def test_doses_taper_off_as_the_eliminated_susceptible_run_out():
    text = "I = 1e-9*S*I - I; V = 6e5*S^2/(k^2 + S^2); $S = 6e7 - V - I"
    model = typed(text, {"I": 1})
    ds = sweep.run(model, {"k": [1, 1e-6]}, t_end=365, stats="final")
    assert (ds.status == 0).all()
    np.testing.assert_allclose(ds.V_final, 6e7, rtol=1e-6)


def test_a_parameter_that_is_negative_turns_the_distance_round():
    # logit(x) = a*t + b*t**2/2, which is 100 at t = 10 and 0 again at t = 20.
    model = typed("x = x*(1 - x)*(a + b*y); y = 1", {"x": 0.5}, a=20, b=2)
    ds = sweep.run(model, {"b": [-2]}, t_end=20, stats="final")
    assert ds.status == 0 and ds.x_final == pytest.approx(0.5, rel=1e-4)


def test_a_population_with_an_equation_of_its_own_may_die_out():
    flows = "I = 900*S*I/N - 6*I - 100*I; R = 50*I - 6*R"
    whole = typed(f"{flows}; N = 3*S - 6*N - 50*I; $S = N - I - R", {"I": 3, "N": 1e6})
    parts = typed(f"{flows}; S = -3*S - 900*S*I/N; $N = S + I + R", {"I": 3, "S": 1e6 - 3})
    a, b = (sweep.run(model, t_end=20) for model in (whole, parts))
    assert a.status == 0 and b.status == 0
    np.testing.assert_allclose(a.I_max, b.I_max, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*R0")
def test_a_population_with_an_equation_of_its_own_comes_back_from_a_crash():
    # Births and culling leave N' = -100*cos(t)*N.
    text = "N = 50*N - h*S - h*I; I = 60*S*I/N - h*I; $S = N - I; $h = 50 + 100*cos(t)"
    ds = sweep.run(typed(text, {"N": 1e4, "I": 10}), t_end=np.pi, stats="final")
    assert ds.status == 0 and ds.N_final == pytest.approx(1e4, rel=1e-4)


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_the_stiff_method_brings_two_states_back_from_the_floor():
    text = (
        "S = u*V + b*N - c*I*S/N - e*S*W/(h + W) - v*S - m*S; V = v*S - u*V - m*V;"
        "I = e*S*W/(h + W) + c*I*S/N - g*I - r*I/(1 + d*I) - m*I; W = g*I - k*W;"
        "R = g*I + r*I/(1 + d*I) - m*R; $N = S + I + R + V"
    )
    values = {
        "g": 0.77,
        "m": 5.3e-4,
        "c": 0.4,
        "k": 2.1,
        "h": 0.225,
        "e": 2.8e-3,
        "r": 0.44,
        "d": 2.4,
    }
    model = typed(text, {"S": 100, "I": 0.07}, ["I", "W"], v=0.0476, u=5.9e-4, b=9.4e-4, **values)
    ds = sweep.run(model, {"e": np.linspace(3e-3, 4e-3, 8)}, t_end=18000, method="rosenbrock")
    # The trough is about 10,000 e-folds deep, and the growth of S has made up for it by then.
    assert (ds.status == 0).all() and (ds.I_final > 1).all()
