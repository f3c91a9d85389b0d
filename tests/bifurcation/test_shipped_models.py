import media_reference as media
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from user_models import cells, regimes

import sweep


def test_sis_saturated_follows_its_closed_form():
    ds = sweep.bifurcate(
        "sis_saturated", {"beta": np.linspace(1.5, 3, 120), "sigma": np.linspace(0, 1, 90)}
    )
    loss = 1.9011
    r0 = ds.beta / ((1 + ds.sigma) * loss)
    level = (1 - loss / (ds.beta - loss * ds.sigma)).where(r0 > 1)
    assert_allclose(ds.R0, r0, rtol=1e-13)
    assert_array_equal(regimes(ds), np.where(r0 > 1, "endemic", "disease_free"))
    assert_array_equal(ds.n_endemic, r0 > 1)
    assert_allclose(ds.I_eq.sel(branch=1), level, rtol=0, atol=1e-12)
    assert (ds.I_eq.sel(branch=0) == 0).all() and (ds.S_eq.sel(branch=0) == 1).all()
    assert_allclose(ds.eig_real.sel(branch=0), np.maximum(loss * (r0 - 1), -0.0011), atol=1e-13)
    assert_array_equal(ds.stable.sel(branch=0), r0 < 1)
    assert ds.certain.all() and ds.period.isnull().all() and ds.sizes["branch"] == 2


def test_sis_saturated_where_its_formula_divides_by_zero():
    ds = sweep.bifurcate("sis_saturated", cells(beta=[1.9011 * 0.5, 2.2], sigma=[0.5, 0.1]))
    assert regimes(ds) == ["disease_free", "endemic"]
    assert_allclose(ds.I_eq, [[0, np.nan], [0, 0.0541273403022058]], rtol=1e-12)


def test_sir_media_at_its_reference_points():
    grid = cells(beta=[0.002, 0.0088, 0.0046, 0.0134, 0.014], beta2=[1.2, 2.6, 1.2, 0.35, 3])
    ds = sweep.bifurcate("sir_media", grid | media.FIXED)
    assert regimes(ds) == ["disease_free", "disease_free", "multistable", "endemic", "periodic"]
    assert ds.n_endemic.values.tolist() == [0, 2, 2, 1, 1]
    endemic = ds.isel(branch=slice(1, None))
    levels = endemic.I_eq.values[endemic.I_eq.notnull()]
    expected = [
        0.7575864599,
        10.052710984,
        0.3386640112,
        16.5638931012,
        25.8114117407,
        9.6100873255,
    ]
    assert_allclose(levels, expected, rtol=1e-9)
    assert endemic.stable.values[endemic.I_eq.notnull()].tolist() == [0, 0, 0, 1, 1, 0]
    cycle = ds.isel(cell=4)
    assert_allclose([cycle.period, cycle.I_max], [474.690175, 194.163692], rtol=1e-6)
    assert_allclose(cycle.I_min, 1.713058e-42, rtol=1e-4)
    assert ds.period[:4].isnull().all()


def test_sir_media_on_both_sides_of_its_folds_and_hopf_points():
    sides = np.array([1 - 1e-8, 1 + 1e-8])
    for beta2, fold, hopf in (
        (1.2, 0.0023459808659, 0.00352671833127),
        (3, 0.00804241939843, 0.0198724177885),
    ):
        grid = {"beta": [*(fold * sides), hopf * 0.999, hopf * 1.001], "beta2": beta2}
        ds = sweep.bifurcate("sir_media", grid | media.FIXED)
        assert ds.n_endemic[:2].values.tolist() == [0, 2]
        upper = ds.sel(branch=ds.n_endemic)
        assert upper.stable[2:].values.tolist() == [0, 1] and (upper.eig_imag[2:] > 0).all()


def test_sir_media_agrees_with_its_cubic_and_with_scipy():
    grid = {"beta": np.linspace(0.001, 0.02, 24), "beta2": np.linspace(0.1, 4, 24)}
    ds = sweep.bifurcate("sir_media", grid | media.FIXED)
    levels = media.endemic_levels(grid["beta"][:, None], grid["beta2"])
    assert_allclose(ds.I_eq[..., 1:], levels, rtol=1e-9)
    found, rng = np.array(regimes(ds)), np.random.default_rng(0)
    assert set(found.flat) == {"disease_free", "endemic", "periodic", "multistable"}
    for regime in np.unique(found):
        for i, j in rng.choice(np.argwhere(found == regime), 5):
            assert media.regime(grid["beta"][i], grid["beta2"][j]) == regime


