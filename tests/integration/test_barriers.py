"""No step crosses a pole or an invariant face, and no state sticks to a rest value unnoticed."""

import numpy as np
import pytest
import xarray as xr
from cases import INACCURATE, OK, assert_promise, exact, finals, model
from scipy.optimize import brentq
from scipy.special import expit, sici

import sweep
from sweep._flow.flow import flow_of
from sweep._integration.hazards import may_stick
from sweep._integration.underflow import rescalable

pytestmark = pytest.mark.filterwarnings("ignore:.*R0")

# Each taper, and the time that it takes from s to 1 at full rate 1, less a constant.
TAPERS = {
    "{}/(k + {})": lambda s, k: s + k * np.log(s),
    "{}**2/(k**2 + {}**2)": lambda s, k: s - k**2 / s,
    "tanh({}/k)": lambda s, k: s + k * np.log(-np.expm1(-2 * s / k)),
    "(1 - exp(-{}/k))": lambda s, k: s + k * np.log(-np.expm1(-s / k)),
    "min({}/k, 1)": lambda s, k: s if s > k else k + k * np.log(s / k),
}
# They run out at different times, so that the short steps of one are no help to another.
STOCKS = {f"S{i}": 1e6 * (1 + i) for i in range(len(TAPERS))}
DRAINED = model(
    {x: f"-1e4*{taper.format(x, x)}" for x, taper in zip(STOCKS, TAPERS, strict=True)},
    {"k": 1},
    STOCKS,
    infected=None,
)
TREATED = model(
    {"I": "imports + r*I - capacity*I/(k + I)", "treated": "capacity*I/(k + I)"},
    {"imports": 0, "r": 0, "capacity": 10, "k": 1e-6},
    {"I": 100},
    new_infections={"I": "r*I"},
)


def left(clock, start, k, used):
    def excess(logarithm):
        return clock(np.exp(logarithm), k) - clock(start, k) + used

    return np.exp(brentq(excess, -600, np.log(start), xtol=1e-13)) if excess(-600) < 0 else 0.0


@pytest.mark.parametrize("method", ["taylor", "dop853", "rosenbrock", "rk4"])
def test_a_stock_runs_out_and_stays_so(method):
    ks = [1e5, 10, 1e-3, 1e-9]
    ds = sweep.run(DRAINED, {"k": ks}, t_end=600, method=method, stats="final")
    assert (ds.status == OK).all()
    for got, clock, start in zip(finals(ds), TAPERS.values(), STOCKS.values(), strict=True):
        assert_promise(got, [left(clock, start, k, 6e6) for k in ks], atol=1.5e-5)


def test_the_steps_at_a_barrier_do_not_depend_on_the_neighbours():
    grid = {"k": 10 ** np.random.default_rng(0).uniform(-9, 5, 21)}
    options = {"t_end": 600, "method": "dop853", "stats": "final"}
    together, alone = (sweep.run(DRAINED, grid, chunk_size=n, **options) for n in (21, 1))
    xr.testing.assert_identical(together, alone)


def test_treatment_holds_imports_at_a_level_far_below_atol():
    k = np.array([1, 1e-4, 1e-12])
    ds = sweep.run(TREATED, {"k": k, "imports": 2}, t_end=50, stats="final")
    assert (ds.status == OK).all()
    np.testing.assert_allclose(ds.I_final, k / 4, rtol=1e-4)
    assert_promise(ds.treated_final, 200 - k / 4)


def test_a_fixed_step_over_a_pole_flags_its_cell():
    with pytest.warns(sweep.SweepWarning):
        ds = sweep.run(DRAINED, {"k": [1e5, 1e-3]}, t_end=600, dt=0.7, stats="final")
    assert list(ds.status == OK) == [True, False]


def test_a_fixed_step_whose_stages_alone_pass_zero_flags_its_cell():
    grid = {"k": [1e3, 1, 1e-3, 1e-6], "I_init": np.linspace(1000, 1150, 50)}
    capped = model({"I": "0.2*I - 300*min(I/k, 1)"}, {"k": 1}, {"I": 1000}, None)
    with pytest.warns(sweep.SweepWarning):
        ds = sweep.run(capped, grid, t_end=100, dt=0.5, stats="final")
    ok = ds.status.values == OK
    assert ok[0].all() and not ok.all()
    assert (abs(ds.I_final.values[ok]) < 11.5).all()  # 1% of the start; the truth is below 0.1


def test_an_orbit_does_not_cross_a_pole_either():
    parameters = [2.0, 0.0, 10.0, 1e-6]
    end = flow_of(TREATED._system).end(parameters, np.array([[100.0], [0.0]]), 50.0)
    np.testing.assert_allclose(end[:, 0], [2.5e-7, 200 - 2.5e-7], rtol=1e-8)


def test_a_dip_to_zero_inside_one_step_is_seen():
    seasonal = model({"S": "1 + 2*cos(t) - S/(1e-9 + S)"}, infected=None)
    start = np.array([1.9, 1.99, 1.999, 2.001])
    ds = sweep.run(seasonal, {"S_init": start}, t_end=7, stats="final")
    assert_promise(ds.S_final, np.maximum(start, 2) + 2 * np.sin(7))


