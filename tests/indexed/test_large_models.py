"""Models with loops in their kernels, against SciPy, NumPy and their written-out twins."""

import numpy as np
import pytest
import xarray as xr
from indexed_models import CONTACTS, GROUPS, SIZES, ages, by_scipy, finals, radius, written_out
from numpy.testing import assert_allclose
from scipy.stats import poisson

import sweep
from sweep._integration.functions import Functions
from sweep._integration.methods import find_method
from sweep._model.expression import Evaluator, postorder
from sweep._model.sums import long_sums
from sweep._structure.contacts import with_contact_sums
from sweep._threshold.reproduction import Threshold, threshold_of

MODEL, FINAL = ages(), {"stats": "final", "progress": False}
WORK = np.random.default_rng(3).uniform(0, 1, (GROUPS, GROUPS)).round(2) * (1 - np.eye(GROUPS))


def r0_of(model, one_cell=False, **values):
    system = with_contact_sums(model._system)
    given = {name: np.atleast_1d(x).astype(float) for name, x in values.items()}
    threshold = Threshold(system, True) if one_cell else threshold_of(system)
    return threshold(system.parameter_values(given), system.initial_values(given))[0]


def test_states_and_r0_match_scipy_and_the_written_out_twin():
    grid = {"beta": [0.03, 0.1]}
    ds, twin = (sweep.run(x, grid, rtol=1e-9, **FINAL) for x in (MODEL, written_out()))
    assert ds.I_final.dims == ("beta", "age") and ds.age.values.tolist() == [*range(1, 10)]
    assert (ds.attrs["states"], ds.attrs["infected"]) == ("S E I R", "E I")
    for k, beta in enumerate(grid["beta"]):
        exact = by_scipy(beta)
        assert_allclose(finals(ds)[:, k], exact, rtol=1e-7)
        own = [[twin[f"{x}{i}_final"][k] for i in range(GROUPS)] for x in "SEIR"]
        assert_allclose(own, exact, rtol=1e-7)
    assert_allclose([ds.R0, twin.R0], [ds.beta / 0.2 * radius(CONTACTS)] * 2, rtol=1e-12)


def test_an_output_for_each_group():
    ds = sweep.run(MODEL, outputs="force", stats="max", times=np.linspace(0, 100, 2001))
    assert_allclose(ds.force, 0.1 * ds.I.values / SIZES @ CONTACTS.T, rtol=1e-12)
    assert_allclose(ds.force_max, ds.force.max("time"), rtol=1e-5)


def test_a_stiff_cell_takes_the_sparse_stiff_method():
    ds = sweep.run(MODEL, {"sigma": 1e5}, **FINAL)
    assert ds.method.flag_meanings.split()[ds.method.item()] == "rosenbrock"
    assert_allclose(finals(ds), by_scipy(sigma=1e5), rtol=1e-5)


def test_layers_of_contacts_that_change_in_time_with_fixed_steps_in_float32():
    mixed = "(C[age, j] + where(t < 30, 1, 0.4)*(1 + cos(t)/2)*W[age, j])"
    force = f"beta*sum({mixed}*I[j]/N[j] for j in age)"
    model = ages(definitions={"force[age]": force}, parameters={"W[age, age]": WORK}, infected=[])

    def contacts(t):
        return CONTACTS + (1 if t < 30 else 0.4) * (1 + np.cos(t) / 2) * WORK

    exact = by_scipy(contacts=contacts)
    assert_allclose(finals(sweep.run(model, rtol=1e-8, **FINAL)), exact, rtol=1e-6)
    rough = sweep.run(model, dt=0.25, dtype="float32", rtol=1e-4, **FINAL)
    assert_allclose(finals(rough), exact, rtol=1e-3)


def test_the_front_of_a_long_chain_keeps_its_digits():
    chain = sweep.Model(**sweep.load_model("sir_stages")._keywords() | {"indices": {"stage": 150}})
    ds = sweep.run(chain, {"beta": 0, "mu": 0}, t_end=1e-3, **FINAL)
    assert ds.status == 0
    # With nobody newly infected, the stage reached is a Poisson count.
    assert_allclose(ds.I_final, 1e-4 * poisson.pmf(np.arange(150), 15), rtol=1e-3)


def test_code_does_not_grow_with_the_groups():
    def lines(groups):
        changes = {"C[age, age]": np.random.default_rng(0).random((groups, groups)) + 1}
        model = ages(indices={"age": groups}, parameters=changes | {"N[age]": 1e3})
        text = Functions(with_contact_sums(model._system), find_method("taylor"), True, (), 0)
        return sum(line.startswith(" ") for line in text.source.text.split("\n"))

    assert lines(10) == lines(70) < 30