def test_sir_media_at_exactly_its_threshold():
    grid = cells(beta=[0.00548, 0.01268, 0.00068], beta2=[1.2, 3, 0])
    with pytest.warns(sweep.SweepWarning, match="In 1 of 3 cells.*exactly on a threshold"):
        ds = sweep.bifurcate("sir_media", grid | media.FIXED)
    assert (ds.eig_real.sel(branch=0) == 0).all()
    assert ds.n_endemic.values.tolist() == [1, 1, 0]
    # Backward, the disease-free state repels. In the second cell, orbits yet return to it.
    assert ds.stable.sel(branch=0).values.tolist() == [0, 0, 1]
    assert regimes(ds) == ["endemic", "unresolved", "disease_free"]


def test_sirs_saturated_up_to_extinction():
    ds = sweep.bifurcate("sirs_saturated", {"beta": [0.0018, 0.02, 0.178, 0.18]})
    assert regimes(ds) == ["disease_free", "endemic", "endemic", "extinct"]
    states = ds[["S_eq", "I_eq", "R_eq"]].sel(beta=0.02, branch=[0, 1]).to_dataarray().T
    assert_allclose(states, [[57.9, 0, 0], [35.471779845, 7.066311150, 0.504507804]], rtol=1e-8)


def test_a_closed_epidemic_ends_disease_free():
    ds = sweep.bifurcate("sir", {"beta": [0.1, 1, 1], "gamma": 0.3})
    assert regimes(ds) == ["disease_free"] * 3 and not ds.n_endemic.any()
    assert_allclose(ds.eig_real.sel(branch=0), ds.beta - 0.3)
    assert_allclose(ds.S_eq.sel(branch=0), 1)


def test_without_recovery_everyone_ends_infected():
    for ds in sweep.bifurcate("si", {"beta": [1]}), sweep.bifurcate("sir", {"gamma": [0]}):
        assert regimes(ds) == ["endemic"]
        assert_allclose([ds.S_eq[0, 1], ds.I_eq[0, 1]], [0, 1], atol=1e-15)


def test_sis_with_cells_at_exactly_its_threshold():
    rates = np.linspace(0.1, 1, 10)
    ds = sweep.bifurcate("sis", {"beta": rates, "gamma": rates})
    assert_array_equal(regimes(ds), np.where(ds.beta > ds.gamma, "endemic", "disease_free"))
    assert_allclose(ds.I_eq.sel(branch=1), (1 - ds.gamma / ds.beta).where(ds.beta > ds.gamma).T)


def test_unbounded_growth_is_flagged():
    with pytest.warns(sweep.SweepWarning, match="nonfinite"):
        assert regimes(sweep.bifurcate("exponential")) == "unresolved"


@pytest.mark.filterwarnings("ignore:.*narrow window")
def test_seir_seasonal_doubles_and_becomes_chaotic():
    ds = sweep.bifurcate("seir_seasonal", {"beta1": [0, 0.03, 0.052, 0.056, 0.1, 0.28]})
    assert regimes(ds)[:4] == ["endemic", "periodic", "periodic", "periodic"]
    assert_allclose(ds.period, [np.nan, 1, 1, 2, 2, np.nan])
    assert_allclose(ds.I_strobe.sel(beta1=0.03), 1.8777e-4, rtol=1e-4)
    assert_allclose(np.sort(ds.I_strobe.sel(beta1=0.1)[:2]), [6.460817e-5, 3.041030e-4], rtol=1e-6)
    assert regimes(ds)[5] == "chaotic" and ds.lyapunov[5] > 0.1 and (ds.lyapunov[:5] < 0).all()
    assert_allclose(ds.R0[0], 17.986363686548806, rtol=1e-8)


def test_a_vanishing_leading_coefficient_invents_no_equilibrium():
    grid = {"b": 1, "beta1": 2e-4, "beta": 2e-4, "beta2": np.linspace(0, 4, 301)}
    bf = sweep.bifurcate("sir_media", grid)
    assert set(regimes(bf)) == {"disease_free"}
    assert not bf.n_endemic.any()
