import ast
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from PIL import Image


@pytest.fixture
def command(script, small, monkeypatch, tmp_path):
    """The command on small grids, with only the SIR example in the classical study."""
    studies, results = script("studies"), small("sir")
    monkeypatch.setitem(studies.STUDIES, "classical", ("sir",))
    monkeypatch.setattr(script("examples.sir"), "compute", lambda: results)
    monkeypatch.chdir(tmp_path)
    return studies.main


def test_draws_and_prints_each_value_beside_ours(command, capsys):
    assert command(["classical", "--out", "new/folder"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "I(3) printed 0.1285 0.128468 agrees" in lines
    assert any(line.startswith("I(4) printed 0.2033 0.203085 slip: the report") for line in lines)
    assert lines[-1].endswith("Disagree: 0.")
    with Image.open("new/folder/sir.png") as picture:
        assert picture.mode == "P"


def test_a_wrong_value_fails(command, script, monkeypatch, capsys):
    monkeypatch.setattr(script("examples.sir"), "draw", lambda results: Figure())
    table = script("comparisons.sir").TABLE
    monkeypatch.setitem(table, "I", table["I"].replace("0.3444", "0.3447"))
    assert command(["classical"]) == 1
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "DISAGREES" in line)
    assert line.split()[:3] == ["I(7)", "printed", "0.3447"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sirs"], "no study 'sirs'"),
        (["sir_media", "--data", __file__], "for the classical study"),
        (["--data", "absent.csv"], "no file 'absent.csv'"),
        (["--out", __file__], "exists"),
    ],
)
def test_bad_input_exits_with_2(script, capsys, arguments, message):
    with pytest.raises(SystemExit) as stop:
        script("studies").main(arguments)
    assert stop.value.code == 2
    assert message in capsys.readouterr().err


def test_examples_stand_alone_on_the_public_interface(script):
    allowed = {"sys", "warnings", "numpy", "xarray", "matplotlib", "matplotlib.figure", "sweep"}
    for path in Path(script("examples").__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert {alias.name for alias in node.names} <= allowed, path
            elif isinstance(node, ast.ImportFrom):
                assert node.module in allowed, path
            elif isinstance(node, ast.Attribute):
                assert not node.attr.startswith("_"), path
