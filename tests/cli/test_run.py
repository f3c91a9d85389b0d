import inspect
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._cli.command import main

SCAN = "run sir beta=0.1:1:10 gamma=0.2:0.6:5"


@pytest.fixture
def no_computing(monkeypatch):
    monkeypatch.setattr(sweep, "run", lambda *args, **kwargs: pytest.fail("it computed"))


def test_a_scan_is_saved_and_drawn_and_can_be_run_twice(cli, drawn):
    line = f"{SCAN} --t-end 30 -o scan.nc --plot map.png"
    output = cli(line).stdout
    assert "sir: 50 cells" in output
    assert "ok 50" in output
    with xr.open_dataset("scan.nc") as ds:
        cell = ds.sel(beta=0.3, gamma=0.4).load()
    alone = sweep.run("sir", {"beta": 0.3, "gamma": 0.4}, t_end=30)
    assert cell.I_final.item() == alone.I_final.item()
    (contour,) = drawn[0].lines
    np.testing.assert_allclose(*contour.get_xydata().T, rtol=0.03)
    picture = Path("map.png").read_bytes()
    assert cli(line).stdout == output
    assert Path("map.png").read_bytes() == picture
    assert "overwrite" in cli(f"{SCAN} --t-end 31 -o scan.nc", 2).stderr
    cli(f"{SCAN} --t-end 31 -o scan.nc --overwrite")
    assert "t_end 31" in " ".join(cli("show scan.nc").stdout.split())
    assert sorted(path.name for path in Path().iterdir()) == ["map.png", "scan.nc"]


def test_a_single_cell_prints_its_values_and_draws_its_time_series(cli, drawn):
    rows = dict(line.split(None, 1) for line in cli("run sir").stdout.splitlines() if " " in line)
    assert float(rows["I_max"]) == pytest.approx(0.344868970897475, rel=1e-4)
    assert rows["status"] == "ok"
    cli("run sir --plot one.svg")
    assert [line.get_label() for line in drawn[0].lines] == ["$S$", "$I$", "$R$"]
    assert drawn[0].lines[1].get_ydata().max() == pytest.approx(0.344869, rel=1e-4)


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_plotting_does_not_shorten_a_fixed_step(cli, drawn):
    cli("run sir --dt 0.7 --plot one.png")
    plain = sweep.run("sir", dt=0.7)
    assert drawn[0].lines[1].get_ydata()[-1] == pytest.approx(plain.I_final.item(), rel=1e-11)


def test_only_the_given_flags_are_passed(cli, monkeypatch):
    calls = []
    monkeypatch.setattr(sweep, "run", lambda *args, **kwargs: calls.append(kwargs) or xr.Dataset())
    cli("run sir")
    cli("run sir --stats min,max --stats mean --transient 0 --no-progress --times 3")
    stats = ["min", "max", "mean"]
    assert calls == [{}, {"stats": stats, "transient": 0, "progress": False, "times": [3]}]


def test_flags_are_the_python_keywords():
    flags = {param.name for param in main.commands["run"].params} - {"plot", "at", "infected"}
    assert flags == set(inspect.signature(sweep.run).parameters) - {"lazy"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--plot map.jpeg", ".png, .pdf or .svg"),
        ("--plot missing/map.png", "no folder"),
        ("--plot photo.png", "sweep did not draw it"),
        ("--plot map.png -o map.png", "both the data and the picture"),
        ("I_init=0.1,0.2 --plot map.png", "--at I_init=0.2"),
        ("--plot map.png --at beta=2", "outside the scan"),
        ("--plot map.png --at bet=1", "Did you mean 'beta'"),
        ("--plot map.png --at beta=1 --at gamma=0.2", "Add --times"),
        ("--plot map.png --at beta=1 --at gamma=0.2 --times 5", "more --times"),
        ("--at beta=1", "needs --plot"),
        ("--times 0:1", "In times=0:1"),
    ],
)
def test_a_picture_that_cannot_work_is_refused_first(cli, no_computing, arguments, message):
    Path("photo.png").write_bytes(b"precious")
    assert message in cli(f"{SCAN} {arguments}", 2).stderr
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"photo.png": b"precious"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run sir_medai", "'sir_media'"),
        ("run sir betta=1", "Did you mean 'beta'"),
        ("run sir --t-end -1 --plot one.png", "t_end"),
        ("run sir --dt 0 --plot one.png", "dt"),
        ("run sir -o missing/scan.nc", "no folder"),
    ],
)
def test_bad_input_is_one_line(cli, line, message):
    result = cli(line, 2)
    assert result.stderr.startswith("error: ")
    assert message in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)


def test_names_that_results_use_too(cli, drawn):
    Path("odd.toml").write_text(
        'infected = ["I"]\nt_end = 9\n'
        '[equations]\nS = "-time*S*I"\nI = "time*S*I - I"\nR0 = "I"\n'
        "[parameters]\ntime = 1\n[initial]\nS = 0.99\nI = 0.01\nR0 = 0\n"
    )
    cli("run odd.toml time=0.5:2:5 -o odd.nc")
    cli("plot odd.nc R0_final")
    assert drawn[0].lines[1].get_xdata() == pytest.approx([1, 1])
