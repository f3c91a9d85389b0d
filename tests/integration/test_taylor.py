"""The Taylor method's long steps: past the limit of stability, and through troughs."""

import math

import numpy as np
import pytest
import xarray as xr
from cases import NEGATIVE, assert_promise, exact, finals, method_names, model

import sweep
from sweep._integration.batch import batch_of
from sweep._integration.options import check_options
from sweep._integration.solver import Solver
from sweep._integration.stabilised import NODES, polynomial
from sweep._integration.stoichiometry import stoichiometry
from sweep._job import Cells
from sweep._model.expression import Evaluator

STATS = ["final", "min", "mean"]
RELAXING = model({"x": "-k*(x - sin(t))"}, {"k": 1}, {"x": 1}, None)
LOGISTIC = model({"I": "r*I*(1 - I) - drain"}, {"r": -1, "drain": 0}, {"I": 0.1}, None)
LOGISTIC = sweep.Model(**LOGISTIC._keywords() | {"infected": ["I"], "new_infections": {"I": "0"}})
PREDATION = model({"x": "x*(a - y)", "y": "y*(x - b)"}, {"a": 1, "b": 1}, {"x": 1, "y": 1}, None)

pytestmark = pytest.mark.filterwarnings("ignore:.*R0")


def steps(model, cell, **options):
    """In all the runs of one cell together."""
    solver = Solver(model._system, check_options(model, **options))
    cells = Cells(1, {name: np.array([float(value)]) for name, value in cell.items()})
    verdict = solver.solve(batch_of(model._system, cells, None))
    assert not verdict.status.any()
    return verdict.evaluations / solver.method.evaluations


@pytest.mark.parametrize("nodes", NODES)
def test_a_stabilised_polynomial_stays_near_the_exponential(nodes):
    weights, estimate = (
        np.polynomial.Polynomial(x / [math.factorial(k) for k in range(13)])
        for x in polynomial(nodes)
    )
    x = -np.linspace(0.5, nodes[-1], 1000)
    error = abs(weights(x) - np.exp(x))
    assert error.max() < 0.22
    assert (error < abs(estimate(x)))[x > -5].all()
    order = np.log2(abs(weights(-1.0) - np.exp(-1.0)) / abs(weights(-0.5) - np.exp(-0.5))) - 1
    assert order == pytest.approx(12 - len(nodes), abs=0.4)


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-10])
def test_steps_past_the_limit_of_stability_keep_the_promise(rtol):
    k = xr.DataArray(np.geomspace(1, 300, 200), dims="k")
    t = xr.DataArray(np.random.default_rng(0).uniform(0, 20, 100), dims="time")
    options = {"t_end": 20, "rtol": rtol, "atol": rtol, "times": t.values, "stats": STATS}
    ds = sweep.run(RELAXING, {"k": k.values}, **options)
    steady = k * (k * np.sin(t) - np.cos(t)) / (1 + k**2)
    assert_promise(ds.x, steady + (1 + k / (1 + k**2)) * np.exp(-k * t), rtol / 50, rtol / 50)
    assert set(method_names(ds)) == {"taylor"}


def test_a_fast_mode_at_rest_halves_the_steps():
    plain = 2 * 200 * 20 / 5.82  # two runs, at the series' own limit
    assert steps(RELAXING, {"k": 200}, t_end=20, times=[1], stats=STATS) < 0.5 * plain


@pytest.mark.parametrize(("rtol", "most_steps"), [(1e-6, 150), (1e-11, 250)])
def test_a_dying_infection_keeps_its_relative_accuracy_in_few_steps(rtol, most_steps):
    r = xr.DataArray(-np.geomspace(0.01, 6, 50), dims="r")
    t = xr.DataArray(np.linspace(0, 100, 38), dims="time")
    options = {"t_end": 100, "rtol": rtol, "times": t.values, "stats": STATS}
    ds = sweep.run(LOGISTIC, {"r": r.values}, **options)
    truth = 1 / (1 + 9 * np.exp(-r * t))
    assert truth.min() < 1e-250
    assert_promise(ds.I, truth, rtol)
    np.testing.assert_allclose(ds.I, truth, rtol=1000 * rtol)  # far below atol too
    np.testing.assert_allclose(ds.I_min, truth.min("time"), rtol=1000 * rtol)
    assert_promise(ds.I_mean, np.log(0.9 + 0.1 * np.exp(100 * r)) / (100 * r), rtol)
    assert steps(LOGISTIC, {"r": -6}, **options) < most_steps  # a plain series: 330 and 870


def test_the_mean_of_a_dying_infection_meets_a_tight_tolerance():
    r = -np.geomspace(0.05, 6, 500)
    options = {"t_end": 100, "rtol": 1e-10, "atol": 1e-30, "times": [1], "stats": STATS}
    ds = sweep.run(LOGISTIC, {"r": r, "I_init": 1e-5}, **options)
    assert_promise(ds.I_mean, np.log1p(1e-5 * np.expm1(100 * r)) / (100 * r), 1e-12, 0)


