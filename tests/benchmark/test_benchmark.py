import numpy as np
import pytest
from cases import finals

import sweep

GRID = {"beta": np.linspace(0.5, 2, 8)}
KUTTA = sweep.Tableau([[1 / 2], [-1, 2]], [1 / 6, 2 / 3, 1 / 6], name="kutta")


@pytest.fixture(scope="module")
def result():
    return sweep.benchmark(
        "exponential", GRID, t_end=2, methods=["auto", "rk4", KUTTA], accuracy=1e-8
    )


def test_errors_are_those_against_the_closed_form(result):
    fixed = result.sel({"method": "rk4", "stepping": "fixed"}).isel(setting=2)
    ds = sweep.run("exponential", GRID, t_end=2, dt=float(fixed.dt.values), stats="final", rtol=0.1)
    error = abs(finals(ds) - 0.02 * np.exp(2 * GRID["beta"])).max()
    assert fixed.error == pytest.approx(error, rel=1e-4)
    assert fixed.evaluations == 4 * round(2 / float(fixed.dt.values))


def test_observed_orders(result):
    np.testing.assert_allclose(result.order, [np.nan, 4, 3], atol=0.1)


def test_the_recommendation_is_the_quickest_that_is_enough(result):
    seconds = result.seconds.where((result.error <= 1e-8) & (result.flagged == 0))
    best = result.isel(seconds.argmin(...))
    assert f"method={best.method.item()} " in result.recommendation
    assert f"error {best.error.item():.1e}" in result.recommendation


def test_survives_saving(result, tmp_path):
    result.to_netcdf(tmp_path / "bench.nc")
    with sweep.open_dataset(tmp_path / "bench.nc") as saved:
        assert saved.load().identical(result)


def test_an_accuracy_out_of_reach_is_said():
    ds = sweep.benchmark("exponential", GRID, t_end=2, methods="auto", accuracy=1e-30)
    assert ds.recommendation.startswith("No setting reached")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["rk5"]}, "Did you mean"),
        ({"methods": []}, "empty"),
        ({"accuracy": 0}, "positive"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.benchmark("sir", **options)
