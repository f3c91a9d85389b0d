import re
from pathlib import Path

import pytest

import sweep

MAP = "bifurcate sis beta=0.1:1:10 gamma=0.25,0.45"


def gids(ax):
    return {line.get_gid() for line in ax.lines}


def test_one_axis(cli, drawn):
    text = cli("bifurcate sis beta=0.1:1:10 gamma=0.25 --plot diagram.png").output
    assert "disease_free 2, endemic 8" in text
    assert re.search(r"transcritical forward +0\.25 +1 +0\n", text)
    assert gids(drawn[0]) == {"stable", "unstable", "transcritical"}


def test_two_axes_and_their_files(cli, drawn):
    curve = r"transcritical forward +\(0\.25, 0\.25\) +\(0\.45, 0\.45\) +\d+ points"
    for _ in range(2):
        assert re.search(curve, cli(f"{MAP} -o scan.nc --boundaries curves.nc").output)
    with sweep.open_dataset("curves.nc") as points:
        assert points.beta.values == pytest.approx(points.gamma.values)
    assert re.search(curve, cli("show curves.nc").output)
    assert "endemic 14" in cli("show scan.nc").output
    for line in ("scan.nc", "curves.nc", "scan.nc S --at gamma=0.45 --x R0", "scan.nc R0"):
        cli(f"plot {line} -o picture.png")
    assert [gids(ax) - {None} for ax in drawn] == [
        {"transcritical"},
        {"transcritical"},
        {"stable", "unstable", "transcritical"},
        {"threshold"},
    ]
    assert [len(ax.collections) for ax in drawn[:2]] == [1, 0]


def test_a_single_cell_lists_its_equilibria(cli):
    text = cli("bifurcate sis beta=1 gamma=0.25 -o cell.nc").output
    for report in (text, cli("show cell.nc").output):
        assert re.search(r"unstable +1 +0 +0\.75\n +stable +0\.25 +0\.75 +-0\.75", report)


def test_three_axes_need_a_slice_for_boundaries(cli):
    assert "Curves" not in cli(f"{MAP} I_init=0.1,0.2").output
    assert "--at" in cli(f"{MAP} I_init=0.1,0.2 --boundaries curves.nc", 2).output
    assert "Curves" in cli(f"{MAP} I_init=0.1,0.2 --boundaries curves.nc --at I_init=0.1").output


def test_no_boundaries(cli, drawn):
    assert "No bifurcations" in cli("bifurcate sis beta=2,3 gamma=0.1,1 --boundaries no.nc").output
    assert "No bifurcations" in cli("show no.nc").output
    cli("plot no.nc")
    assert "no boundaries" in drawn[0].get_legend().get_title().get_text()


def test_mistakes_are_refused_before_computing(cli):
    Path("mine.nc").write_text("my data")
    for flags, message in [
        ("--boundaries mine.nc", "holds no boundaries"),
        ("--boundaries scan.nc", "named twice"),
        ("--plot map.png --at beta=0.1 --at gamma=0.25", "One cell"),
        ("--at beta=0.1", "needs --plot"),
    ]:
        assert message in cli(f"{MAP} -o scan.nc {flags}", 2).output
    assert [path.read_text() for path in Path().iterdir()] == ["my data"]


def test_the_summary_names_the_outcomes_of_the_map(cli):
    assert re.search(r"Outcomes\n +cells\n +endemic +14\n +disease-free +6\n", cli(MAP).output)
    assert re.search(r"0 +endemic +0\.75 +0\.75", cli("bifurcate sis beta=1 gamma=0.25").output)


def test_basins(cli, drawn):
    line = "basins sir_media S_init=50,250 I_init=0.01,16 beta=0.0046 beta2=1.2 beta1=0.0002 b=1"
    text = cli(f"{line} -o basins.nc --plot basins.png").output
    assert re.search(r"0 +disease-free +0 +0 +3\n +1 +endemic +16\.56\d+ +16\.56\d+ +1\n", text)
    assert cli("show basins.nc").output in text
    cli("plot basins.nc --at S_init=50 -o line.png")
    assert len(drawn) == 2
