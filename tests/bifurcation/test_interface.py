import pickle

import numpy as np
import pytest
import xarray as xr
from user_models import MODELS, model, regimes

import sweep
from sweep._bifurcation.job import BifurcateJob, Options

GRID = {"beta": np.linspace(0.002, 0.018, 6), "beta2": [0, 1.2, 3], "b": 1, "beta1": 0.0002}


@pytest.fixture(scope="module")
def whole():
    return sweep.bifurcate("sir_media", GRID)


def test_a_cell_does_not_depend_on_its_chunk(whole):
    xr.testing.assert_identical(sweep.bifurcate("sir_media", GRID, chunk_size=5, threads=2), whole)


def test_nor_does_it_in_the_general_search():
    grid = {"p": np.linspace(0.1, 0.9, 5)}
    alone, together = (sweep.bifurcate(MODELS["pp2"], grid, chunk_size=n) for n in (1, 5))
    xr.testing.assert_identical(alone, together)


def test_files_and_lazy_results_hold_the_same(whole, tmp_path):
    with sweep.bifurcate("sir_media", GRID, out=tmp_path / "map.nc") as saved:
        xr.testing.assert_equal(saved.load(), whole)
    xr.testing.assert_equal(sweep.bifurcate("sir_media", GRID, lazy=True).compute(), whole)
    with pytest.raises(sweep.InputError, match="overwrite"):
        sweep.bifurcate("sir_media", GRID, out=tmp_path / "map.nc", branches=9)


def test_a_result_explains_itself(whole):
    assert whole.sweep_kind == "bifurcate" and whole.fixed_b == 1
    assert whole.model == sweep.load_model("sir_media").to_toml()
    assert whole.I_eq.dims == ("beta", "beta2", "branch")


def test_a_job_survives_the_trip_to_a_worker():
    options = Options(2, 1, (), False, "float32", 8)
    job = BifurcateJob(sweep.load_model("sis"), {"gamma": 0.5}, {"beta"}, options)
    copy = pickle.loads(pickle.dumps(job))
    assert copy.attrs == job.attrs
    assert [(x.name, x.dtype) for x in copy.variables] == [(x.name, x.dtype) for x in job.variables]


def test_results_may_be_stored_in_float32():
    level = sweep.bifurcate("sis", dtype="float32").I_eq
    assert level.dtype == "float32" and level[1] == np.float32(0.7)


def test_too_many_equilibria_are_flagged():
    with pytest.warns(sweep.SweepWarning) as caught:
        ds = sweep.bifurcate("sir_media", GRID | {"beta": 0.0046, "beta2": [0, 1.2]}, branches=2)
    assert any("larger `branches`" in str(x.message) for x in caught)
    assert ds.status.flag_meanings.split()[ds.status.values[1]] == "incomplete"
    assert regimes(ds) == ["endemic", "unresolved"] and ds.certain.values.tolist() == [1, 0]


def test_a_model_may_be_parametrised_by_r0():
    rates = {"S": "I - R0*S*I", "I": "R0*S*I - I"}
    ds = sweep.bifurcate(model(rates, {"R0": 2}, {"S": 1}, ["I"]), {"R0": [0.5, 2]})
    np.testing.assert_allclose(ds.R0_ngm, ds.R0)
    assert regimes(ds) == ["disease_free", "endemic"]


@pytest.mark.parametrize("name", ["regime", "branch", "stable", "x_eq"])
def test_a_swept_name_that_is_a_result_is_refused(name):
    with pytest.raises(sweep.InputError, match=name):
        sweep.bifurcate(model({"x": f"{name} - x"}, {name: 1}, {}), {name: [1, 2]})


@pytest.mark.parametrize("branches", [0, -1, 2.5, 10**6, "many", True])
def test_bad_branches(branches):
    with pytest.raises(sweep.InputError, match="branches"):
        sweep.bifurcate("sis", branches=branches)


def test_time_without_a_period_is_refused():
    with pytest.raises(sweep.InputError, match="period"):
        sweep.bifurcate(model({"x": "sin(t) - x"}, {}, {}))


def test_a_wrong_period_is_reported():
    with pytest.warns(sweep.SweepWarning, match="do not repeat"):
        assert (
            regimes(sweep.bifurcate(model({"x": "sin(t) - x"}, {}, {}, period=5))) == "unresolved"
        )