@pytest.mark.parametrize("options", [{}, {"dt": 0.07}])
def test_a_removable_singularity_is_passed(options):
    sinc = model({"x": "1", "y": "sin(x)/x"}, {}, {"x": -10.3}, None)
    ds = sweep.run(sinc, t_end=20, stats="final", **options)
    assert ds.status == OK
    assert_promise(ds.y_final, sici(9.7)[0] + sici(10.3)[0])


def test_a_stock_under_a_root_reaches_zero_and_a_power_of_a_dying_one_is_no_fault():
    equations = {"S": "-sqrt(S)", "I": "I**p - 2*I"}
    ds = sweep.run(model(equations, {"p": 1.5}, {"S": 4, "I": 0.1}, None), t_end=900, stats="final")
    assert (ds.status, ds.S_final, ds.I_final) == (OK, 0, 0)


def test_a_share_comes_back_from_its_upper_bound():
    game = model({"x": "where(t < T, 1, -1)*(x - x**2)"}, {"T": 1}, {"x": 0.5}, None)
    T = np.array([20, 60, 400, 2000])
    for turn in T:
        ds = sweep.run(game, {"T": turn}, t_end=2 * turn + 1, stats="final")
        assert ds.status == OK
        assert_promise(ds.x_final, expit(-1))


@pytest.mark.filterwarnings("ignore:.*cells")
@pytest.mark.parametrize("options", [{}, {"dt": 0.05}])
def test_without_a_distance_a_state_that_sticks_to_its_bound_is_flagged(options, monkeypatch):
    monkeypatch.setattr("sweep._integration.solver.with_distances", lambda system, shown: system)
    game = model({"x": "where(t < T, 1, -1)*x*(1 - x)"}, {"T": 1}, {"x": 0.5}, None)
    T = np.linspace(2, 200, 100)
    ds = sweep.run(game, {"T": T}, t_end=200, stats=["final", "min"], **options)
    ok = ds.status.values == OK
    assert ok[T < 12].all() and ok[T > 190].all()
    assert_promise(ds.x_final[ok], expit(2 * T - 200)[ok])


@pytest.mark.parametrize(
    ("rate", "sticks"),
    [
        ("sin(t)*cos(x)", True),
        ("(1 - x)*(I - 0.5)", True),
        ("I*(1 - x)", False),
        ("x*(1 - x)", False),
    ],
)
def test_which_states_may_stick(rate, sticks):
    assert may_stick(model({"x": rate, "I": "-I"})._system) == sticks


def test_prey_return_from_below_the_range_of_numbers():
    predation = model({"x": "x*(1 - y)", "y": "y*(x - b)"}, {"b": 1}, {"x": 1, "y": 1500}, None)

    def rates(t, logarithms, piece):
        return [1 - np.exp(logarithms[1]), np.exp(min(logarithms[0], 9)) - 1]

    truth = exact(rates, [0, np.log(1500)], 1499, atol=1e-12)[0].y
    assert truth[0].min() < -1400 and truth[0, -1] > -5
    ds = sweep.run(predation, t_end=1499, stats="final")
    assert ds.status == OK
    assert_promise(finals(ds), np.exp(truth[:, -1]), atol=1.5e-9)


@pytest.mark.parametrize(
    ("equations", "found"),
    [
        ({"E": "S*I - E", "I": "E - I"}, (((1, 2),), ())),
        ({"E": "S*E - E", "I": "S*I - I"}, (((1,), (2,)), ())),
        ({"E": "S*E/(E + I) - E", "I": "S*I - I"}, None),  # a ratio shows their scale
        ({"E": "S*sqrt(I) - E", "I": "E - I"}, None),
        ({"E": "S*E - 2*E", "I": "E + S*I - I"}, (((1,),), (2,))),  # a mutant could get too much
    ],
)
def test_only_troughs_whose_scale_is_without_effect_are_rescaled(equations, found):
    system = model({"S": "1 - S - S*I", **equations}, infected=["E", "I"])._system
    assert rescalable(system, ()) == found


@pytest.mark.parametrize("method", ["auto", "dop853"])
def test_a_mutant_is_not_started_early_by_a_rescaled_strain(method):
    equations = {
        "I": "where(t < 900, -1, 1)*I/(1 + I)",
        "J": "m*I + where(t < 900, -2, 2)*J/(1 + J)",
    }
    strains = model(equations, {"m": 1}, {"I": 1e-3}, ["I", "J"])
    with pytest.warns(sweep.SweepWarning):
        ds = sweep.run(strains, {"m": [0, 1]}, t_end=1700, stats="final", method=method)
    assert list(ds.status) == [OK, INACCURATE]
    np.testing.assert_allclose(ds.I_final[0], 1e-3 * np.exp(1e-3 - 100), rtol=1e-3)


def test_an_output_whose_arithmetic_underflows_is_flagged():
    share = {"P": "I*J/(I + J)**2"}
    both = model({"I": "-g*I", "J": "-g*J"}, {"g": 1}, {"I": 1, "J": 0.01}, None, definitions=share)
    with pytest.warns(sweep.SweepWarning):
        ds = sweep.run(both, {"g": [3, 3.53]}, t_end=100, outputs="P", stats="mean")
    assert list(ds.status == OK) == [True, False]
    assert_promise(ds.P_mean[0], 0.01 / 1.01**2)
