"""A cell is right or flagged, and never depends on another."""

import numpy as np
import pytest
import xarray as xr
from cases import (
    HEAD_COUNTS,
    INACCURATE,
    LOCKDOWN,
    NEGATIVE,
    NONFINITE,
    OK,
    assert_promise,
    exact,
    finals,
    model,
)

import sweep

# I falls at rate 1 until t = depth, and then grows at rate 1 towards 1.
TROUGH = model({"I": "where(t < depth, -I, I*(1 - I))"}, {"depth": 1}, {"I": 0.01}, ["I"])
TROUGH = sweep.Model(**TROUGH._keywords() | {"new_infections": {"I": "0"}})


def after_trough(depth, t):
    return 1 / (1 + np.exp(2 * depth - t + np.log(100)) - np.exp(depth - t))


def flagged_run(count, *args, **options):
    with pytest.warns(sweep.SweepWarning) as caught:
        ds = sweep.run(*args, **options)
    assert [str(x.message).split()[0] for x in caught] == [str(count)]
    return ds


@pytest.mark.parametrize("method", ["auto", "rk4", "tsit5", "dop853", "rosenbrock"])
def test_an_infection_comes_back_from_a_deep_trough(method):
    def rates(t, y, piece):
        S, I = y[0], np.exp(y[1])
        contact = 0.014 - 0.0002 * I / (30 + I)
        return [5 - contact * S * I - 0.02 * S, contact * S - 3 / (1 + I) - 0.17]

    grid = {"beta": 0.014, "beta1": 0.0002, "beta2": 3, "b": 1}
    ds = sweep.run("sir_media", grid, t_end=1000, method=method, stats=["final", "min"], atol=1e-9)
    solution = exact(rates, [200, np.log(10)], 1000, atol=1e-12)[0]
    assert solution.y[1].min() < np.log(1e-40)
    assert_promise(
        [ds.S_final, ds.I_final], [solution.y[0, -1], np.exp(solution.y[1, -1])], atol=1e-9
    )


@pytest.mark.filterwarnings("ignore:.*R0")
@pytest.mark.parametrize(
    ("options", "depths"),
    [({"dt": 0.01}, [600, 800]), ({"dt": 0.01, "dtype": "float32"}, [40, 115])],
)
def test_with_a_fixed_step_a_trough_beyond_the_range_of_numbers_is_flagged(options, depths):
    for depth, status in zip(depths, [OK, INACCURATE], strict=True):
        with pytest.warns(match="inaccurate") if status else np.errstate():
            ds = sweep.run(TROUGH, {"depth": depth}, t_end=2 * depth + 4, stats="final", **options)
        assert ds.status == status
        assert status or ds.I_final == pytest.approx(after_trough(depth, 2 * depth + 4), rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*R0")
@pytest.mark.parametrize("depth", [600, 800, 5000])
def test_chosen_steps_follow_a_trough_beyond_the_range_of_numbers(depth):
    ds = sweep.run(TROUGH, {"depth": depth}, t_end=2 * depth + 4, stats="final")
    assert ds.status == OK
    assert_promise(ds.I_final, after_trough(depth, 2 * depth + 4))


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"dt": 0.1, "dtype": "float32"}])
def test_dying_out_is_no_fault_and_leaves_the_floating_point_mode_alone(options):
    ds = sweep.run("sir", {"beta": 0.1, "gamma": 1}, t_end=2000, **options)
    assert (ds.status, ds.I_final) == (OK, 0)
    smallest = np.array([5e-324])
    assert (smallest * 2)[0] > smallest[0] > 0


@pytest.mark.parametrize("options", [{}, {"dt": 1}])
def test_a_drained_state_is_flagged_and_not_clipped(options):
    drained = model(
        {"S": "-drain", "I": "-0.1*I"}, {"drain": 0}, {"S": 1}, new_infections={"I": "0"}
    )
    ds = flagged_run(1, drained, {"drain": [0.0005, 0.001]}, t_end=1500, **options)
    assert list(ds.status) == [OK, NEGATIVE]
    np.testing.assert_allclose(ds.S_final, [0.25, -0.5])


@pytest.mark.parametrize("options", [{}, {"dt": 0.25}])
def test_an_empty_population_harms_no_neighbour(options):
    ds = flagged_run(1, HEAD_COUNTS, {"N": [1000, 0, 2000]}, **options)
    assert list(ds.status) == [OK, NONFINITE, OK]
    assert np.isnan([ds.I_final[1], ds.I_max[1], ds.S_tmax[1]]).all()
    xr.testing.assert_equal(
        ds.isel(N=[0, 2]), sweep.run(HEAD_COUNTS, {"N": [1000, 2000]}, **options)
    )