def test_an_output_that_turns_inside_a_trough_is_followed():
    rng = np.random.default_rng(2)
    g, K = (xr.DataArray(10 ** rng.uniform(*x, 5000), dims="cell") for x in ((-1, 0.3), (-12, -6)))
    share = {"P": "I/(I + K)"}
    dying = model(
        {"S": "0", "I": "-g*I"}, {"g": 1, "K": 1}, {"S": 1, "I": 1e-5}, None, definitions=share
    )
    ds = sweep.run(dying, {"g": g, "K": K}, t_end=100, outputs="P", stats="mean")
    assert_promise(ds.P_mean, np.log((1e-5 + K) / (1e-5 * np.exp(-100 * g) + K)) / (100 * g))


def test_an_infection_that_is_drained_passes_through_zero():
    options = {"t_end": 100, "rtol": 1e-10, "times": [1], "stats": STATS, "method": "taylor"}
    with pytest.warns(sweep.SweepWarning, match="3 negative"):
        ds = sweep.run(LOGISTIC, {"drain": [1e-8, 1e-6, 1e-4]}, **options)
    assert (ds.status == NEGATIVE).all()
    assert_promise(ds.I_final, (1 - np.sqrt(1 + 4 * ds.drain)) / 2, 1e-10)


@pytest.mark.parametrize(
    ("a", "b", "x", "rtol", "atol"),
    [
        (3.7751444473652533, 0.27037167361490627, 4.008840173635326, 1e-6, 1e-12),
        (1.1197919511621588, 2.8818769014477383, 42.734724325245764, 1e-4, 1e-12),
        (0.24571119326162139, 1.7106792254829282, 7.794704610865219, 1e-6, 1e-6),
    ],
)
def test_two_runs_do_not_agree_by_luck_on_a_return(a, b, x, rtol, atol):
    def rates(t, logarithms, piece):
        return [a - np.exp(logarithms[1]), np.exp(logarithms[0]) - b]

    truth = np.exp(exact(rates, [np.log(x), 0], 30, atol=1e-12)[0].y[:, -1])
    grid = {"a": a, "b": b, "x_init": x}
    ds = sweep.run(PREDATION, grid, t_end=30, rtol=rtol, atol=atol, stats="final")
    assert_promise(finals(ds), truth, rtol / 5, atol / 5)


def test_orbits_through_troughs_keep_their_invariant():
    rng = np.random.default_rng(0)
    ranges = {"a": (0.2, 5), "b": (0.2, 5), "x_init": (1, 50)}
    grid = {k: xr.DataArray(rng.uniform(*x, 20_000), dims="cell") for k, x in ranges.items()}
    ds = sweep.run(PREDATION, grid, t_end=30, stats="final", atol=1e-250)

    def invariant(x, y):
        return x - ds.b * np.log(x) + y - ds.a * np.log(y)

    drift = abs(invariant(ds.x_final, ds.y_final) - invariant(ds.x_init, 1))
    assert (drift < 1e-4 * (abs(ds.x_final - ds.b) + abs(ds.y_final - ds.a))).all()


def test_long_steps_do_not_depend_on_the_neighbours():
    rng = np.random.default_rng(1)
    for each, grid in ((RELAXING, {"k": 300}), (LOGISTIC, {"r": -6})):
        grid = {name: most * rng.uniform(0, 1, 77) ** 3 for name, most in grid.items()}
        options = {"t_end": 20, "times": [3, 11], "stats": STATS}
        together, alone = (sweep.run(each, grid, chunk_size=n, **options) for n in (77, 1))
        xr.testing.assert_identical(together, alone)


@pytest.mark.parametrize("start", [0, 1e-300, 1.7e308])
def test_the_first_step_copes_with_any_total(start):
    ds = sweep.run(RELAXING, {"x_init": start}, t_end=2, atol=0, times=[1], stats=["final"])
    assert_promise(ds.x_final, (np.sin(2) - np.cos(2) + np.exp(-2)) / 2 + start * np.exp(-2))


@pytest.mark.parametrize("seed", range(20))
def test_flows_add_up_to_the_rates(seed):
    rng = np.random.default_rng(seed)
    pool = ["x", "y", "z", "p", "q", "t", "2"]
    for _ in range(14):
        a, b = rng.choice(pool, 2)
        forms = [f"({a} {op} {b})" for op in "+--**"] + [
            f"-{a}",
            f"{a}/(1 + ({b})**2)",
            f"sin({a})",
        ]
        pool.append(f"({rng.choice(forms)})")
    equations = {x: "{} - p*{} + {}".format(*rng.choice(pool, 3)) for x in "xyz"}
    rhs = model(equations, {"p": 1, "q": 1}, infected=None)._system.rhs
    point = rng.uniform(0.5, 1, 2), rng.uniform(0.5, 1, 3), rng.uniform()
    parts = stoichiometry(rhs)
    constants, quantities = (Evaluator(x)(*point) for x in (parts.constants, parts.quantities))
    flows = np.array([constants[c] * quantities[q] for c, q in parts.flows])
    rates = [flows[gains].sum() - flows[losses].sum() for gains, losses in parts.rates]
    np.testing.assert_allclose(rates, Evaluator(rhs)(*point), atol=1e-12)
    assert all(x.constant for x in parts.constants)


def test_a_flow_between_two_states_is_one_flow():
    parts = stoichiometry(sweep.load_model("sir")._system.rhs)
    assert parts.rates == [([], [0]), ([0], [1]), ([1], [])]
