"""A file written in format 1 must open whole in every later release. Never write it anew."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import sweep
from sweep._store.reading import read

FILE = Path(__file__).parent / "format1" / "run.nc"


def test_it_opens_whole():
    ds = sweep.open_dataset(FILE).load()
    xr.testing.assert_identical(ds, xr.load_dataset(FILE))
    assert dict(ds.sizes) == {"beta": 2, "sigma": 3, "time": 3}
    statistics = {f"{state}_{kind}" for state in "SI" for kind in ("final", "max", "tmax")}
    assert set(ds) == statistics | {"S", "I", "R0", "status", "method"}
    assert (ds.attrs["sweep_format"], ds.attrs["fixed_alpha"], ds.attrs["dt"]) == (1, 1.9, 0.05)
    assert tomllib.loads(ds.attrs["model"])["name"] == ds.attrs["model_name"] == "sis_saturated"
    assert ds.status.dtype == "int8" and ds.status.flag_meanings.startswith("ok ")
    assert not ds.status.any()
    assert read(FILE.resolve())[1]["inputs"]["cells"] == 6


def test_its_numbers_are_those_of_its_model():
    cell = sweep.open_dataset(FILE).sel(beta=2.2, sigma=0.1)

    def rates(_, state):
        S, I = state
        incidence = 2.2 * I * S / (1 + 0.1 * S)
        return 0.0011 - incidence + 1.9 * I - 0.0011 * S, incidence - 1.9011 * I

    exact = solve_ivp(rates, (0, 20), [0.9, 0.1], t_eval=[0, 10, 20], rtol=1e-11, atol=1e-13).y
    np.testing.assert_allclose([cell.S, cell.I], exact, rtol=1e-7)
    np.testing.assert_allclose(cell.R0, 2.2 / (1.1 * 1.9011), rtol=1e-12)


def test_a_finished_map_without_the_list_of_attractors_is_returned_and_drawn(tmp_path):
    path = shutil.copy(FILE.with_name("bifurcate.nc"), tmp_path)
    grid = {"beta": [0.1, 0.4, 0.9], "gamma": [0.2, 0.5]}
    with sweep.bifurcate("sis", grid, out=path) as ds:
        assert ds.attrs["sweep_version"] == "0.1.0" and "n_attractors" not in ds
        assert (ds.regime == (ds.beta > ds.gamma)).all()
        ax = sweep.plot.regime_map(ds, sweep.boundaries(ds), ax=Figure().add_subplot())
        assert "endemic" in [text.get_text() for text in ax.get_legend().get_texts()]
    with pytest.raises(sweep.InputError, match="other inputs"):
        sweep.bifurcate("sis", grid, starts=5, out=path)
