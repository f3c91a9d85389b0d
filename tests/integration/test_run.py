"""The options of `sweep.run`, and what its result holds."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from cases import assert_promise, model

import sweep
from sweep._model.files import model_from_toml


def seir(S, E, I, beta, rate, gamma, N):
    flow = f"{beta}*{S}*{I}/{N}"
    equations = {S: f"-{flow}", E: f"{flow} - {rate}*{E}", I: f"{rate}*{E} - {gamma}*{I}"}
    parameters = {beta: 1, rate: 0.5, gamma: 0.2, N: 100}
    return model(equations, parameters, {S: 99, I: 1}, [E, I], t_end=20)


def test_the_result_describes_and_reproduces_itself():
    ds = sweep.run("sir", {"beta": [1, 2], "gamma": 0.5, "I_init": 0.1}, t_end=10, dt=0.1)
    statistics = [f"{x}_{stat}" for x in "SIR" for stat in ("final", "max", "tmax")]
    assert list(ds) == [*statistics, "R0", "status", "method"]
    assert all(variable.long_name for variable in ds.values())
    assert ds.status.flag_meanings == "ok nonfinite negative inaccurate"
    assert (ds.sweep_format, ds.sweep_version) == (1, sweep.__version__)
    fixed = {key[6:]: value for key, value in ds.attrs.items() if key.startswith("fixed_")}
    options = {key: ds.attrs[key] for key in ("t_end", "dt", "method", "rtol", "dtype")}
    again = sweep.run(model_from_toml(ds.attrs["model"]), {"beta": ds.beta, **fixed}, **options)
    xr.testing.assert_identical(ds, again)


def test_awkward_names_give_the_same_numbers_and_survive_saving(tmp_path):
    plain = sweep.run(seir(*"abcdefg"), {"d": [1, 2], "e": [0.3, 0.4]})
    awkward = seir("S_1", "E", "S_10", "β", "lambda", "gamma", "N")
    sweep.run(awkward, {"β": [1, 2], "lambda": [0.3, 0.4]}, out=tmp_path / "scan.nc").close()
    with xr.open_dataset(tmp_path / "scan.nc") as ds:
        assert ds.S_10_max.dims == ("β", "lambda")
        for ours, theirs in zip(plain.values(), ds.values(), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_parametrising_by_r0():
    sis = model({"I": "R0*gamma*I*(1 - I) - gamma*I"}, {"R0": 2, "gamma": 0.5}, {"I": 0.1})
    assert sweep.run(sis, t_end=1).R0 == 2
    ds = sweep.run(sis, {"R0": [2.0, 4.0]}, t_end=100)
    np.testing.assert_allclose(ds.R0_ngm, ds.R0)
    assert_promise(ds.I_final, [0.5, 0.75])


@pytest.mark.parametrize("name", ["status", "time", "x_max", "method"])
def test_a_name_that_collides_with_a_result_is_refused_by_name(name):
    with pytest.raises(sweep.InputError, match=f"'{name}'"):
        sweep.run(model({"x": name}, {name: 1}, infected=None), {name: [1, 2]}, times=[1])
    with pytest.raises(sweep.InputError, match=f"'{name}'"):
        sweep.run(model({"x": 1, name: 1}, infected=None), times=[1])


@pytest.mark.parametrize("options", [{"dt": 0.05}, {}, {"method": "dop853"}])
def test_definitions_as_outputs(options):
    growth = sweep.Model(
        **sweep.load_model("si")._keywords() | {"definitions": {"new": "beta*S*I"}}
    )
    times = [3, 0, 1.234, 3]
    stats = ["max", "tmax", "mean", "min"]
    ds = sweep.run(growth, outputs="new", times=times, stats=stats, t_end=10, **options)
    logistic = 1 / (1 + 49 * np.exp(-np.array([*times, 10])))
    assert_promise(ds.new, (logistic * (1 - logistic))[:-1])
    expected = [0.25, np.log(49), (logistic[-1] - 0.02) / 10, logistic[-1] * (1 - logistic[-1])]
    assert_promise([ds[f"new_{stat}"] for stat in stats], expected)


@pytest.mark.parametrize("options", [{"dt": 0.1}, {}])
def test_float32(options):
    grid = {"beta": np.linspace(0.5, 2, 9)}
    single, double = (sweep.run("sir", grid, dtype=x, **options) for x in ("float32", "float64"))
    assert {str(single[x].dtype) for x in ("I_max", "I_tmax", "R0")} == {"float32"}
    for name in ("S_final", "I_max", "I_tmax", "R0"):
        np.testing.assert_allclose(single[name], double[name], rtol=2e-5)


def test_a_step_that_does_not_divide_the_horizon():
    ds = sweep.run("exponential", t_end=1, dt=0.3, method="euler", rtol=0.1, stats="final")
    assert ds.I_final == pytest.approx(0.02 * 1.3**3 * 1.1, rel=1e-14)


def test_a_state_that_levels_off_peaks_at_the_end():
    ds = sweep.run("sis", {"beta": np.linspace(0.5, 3, 50)}, t_end=400)
    assert (ds.I_tmax == 400).all()


def test_a_dip_right_at_the_start_is_found():
    dip = model({"x": "t*(t - width)"}, {"width": 1}, {"x": 1}, None)
    ds = sweep.run(dip, {"width": [0.1, 0.3, 1]}, t_end=10, stats="min", rtol=1e-8)
    assert_promise(ds.x_min, 1 - ds.width**3 / 6, 1e-8)


def peak(beta):
    return float(sweep.run("sir", {"beta": np.full(300, beta)}).I_max[-1])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_from_threads_and_in_a_forked_child():
    expected = [peak(1), peak(2)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(peak, [1, 2] * 4)) == expected * 4
    if "fork" in multiprocessing.get_all_start_methods():
        context, queue = (context := multiprocessing.get_context("fork")), context.Queue()
        child = context.Process(target=lambda: queue.put(peak(2)), daemon=True)
        child.start()
        assert queue.get(timeout=60) == expected[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"bta": [1]}}, "Did you mean 'beta'"),
        ({"method": "rk45"}, "Did you mean 'rk4'"),
        ({"stats": ["maximum"]}, "no statistic 'maximum'"),
        ({"outputs": "I"}, "no definition 'I'"),
        ({"t_end": 0}, "positive"),
        ({"t_end": np.inf}, "finite"),
        ({"dt": -1}, "positive"),
        ({"dt": "0.1"}, "one finite number"),
        ({"dt": 1e-15}, "Raise dt"),
        ({"rtol": 2}, "below 1"),
        ({"rtol": 1e-12, "dtype": "float32"}, "float32 cannot hold"),
        ({"atol": -1}, "0 or more"),
        ({"transient": 50}, "below 50"),
        ({"times": [1, 60], "t_end": 50}, "Raise t_end"),
        ({"times": [np.nan]}, "times must be"),
        ({"times": []}, "times must be"),
        ({"dtype": "int8"}, "'float64' or 'float32'"),
        ({"grid": {"beta": np.ones(10**6), "gamma": np.ones(10**6)}}, "out"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_bad_options(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run("sir", **options)
