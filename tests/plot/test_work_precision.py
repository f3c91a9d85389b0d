import numpy as np
import pytest
import xarray as xr

import sweep.plot
from sweep import InputError


@pytest.fixture
def benchmark():
    dims = ("method", "stepping", "setting")
    steps = np.full((2, 2, 4), np.nan)
    steps[0, 1], steps[1, 0, :3], steps[1, 1] = [10, 20, 40, 80], [5, 9, 17], [4, 8, 16, 32]
    error = steps ** -np.array([4.0, 5.0])[:, None, None]
    variables = {"error": error, "seconds": steps / 1e3, "evaluations": 4 * steps}
    return xr.Dataset(
        {name: (dims, values) for name, values in (variables | {"flagged": 0 * steps}).items()},
        {"method": ["rk4", "tsit5"], "stepping": ["adaptive", "fixed"], "setting": range(4)},
        {"accuracy": 1e-6, "recommendation": "Cheapest: tsit5, adaptive"},
    )


def curves_of(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_each_method_and_stepping_is_a_curve_of_cost_against_error(benchmark, ax):
    curves = curves_of(sweep.plot.work_precision(benchmark, ax=ax))
    assert list(curves)[:3] == ["rk4, fixed", "tsit5, adaptive", "tsit5, fixed"]
    assert np.polyfit(*np.log(curves["rk4, fixed"]), 1)[0] == pytest.approx(-1 / 4)
    np.testing.assert_array_equal(curves["tsit5, adaptive"][1], [0.005, 0.009, 0.017])
    np.testing.assert_array_equal(curves["target $10^{-6}$"][0], 1e-6)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert "Cheapest: tsit5" in ax.get_legend().get_title().get_text()


def test_one_method_by_evaluations(benchmark, ax):
    sweep.plot.work_precision(benchmark, "evaluations", at={"method": "rk4"}, ax=ax)
    curves = curves_of(ax)
    np.testing.assert_array_equal(curves["rk4, fixed"][1], [40, 80, 160, 320])
    assert "tsit5, fixed" not in curves


def test_flagged_and_undrawable_settings_are_told_apart(benchmark, ax):
    benchmark.flagged[0, 1, 1] = 3
    benchmark.error[0, 1, [0, 3]] = [np.inf, 0]
    sweep.plot.work_precision(benchmark, ax=ax)
    (hollow,) = (line for line in ax.lines if line.get_gid() == "flagged")
    np.testing.assert_allclose(hollow.get_xydata(), [[20.0**-4, 0.02]])
    assert "zero or not finite: 2" in ax.get_legend().get_title().get_text()


def test_bad_requests_are_refused(benchmark, scan, ax):
    with pytest.raises(InputError, match="result of a benchmark"):
        sweep.plot.work_precision(scan(beta=[1, 2]), ax=ax)
    with pytest.raises(InputError, match="Did you mean 'seconds'"):
        sweep.plot.work_precision(benchmark, "second", ax=ax)
    with pytest.raises(InputError, match="Did you mean 'tsit5'"):
        sweep.plot.work_precision(benchmark, at={"method": "tsit"}, ax=ax)
