import numpy as np
import pytest
from cases import LOCKDOWN, assert_promise, exact, model
from scipy.optimize import minimize_scalar

import sweep

# Each rate, and its integral from 0 to 30.
ARRIVALS = {
    "where(10.1 <= t < 10.2, 100, 0)": 10,
    "100*(t >= start)*(t - start < 0.1)": 10,
    "where(abs(t - start)/2 < 0.025, 100, 0)": 10,
    "max(0, 1 - abs(t - start)*10)": 0.1,
    "where(sin(2*pi*t/3) > 0.999, 1, 0)": 10 * 3 * np.arccos(0.999) / np.pi,
    "where(cos(start*t) < -0.5, 1, 0)": None,
}
PULSES = {
    "exp(-((t - start)/0.01)**2)": 0.01 * np.sqrt(np.pi),
    "exp(-1e4*(t - start)*(t - start))": 0.01 * np.sqrt(np.pi),
    "tanh(100*(t - start)) - tanh(100*(t - start - 0.1))": 0.2,
    "exp(-1e4*sin(pi*(t - 0.5)/10)**2)": 3 * 10 * 0.0056420369,
    "where(t**2 > 200, 1, 0)": 30 - np.sqrt(200),
}


def totals(rates, **options):
    equations = {f"x{i}": text for i, text in enumerate(rates)}
    counter = model(equations, {"start": 10.1}, infected=None)
    ds = sweep.run(counter, t_end=30, stats="final", atol=1e-9, **options)
    return [float(ds[f"{x}_final"]) for x in equations]


@pytest.mark.parametrize("options", [{"dt": 1}, {}, {"method": "rosenbrock"}])
def test_steps_land_on_switches(options):
    cycles, rest = divmod(10.1 * 30, 2 * np.pi)
    waves = (cycles * 2 * np.pi / 3 + np.clip(rest - 2 * np.pi / 3, 0, 2 * np.pi / 3)) / 10.1
    expected = [waves if total is None else total for total in ARRIVALS.values()]
    np.testing.assert_allclose(totals(ARRIVALS, **options), expected, rtol=1e-9)


@pytest.mark.parametrize("rate", PULSES)
def test_chosen_steps_do_not_stride_over_a_pulse(rate):
    assert_promise(totals([rate]), [PULSES[rate]])


def true_peak(start):
    def rates(t, y, piece):
        flow = (0.5, 0.4)[piece] * y[0] * y[1]
        return [-flow, flow - 0.2 * y[1]]

    solution = exact(rates, [0.99, 0.01], 40, [start])[1].sol
    peak = minimize_scalar(lambda t: -solution(t)[1], bounds=(start, 40), options={"xatol": 1e-9})
    return -peak.fun, peak.x


def test_the_peak_follows_a_swept_lockdown_at_full_order():
    start = np.linspace(10, 11, 11)
    height, time = np.transpose([true_peak(day) for day in start])
    coarse, fine = (sweep.run(LOCKDOWN, {"start": start}, dt=dt) for dt in (0.5, 0.25))
    assert 12 < abs(coarse.I_max - height).max() / abs(fine.I_max - height).max() < 20
    np.testing.assert_allclose(fine.I_max, height, rtol=1e-6)
    np.testing.assert_allclose(fine.I_tmax, time, atol=1e-4)


@pytest.mark.parametrize("options", [{"dt": 0.3}, {}])
def test_a_peak_on_a_switch(options):
    ds = sweep.run(LOCKDOWN, {"start": [3.14, 7.77], "kept": 0}, **options)
    np.testing.assert_array_equal(ds.I_tmax, ds.start)


def test_a_switch_on_a_state():
    ds = sweep.run(model({"x": "where(x < 2, x, 3*x)"}, {}, {"x": 1}, None), t_end=1, stats="final")
    assert_promise(ds.x_final, 2 * np.exp(3 * (1 - np.log(2))))


def test_samples_land_on_the_period_whatever_the_step():
    years = np.arange(400, 405)
    ds = sweep.run("seir_seasonal", {"beta1": 0.03}, dt=0.003, times=years, stats="final")
    np.testing.assert_allclose(ds.I, 1.8777e-4, rtol=1e-4)
    assert np.ptp(ds.I.values) < 1e-10


def test_a_steep_response_in_the_last_step_is_seen():
    sigmoid = model({"x": "1", "y": "1/(1 + exp(-1000*(x - c)))"}, {"c": 1}, infected=None)
    ds = sweep.run(sigmoid, {"c": np.linspace(0.1, 0.6, 11)}, t_end=0.7, stats="final")
    assert_promise(ds.y_final, 0.7 - ds.c)


@pytest.mark.parametrize(
    ("rate", "total"),
    [("where(40 < x < 40.001, 1, 0)", 0.001), ("exp(-100*(x - 40)**2)", 0.1 * np.pi**0.5)],
)
def test_a_narrow_window_of_a_state_is_seen(rate, total):
    ds = sweep.run(model({"x": "1", "y": rate}, infected=None), t_end=100, stats="final")
    assert_promise(ds.y_final, total)


def test_outputs_that_change_faster_than_the_states():
    definitions = {"above": "x > 0.5", "wave": "x*sin(2*pi*t)**2"}
    slow = model({"x": "-0.01*x"}, {}, {"x": 1}, None, definitions=definitions)
    ds = sweep.run(slow, t_end=100, outputs=["above", "wave"], stats="mean", times=[0, 90])
    assert_promise([ds.above_mean, ds.wave_mean], [np.log(2), (1 - np.exp(-1)) / 2])
    assert list(ds.above) == [1, 0]


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_time_above_a_threshold_just_under_the_peak(method):
    equations = {"x": "cos(t)", "above": "x > c", "excess": "max(0, x - c)"}
    c = 1 - np.logspace(-5, -0.1, 40)
    wave = model(equations, {"c": 0}, infected=None)
    ds = sweep.run(wave, {"c": c}, t_end=3, stats="final", method=method, rtol=1e-5)
    assert_promise(ds.above_final, 2 * np.arccos(c), 1e-5)
    assert_promise(ds.excess_final, 2 * (np.sqrt(1 - c**2) - c * np.arccos(c)), 1e-5)


def test_an_unsolved_switch_that_starts_a_state_from_zero():
    window = model({"y": "where((t - c)**2 < 1e-4, 1, 0)"}, {"c": 0}, infected=None)
    assert_promise(sweep.run(window, {"c": np.linspace(3, 97, 12)}, t_end=100).y_final, 0.02)


def test_statistics_start_after_a_switch_at_the_transient():
    ds = sweep.run(LOCKDOWN, outputs="rate", transient=10, stats="max", dt=0.5)
    assert ds.rate_max == pytest.approx(0.4)


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}])
def test_a_ramp_of_length_zero_and_a_pulse_that_overflows_before_its_start(options):
    equations = {
        "ramp": "min(1, max(0, (t - 10)/length))",
        "fall": "max(0, min(1, 1 - (1/length)*(t - 5)))",
        "pulse": "length*(t > 15)*exp(-60*(t - 15))",
    }
    length = np.array([0, 1e-9, 2])
    counters = model(equations, {"length": 1}, infected=None)
    ds = sweep.run(counters, {"length": length}, t_end=20, stats="final", **options)
    assert_promise([ds.ramp_final, ds.fall_final], [10 - length / 2, 5 + length / 2])
    assert_promise(ds.pulse_final, length / 60)
