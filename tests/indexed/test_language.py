"""Indices in a model's text. Rates are compared with NumPy, so nothing here compiles."""

import pickle

import numpy as np
import pytest
from indexed_models import AGES, CONTACTS, GROUPS, SIZES, ages
from numpy.testing import assert_allclose

import sweep
from sweep._model.expression import Evaluator
from sweep._model.files import model_from_toml

LABELS = ["child", "adult", "old"]
CHAIN = {
    "indices": {"age": LABELS, "stage": 4},
    "infected": ["I"],
    "equations": {
        "S[age]": "-force[age]*S[age]",
        "I[age, 1]": "force[age]*S[age] - 4*gamma*I[age, 1]",
        "I[age, stage]": "4*gamma*(I[age, stage - 1] - I[age, stage])",
    },
    "definitions": {"force[age]": "beta*sum(C[age, j]*I[j, k]/N[j] for j in age for k in stage)"},
    "parameters": {
        "beta": 0.05,
        "gamma": 0.2,
        "N[age]": [2, 6, 3],
        "C[age, age]": CONTACTS[:3, :3],
    },
    "initial": {"S[age]": "N[age] - I[age, 1]", "I[age, stage]": 0, "I[age, 1]": 1},
}
POINT = np.random.default_rng(1).uniform(0.1, 1, 15)
S, I, N = POINT[:3], POINT[3:].reshape(3, 4), np.array([2, 6, 3])


def chain(**changes):
    tables = {k: CHAIN.get(k, {}) | x for k, x in changes.items() if isinstance(x, dict)}
    return sweep.Model(**CHAIN | changes | tables)


def values(system, roots, point=POINT):
    return np.array(Evaluator(roots)(list(system.parameters.values()), point))


def test_rates_and_start():
    system = chain()._system
    caught = 0.05 * S * (CONTACTS[:3, :3] @ (I.sum(1) / N))
    gains = np.column_stack([caught, 0.8 * I[:, :-1]])
    assert_allclose(values(system, system.rhs), [*-caught, *(gains - 0.8 * I).ravel()])
    assert np.ravel(system.initial_values({})).tolist() == [1, 5, 2, *[1, 0, 0, 0] * 3]
    assert system.infected == tuple(range(3, 15))
    assert chain().states == ("S", "I")


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("x", "sum(I)", I.sum()),
        ("x", "I['old', len(stage)] + N[2]", I[2, 3] + 6),
        ("x", "[S[1] + S[2]]*exp[0]", S[:2].sum()),
        (
            "x",
            "sum(k*I[j, k] for j in age for k in stage if j != 'adult')",
            (I[::2] @ [1, 2, 3, 4]).sum(),
        ),
        ("x", "sum(sum(C[i, j]*S[j] for j in age)*S[i] for i in age)", S @ CONTACTS[:3, :3] @ S),
        (
            "x[age]",
            "sum(C[j, age]/N[age]*S[j] for j in age if j >= age)",
            np.tril(CONTACTS[:3, :3]).T @ S / N,
        ),
        ("x[age]", "sum(S[j]/C[age, j] for j in age)", 1 / CONTACTS[:3, :3] @ S),
        (
            "x[age]",
            "sum(C[age, j]*(S[j] - S[age]) for j in age)",
            (CONTACTS[:3, :3] * (S - S[:, None])).sum(1),
        ),
        ("x[age]", "where(age > 1, x[age - 1], 0) + S[age]", S.cumsum()),
        ("x[age]", "where(age < 'old', x[age + 1], 0) + S[age]", S[::-1].cumsum()[::-1]),
        ("x[age]", "S[len(age) + 1 - age]", S[::-1]),
        ("x[i in age, j in age]", "C[j, i]*S[i]", CONTACTS[:3, :3].T * S[:, None]),
        ("x[stage, age]", "I[age, stage]", I.T),
    ],
)
def test_definitions(key, text, expected):
    system = chain(definitions={key: text})._system
    found = values(system, [x for name, x in system.definitions.items() if name[0] == "x"])
    assert_allclose(found, np.ravel(expected))


