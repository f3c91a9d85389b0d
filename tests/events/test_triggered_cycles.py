"""`bifurcate` with events that fire on a condition."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from sweep._cli.command import main

POLICY = sweep.Model(
    infected=["I"],
    equations={"S": "w*R - new", "I": "new - 0.2*I", "R": "0.2*I - w*R", "closed": 0},
    definitions={"new": "beta*(1 - 0.8*closed)*S*I"},
    parameters={"beta": 0.5, "on": 0.02, "w": 0.01},
    initial={"S": 0.999, "I": 0.001, "R": 0, "closed": 0},
    events=[{"when": "I > on", "set": {"closed": 1}}, {"when": "I < on/4", "set": {"closed": 0}}],
)
CAMPAIGN = sweep.Model(
    infected=["I"],
    equations={"S": "0.01*R - beta*S*I", "I": "beta*S*I - 0.2*I", "R": "0.2*I - 0.01*R"},
    parameters={"beta": 0.5},
    initial={"S": 0.999, "I": 0.001, "R": 0},
    events=[{"when": "I > 0.02", "set": {"S": "0.7*S", "I": "I/2", "R": "R + 0.3*S + I/2"}}],
)


def regimes(ds):
    return np.array(ds.regime.flag_meanings.split())[ds.regime].tolist()


def until(beta, S, I, level):
    """The time in which I goes to this level, and S then."""

    def rates(t, y):
        return 0.01 * (1 - sum(y)) - beta * y[0] * y[1], (beta * y[0] - 0.2) * y[1]

    def reached(t, y):
        return y[1] - level

    reached.terminal = True
    found = solve_ivp(rates, (0, 1e4), (S, I), "DOP853", events=reached, rtol=1e-12, atol=1e-15)
    return found.t[-1], found.y[0, -1]


def check_cycle(cell, lap, bracket):
    """`lap` gives the time and S from one firing to the next."""
    S = brentq(lambda x: lap(x)[1] - x, *bracket, xtol=1e-13)
    cycle = cell.isel(attractor=cell.attractor_period.notnull().argmax("attractor"))
    assert_allclose(cycle.attractor_period, lap(S)[0], rtol=1e-6)
    slope = (lap(S + 1e-6)[1] - lap(S - 1e-6)[1]) / 2e-6
    assert_allclose(cycle.attractor_multiplier_real, slope, atol=1e-4)


def endemic(beta):
    return (1 - 0.2 / beta) / 21


def test_a_policy_rests_open_or_closed_or_cycles():
    grid = {"beta": [0.1, 0.25, 0.6, 3]}
    ds = sweep.bifurcate(POLICY, grid)
    assert regimes(ds) == ["disease_free", "endemic", "periodic", "endemic"]
    assert_allclose(ds.I_eq[[0, 1, 3], 0], [0, endemic(0.25), endemic(0.6)], rtol=1e-8)
    assert ds.closed_eq[[0, 1, 3], 0].values.tolist() == [0, 0, 1] and not ds.certain.any()
    assert_allclose([ds.I_min[2], ds.I_max[2]], [0.005, 0.02], rtol=1e-8)

    def lap(S):
        closed, S = until(0.12, S, 0.02, 0.005)
        opened, S = until(0.6, S, 0.005, 0.02)
        return closed + opened, S

    check_cycle(ds.isel(beta=2), lap, (0.5, 0.9))
    xr.testing.assert_identical(sweep.bifurcate(POLICY, grid, chunk_size=3, threads=1), ds)


def test_a_campaign_cycles_beside_an_equilibrium_that_is_above_its_level():
    ds = sweep.bifurcate(CAMPAIGN, {"beta": [0.4, 3]})
    assert regimes(ds) == ["multistable"] * 2
    assert_allclose(ds.I_eq[:, 0], endemic(ds.beta), rtol=1e-8)
    check_cycle(ds.isel(beta=0), lambda S: until(0.4, 0.7 * S, 0.01, 0.02), (0.55, 0.9))
    check_cycle(ds.isel(beta=1), lambda S: until(3, 0.7 * S, 0.01, 0.02), (0.1, 0.3))


def test_an_infection_that_is_let_back_from_a_very_low_level_has_not_died_out():
    events = [POLICY.events[0], {"when": "I < 1e-20", "set": {"closed": 0}}]
    ds = sweep.bifurcate(sweep.Model(**POLICY._keywords() | {"events": events}))
    assert regimes(ds) == "periodic"
    assert_allclose(ds.I_min, 1e-20, rtol=1e-6)


def test_equal_on_and_off_levels_are_not_taken_for_a_policy_that_stays_on():
    events = [POLICY.events[0], {"when": "I < on", "set": {"closed": 0}}]
    with pytest.warns(sweep.SweepWarning, match="unresolved"):
        ds = sweep.bifurcate(sweep.Model(**POLICY._keywords() | {"events": events}), {"beta": 0.6})
    assert regimes(ds) == "unresolved"


def test_an_event_that_only_counts_leaves_the_equilibria_to_be_solved_for():
    keys = {"equations": dict(CAMPAIGN.equations) | {"waves": 0}}
    keys["initial"] = dict(CAMPAIGN.initial) | {"waves": 0}
    keys["events"] = [{"when": "I > 0.02", "set": {"waves": "waves + 1"}}]
    ds = sweep.bifurcate(sweep.Model(**CAMPAIGN._keywords() | keys))
    assert regimes(ds) == "endemic" and ds.certain
    assert_allclose(ds.I_eq[:2], [0, endemic(0.5)], rtol=1e-10)


def test_a_smooth_cycle_inside_the_level_of_an_event():
    model = sweep.Model(
        equations={"x": "x*(1 - x^2 - y^2)/20 - y", "y": "y*(1 - x^2 - y^2)/20 + x"},
        initial={"x": 0.5, "y": 0},
        events=[{"when": "x > 1.2", "set": {"x": 0}}],
    )
    ds = sweep.bifurcate(model).isel(attractor=0)
    assert regimes(ds) == "periodic"
    assert_allclose(ds.period, 2 * np.pi, rtol=1e-7)
    assert_allclose(ds.attractor_multiplier_real, np.exp(-np.pi / 5), atol=1e-4)


def test_a_sawtooth_without_a_peak():
    model = sweep.Model(
        equations={"x": "a - x"},
        parameters={"a": 2},
        initial={"x": 0},
        events=[{"when": "x > 1", "set": {"x": 0}}],
    )
    with pytest.warns(sweep.SweepWarning, match="In 1 of 3 cells"):
        ds = sweep.bifurcate(model, {"a": [0.9, 1, 1.5]})
    assert regimes(ds) == ["steady", "unresolved", "multistable"]
    assert_allclose(ds.period[2], np.log(3), rtol=1e-7)


def test_the_command_draws_them_without_boundaries(tmp_path):
    (file := tmp_path / "policy.toml").write_text(POLICY.to_toml())
    for axes in (["beta=0.1:1:4"], ["beta=0.1:1:3", "on=0.01,0.03"]):
        words = ["bifurcate", str(file), *axes, "--plot", str(tmp_path / "a.png")]
        result = CliRunner().invoke(main, words)
        assert result.exit_code == 0 and "periodic" in result.output, result.output


def test_what_is_refused():
    with pytest.raises(sweep.InputError, match="Boundaries are not solved for"):
        sweep.boundaries(sweep.bifurcate(POLICY, {"beta": [0.1, 0.15]}))
    with pytest.raises(sweep.InputError, match="no samples"):
        sweep.bifurcate(POLICY, samples=True)
    with pytest.raises(sweep.InputError, match="fires on a condition"):
        sweep.basins(POLICY, {"I_init": [0.1, 0.2]})
    for event, message in (
        ({"when": "I > on", "set": {"closed": "1 - closed"}}, "sets closed"),
        ({"when": "I > on and t > 5", "set": {"closed": 1}}, "uses t"),
        ({"when": "w > on", "set": {"closed": 1}, "at_start": True}, "cannot change"),
        ({"when": "I > on", "set": {"I": 0}}, "infected state to 0"),
    ):
        with pytest.raises(sweep.InputError, match=message):
            sweep.bifurcate(sweep.Model(**POLICY._keywords() | {"events": [event]}))
