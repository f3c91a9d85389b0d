import numpy as np
import pytest
from lane_functions import in_lanes

FUNCTIONS = {
    "exp(x)": np.exp,
    "exp(x) - 1": np.expm1,
    "log(x)": np.log,
    "log(1 + x)": np.log1p,
    "sin(x)": np.sin,
    "cos(x)": np.cos,
    "tanh(x)": np.tanh,
    "atan(x)": np.arctan,
    "floor(x)": np.floor,
    "x**3": lambda x: x**3,
    "x**-2": lambda x: x**-2.0,
    "x**2.5": lambda x: x**2.5,
}
OTHERS = ["x**p", "x**0.7", "2**x", "min(x, p)", "max(x, p)"]


@pytest.fixture(scope="module", params=["float64", "float32"])
def kernel(request):
    return in_lanes([*FUNCTIONS, *OTHERS], request.param), np.finfo(request.param)


@pytest.mark.parametrize("text", FUNCTIONS)
def test_within_a_few_units_in_the_last_place(kernel, text):
    evaluate, info = kernel
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.uniform(-4, 4, 4000), np.exp(rng.uniform(-40, 6.5, 4000))])
    x = np.concatenate([x, -x]).astype(info.dtype)
    with np.errstate(all="ignore"):
        exact = FUNCTIONS[text](x.astype("float64"))
    normal = (abs(exact) > 1e8 * float(info.tiny)) & (abs(exact) < float(info.max) / 1e8)
    np.testing.assert_allclose(evaluate(x)[text][normal], exact[normal], rtol=4 * info.eps)
    assert np.isnan(evaluate(x)[text][np.isnan(exact)]).all()


@pytest.mark.parametrize(
    "text", ["exp(x)", "exp(x) - 1", "log(x)", "log(1 + x)", "tanh(x)", "atan(x)"]
)
def test_special_values(kernel, text):
    evaluate, info = kernel
    x = np.array([0, 1, -1, np.inf, -np.inf, np.nan, 1e30, -1e30, 800, -800], info.dtype)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluate(x)[text], FUNCTIONS[text](x), rtol=4 * info.eps)


def test_powers_of_zero_and_of_negative_numbers(kernel):
    evaluate, info = kernel
    x, p = (a.ravel() for a in np.meshgrid([0, 1, 0.3, -2, 40], [0, 1, 2, 3, -1, 0.7, -0.5]))
    got = evaluate(x, p)
    with np.errstate(all="ignore"):
        for text, exact in {"x**p": x**p, "x**0.7": x**0.7, "2**x": 2**x}.items():
            np.testing.assert_allclose(got[text], exact, rtol=40 * info.eps)


def test_min_and_max_keep_nan(kernel):
    x, p = np.array([1, np.nan, 3.0]), np.array([2, 2, np.nan])
    got = kernel[0](x, p)
    np.testing.assert_array_equal(got["min(x, p)"], np.minimum(x, p))
    np.testing.assert_array_equal(got["max(x, p)"], np.maximum(x, p))
