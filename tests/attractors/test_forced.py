"""Periodically forced models."""

import numpy as np
from attractor_tools import limit_sets, measles_in_logs, shipped
from numpy.testing import assert_allclose
from user_models import model

from sweep._attractors.results import CHAOS, CYCLE, DISEASE_FREE, REST, UNDECIDED, same_attractor
from sweep._flow.forcing import repeats


def test_the_route_of_seir_seasonal_to_chaos():
    ends = limit_sets(shipped("seir_seasonal"), beta1=[0, 0.03, 0.05416, 0.05419, 0.1, 0.28])
    assert list(ends.kind) == [REST, CYCLE, CYCLE, CYCLE, CYCLE, CHAOS]
    assert list(ends.multiple) == [0, 1, 1, 2, 2, 0]
    assert_allclose(ends.strobe[2, :, 1], 1.8777e-4, rtol=5e-5)
    assert_allclose(ends.strobe[2, :, 4], [3.041030e-4, 6.460817e-5] * 32, rtol=2e-7)
    assert (ends.lyapunov[:5] < 0).all()
    assert ends.lyapunov[5] > 0.1


def test_seeded_cycles_close_under_scipy():
    rng = np.random.default_rng(2)
    beta0, beta1 = rng.uniform(400, 2000, 4), rng.uniform(0, 0.22, 4)
    ends = limit_sets(shipped("seir_seasonal"), beta0=beta0, beta1=beta1)
    assert (ends.kind == CYCLE).all()
    for k, years in enumerate(ends.multiple):
        reference = measles_in_logs(beta0[k], beta1[k], ends.strobe[:, 0, k], years)
        assert_allclose(ends.strobe[:, : years + 1, k], reference, rtol=1e-6)


def test_coexisting_subharmonics_are_told_apart_but_not_their_shifts():
    starts = {"S_init": np.linspace(0.04, 0.07, 24), "I_init": 1e-6, "E_init": 0}
    ends = limit_sets(shipped("seir_seasonal"), beta1=0.1, **starts)
    assert {2, 3} <= set(ends.multiple)
    a, b = (ends.take(index.ravel()) for index in np.indices((24, 24)))
    assert (same_attractor(a, b) == (a.multiple == b.multiple)).all()
    assert_allclose(np.ptp(ends.strobe[..., ends.multiple == 2], axis=-1), 0, atol=1e-8)


def test_the_infection_dies_out_only_below_the_threshold():
    # R0 = 1 lies at about beta0 = 100.12. Above it the first trough lasts for millennia.
    ends = limit_sets(shipped("seir_seasonal"), beta0=[50, 100, 101, 110])
    assert list(ends.kind) == [DISEASE_FREE, DISEASE_FREE, CYCLE, CYCLE]
    assert_allclose(ends.high[:, :2].T, [[1, 0, 0]] * 2, atol=1e-9)


def test_term_times_with_a_swept_period_and_a_conserved_total():
    # With S = 1 - I, 1/I obeys a linear equation, which has a closed form over each half period.
    terms = model(
        {"S": "I - beta*S*I", "I": "beta*S*I - I"},
        {"T": 1},
        {"S": 0.9, "I": 0.1},
        ["I"],
        definitions={"beta": "where(sin(2*pi*t/T) > 0, 4, 0.5)"},
        period="T",
    )
    T = np.array([0.3, 1, 7.7, 200])
    term, holiday = np.exp(-3 * T / 2), np.exp(0.5 * T / 2)
    start = (4 / 3 * (1 - term) * holiday + holiday - 1) / (1 - term * holiday)
    peak = 1 / (4 / 3 + (start - 4 / 3) * term)
    ends = limit_sets(terms, T=T)
    assert_allclose(ends.period, T, rtol=1e-14)
    assert_allclose(ends.strobe[1], np.tile(1 / start, (64, 1)), rtol=1e-7)
    assert_allclose([ends.low[1], ends.high[1], ends.low[0]], [1 / start, peak, 1 - peak], 1e-7)
    assert_allclose(ends.lyapunov[:3], -1.25, rtol=1e-3)


def test_equations_that_do_not_repeat_are_not_judged():
    def repeating(rate, period):
        system = model({"x": f"{rate} - x"}, {}, {}, period=period)._system
        return bool(repeats(system, []).all())

    assert repeating("where(cos(4*pi*t) > 0.3, 1, 0)", 1)
    assert not repeating("cos(2*pi*t/365.25)", 365)
    assert not repeating("cos(2*pi*t) + where(abs(t - 70) < 0.01, 1, 0)", 1)
    assert limit_sets(model({"x": "cos(t) - x"}, {}, {}, period=1)).kind == UNDECIDED