def test_the_narrower_key_wins_in_any_order():
    initial = {"I['old', 2]": 3, "I['old', stage]": [5, 6, 7, 8], "I['old', 1]": 4}
    start = np.ravel(chain(initial=initial)._system.initial_values({}))
    assert start[3:].reshape(3, 4).tolist() == [[1, 0, 0, 0], [1, 0, 0, 0], [4, 3, 7, 8]]
    assert start[2] == 3 - 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equations": {"S[age]": "S[age - 1]"}}, r'position 0 of age.*Give "S\[1\]" a line'),
        ({"equations": {"S[age]": "I[age, 5]"}}, "stage has the positions 1 to 4"),
        (
            {"equations": {"S[age]": "I[1, age]"}},
            "age runs over age, but this subscript is for stage",
        ),
        ({"equations": {"S[age]": "I[age]"}}, r"does not fit I\[age, stage\]"),
        ({"equations": {"S[age]": "I[age, stage]"}}, "nothing here runs over stage"),
        ({"equations": {"S[age]": "S"}}, r"Write S\[age\], or sum\(S\)"),
        ({"equations": {"S[age]": "S(age)"}}, "square brackets"),
        ({"equations": {"S[age]": "beta[age]"}}, "beta has no index"),
        ({"equations": {"S[age]": "S[old]"}}, "a label goes in quotes"),
        ({"equations": {"S[age]": "S['odl']"}}, "no label 'odl'"),
        ({"equations": {"S[age]": "S[beta]"}}, "whole number"),
        ({"equations": {"S[age]": "sum(S[beta] for beta in age)"}}, "beta is taken"),
        ({"equations": {"S[age]": "sum(S[j] for j in ages)"}}, "Did you mean 'age'"),
        ({"equations": {"S[age]": "sum(S[j] for j in age if S[j] > 1)"}}, "indices only"),
        ({"equations": {"S[age]": "sum(S[j] for j)"}}, "write a sum over an index as"),
        ({"equations": {"R[ages]": "0"}}, r"ages is not in \[indices\]"),
        ({"equations": {"R[1]": "0"}}, "does not show the index of R"),
        ({"equations": {"R['old']": "0"}, "initial": {"R": 0}}, r"nothing for R\[1\]"),
        ({"equations": {"I[stage, age]": "0"}}, r"does not fit I\[age, stage\]"),
        ({"initial": {"I['old', stage]": 2}}, r"both give I\[3,1\]"),
        ({"definitions": {"x[age, age]": "C[age, age]"}}, "has age twice"),
        ({"definitions": {"x[age]": "x[4 - age]"}}, "circular"),
        ({"parameters": {"age": 1}}, r"already in \[indices\]"),
        ({"parameters": {"w": [1, 2, 3]}}, "give it an index"),
        ({"indices": {"age": ["a", "b", "a"]}}, "label 'a' twice"),
        ({"indices": {"stage": 0}}, "a count, or a list"),
        ({"indices": {"stage": 2000}}, "limit of 4,096 states"),
        ({"indices": {"stage": 10**12}}, "limit of 4,096 values"),
        ({"indices": {"i": 3000}, "definitions": {"x": "sum(1 for a in i for b in i)"}}, "terms"),
        ({"infected": ["I[age, 5]"]}, "positions 1 to 4"),
    ],
    ids=lambda x: x[:30] if isinstance(x, str) else "",
)
def test_refusals(change, message):
    with pytest.raises(sweep.InputError, match=message):
        chain(**change)


def test_the_new_words_are_still_free_as_names():
    parameters = {"sum": 2, "for": 3, "in": 5, "if": 7, "len": 11, "indices": 13}
    text = "sum*for + [in - if]*len + indices"
    system = sweep.Model(equations={"x": text}, parameters=parameters, initial={"x": 0})._system
    assert values(system, system.rhs) == [-3]


def test_a_long_sum_is_the_matrix_product():
    system, point = ages()._system, np.random.default_rng(2).uniform(1, 9, (4, GROUPS))
    forces = [system.definitions[f"force[{k + 1}]"] for k in range(GROUPS)]
    assert_allclose(values(system, forces, point.ravel()), 0.1 * CONTACTS @ (point[2] / SIZES))


@pytest.mark.parametrize("model", [chain(bounds={"S[age]": [0, "N[age]"]}), sweep.Model(**AGES)])
def test_a_model_survives_its_text_and_a_pickle(model):
    for copy in (model_from_toml(model.to_toml()), pickle.loads(pickle.dumps(model))):
        assert copy == model and copy._system.rhs == model._system.rhs


def test_keys_need_no_quotes_in_a_file(tmp_path):
    text = "[indices]\nage = 2\n[equations]\nx[age] = '-k[age]*x[age]'\n[initial]\nx = 1\n"
    (tmp_path / "m.toml").write_text(text + "[parameters]\nk[age] = .5\nk[2] = 3")
    assert dict(sweep.load_model(tmp_path / "m.toml")._system.parameters) == {
        "k[1]": 0.5,
        "k[2]": 3,
    }
