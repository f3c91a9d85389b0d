"""Cycles of unforced models, and what must not be taken for one."""

import numpy as np
import pytest
from attractor_tools import limit_sets, media_in_logs, shipped
from numpy.testing import assert_allclose, assert_array_equal
from user_models import MODELS, model

import sweep
from sweep._attractors.results import (
    CYCLE,
    DISEASE_FREE,
    DIVERGED,
    REST,
    UNDECIDED,
    RestPoints,
    same_attractor,
)

MEDIA = {"b": 1, "beta1": 0.0002}
# In polar form about (2, 0): r' = k·r(a + l·r² + m·r⁴) and θ' = k.
BAUTIN = model(
    {"x": "k*(growth*(x - 2) - y)", "y": "k*(growth*y + x - 2)"},
    {"a": 0.1, "k": 1, "l": -1, "m": 0},
    {"x": 2.5},
    definitions={"r2": "(x - 2)^2 + y^2", "growth": "a + l*r2 + m*r2^2"},
)


def test_the_cycle_of_sir_media_passes_through_its_trough():
    ends = limit_sets(shipped("sir_media"), beta=0.014, beta2=3, **MEDIA)
    assert ends.kind == CYCLE
    found = [ends.period[0], ends.low[1, 0], ends.high[1, 0]]
    assert_allclose(found, [474.690175, 1.713058e-42, 194.163692], rtol=3e-7)


def test_a_trough_may_lie_far_below_the_smallest_float():
    beta, beta2 = 0.17, 40.0
    reference = media_in_logs(beta, beta2, (200, 100), 2500)
    assert reference.y[1].min() < -1500
    ends = limit_sets(shipped("sir_media"), beta=beta, beta2=beta2, I_init=100, **MEDIA)
    times, logs = reference.t_events[0], reference.y_events[0][:, 1]
    assert_allclose(ends.period, times[-1] - times[-3], rtol=1e-7)
    assert_allclose(ends.high[1], np.exp(logs[-2:].max()), rtol=1e-6)


def test_a_seeded_sample_of_sir_media_agrees_with_scipy():
    rng = np.random.default_rng(5)
    beta, beta2 = rng.uniform(0.001, 0.02, 16), rng.uniform(0, 4, 16)
    ends = limit_sets(shipped("sir_media"), beta=beta, beta2=beta2, **MEDIA)
    assert set(ends.kind) == {REST, CYCLE, DISEASE_FREE}
    for k, kind in enumerate(ends.kind):
        t_end = 8 * ends.period[k] if kind == CYCLE else 2000
        reference = media_in_logs(beta[k], beta2[k], (200, 10), t_end)
        if kind == CYCLE:
            times, logs = reference.t_events[0], reference.y_events[0][-2:, 1]
            assert_allclose(ends.period[k], times[-1] - times[-3], rtol=1e-6)
            assert_allclose(np.log([ends.low[1, k], ends.high[1, k]]), sorted(logs), atol=1e-6)
        else:
            end = reference.y[0, -1], np.exp(reference.y[1, -1])
            assert_allclose(ends.point[:2, k], end, rtol=1e-4, atol=1e-12)


def test_a_limit_set_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(1)
    beta, beta2 = rng.uniform(0.012, 0.02, 200), rng.uniform(1.5, 2.8, 200)
    beta[3] = np.nan
    together = limit_sets(shipped("sir_media"), beta=beta, beta2=beta2, **MEDIA)
    assert together.kind[3] == DIVERGED
    for index in (rng.permutation(200)[:37], np.flatnonzero(together.kind == CYCLE)[:1]):
        apart = limit_sets(shipped("sir_media"), beta=beta[index], beta2=beta2[index], **MEDIA)
        for name, values in vars(apart).items():
            assert_array_equal(values, getattr(together.take(index), name), err_msg=name)


@pytest.mark.parametrize("start", [2.5, 2.0001, 2.0])
def test_a_cycle_near_a_hopf_point_is_solved_for(start):
    a = np.array([1e-1, 1e-2, 1e-3, 1e-4, 1e-5])
    ends = limit_sets(BAUTIN, a=a, x_init=start)
    assert (ends.kind == CYCLE).all()
    assert_allclose(ends.period, 2 * np.pi, rtol=1e-7)
    assert_allclose([ends.low[0], ends.high[0]], [2 - np.sqrt(a), 2 + np.sqrt(a)], rtol=1e-6)
    assert_allclose(1 - ends.multiplier.real, -np.expm1(-4 * np.pi * a), rtol=1e-2)


