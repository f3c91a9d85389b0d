"""The shipped models against their sources and closed forms."""

import numpy as np
import pytest
from cases import assert_promise, finals
from scipy.special import lambertw

import sweep

TIGHT = {"rtol": 1e-11}


def test_sis_saturated_settles_on_its_closed_form():
    grid = {"beta": np.linspace(1.5, 3, 16), "sigma": np.linspace(0, 1, 11)}
    ds = sweep.run("sis_saturated", grid, t_end=3000, dt=0.1)
    endemic = 1 - 1.9011 / (ds.beta - 1.9011 * ds.sigma)
    clear = abs(ds.R0 - 1) > 0.01
    assert abs(ds.I_final - endemic.where(ds.R0 > 1, 0)).where(clear).max() < 1e-11
    assert ds.I_final.sel(beta=2.2, sigma=0.1, method="nearest") == pytest.approx(
        0.0541273403022058
    )


def test_sirs_saturated():
    ds = sweep.run("sirs_saturated", {"beta": [0.0018, 0.02]}, t_end=100, **TIGHT)
    computed = [
        [74.871943858, 0.23947593095, 0.017314681009],
        [56.5105360167, 11.2570931069, 0.8037115231],
    ]
    np.testing.assert_allclose(finals(ds).T, computed, rtol=1e-9)
    late = sweep.run("sirs_saturated", t_end=20000, **TIGHT)
    np.testing.assert_allclose(finals(late), [35.471779845, 7.066311150, 0.504507804], rtol=1e-8)


def test_media_lower_the_level():
    ds = sweep.run("sir_media", {"beta1": [0, 0.0018]}, t_end=3000, **TIGHT)
    np.testing.assert_allclose(ds.I_final, [19.3235294118, 15.0178310368], rtol=1e-10)


def test_classical_closed_forms():
    t = np.linspace(0, 12, 25)
    growth = 0.02 * np.exp(t)
    assert_promise(sweep.run("exponential", times=t).I, growth)
    assert_promise(sweep.run("si", times=t).I, growth / (0.98 + growth))
    assert_promise(sweep.run("sis", {"gamma": [0.3, 2]}, t_end=100).I_final, [0.7, 0])


def test_sir_peak_and_final_size():
    ds = sweep.run("sir", {"beta": np.linspace(0.1, 3, 30)}, t_end=3000, **TIGHT)
    ratio = ds.beta.values / 0.3
    peak = np.where(ratio * 0.98 > 1, 1 - (1 + np.log(ratio * 0.98)) / ratio, 0.02)
    np.testing.assert_allclose(ds.I_max, peak, rtol=1e-9)
    spared = -lambertw(-ratio * 0.98 * np.exp(-ratio)).real / ratio
    np.testing.assert_allclose(ds.S_final, spared, rtol=1e-9)
    assert ds.I_tmax.sel(beta=1, method="nearest") == pytest.approx(6.841737791, abs=1e-8)
    assert (ds.I_tmax[:3] == 0).all()


def test_sir_table():
    printed = {1: (0.0390, 0.9525), 7: (0.3444, 0.2839), 15: (0.0787, 0.0543), 45: (0, 0.0398)}
    ds = sweep.run("sir", times=list(printed), dt=0.05)
    np.testing.assert_allclose(np.transpose([ds.I, ds.S]), list(printed.values()), atol=2.3e-4)


def test_measles_doubles_its_period():
    ds = sweep.run("seir_seasonal", {"beta1": [0.03, 0.1]}, times=[799, 800], stats="final")
    np.testing.assert_allclose(ds.I[0], 1.8777e-4, rtol=1e-4)
    np.testing.assert_allclose(np.sort(ds.I[1]), [6.460817e-5, 3.041030e-4], rtol=1e-5)
