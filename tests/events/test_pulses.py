"""R0, regimes and boundaries under pulses that repeat."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep
from sweep._structure.report import describe_structure

PULSE = sweep.load_model("sir_pulse")


def changed(**keys):
    return sweep.Model(**PULSE._keywords() | keys)


SI = changed(
    equations={x: PULSE.equations[x] for x in "SI"},
    initial={x: PULSE.initial[x] for x in "SI"},
    events=[{"at": 0, "every": "T", "set": {"S": "(1 - p)*S"}}],
)


def closed_form(p, T, beta=1800):
    """Shulgin, Stone and Agur (1998): R0 is that of the mean of S over the interval."""
    grown = np.expm1(0.02 * T)
    return beta / 100.02 * (1 - p * grown / (0.02 * T * (p + grown)))


def test_the_threshold_of_pulse_vaccination():
    ds = sweep.run(PULSE, {"p": [0, 0.05, 0.5, 0.9, 1], "T": np.linspace(0.25, 7, 9)}, t_end=1)
    assert_allclose(ds.R0, closed_form(ds.p, ds["T"]).transpose("p", "T"), rtol=1e-8)


def test_pulses_that_cull_the_infected_and_two_trains_of_them():
    events = [
        {"at": 0, "every": "T", "set": {"I": "(1 - p)*I"}},
        {"at": 7.1, "every": "T/2", "set": {"I": "I/2"}},
    ]
    ds = sweep.run(changed(events=events, period="T"), {"p": [0.2, 0.99], "T": 0.1}, t_end=0.1)
    assert_allclose(ds.R0, 1800 / (100.02 - np.log((1 - ds.p) / 4) / 0.1), rtol=1e-8)
    for keys, message in (({}, "no `period`"), ({"period": "1.5*T"}, "do not repeat")):
        with pytest.warns(sweep.SweepWarning, match=message):
            sweep.run(changed(events=events, **keys), t_end=0.1)


def test_regimes_and_their_boundary():
    bf = sweep.bifurcate(SI, {"p": [0.05, 0.1, 0.3, 0.4], "T": [0.5, 0.6], "beta": 1200})
    meanings = np.array(bf.regime.flag_meanings.split())[bf.regime]
    assert ((meanings == "disease_free") == (bf.R0 < 1)).all() and (meanings[0] == "periodic").all()

    # The cycle is a fixed point of SciPy's map, and its range has both sides of the pulse.
    def rates(t, y):
        return [0.02 - 1200 * y[0] * y[1] - 0.02 * y[0], (1200 * y[0] - 100.02) * y[1]]

    def after(y):
        return solve_ivp(rates, (0, 0.5), y, "DOP853", rtol=1e-12, atol=1e-20).y[:, -1] * [0.95, 1]

    cell = bf.isel(p=0, T=0)
    start = np.array([cell.S_strobe[0], cell.I_strobe[0]])
    assert_allclose(after(start), start, rtol=1e-7)
    assert_allclose([cell.S_min, cell.S_max], [start[0], start[0] / 0.95], rtol=1e-6)
    moves = 1e-5 * np.diag(start)
    matrix = np.transpose([after(start + x) - after(start - x) for x in moves]) / (2e-5 * start)
    assert_allclose(cell.lyapunov, np.log(abs(np.linalg.eigvals(matrix)).max()) / 0.5, rtol=1e-3)

    points = sweep.boundaries(bf)
    assert points.sizes["point"] >= 2
    assert_allclose(closed_form(points.p, points["T"], 1200), 1, rtol=1e-7)


def test_a_total_that_an_event_breaks_is_not_conserved():
    closed = {"equations": {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"}}
    assert "conserved" in describe_structure(changed(**closed)._system)
    for timing in ({"at": 1}, {"at": 1, "every": 1}, {"when": "I > 0.1"}):
        broken = changed(**closed, events=[timing | {"set": {"S": "S + 0.1"}}])
        assert "conserved" not in describe_structure(broken._system)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"events": [{"at": 1, "set": {"S": 0}}]}, "does not repeat"),
        ({"events": [*PULSE.events, {"when": "I > 1", "set": {"S": 0}}]}, "fires on a condition"),
        ({"events": [{"at": 1, "every": x, "set": {"S": 0}} for x in (1, 2)]}, "`period`"),
        ({"equations": dict(PULSE.equations) | {"R": "floor(I)"}}, "round a state"),
    ],
)
def test_what_cannot_be_analysed_is_refused(keys, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.bifurcate(changed(**keys))


def test_the_doubling_of_a_pulsed_cycle():
    points = sweep.boundaries(sweep.bifurcate(SI, {"p": np.linspace(0.11, 0.12, 3), "T": 1}))
    [found] = np.flatnonzero((points.kind == "period_doubling") & (points.period == 1))
    point = points.isel(point=found)

    def after(z):
        def rates(t, z):
            return [0.02 - 1800 * z[0] * np.exp(z[1]) - 0.02 * z[0], 1800 * z[0] - 100.02]

        return solve_ivp(rates, (0, 1), z, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1] * [
            1 - point.p,
            1,
        ]

    def matrix(z):
        steps = np.array([1e-7, 1e-5])
        return np.transpose([after(z + x) - after(z - x) for x in np.diag(steps)]) / (2 * steps)

    z = np.array([point.S, np.log(point.I)])
    for _ in range(8):
        z -= np.linalg.solve(matrix(z) - np.eye(2), after(z) - z)
    assert_allclose(np.linalg.eigvals(matrix(z)).real.min(), -1, rtol=1e-6)


def test_a_shared_disease_free_cycle_is_not_kept_for_other_pulses():
    for p in (0.2, 0.6):
        ds = sweep.run(PULSE, {"beta": np.linspace(500, 2000, 130), "p": p}, t_end=1, chunk_size=64)
        assert_allclose(ds.R0, closed_form(p, 2, ds.beta), rtol=1e-8)


def test_basins_of_a_pulsed_harvest():
    """With an Allee effect, whether a start survives is plain from SciPy's first 60 harvests."""
    model = sweep.Model(
        equations={"x": "4*x*(x - 0.2)*(1 - x)"},
        initial={"x": 0.5},
        events=[{"at": 1, "every": 1, "set": {"x": "0.8*x"}}],
    )
    x = starts = np.linspace(0.05, 1.2, 47)
    for _ in range(60):
        flow = solve_ivp(lambda t, x: 4 * x * (x - 0.2) * (1 - x), (0, 1), x, rtol=1e-10)
        x = 0.8 * flow.y[:, -1]
    which = sweep.basins(model, {"x_init": starts}).attractor.values
    assert which.min() >= 0 and which[0] != which[-1]
    assert (which == np.where(x > 0.1, which[-1], which[0])).all()