def test_a_slowly_damped_spiral_is_not_a_cycle():
    a = np.array([-1e-2, -1e-4, -1e-6])
    ends = limit_sets(BAUTIN, a=a, l=[-1, 0, -1])
    assert (ends.kind == REST).all()
    assert_allclose(ends.lyapunov, a, rtol=1e-3)


def test_the_ghost_of_a_cycle_is_not_a_cycle():
    ends = limit_sets(BAUTIN, a=[-0.249999, -0.250001], l=1, m=-1, x_init=3)
    assert list(ends.kind) == [CYCLE, REST]
    assert_allclose(ends.high[1, 0], np.sqrt(0.501), rtol=1e-6)


def test_an_unstable_cycle_divides_the_starts():
    a = -1e-3
    divide = np.sqrt((1 - np.sqrt(1 + 4 * a)) / 2)
    focus = RestPoints(np.tile([[[2.0]], [[0.0]]], 3), np.full((1, 3), a + 1j))
    ends = limit_sets(BAUTIN, focus, a=a, l=1, m=-1, x_init=2 + divide * np.array([0.99, 1.01, 50]))
    assert list(ends.kind) == [REST, CYCLE, CYCLE]
    assert list(ends.branch) == [0, -1, -1]
    assert list(same_attractor(ends, ends.take([2, 2, 2]))) == [False, True, True]


def test_time_scales_come_from_the_model():
    k = np.array([1e-12, 1e12])
    assert_allclose(limit_sets(BAUTIN, a=1e-3, k=k).period, 2 * np.pi / k, rtol=1e-7)


def test_neutral_cycles_are_undecided_and_blow_up_is_named():
    ends = limit_sets(BAUTIN, a=[0, 0.1, 0.1], l=[0, 0, 1])
    assert list(ends.kind) == [UNDECIDED, DIVERGED, DIVERGED]
    assert np.isnan(ends.period).all()


def test_pp2_has_a_cycle_just_past_its_hopf_point():
    ends = limit_sets(MODELS["pp2"], p=[0.6715, 0.6717, 0.9], u_init=0.35, w_init=0.3)
    assert list(ends.kind) == [REST, CYCLE, REST]
    assert_allclose(ends.point[0, [0, 2]], [1 / 3, 0], atol=1e-9)


def test_a_stiff_relaxation_cycle():
    oscillator = model({"x": "v", "v": "mu*(1 - x^2)*v - x"}, {"mu": 1000}, {"x": 2})
    # Dorodnitsyn's expansion of van der Pol's period.
    period = (3 - 2 * np.log(2)) * 1000 + 7.014322 / 10 - (2 / 3 * np.log(1000) + 1.3233) / 1000
    assert_allclose(limit_sets(oscillator).period, period, rtol=1e-6)


def test_a_cycle_through_a_jump_in_the_rates():
    clock = model({"x": "v", "v": "-x - 0.2*v + where(v > 0, 0.1, -0.1)"}, {}, {"x": 1})
    ends, half = limit_sets(clock), np.pi / np.sqrt(0.99)
    assert_allclose([ends.period, ends.high[0]], [[2 * half], [0.1 / np.tanh(0.05 * half)]], 1e-6)
    assert_allclose(ends.multiplier, np.exp(-0.2 * half), rtol=1e-2)


def test_starts_of_one_cell_keep_two_cycles_apart_that_are_close_together():
    # r' = -k·r(r² - 1)(r² - 1.05)(r² - 1.1): the outer cycles are stable, and 5% apart.
    rings = model(
        {"x": "growth*(x - 2) - y", "y": "growth*y + x - 2"},
        {"k": 20},
        {"x": 2.5},
        definitions={"r2": "(x - 2)^2 + y^2", "growth": "-k*(r2 - 1)*(r2 - 1.05)*(r2 - 1.1)"},
    )
    ds = sweep.bifurcate(rings, {"k": [2, 6, 20]}, starts=40)
    assert (ds.n_attractors == 2).all()
    radii = np.sort(ds.y_attractor_max.values[:, :2])
    assert_allclose(radii, [[1, 1.1**0.5]] * 3, rtol=1e-6)
