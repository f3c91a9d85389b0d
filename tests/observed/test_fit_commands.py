"""`--observed` and its pictures."""

import re
from pathlib import Path

import numpy as np
import pytest

import sweep

DAYS = np.arange(1, 13)
RUN = "run m.toml --stats final --observed d.csv --column 'Zahl krank=I' --column Ort= --day-first"


@pytest.fixture
def files(cli, model, exact):
    Path("m.toml").write_text(model.to_toml())
    rows = zip(DAYS, *exact(DAYS).values(), strict=True)
    lines = [f"{day}.3.2020;{i:.4f};{d:.4f};Köln".replace(".", ",") for day, i, d in rows]
    lines = [line.replace(",", ".", 2) for line in lines]
    text = "\n".join(["Datum;Zahl krank;Deaths;Ort", *lines])
    Path("d.csv").write_bytes(text.encode("cp1252"))
    return f"{RUN} --time-zero 2020-02-29"


def best_cell(output):
    rows = re.findall(r"^  (\w+) +(\S+)", output.partition("Best cell")[2], re.MULTILINE)
    return {name: float(value) for name, value in rows}


def test_a_fit_is_reported_saved_and_drawn(cli, files, drawn, exact):
    result = cli(f"{files} beta=0.5:1.3:9 gamma=0.1:0.5:5 N=800,1000,1200 -o s.nc --plot s.png")
    expected = {"rmse": 0, "beta": 0.9, "gamma": 0.3, "N": 1000}
    assert best_cell(result.stdout) == pytest.approx(expected, abs=1e-3)
    assert "t = 1 to 12 days since 2020-02-29" in result.stdout
    assert result.stderr == ""
    Path("d.csv").unlink()
    assert best_cell(cli("show s.nc").stdout) == best_cell(result.stdout)
    assert [ax.get_ylabel() for ax in drawn[0].figure.axes][::2] == ["$γ$", "$I$, deaths"]

    cli("plot s.nc rmse --x N")
    assert (drawn[1].get_xlabel(), len(drawn[1].figure.axes)) == ("$N$", 2)
    cli("plot s.nc deaths --at beta=0.9 --at gamma=0.4 --at N=1000")
    points, curve = drawn[2].lines
    np.testing.assert_allclose(points.get_ydata(), exact(DAYS)["deaths"], atol=1e-4)
    times, deaths = curve.get_data()
    np.testing.assert_allclose(deaths, exact(times, gamma=0.4)["deaths"], rtol=1e-4)


def test_a_best_cell_on_the_edge_is_warned_of(cli, files):
    result = cli(f"{files} beta=0.5:0.8:4 gamma=0.1:0.5:9")
    assert "edge of the grid in beta, so" in result.stderr


def test_kept_trajectories_are_still_drawn_over_the_grid(cli, files, drawn):
    cli(f"{files} beta=0.5:1.3:9 --times 0:10:3 -o s.nc")
    cli("plot s.nc I --at time=5")
    assert (drawn[0].get_xlabel(), drawn[0].get_ylabel()) == ("$β$", "$I$")


def test_a_flagged_cell_is_never_the_best(cli, files):
    cli(f"{files} beta=0.5:1.3:9 -o s.nc")
    with sweep.open_dataset("s.nc") as saved:
        ds = saved.load()
    ds.status[4] = 3
    ds.to_netcdf("one.nc")
    assert best_cell(cli("show one.nc").stdout)["beta"] == ds.rmse.drop_isel(beta=4).idxmin()
    ds.status[:] = 3
    ds.to_netcdf("all.nc")
    assert "none fits best" in cli("show all.nc").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--column cases", "HEADING=NAME"),
        ("--column Ort=S", "twice"),
        ("--decimal .", "line 2"),
        ("--encoding utf-8", "not utf-8"),
        ("beta=1,2 --plot s.png --at beta=3", "outside the scan"),
    ],
)
def test_bad_flags(cli, files, arguments, message):
    assert message in cli(f"{files} {arguments}", 2).stderr
