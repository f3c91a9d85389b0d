from decimal import Decimal

import numpy as np
import pytest

from sweep import InputError
from sweep._cli.axes import parse_axis, parse_grid


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:1:10", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ("0.3:−0.3:7", [0.3, 0.2, 0.1, 0, -0.1, -0.2, -0.3]),
        ("0:1:4", [0, 1 / 3, 2 / 3, 1]),
        ("1e-30:4e-30:4", [1e-30, 2e-30, 3e-30, 4e-30]),
        ("-1e308:1e308:3", [-1e308, 0, 1e308]),
        ("1e-5:1e-1:5:log", [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]),
        ("30:0.003:5:log", [30, 3, 0.3, 0.03, 0.003]),
        ("1:16:5:log", [1, 2, 4, 8, 16]),
        ("2:2:1", [2]),
        ("3,1e-2,-1", [3, 0.01, -1]),
        ("0.5,", [0.5]),
        ("0.5", 0.5),
    ],
)
def test_axes_hold_the_decimals_that_were_meant(text, values):
    assert np.asarray(parse_axis("beta", text)).tolist() == values


def test_long_axes_are_exact_too():
    values = parse_axis("beta", "0.1:1.1:1000001")
    for i in np.random.default_rng(0).integers(0, 10**6, 500).tolist():
        assert values[i] == float(Decimal("0.1") + Decimal(i) / 10**6)
    values = parse_axis("beta", "1e-100:1e100:200001:log")
    assert values[::1000].tolist() == [float(f"1e{power}") for power in range(-100, 101)]
    np.testing.assert_allclose(values[1:] / values[:-1], 10**0.001, rtol=1e-11)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("beta", "not name=value"),
        ("beta=", "not name=value"),
        ("beta=1 beta=2", "given twice"),
        ("beta=0:1", "low:high:count"),
        ("beta=0:1:5:lin", "low:high:count:log"),
        ("beta=0:1:0.1", "not a step"),
        ("beta=0:1:0", "number of points"),
        ("beta=0:1:1", "both ends"),
        ("beta=1:1:5", "single number"),
        ("beta=0:1:1e15", "at most"),
        ("beta=0:1:5:log", "must be positive"),
        ("beta=nan", "not a finite"),
        ("beta=0:1e999999999:5", "not a finite"),
        ("beta=1,,2", "not a number"),
        ("beta=0,1:1:10", "In beta=0,1:1:10: '0,1' is not a number"),
    ],
)
def test_bad_axes_are_refused(words, message):
    with pytest.raises(InputError, match=message):
        parse_grid(words.split())
