"""The functions that are written in terms of others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep._model.expression import Evaluator

FUNCTIONS = {
    "ceil(x)": np.ceil,
    "round(x)": lambda x: np.floor(x + 0.5),
    "mod(x, -0.75)": lambda x: np.mod(x, -0.75),
    "sign(x)": np.sign,
    "heaviside(x)": lambda x: np.heaviside(x, 1),
    "not x > 1 or not (x < 2 and x != 0)": lambda x: (x <= 1) | (x >= 2),
    "atan2(x, -0.5)": lambda x: np.arctan2(x, -0.5),
    "atan2(0.5, x)": lambda x: np.arctan2(0.5, x),
    **{f"{x}(x)": getattr(np, x) for x in ("log10", "log2", "log1p", "tan", "sinh", "cosh")},
    **{f"a{x}(x)": getattr(np, f"arc{x}") for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


def model(text, **parameters):
    return sweep.Model(equations={"x": text}, initial={"x": 0}, parameters=parameters)


@pytest.mark.parametrize("text", FUNCTIONS)
def test_values(text):
    x = np.concatenate([np.random.default_rng(0).uniform(-3, 3, 200), [0, 1, -1, 1e-200, -1e-200]])
    [found] = Evaluator(model(text)._system.rhs)([], [x])
    with np.errstate(all="ignore"):
        assert_allclose(found, FUNCTIONS[text](x), rtol=1e-12)


def test_taylor_series_of_an_arctangent():
    ds = sweep.run(model("atan(3*t - 2)"), t_end=2, method="taylor", rtol=1e-11, stats="final")
    ends = np.array([-2, 4])
    assert_allclose(ds.x_final, np.diff(ends * np.arctan(ends) - np.log1p(ends**2) / 2) / 3, 1e-10)


def test_their_names_are_still_free_for_parameters():
    names = {"floor": 1, "mod": 2, "sign": 4, "not": 8, "events": 16}
    rates = model(
        "not - floor + mod*sign + (not and events) + floor(floor/mod)", **names
    )._system.rhs
    assert Evaluator(rates)(list(names.values())) == [16]


@pytest.mark.parametrize("text", ["log3(x)", "lg(x)", "Log10(x)", "log_10(x)"])
def test_no_hint_leads_to_another_logarithm(text):
    with pytest.raises(sweep.InputError, match="log10") as caught:
        model(text)
    assert "'log'" not in str(caught.value)
