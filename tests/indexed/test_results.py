"""Results over indices: files, observed data, bifurcations, pictures and the command line."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from indexed_models import radius
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import sweep
from sweep._cli.command import main

CONTACTS, SIZES = np.array([[3.0, 1.0], [0.5, 2.0]]), np.array([100.0, 200.0])
SIS = sweep.Model(
    indices={"age": ["young", "old"]},
    infected=["I"],
    equations={
        "S[age]": "I[age] - force[age]*S[age]",
        "I[age]": "force[age]*S[age] - I[age]",
    },
    definitions={"force[age]": "beta*sum(C[age, j]*I[j]/N[j] for j in age)", "total": "sum(I)"},
    parameters={"beta": 1, "N[age]": SIZES, "C[age, age]": CONTACTS},
    initial={"S[age]": "N[age] - I[age]", "I": 1},
    t_end=4,
)
TIMES, BETAS = np.linspace(0, 4, 5), np.linspace(0.1, 1, 6)


def rates(t, infected, beta=1, contacts=CONTACTS):
    return beta * (SIZES - infected) * (contacts @ (infected / SIZES)) - infected


def exact(start=(1, 1), **values):
    options = {"t_eval": TIMES, "rtol": 1e-10, "atol": 1e-12}
    return solve_ivp(lambda t, y: rates(t, y, **values), (0, 4), start, **options).y.T


def axes():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("indexed") / "scan.nc"
    with sweep.run(SIS, {"beta": BETAS}, times=TIMES, outputs=["force", "total"], out=path) as ds:
        return ds.load(), path


@pytest.fixture(scope="module")
def regimes():
    return sweep.bifurcate(SIS, {"beta": BETAS})


def test_a_run_in_a_file_and_in_lazy_chunks(scan):
    ds, path = scan
    assert ds.I.dims == ("beta", "time", "age") and ds.total_max.dims == ("beta",)
    assert ds.age.values.tolist() == ["young", "old"] and ds.I_max.long_name == "maximum of I"
    assert_allclose(ds.I[-1], exact(), rtol=1e-6)
    assert_allclose(ds.force[-1], exact() / SIZES @ CONTACTS.T, rtol=1e-6)
    assert_allclose(ds.total, ds.I.sum("age"))
    options = {"times": TIMES, "outputs": ["force", "total"]}
    lazy = sweep.run(SIS, {"beta": BETAS}, lazy=True, chunk_size=4, **options)
    xr.testing.assert_equal(lazy.compute(), ds)
    with sweep.run(SIS, {"beta": BETAS}, out=path, **options) as again:
        xr.testing.assert_identical(again.load(), ds)


def test_one_contact_and_one_start_can_be_swept_and_one_group_observed():
    contacts = np.array([[3, 0.2], [0.5, 2]])
    data = {"t": TIMES, "cases": exact((1, 7), contacts=contacts)[:, 1]}
    grid = {"C['young', 'old']": [0.2, 1], "I_init[2]": [1, 7]}
    ds = sweep.run(SIS, grid, observed=data, columns={"cases": "I['old']"}, times=TIMES)
    assert ds.rmse[0, 1] < 1e-4 < 1 < ds.rmse[1, 1]
    assert len(sweep.plot.best_fit(ds, ax=axes()).lines) > 1
    with pytest.raises(sweep.InputError, match=r"I\[1\]"):
        sweep.run(SIS, observed=data, columns={"cases": "I"})


def test_equilibria_and_the_threshold(regimes):
    assert regimes.I_eq.dims == ("beta", "branch", "age")
    assert_allclose(regimes.I_eq[-1, 1], fsolve(lambda y: rates(0, y), SIZES, xtol=1e-13), 1e-9)
    points = sweep.boundaries(regimes.sortby("age"))
    assert points.kind == "transcritical" and points.S.dims == ("point", "age")
    assert_allclose(points.beta, 1 / radius(CONTACTS), rtol=1e-10)
    assert_allclose(points.S[0], SIZES)
    assert_allclose(sweep.branches(regimes).I_max.max("point"), regimes.I_eq[-1, 1])
    with pytest.raises(sweep.InputError, match="lacks part of 'age'"):
        sweep.boundaries(regimes.sel(age="old"))


def test_the_threshold_along_one_contact():
    ds = sweep.bifurcate(SIS, {"C[1, 1]": np.linspace(1, 6, 5), "beta": 0.25})
    # (4 - c)(4 - 2) = 0.5 makes 4 an eigenvalue.
    assert_allclose(sweep.boundaries(ds)["C[1, 1]"], 3.75, rtol=1e-10)


def test_basins():
    ds = sweep.basins(SIS, {"I_init['old']": [1, 50]})
    assert ds.I_attractor_max.dims == ("attractor_number", "age") and (ds.attractor == 0).all()


def test_pictures_show_totals_or_groups_and_never_add_up_peaks(scan, regimes):
    ds, plot = scan[0], sweep.plot

    def heights(ax):
        return [line.get_ydata() for line in ax.lines]

    assert_allclose(heights(plot.time_series(ds, at={"beta": 1}, ax=axes()))[1], ds.total[-1])
    assert_allclose(heights(plot.time_series(ds, "I", at={"beta": 1}, ax=axes())), ds.I[-1].T)
    ax = plot.variable(ds, "I_final", ax=axes())
    assert_allclose(heights(ax)[0], ds.total_final)
    assert ax.get_ylabel().startswith("total")
    for at, label in ((None, "young"), ({"age": "old"}, "old")):
        ax = plot.variable(ds, "I_max", at=at, ax=axes())
        assert_allclose(heights(ax)[0], ds.I_max.sel(age=label))
        assert f"age = {label}" in ax.get_title()
    points, top = sweep.boundaries(regimes), regimes.I_eq[-1, 1]
    for at, expected in ((None, top.sum()), ({"age": "old"}, top[1])):
        ax = plot.bifurcation_diagram(regimes, points, at=at, ax=axes())
        assert_allclose(max(map(np.nanmax, heights(ax))), expected)


def test_the_command_line(scan, tmp_path):
    def command(*words):
        result = CliRunner().invoke(main, list(map(str, words)))
        assert result.exit_code == 0, result.output
        return result.output

    assert "young, old" in command("show", scan[1])
    assert "at age=old" in command("plot", scan[1], "--at", "age=old", "-o", tmp_path / "a.png")
    shown = command("show", "sir_stages")
    # Lloyd's R0: beta times the time spent in all stages, at the risk of dying in each.
    r0 = 1000 / 0.02 * (1 - (2000 / 2000.02) ** 20)
    assert "stage = 1 to 20" in shown and f"+ mu) = {r0:.7g}"[:-1] in shown
