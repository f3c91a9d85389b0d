import numpy as np
import pytest
from numpy.testing import assert_allclose
from user_models import MODELS, cells, model, regimes, sirs_with

import sweep


def test_a_conservation_law_is_no_bifurcation():
    ds = sweep.bifurcate(MODELS["closed_sirs"], {"omega": [0, 0.01]})
    assert regimes(ds) == ["disease_free", "endemic"]
    point = ds.sel(omega=0.01, branch=1)
    assert_allclose([point.S_eq, point.I_eq, point.stable], [1 / 3, 2 / 33, 1])
    expected = np.roots([1, 0.01 + 0.3 * 2 / 33, 0.3 * 2 / 33 * 0.11])[0]
    assert_allclose([point.eig_real, point.eig_imag], [expected.real, abs(expected.imag)])


def test_the_total_comes_from_the_initial_state():
    ds = sweep.bifurcate(MODELS["closed_sirs"], {"S_init": [0.2, 1.99]})
    assert regimes(ds) == ["disease_free", "endemic"]
    assert_allclose(ds.I_eq[1, 1], (2 - 1 / 3) / 11)


def test_no_branch_is_invented_or_lost_at_the_threshold():
    excess = np.array([-1e-3, -1e-11, -2e-16, 0, 2e-16, 1e-11, 1e-3])
    ds = sweep.bifurcate(MODELS["closed_sirs"], {"beta": 0.1 * (1 + excess)})
    assert regimes(ds) == ["disease_free"] * 5 + ["endemic"] * 2
    assert_allclose(ds.I_eq[:, 1], np.where(excess > 1e-12, excess / 11, np.nan), rtol=2e-3)


def test_a_slowly_damped_spiral_is_not_a_cycle():
    ds = sweep.bifurcate(MODELS["seir"])
    assert regimes(ds) == "endemic" and ds.period.isnull()
    assert_allclose(ds.R0, 13.688877511744)
    assert_allclose(2 * np.pi / ds.eig_imag[1], 2.35589072899997, rtol=1e-9)


def test_a_leaky_vaccine_gives_a_backward_bifurcation():
    ds = sweep.bifurcate(MODELS["vaccination"], {"beta": np.linspace(2, 5, 31)})
    # The quadratic of Brauer (2004), with our mu = theta = 0.01, phi = 0.3, gamma = 1 and leak 0.2.
    for beta, levels, regime in zip(ds.beta.values, ds.I_eq.values, regimes(ds), strict=True):
        linear = 0.02 + 0.2 * 0.3 + 0.2 * 1.01 - 0.2 * beta
        roots = np.roots([0.2 * beta, linear, 1.01 * 0.32 / beta - 0.08])
        roots = np.sort(roots[(roots.imag == 0) & (roots.real > 0)].real)
        assert_allclose(levels[levels > 0], roots, rtol=1e-10)
        assert regime == ["disease_free", "endemic", "multistable"][len(roots)]
    assert set(ds.n_endemic.values) == {0, 1, 2}


def test_a_counter_has_no_equilibrium_value():
    counted = model({"S": "I - 2*S*I", "I": "2*S*I - I", "C": "I"}, {}, {"S": 9, "I": 1}, ["I"])
    ds = sweep.bifurcate(counted)
    assert regimes(ds) == "endemic" and ds.C_eq.isnull().all()
    assert_allclose(ds.I_eq, [0, 9.5])


def test_a_law_that_holds_only_where_swept_values_meet():
    equations = {"S": "b*(S + I) - 3*S*I/(S + I) + I - d*S", "I": "3*S*I/(S + I) - (1 + d)*I"}
    vital = model(equations, {"b": 0.5, "d": 0.5}, {"S": 90, "I": 10}, ["I"])
    ds = sweep.bifurcate(vital, {"b": [0.5], "d": [0.5]})
    assert regimes(ds) == [["endemic"]]
    assert_allclose(ds.I_eq[0, 0], [0, 50])


def test_an_infinite_slope_at_the_disease_free_state():
    with pytest.warns(sweep.SweepWarning, match="R0 is infinite"):
        ds = sweep.bifurcate(model({"S": "I - S*I^0.5", "I": "S*I^0.5 - I"}, {}, {"S": 2}, ["I"]))
    assert regimes(ds) == "endemic" and ds.eig_real[0] == np.inf
    assert_allclose(ds.I_eq[:3], [0, 1, np.nan])