@pytest.mark.parametrize("wild", [1000, 28])
def test_an_unstable_cell_is_flagged_and_the_rest_equal_their_solo_runs(wild):
    gamma = np.insert(np.linspace(0.1, 1, 16), 5, wild)
    ds = flagged_run(1, "sir", {"gamma": gamma}, dt=0.1, t_end=10)
    assert list(np.flatnonzero(ds.status)) == [5]
    for rate in np.delete(gamma, 5):
        solo = sweep.run("sir", {"gamma": rate}, dt=0.1, t_end=10)
        xr.testing.assert_equal(ds.sel(gamma=rate, drop=True), solo)


def test_blow_up_and_chaos_are_flagged():
    ds = flagged_run(1, model({"x": "x**2"}, infected=None), {"x_init": [0.1, 1]}, t_end=2)
    assert list(ds.status) == [OK, NONFINITE]
    equations = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}
    lorenz = model(equations, {"rho": 28}, {"x": 1, "y": 1, "z": 1}, None)
    ds = flagged_run(1, lorenz, {"rho": [10, 28]}, t_end=100, stats="final")
    assert list(ds.status) == [OK, INACCURATE]
    assert np.isfinite(ds.x_final).all()


def test_an_explicit_method_gives_up_on_a_stiff_cell():
    relaxing = model({"x": "rate*(cos(t) - x)"}, {"rate": 1}, infected=None)
    ds = flagged_run(1, relaxing, {"rate": [1, 1e9]}, t_end=10, method="tsit5", stats="final")
    assert list(ds.status) == [OK, INACCURATE]


def test_a_rate_below_the_range_of_float32_is_flagged():
    ds = flagged_run(1, "sir", {"beta": [1, 1e-50]}, dt=0.1, dtype="float32")
    assert list(ds.status) == [OK, INACCURATE]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "dop853"},
        {"method": "rosenbrock"},
        {"dt": 0.3},
        {"dt": 0.3, "dtype": "float32"},
    ],
)
def test_chunks_threads_and_order_change_no_bit(options):
    rng = np.random.default_rng(3)
    grid = {"start": rng.uniform(0, 50, 150), "beta": rng.uniform(0.1, 0.8, 150)}
    grid = {name: xr.DataArray(values, dims="cell") for name, values in grid.items()}
    whole = sweep.run(LOCKDOWN, grid, threads=1, **options)
    xr.testing.assert_equal(whole, sweep.run(LOCKDOWN, grid, threads=2, chunk_size=7, **options))
    order = rng.permutation(150)
    shuffled = sweep.run(LOCKDOWN, {name: x[order] for name, x in grid.items()}, **options)
    xr.testing.assert_equal(whole.isel(cell=order), shuffled)


def test_a_given_step_gets_an_error_estimate():
    grid = {"beta": np.linspace(0.5, 3, 30)}
    truth = finals(sweep.run("sir", grid, t_end=6, rtol=1e-11))
    ds = sweep.run("sir", grid, t_end=6, dt=0.1, stats="final")
    scale = np.maximum(truth, [[0.98], [0.02], [0]])
    assert ds.step_error == pytest.approx((abs(finals(ds) - truth) / scale).max(), rel=0.1)
    with pytest.warns(sweep.SweepWarning, match="dt = 0.4 is too coarse"):
        sweep.run("sir", grid, t_end=6, dt=0.4, stats="final")


def test_a_finished_file_repeats_the_warning_about_its_step(tmp_path):
    for _ in range(2):
        with pytest.warns(sweep.SweepWarning, match="too coarse"):
            sweep.run("sir", dt=1.5, out=tmp_path / "coarse.nc").close()


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_the_promise_holds_across_a_plane_of_short_lockdowns(rtol):
    rng = np.random.default_rng(5)
    ranges = {"beta": (0.3, 3), "gamma": (0.2, 0.6), "start": (0, 20), "length": (1, 15)}
    grid = {x: xr.DataArray(rng.uniform(*ends, 2000), dims="cell") for x, ends in ranges.items()}
    grid["kept"] = 0.02
    ds = sweep.run(LOCKDOWN, grid, rtol=rtol)
    tight = sweep.run(LOCKDOWN, grid, method="dop853", rtol=1e-11)
    for name in ("S_final", "I_final", "I_max"):
        assert_promise(ds[name], tight[name], rtol)


def test_the_step_is_checked_also_where_output_times_cut_it_short():
    with pytest.warns(sweep.SweepWarning, match="too coarse"):
        sweep.run("sir", dt=4, times=np.arange(0, 50, 1.5))


@pytest.mark.parametrize(
    ("start", "options"),
    [(1e-300, {}), (1e-300, {"dt": 0.1}), (1e-50, {"dt": 0.1, "dtype": "float32"})],
)
def test_a_first_case_beyond_the_range_of_numbers_is_flagged(start, options):
    assert flagged_run(1, "sir", {"I_init": start}, t_end=2000, **options).status == INACCURATE


def test_the_step_is_checked_at_the_extremes_of_a_scattered_sample():
    beta = np.where(np.arange(1000) == 333, 15.0, 1.0)
    with pytest.warns(sweep.SweepWarning, match="too coarse"):
        sweep.run("sir", {"beta": xr.DataArray(beta, dims="draw")}, dt=0.1)
