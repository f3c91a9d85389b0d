"""`rmse`, against SciPy."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._refit import best_curve
from sweep._run.job import RunJob

BOMBAY = Path(__file__).parents[3] / "shared" / "data" / "bombay.csv"
# With t = 0, a repeat, two times within one step and the horizon itself.
TIMES = np.array([0, 0.37, 2, 2, 5.001, 5.002, 9.9, 13, 20])
GRID = {"beta": np.linspace(0.5, 1.3, 5), "gamma": [0.2, 0.3, 0.4]}


@pytest.fixture
def data(exact):
    noise = np.random.default_rng(0).normal(1, 0.1, (2, len(TIMES)))
    columns = dict(zip(("I", "deaths"), noise * list(exact(TIMES).values()), strict=True))
    columns["I"][[1, 6]] = columns["deaths"][[2, 8]] = np.nan
    return {"t": TIMES, **columns}


def direct(exact, data, **parameters):
    model = exact(TIMES, **parameters)
    return np.sqrt(np.nanmean([(model[name] - data[name]) ** 2 for name in model]))


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 1e-5),
        ({"method": "euler", "rtol": 1e-3}, 3e-2),
        ({"method": "heun", "rtol": 1e-5}, 1e-3),
        *(({"method": name}, 1e-4) for name in ("rk4", "tsit5", "dop853", "rosenbrock")),
        ({"method": "euler", "dt": 3e-4}, 1e-2),
        ({"method": "heun", "dt": 3e-3}, 1e-4),
        *(({"method": m, "dt": 0.03}, 1e-5) for m in ("rk4", "tsit5", "dop853", "taylor")),
        ({"method": "rosenbrock", "dt": 0.03}, 1e-4),
        ({"dtype": "float32", "rtol": 1e-4}, 1e-3),
        ({"dtype": "float32", "dt": 0.07}, 1e-3),
    ],
    ids=str,
)
def test_rmse_is_the_direct_calculation(model, exact, data, options, tolerance, monkeypatch):
    # The check of the step is tested elsewhere, and could compile a second kernel.
    monkeypatch.setattr("sweep._analyses.run.step_error", lambda *args: 0.0)
    betas = [0.4, 0.9, 1.6]
    ds = sweep.run(model, {"beta": betas}, observed=data, stats="final", **options)
    assert ds.rmse.dtype == options.get("dtype", "float64")
    expected = [direct(exact, data, beta=beta) for beta in betas]
    np.testing.assert_allclose(ds.rmse, expected, rtol=tolerance)


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}], ids=str)
def test_definitions_that_switch_or_fail(options):
    model = sweep.Model(
        equations={"x": "-x"},
        initial={"x": 1},
        parameters={"least": 0},
        definitions={"y": "sqrt(x - least)*(where(t < 1, 1, 2) + where(t <= 2, 4, 8))"},
    )
    t = np.arange(0, 3.5, 0.5)
    y = np.exp(-t / 2) * (np.where(t < 1, 1, 2) + np.where(t <= 2, 4, 8))
    with pytest.warns(sweep.SweepWarning, match="1 nonfinite"):
        ds = sweep.run(model, {"least": [0, 0.5]}, observed={"t": t, "y": y}, stats=(), **options)
    assert ds.rmse[0] < 1e-5
    assert ds.status.values.tolist() == [0, 1]


def test_a_scan_recovers_known_parameters(model, exact):
    times = np.arange(1.0, 31)
    truth = exact(times, beta=0.83, gamma=0.27)
    noise = np.random.default_rng(1).normal(0, 1, (2, 30))
    data = {"t": times, "I": truth["I"] + noise[0], "deaths": truth["deaths"] + noise[1]}
    grid = {"beta": np.linspace(0.5, 1.3, 81), "gamma": np.linspace(0.1, 0.5, 41)}
    ds = sweep.run(model, grid, observed=data, stats="final")
    best = ds.isel(ds.rmse.argmin(...))
    assert (best.beta, best.gamma) == pytest.approx((0.83, 0.27))
    assert best.rmse == pytest.approx(np.sqrt(np.mean(noise**2)), rel=1e-4)
    assert ds.attrs["t_end"] == 30


@pytest.mark.skipif(not BOMBAY.exists(), reason="the Bombay series is not ours to ship")
def test_the_bombay_plague():
    plague = sweep.Model(
        equations={"S": "-(gamma + r)*S*I/N", "I": "(gamma + r)*S*I/N - deaths"},
        definitions={"deaths": "gamma*I"},
        parameters={"r": 0.38, "gamma": 4, "N": 5e4},
        initial={"S": "N - I", "I": 1},
    )
    grid = {
        "r": np.linspace(0.33, 0.45, 25),
        "N": np.linspace(4e4, 7e4, 25),
        "I_init": np.geomspace(0.3, 3, 25),
    }
    ds = sweep.run(plague, grid, observed=BOMBAY, stats="final")
    assert 53.9 < ds.rmse.min() < 57


def test_lazy_saved_and_resumed_scans_agree(model, data, tmp_path, monkeypatch):
    def scan(data=data, **options):
        return sweep.run(model, GRID, observed=data, stats="final", chunk_size=3, **options)

    whole, out = scan(), tmp_path / "scan.nc"
    np.testing.assert_array_equal(whole.I_observed.sortby("observation_time")[4:], data["I"][4:])
    xr.testing.assert_identical(scan(lazy=True).compute(), whole)

    compute, calls = RunJob.compute, []

    def interrupted(job, cells):
        calls.append(cells.count)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return compute(job, cells)

    monkeypatch.setattr(RunJob, "compute", interrupted)
    with pytest.raises(KeyboardInterrupt):
        scan(out=out, threads=1)
    other = data | {"I": np.where(TIMES == 13, 1, data["I"])}
    with pytest.raises(sweep.InputError, match="I_observed"):
        scan(other, out=out)
    with scan({name: column[::-1] for name, column in data.items()}, out=out) as resumed:
        xr.testing.assert_identical(resumed.load(), whole)
    assert len(calls) == 6  # five chunks, and one of them twice
    with pytest.raises(sweep.InputError, match="I_observed"):
        scan(other, out=out)


def test_the_horizon_covers_the_data(model, data):
    with pytest.raises(sweep.InputError, match="observations go up to 20"):
        sweep.run(model, observed=data, t_end=19)
    short, long = (sweep.run(model, observed=data, stats="final", t_end=t) for t in (None, 60))
    assert long.rmse.item() == pytest.approx(short.rmse.item(), rel=1e-5)


def test_the_best_curve_is_the_one_that_was_scored(model, data):
    """Even with a step so long that it shapes the curve, and a method of the user's own."""
    midpoint = sweep.Tableau([[0.5]], [0, 1], name="midpoint")
    with warnings.catch_warnings(action="ignore", category=sweep.SweepWarning):
        ds = sweep.run(model, GRID | {"N": 900}, observed=data, method=midpoint, dt=0.7, stats=())
        curve = best_curve(ds)
    at = curve.sel(time=TIMES)
    squares = [(at[name].values - data[name]) ** 2 for name in ("I", "deaths")]
    assert np.sqrt(np.nanmean(squares)) == pytest.approx(ds.rmse.min().item(), rel=1e-12)
    assert curve.sizes["time"] > 2 * len(TIMES)