def test_lorenz():
    ds = sweep.bifurcate(MODELS["lorenz"], {"rho": [0.5, 10, 28]})
    assert regimes(ds) == ["steady", "multistable", "chaotic"]
    assert_allclose(ds.x_eq[1], np.sqrt(24) * np.array([-1, 0, 1]))
    assert ds.stable[1:].values.tolist() == [[1, 0, 1], [0, 0, 0]]
    assert_allclose(ds.lyapunov[2], 0.9056, rtol=0.03)
    assert "R0" not in ds and "n_endemic" not in ds


def test_pp2_within_its_bounds():
    ds = sweep.bifurcate(MODELS["pp2"], {"p": [0.3, 0.65, 0.7, 0.825, 0.84]})
    assert ds.u_eq.count("branch").values.tolist() == [3, 4, 4, 3, 1]
    assert regimes(ds) == ["steady", "multistable", "multistable", "steady", "steady"]
    inner = ds.where(ds.w_eq > 0).max("branch")
    assert_allclose(inner.w_eq[:3], 2 - 3 * ds.p[:3] * (1 - np.exp(-5 / 3)))
    assert inner.stable[:3].values.tolist() == [1, 1, 0] and not ds.certain.any()
    assert np.isfinite(ds.period[2])  # a cycle beside the stable origin


def test_a_cycle_around_a_stable_rest_point():
    growth = "(m + 2*(x^2 + y^2) - (x^2 + y^2)^2)"
    bautin = model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, {"m": 0}, {"x": 0.1})
    ds = sweep.bifurcate(bautin, {"m": [-1.1, -0.5, 0.5]})
    assert regimes(ds) == ["steady", "multistable", "periodic"]
    assert_allclose(ds.period[1:], 2 * np.pi, rtol=1e-6)
    assert_allclose(ds.x_max[1:], np.sqrt(1 + np.sqrt(1 + ds.m[1:])), rtol=1e-5)


def test_a_cell_that_is_undefined_leaves_its_neighbours_alone():
    per_head = sirs_with("beta*S*I/K", K=1)
    with pytest.warns(sweep.SweepWarning, match="1 nonfinite"):
        ds = sweep.bifurcate(per_head, cells(K=[1, 0, 2]))
    assert regimes(ds) == ["endemic", "unresolved", "endemic"] and ds.S_eq[1].isnull().all()
    assert_allclose(ds.S_eq[::2, 1], [0.32, 0.64])


def test_a_population_that_is_all_vaccinated_is_not_extinct():
    rates = {"S": "-2*S*I - S", "I": "2*S*I - I", "R": "I", "V": "S"}
    with pytest.warns(sweep.SweepWarning, match="R0 is 0"):
        ds = sweep.bifurcate(model(rates, {}, {"S": 0.99, "I": 0.01}, ["I"]))
    assert regimes(ds) == "disease_free"


def test_forcing_that_some_cells_switch_off():
    rates = {"S": "g*I - b*(1 + cos(t)/3)*S*I", "I": "b*(1 + cos(t)/3)*S*I - g*I"}
    seasonal = model(rates, {"b": 2, "g": 1}, {"S": 0.9, "I": 0.1}, ["I"], period="2*pi")
    ds = sweep.bifurcate(seasonal, cells(b=[2, 0.5, 0], g=[1, 1, 1]))
    assert regimes(ds) == ["periodic", "disease_free", "disease_free"]
    assert_allclose([ds.period[0], ds.period_multiple[0]], [2 * np.pi, 1])
    assert_allclose(ds.S_strobe[1:], 1)


def test_integration_adds_a_rest_point_that_the_search_misses():
    # The rate is flat until just before it, so Newton's method has nothing to go by.
    ds = sweep.bifurcate(model({"x": "tanh(5000 - x)"}, {}, {"x": 1}), {"x_init": [1, 5000]})
    assert regimes(ds) == ["steady", "steady"]
    assert_allclose(ds.x_eq[:, :2], [[5000, np.nan]] * 2)
    assert_allclose(ds.eig_real[:, 0], -1)


def test_births_that_equal_deaths_are_noticed_where_no_equilibrium_was_found():
    shedding = model(
        {
            "I": "(2*(I + 4e3)/N + 0.003*W/(2e8 + W))*(N - I) - 0.8*I",
            "N": "b*N - 4e-5*N",
            "W": "0.09*I - 0.03*W",
        },
        {"b": 4e-5},
        {"I": 1e8, "N": 8e9},
        ["I", "W"],
        new_infections={"I": "(2*(I + 4e3)/N + 0.003*W/(2e8 + W))*(N - I)"},
    )
    ds = sweep.bifurcate(shedding, {"b": [4e-5, 2e-5]}).isel(b=0)
    assert ds.regime.flag_meanings.split()[ds.regime.item()] == "endemic"
    assert ds.N_eq.dropna("branch").values.tolist() == [8e9]
