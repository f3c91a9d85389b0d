import pickle

import numpy as np
import pytest

import sweep
from sweep._model.files import model_from_toml, shipped_names

SIS = {
    "equations": {"S": "-flow", "I": "flow"},
    "definitions": {"flow": "beta*S*I - gamma*I"},
    "parameters": {"beta": 1, "gamma": "1/4"},
    "initial": {"S": "1 - I", "I": 0.1},
    "infected": ["I"],
}
TEXT = """\
# naïve SIS
infected = ["I"]

[equations]
S = "gamma*I - β*S*I"
I = "β*S*I - gamma*I"

[parameters]
"β" = 0.5
gamma = 1e-1

[initial]
S = "1 - I"
I = 0.01
"""


def test_eleven_models_ship():
    assert len(shipped_names()) == 11


@pytest.mark.parametrize("name", shipped_names())
def test_survives_text_and_pickling(name):
    model = sweep.load_model(name)
    assert model.name == name
    assert model_from_toml(model.to_toml()) == model == pickle.loads(pickle.dumps(model))


def test_is_read_only():
    model = sweep.Model(**SIS)
    assert model.parameters == {"beta": 1, "gamma": 0.25}
    with pytest.raises(AttributeError, match="read-only"):
        model.t_end = 3
    with pytest.raises(TypeError):
        model.parameters["beta"] = 2


def test_initial_values_follow_the_grid():
    values = sweep.Model(**SIS)._system.initial_values({"I_init": np.array([0.2, 0.3])})
    np.testing.assert_allclose(values, [[0.8, 0.7], [0.2, 0.3]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equations": {}}, r"no \[equations\]"),
        ({"equations": {"dS/dt": "1"}}, 'Write S = "..." for dS/dt'),
        ({"equation": {}}, "Did you mean 'equations'"),
        ({"definitions": {"flow": "a", "a": "2*flow"}}, "circular: (flow → a → flow|a → flow → a)"),
        ({"initial": {"S": "1 - I", "I": "1 - S"}}, r"\[initial\] is circular"),
        ({"initial": {"S": 1}}, "no value for I"),
        ({"initial": {"S": 1, "I": 0, "i": 0}}, "Did you mean 'I'"),
        ({"parameters": {"beta": np.nan, "gamma": 1}}, "not finite"),
        ({"parameters": {"beta": 10**400, "gamma": 1}}, "not finite"),
        ({"parameters": {"beta": [1, 2], "gamma": 1}}, "put it in the grid"),
        ({"parameters": {"beta": "2*gamma", "gamma": 1}}, r"goes in \[definitions\]"),
        ({"parameters": {"beta": 1, "gamma": 1, "S": 1}}, r"S is already in \[equations\]"),
        ({"parameters": {"beta": 1, "gamma": 1, "t": 1}}, "t is already time"),
        ({"parameters": {"beta": 1, "gamma": 1, "I_init": 1}}, "initial value of I"),
        ({"infected": ["E"]}, "has no equation"),
        ({"new_infections": {"S": "flow"}}, "not in `infected`"),
        ({"bounds": {"S": [1, 0]}}, "lower bound first"),
        ({"period": "S"}, "parameters only"),
        ({"t_end": -1}, "positive"),
        ({"equations": {f"x{i}": "1" for i in range(5000)}}, "limit of 4,096 states"),
        ({"indices": {"i": 500}, "definitions": {"flow": "S", "x[i, i]": "S"}}, "operations"),
        ({"description": "x" * 1_100_000}, "characters"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_refusals(change, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.Model(**SIS | change)


def test_nested_definitions_stay_small():
    doubling = {f"d{i + 1}": f"d{i}*d{i} + d{i}" for i in range(200)}
    definitions = {"flow": "d200", "d0": "beta*S*I", **doubling}
    ds = sweep.run(sweep.Model(**SIS | {"definitions": definitions}), {"beta": 0}, t_end=1, dt=1)
    assert ds.I_final == 0.1
    assert ds.R0 == 0


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace('"β"', "β").replace("0.5", ".5").replace("e-1", "e−1").encode(),
        TEXT.replace(" = ", "\u00a0= ").replace('"1 - I"', "“1 - I”").encode(),
    ],
    ids=range(8),
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "sis.toml").write_bytes(data)
    assert sweep.load_model(tmp_path / "sis.toml") == model_from_toml(TEXT, "sis")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.replace("β", "b").encode("cp1252"), "Save the model as UTF-8"),
        (TEXT.replace("0.5", "0,5").encode(), "line 9.*decimals with a point"),
        ((TEXT + "t_end = 5").encode(), "Move it above the first table"),
        (TEXT.replace("[initial]", "t_end = 5\n[initial]").encode(), "Move it above"),
        (TEXT.replace("[parameters]", "[params]").encode(), "Did you mean 'parameters'"),
        (b"a = " + b"[" * 100_000, "Not valid TOML"),
        (b"", r"no \[equations\]"),
    ],
    ids=range(7),
)
def test_bad_files(tmp_path, data, message):
    (tmp_path / "sis.toml").write_bytes(data)
    with pytest.raises(sweep.InputError, match=f"sis.toml: .*{message}"):
        sweep.load_model(tmp_path / "sis.toml")


def test_unknown_model():
    with pytest.raises(sweep.InputError, match="Did you mean 'sis_saturated'"):
        sweep.load_model("sis_saturate")
