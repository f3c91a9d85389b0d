"""Tables, and switches that come of floor and mod."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import brentq

import sweep


def integrals(rates, **keys):
    return sweep.Model(equations=rates, initial=dict.fromkeys(rates, 0), **keys)


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "dt": 50}], ids=str)
def test_steps_land_on_every_switch_of_a_calendar(options):
    exact = {
        "mod(t + shift, 365) < 0.01": 0.02,
        "mod(floor(t), 7) >= 5": 208,
        "floor(mod(t, 365)/30) == 12": 10,
        "mod(shift - t, 0.1)": 36.5,
        "ceil(t/365) + round(t/730)": 4 * 365,
        "not (100 <= 365*(t/365 - floor(t/365)) < 101)": 728,
        "sign(mod(t, 10) - 4)": 146,
    }
    model = integrals({f"x{k}": x for k, x in enumerate(exact)}, parameters={"shift": 0})
    ds = sweep.run(model, {"shift": [0, 0.3, 123.456, 1e5]}, t_end=730, stats="final", **options)
    for k, value in enumerate(exact.values()):
        assert_allclose(ds[f"x{k}_final"], value, rtol=1e-7)


def test_a_narrow_pulse_in_each_year_is_not_stepped_over():
    model = integrals({"x": "exp(-((mod(t, 365) - 200)/0.01)^2)"})
    ds = sweep.run(model, t_end=1000, stats="final")
    assert_allclose(ds.x_final, 3 * 0.01 * np.sqrt(np.pi), rtol=1e-5)


def test_the_floor_of_a_state_and_of_a_curve():
    ds = sweep.run(integrals({"x": "1 + floor(x)", "y": "floor(t^2)"}), t_end=2, stats="final")
    assert_allclose(ds.x_final, 3 + 4 * (2 - 1 - 1 / 2 - 1 / 3), rtol=1e-5)
    assert_allclose(ds.y_final, 5 - np.sqrt(2) - np.sqrt(3), rtol=1e-5)


def test_the_floquet_r0_of_school_terms():
    model = sweep.Model(
        infected=["E", "I"],
        equations={"S": "0.01*(1 - S) - beta*S*I", "E": "beta*S*I - E/8", "I": "E/8 - I/5"},
        definitions={"beta": "where(mod(t, 100) < 30, 0.2, 2)"},
        initial={"S": 1, "E": 0, "I": 1e-4},
        period=100,
    )

    def growth(r0):
        first, then = (np.array([[-1 / 8, beta / r0], [1 / 8, -1 / 5]]) for beta in (0.2, 2))
        return abs(np.linalg.eigvals(expm(70 * then) @ expm(30 * first))).max() - 1

    assert_allclose(sweep.run(model, t_end=1).R0, brentq(growth, 1, 20), rtol=1e-8)


@pytest.mark.parametrize("options", [{}, {"method": "heun", "dt": 500}], ids=str)
def test_tables_of_thousands_of_rows(options):
    rng = np.random.default_rng(0)
    t, values = np.cumsum(rng.exponential(1, 3000)), rng.random(3000)
    tables = {"line": {"t": t, "values": values}}
    tables["stair"] = tables["line"] | {"interpolation": "step"}
    tables["week"] = {"t": [0, 5, 7], "values": [1, 3, 1]}
    rates = {"a": "line(t - lag)", "b": "stair(t)", "c": "week(mod(t, 7))", "d": "line(4200 - t)"}
    model = integrals(rates, tables=tables, parameters={"lag": 0}, definitions={"now": "stair(t)"})
    asked = {"t_end": 4200, "outputs": "now", "times": t[:50], "stats": "final"}
    ds = sweep.run(model, {"lag": [0, 17.3]}, **asked, **options)
    ends = values[0] * t[0] + values[-1] * (4200 - t[-1])
    area = ends + np.trapezoid(values, t)
    assert_allclose(ds.a_final, area + ds.lag * (values[0] - values[-1]), rtol=1e-10)
    assert_allclose(ds.b_final, ends + values[:-1] @ np.diff(t), rtol=1e-10)
    assert_allclose(ds.c_final, 2 * 4200, rtol=1e-10)
    assert_allclose(ds.d_final, area, rtol=1e-10)
    assert (ds.now == values[:50]).all()


FILE = 'time_unit = "weeks"\n[equations]\nx = "m(t)"\n[initial]\nx = 0\n[tables]\nm = {{{}}}\n'


def load(folder, text, entry='file = "m.csv"'):
    (folder / "m.csv").write_text(text)
    (folder / "m.toml").write_text(FILE.format(entry))
    return sweep.load_model(folder / "m.toml")


def test_a_table_is_read_as_observed_data_are(tmp_path):
    text = "Mobility\nDate;retail;work\n22.03.2020;0,5;9\n01.03.2020;1,5;9\n08.03.2020;;9\n"
    model = load(tmp_path, text, 'file = "m.csv", column = "retail"')
    assert dict(model.tables["m"]) == {"t": (0, 3), "values": (1.5, 0.5), "time_zero": "2020-03-01"}
    # Observed dates count from the same day, and the result holds the table's numbers.
    ds = sweep.run(model, observed={"date": ["2020-03-22"], "x": [3]})
    (tmp_path / "m.csv").unlink()
    (tmp_path / "again.toml").write_text(ds.attrs["model"])
    assert ds.rmse < 1e-9 and sweep.load_model(tmp_path / "again.toml") == model
    later = load(tmp_path, text, 'file = "m.csv", column = "work", time_zero = 2020-03-08')
    assert later.tables["m"]["t"] == (-1, 0, 2)


def test_tables_must_agree_on_the_date_of_the_start():
    a, b = (pd.Series([1, 2], pd.date_range(x, periods=2)) for x in ("2020-03-01", "2020-04-01"))
    assert integrals({"x": "a(t)"}, tables={"a": a}).tables["a"]["t"] == (0, 1)
    with pytest.raises(sweep.InputError, match="time_zero"):
        integrals({"x": "a(t)*b(t)"}, tables={"a": a, "b": b})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('file = "../m.csv"', "outside the model's folder"),
        ('file = "m.csv"', 'column = "b"'),
        ('file = "m.csv", column = "bb"', "Did you mean 'b'"),
        ('file = "m.csv", column = "a"', "two rows for t = 1"),
        ("t = [1, 2], values = [1]", "equally long"),
        ("t = [1, 2]", "give either"),
        ('t = [1], values = [1], interpolation = "cubic"', "linear or step"),
        ("t = [1, 2], values = [1, inf]", "inf"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, entry, message):
    with pytest.raises(sweep.InputError, match=message):
        load(tmp_path, "t,a,b\n1,2,3\n1,4,5\n", entry)


@pytest.mark.parametrize("text", ["m", "m(x)", "m(t^2)", "m(floor(t^2))", "m(t, 1)"])
def test_a_table_is_a_function_of_time(text):
    with pytest.raises(sweep.InputError, match="table|takes 1"):
        integrals({"x": text}, tables={"m": {"t": [0, 1], "values": [0, 1]}})


def test_a_table_that_does_not_repeat_has_no_floquet_r0():
    tables = {"m": {"t": [0, 2.01, 2.02], "values": [1, 0, 1], "interpolation": "step"}}
    keys = {"equations": {"I": "2*m(t)*I*(1 - I) - I"}, "initial": {"I": 0.1}, "infected": "I"}
    with pytest.warns(sweep.SweepWarning, match="do not repeat"):
        assert np.isnan(sweep.run(sweep.Model(**keys, tables=tables, period=1), t_end=1).R0)
