"""Attractors that are mirror images of one another."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typed_models import typed

import sweep
from sweep._attractors.symmetry import exchanges, is_symmetry
from sweep._bifurcation import effort
from sweep._numerics.arrays import pairs_within


def patches(count, ring):
    def sources(i):
        return sorted({(i - 1) % count, (i + 1) % count} if ring else set(range(count)) - {i})

    rates = {}
    for i in range(count):
        flow = f"S{i}*(b*I{i} + c*({' + '.join(f'I{j}' for j in sources(i))}))"
        rates |= {f"S{i}": f"1 - S{i} - {flow}", f"I{i}": f"{flow} - g{min(i, 1)}*I{i}"}
    parameters = {"b": 3, "c": 1, "g0": 2, "g1": 2}
    infected = [x for x in rates if x[0] == "I"]
    initial = dict.fromkeys(rates, 0.5)
    return sweep.Model(equations=rates, parameters=parameters, initial=initial, infected=infected)


@pytest.mark.parametrize(("count", "ring"), [(2, False), (4, False), (5, True), (6, True)])
def test_like_patches_are_exchanged_where_their_rates_are_equal(count, ring):
    system, x = patches(count, ring)._system, np.random.default_rng(0).random((2 * count, 2))
    parameters = system.parameter_values({"g0": np.array([2, 2.5])})
    for order in exchanges(system):
        assert is_symmetry(system, order, parameters, x).tolist() == [True, order[0] == 0]
    assert {order[0] for order in exchanges(system)} >= set(range(2, 2 * count, 2))


def test_stages_are_not_exchanged():
    assert not exchanges(sweep.load_model("seir_seasonal")._system)


def test_a_cycle_that_only_the_models_own_start_reaches_has_its_twin(monkeypatch):
    # u = x - y settles at 0 or at ±1, where v and w circle with a radius of √½.
    rates = "$u = x - y; $pull = -u*(u^2 - a)*(u^2 - 1); x = pull - x - y; y = -pull - x - y"
    rates += "; $g = u^2 - 0.5 - v^2 - w^2; v = g*v - w; w = g*w + v"
    model = typed(rates, {"x": 0.5, "y": -0.5, "v": 1}, a=0.9)
    monkeypatch.setattr(
        "sweep._bifurcation.starts.beside_unstable", lambda f, c, e: e.reduced[:, :0]
    )
    monkeypatch.setattr("sweep._bifurcation.starts.far_and_wide", lambda f, c: c.initial[:, None])
    monkeypatch.setattr(effort.Effort, "among", lambda *_: effort.NO_EFFORT)
    cell = sweep.bifurcate(model, {})
    cycles = cell.isel(attractor=cell.attractor_kind == 2)
    assert_allclose(sorted(cycles.x_attractor_max), [-0.5, 0.5], rtol=1e-6)
    assert_allclose(cycles.v_attractor_max, 0.5**0.5, rtol=1e-6)


def test_pairs_within_groups():
    groups = np.random.default_rng(1).integers(5, size=12)
    expected = np.argwhere(groups[:, None] == groups).tolist()
    assert np.transpose(pairs_within(groups)).tolist() == expected