def test_gathering_a_long_sum_keeps_its_value():
    rng = np.random.default_rng(4)
    factors = ["a", "x", "y", "(1 - a)", "(2 + 3*a)", "(x + y)", "exp(x)", "0.5", "3", "-2"]
    for _ in range(30):
        terms = ("*".join(rng.choice(factors, 3)) + "/" + rng.choice(factors) for _ in range(12))
        text = "x" + "".join(rng.choice([" + ", " - "]) + x for x in terms)
        keys = {"parameters": {"a": 0.3}, "initial": {"x": 0, "y": 0}}
        [rate, _] = sweep.Model(equations={"x": text, "y": "0"}, **keys)._system.rhs
        both = Evaluator([rate, long_sums([rate])[rate]])([0.3], [0.7, 1.3])
        assert both[0] == pytest.approx(both[1], rel=1e-12, abs=1e-12)


def test_r0_of_any_pattern_of_contacts():
    """Empty rows, groups that never meet, groups that only infect each other, and a long chain."""
    rng, values = np.random.default_rng(5), {}
    halves = np.kron(np.eye(3), np.ones((3, 3)))
    masks = [1, np.arange(GROUPS)[:, None] > 1, halves, np.roll(halves, 3, 0), np.eye(GROUPS, k=1)]
    masks += [np.tri(GROUPS), 0, *(rng.random((20, GROUPS, GROUPS)) < 0.25)]
    matrices = np.array([rng.uniform(0.1, 1, CONTACTS.shape) * x for x in masks] + [halves])
    for i, j in np.ndindex(CONTACTS.shape):
        values[f"C[{i + 1},{j + 1}]"] = matrices[:, i, j]
    model = MODEL._for_grid(values)
    assert_allclose(r0_of(model, **values), [0.5 * radius(x) for x in matrices], 1e-10, 1e-12)
    assert np.isnan(r0_of(model, **{"C[2,3]": -0.01})).all()
    assert np.isinf(r0_of(model, gamma=0)).all()


def test_migration_is_a_transition_and_imports_are_left_out():
    moving = "{0} + 0.01*sum(W[j, age]*{1}[j] - W[age, j]*{1}[age] for j in age)"
    moving = {key: moving.format(x, key[0]) for key, x in MODEL.equations.items() if key[0] == "I"}
    model = ages(equations=moving, parameters={"W[age, age]": WORK})
    leaving = 0.2 * np.eye(GROUPS) + 0.01 * (np.diag(WORK.sum(1)) - WORK.T)
    expected = radius(0.1 * CONTACTS * SIZES[:, None] / SIZES @ np.linalg.inv(leaving))
    assert_allclose(r0_of(model, one_cell=True), expected, rtol=1e-10)
    for inner in ("I[j]/N[j] for j in age) + 1e-4", "(I[j] + 1)/N[j] for j in age)"):
        model = ages(definitions={"force[age]": f"beta*(sum(C[age, j]*{inner})"})
        assert_allclose(r0_of(model, one_cell=True), 0.5 * radius(CONTACTS), rtol=1e-10)


def test_only_forces_of_infection_stay_whole():
    def sums(model):
        return sum(x.op == "sum" for x in postorder(with_contact_sums(model._system).rhs))

    assert sums(MODEL) == sums(written_out()) == GROUPS
    assert sums(ages(equations={"E[age]": "force[age]*(N[age] - I[age]) - E[age]"})) == 0


def test_a_grid_sets_one_element_or_all():
    sizes = xr.DataArray([SIZES, SIZES[::-1]], dims=["census", "age"])
    for grid, own in [
        ({"N[2]": [1, 9e4]}, np.where(np.arange(GROUPS) == 1, 9e4, SIZES)),
        ({"N": sizes}, SIZES[::-1]),
        ({"N": sizes[1]}, SIZES[::-1]),
        ({"N": sizes[0].assign_coords(age=range(GROUPS, 0, -1))}, SIZES[::-1]),
    ]:
        ds = sweep.run(MODEL, grid, rtol=1e-8, **FINAL)
        last = ds.isel(dict.fromkeys(ds.status.dims, -1))
        assert_allclose(finals(last), by_scipy(sizes=own), 1e-6)
    for grid, message in [
        ({"N": SIZES}, "as many values as elements"),
        ({"N[10]": 1}, "positions 1 to 9"),
        ({"N": sizes[:, :4]}, "it has 4 values, but needs 9"),
        ({"N[2]": 1, "N[ 2]": 2}, r"both give N\[2\]"),
        ({"C": sizes}, "Give it all of"),
    ]:
        with pytest.raises(sweep.InputError, match=message):
            sweep.run(MODEL, grid)
