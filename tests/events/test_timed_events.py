"""Events at given times, against closed forms and SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep

ALL = ["final", "min", "max", "mean", "tmax"]
DOSES = {
    "equations": {"x": "-k*x"},
    "parameters": {"k": 0.5, "dose": 2, "first": 1, "T": 1.5},
    "initial": {"x": 1},
    "events": [{"at": "first", "every": "T", "set": {"x": "x + dose"}}],
}


def dosed(t, first, interval):
    given = first + interval * np.arange(200)
    ages = np.subtract.outer(t, given[given > -1e-12])
    return np.exp(-0.5 * t) + 2 * (np.exp(-0.5 * abs(ages)) * (ages > -1e-12)).sum(-1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "rosenbrock"},
        {"method": "rk4", "dt": 0.01},
        {"method": "taylor", "dt": 0.7, "dtype": "float32"},
    ],
    ids=str,
)
def test_repeated_doses(options):
    # Some doses are at 0, at the end, before the start, and at sample times but for rounding.
    grid, times = {"first": [0, 0.1, 1, -0.6, 7], "T": [0.1, 0.3, 1.5, 9]}, np.linspace(0, 6, 61)
    ds = sweep.run(sweep.Model(**DOSES), grid, t_end=6, times=times, stats=ALL, **options)
    exact = np.array([[dosed(times, a, b) for b in grid["T"]] for a in grid["first"]])
    assert not ds.status.any()
    assert_allclose(ds.x, exact, rtol=3e-6)
    assert_allclose(ds.x_final, exact[..., -1], rtol=3e-6)
    one = ds.sel(first=0, T=1.5)
    assert_allclose([one.x_max, one.x_tmax], [dosed(6, 0, 1.5), 6], rtol=3e-6)
    assert_allclose(one.x_min, 3 * np.exp(-0.75), rtol=3e-6)  # just before the second dose
    assert_allclose(one.x_mean, (1 + 5 * 2 - dosed(6, 0, 1.5)) / 0.5 / 6, rtol=3e-6)


def test_an_interval_that_is_not_positive_flags_its_cell_alone():
    options = {"t_end": 6, "times": np.linspace(0, 6, 61), "stats": ALL}
    with pytest.warns(sweep.SweepWarning) as caught:
        ds = sweep.run(sweep.Model(**DOSES), {"T": [0, 1.5, -1, 1e-12]}, **options)
    assert any("pile up" in str(x.message) for x in caught)
    assert (ds.status != 0).values.tolist() == [True, False, True, True]
    assert_allclose(ds.x_final, [np.nan, dosed(6, 1, 1.5), np.nan, np.nan], rtol=1e-6)


def test_values_are_from_before_and_events_go_in_order():
    events = [
        {"at": [1, "when", 3], "set": {"a": "b", "b": "a"}},
        {"at": 3, "set": {"a": "10*a + t"}},
    ]
    model = sweep.Model(
        equations={"a": 0, "b": 0}, initial={"a": 1, "b": 2}, parameters={"when": 2}, events=events
    )
    ds = sweep.run(model, {"when": [2, 1, 9]}, t_end=4, stats="final")
    assert ds.a_final.values.tolist() == [23, 23, 13]


def test_a_pulse_keeps_the_distance_to_a_bound():
    model = sweep.Model(
        equations={"x": "where(t < 1, 80, -80)*x*(1 - x)"},
        initial={"x": 0.5},
        events=[{"at": 1, "set": {"x": "x + 0.75*(1 - x)"}}],
    )
    assert_allclose(sweep.run(model, t_end=2, stats="final").x_final, 0.8, rtol=1e-5)


def pulsed_sir(beta, p, years):
    def rates(t, y):
        return [0.02 - beta * y[0] * np.exp(y[1]) - 0.02 * y[0], beta * y[0] - 100.02]

    y = [0.055, np.log(1e-4)]
    for _ in range(years // 2):
        y = solve_ivp(rates, (0, 2), y, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1] * [1 - p, 1]
    return y[0], np.exp(y[1])


def test_pulse_vaccination_through_deep_troughs():
    ds = sweep.run("sir_pulse", {"p": [0, 0.1, 0.3, 0.6]}, t_end=10, stats="final")
    S, I = np.transpose([pulsed_sir(1800, p, 10) for p in ds.p.values])
    assert not ds.status.any()
    assert_allclose(ds.S_final, S, rtol=1e-5)
    assert_allclose(ds.I_final, I, rtol=1e-4, atol=1e-12)


def test_each_group_gets_its_own_share():
    model = sweep.Model(
        indices={"age": ["young", "old"]},
        equations={"S[age]": 0},
        parameters={"p[age]": [0.5, 0.1]},
        initial={"S": 1},
        events=[{"at": 1, "every": 1, "set": {"S[age]": "(1 - p[age])*S[age]"}}],
    )
    assert_allclose(sweep.run(model, t_end=3, stats="final").S_final, [0.5**3, 0.9**3])


def test_a_model_with_events_is_saved_whole(tmp_path):
    events = [*DOSES["events"], {"at": [1, "2*T"], "set": {"x": 0}, "name": 'a "b"'}]
    events.append({"when": "x < 0.1", "set": {"x": 1}, "at_start": True})
    model = sweep.Model(**DOSES | {"events": events})
    (tmp_path / "m.toml").write_text(model.to_toml())
    for again in (sweep.load_model(tmp_path / "m.toml"), pickle.loads(pickle.dumps(model))):
        assert again == model and again.events == model.events


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"set": {"x": 0}}, "either `at`"),
        ({"every": 1, "set": {"x": 0}}, "give `at` and `every`"),
        ({"at": 1, "when": "x > 1", "set": {"x": 0}}, "either `at`"),
        ({"when": "x > 1", "every": 1, "set": {"x": 0}}, "`every` goes with `at`"),
        ({"at": 1}, "changes nothing"),
        ({"at": 1, "sett": {}}, "Did you mean 'set'"),
        ({"at": 1, "set": {"k": 0}}, 'equation is "0"'),
        ({"at": 1, "set": {"y": 0}}, "has no equation"),
        ({"at": "x", "set": {"x": 0}}, "parameters only"),
        ({"at": [], "set": {"x": 0}}, "is empty"),
        ({"at": 1, "every": 0, "set": {"x": 0}}, "positive"),
        ({"when": "x == 1", "set": {"x": 0}}, ">= or <="),
        ({"when": 1, "set": {"x": 0}}, "must be text"),
        ("x = 0", "must be a table"),
    ],
)
def test_a_bad_event_is_refused(event, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.Model(**DOSES | {"events": [event]})
