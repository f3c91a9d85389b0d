"""Events that fire when a condition turns true."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep

LOCKDOWN = sweep.Model(
    infected=["I"],
    equations={"closed": 0, "count": 0, "S": "-new", "I": "new - 0.2*I"},
    definitions={"new": "beta*(1 - 0.8*closed)*S*I"},
    parameters={"beta": 0.5, "on": 0.05},
    initial={"S": 0.999, "I": 0.001, "closed": 0, "count": 0},
    events=[
        {"when": "I > on", "set": {"closed": 1, "count": "count + 1"}},
        {"when": "I < on/4", "set": {"closed": 0}},
    ],
)


def lockdown(beta, on):
    """The final S, I and count, by SciPy's events."""
    t, y, closed, count = 0, [0.999, 0.001], 0, 0

    def rates(t, y):
        new = beta * (1 - 0.8 * closed) * y[0] * y[1]
        return -new, new - 0.2 * y[1]

    def level(t, y):
        return on / 4 - y[1] if closed else y[1] - on

    level.terminal, level.direction = True, 1
    while t < 200:
        found = solve_ivp(
            rates, (t, 200), y, "DOP853", events=level, rtol=1e-12, atol=1e-16, max_step=1
        )
        t, y = found.t[-1], found.y[:, -1]
        if found.status:
            closed, count = 1 - closed, count + 1 - closed
    return *y, count


@pytest.mark.parametrize("options", [{}, {"method": "dop853"}, {"dt": 0.05}], ids=str)
def test_a_lockdown_with_on_and_off_levels(options):
    grid = {"beta": [0.25, 0.4, 0.6], "on": [0.01, 0.03, 0.05]}
    ds = sweep.run(LOCKDOWN, grid, t_end=200, **options)
    exact = np.array([[lockdown(b, on) for on in grid["on"]] for b in grid["beta"]])
    assert not ds.status.any() and exact[..., 2].max() > 4
    for k, name in enumerate(("S", "I", "count")):
        assert_allclose(ds[f"{name}_final"], exact[..., k], rtol=2e-6)
    assert_allclose(ds.I_max.sel(beta=0.4), grid["on"], rtol=1e-12)
    assert_allclose(ds.R0.sel(on=0.01), np.divide(grid["beta"], 0.2))
    alone = sweep.run(LOCKDOWN, grid, t_end=200, chunk_size=1, **options)
    assert_array_equal(alone.I_final, ds.I_final)


def test_a_peak_that_barely_passes_the_level_is_seen():
    peak = 1 - 0.4 * (1 + np.log(0.999 / 0.4))
    ds = sweep.run(LOCKDOWN, {"on": peak * (1 + np.array([-1e-3, -1e-6, 1e-6]))}, t_end=200)
    assert not ds.status.any() and ds.count_final.values.tolist() == [1, 1, 0]


def test_fixed_steps_keep_their_order():
    exact = lockdown(0.5, 0.05)[0]
    errors = [abs(sweep.run(LOCKDOWN, t_end=200, dt=dt).S_final - exact) for dt in (0.4, 0.1)]
    assert errors[0] / errors[1] > 4**3.6


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}], ids=str)
def test_a_ball_whose_bounces_pile_up_is_flagged(options):
    ball = sweep.Model(
        equations={"x": "v", "v": "-2"},
        parameters={"e": 0.5, "ground": 0},
        initial={"x": "ground + 1", "v": 0},
        events=[{"when": "x < ground", "set": {"v": "-e*v"}}],
    )
    with pytest.warns(sweep.SweepWarning) as caught:
        ds = sweep.run(ball, {"e": [0.1, 0.5, 1], "ground": [0, 50]}, t_end=9.5, **options)
    assert any("pile up" in str(x.message) for x in caught)
    assert (ds.status[:2] != 0).all() and not ds.status[2].any()
    assert_allclose(ds.x_final[2] - ds.ground, 0.75, rtol=1e-7)


def test_conditions_on_time():
    conditions = {
        "from": "t >= 0.9",
        "after": "t > 0.9",
        "at": "mod(t, 0.3) == 0",
        "late": "mod(t, 0.3) > 0.2 and t > 1",
        "wave": "sin(10*t) > 0.5",
        "curve": "t^2 > 2",
        "always": "t >= 0",
        "timer": "t >= 0.44*(timer + 1)",
    }
    events = [{"when": x, "set": {name: f"{name} + 1"}} for name, x in conditions.items()]
    events.append({"when": "t >= 0", "at_start": True, "set": {"always": "always + 10"}})
    zeros = dict.fromkeys(conditions, 0)
    model = sweep.Model(equations=zeros, initial=zeros, events=events)
    ds = sweep.run(model, t_end=2.1, times=[0, 0.9, 2.1], stats="final")
    assert {name: ds[name].values.tolist() for name in conditions} == {
        "from": [0, 1, 1],
        "after": [0, 0, 1],
        "at": [0, 3, 7],
        "late": [0, 0, 4],
        "wave": [0, 2, 4],
        "curve": [0, 0, 1],
        "always": [10, 10, 10],
        "timer": [0, 2, 4],
    }


def test_events_that_coincide_and_set_each_other_off():
    events = [
        {"when": "t >= 1", "set": {"a": 5}},
        {"when": "t >= 1", "set": {"b": "a"}},
        {"when": "t >= 1", "set": {"c": "a"}, "values_at_trigger": True},
        {"when": "t >= 1 and a < 2", "set": {"d": 7}, "persistent": False},
        {"when": "b > 4", "set": {"e": "c + 10"}},
    ]
    zeros = dict.fromkeys("abcde", 0)
    model = sweep.Model(equations=zeros, initial=dict.fromkeys("abcde", 1), events=events)
    ds = sweep.run(model, t_end=2, stats="final")
    assert [ds[f"{x}_final"].item() for x in "abcde"] == [5, 5, 1, 1, 11]
