"""`sweep show`, `sweep plot` and `sweep models`."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._job import STATUS, flag_variable
from sweep._store.partial import Partial, pack_piece
from sweep._store.writing import save
from sweep.plot import _blocks


@pytest.fixture
def result(cli):
    """Exponential growth over three axes and time, with one flagged cell, saved as scan.nc."""
    ds = xr.Dataset(
        coords={
            "beta": np.geomspace(0.1, 10, 7),
            "gamma": [0.5, 1.0],
            "I_init": [0.1, 0.2, 0.3],
            "time": [0, 0.05, 0.1],
        },
        attrs={"model_name": "growth", "states": "S I", "infected": "I", "rtol": 1e-6},
    ).assign_attrs(fixed_mu=0.25)
    ds["I"] = (0 * ds.beta * ds.gamma + ds.I_init) * np.exp((ds.beta - ds.gamma) * ds.time)
    ds["S"] = 1 - ds.I
    ds["I_final"] = ds.I.isel(time=-1, drop=True).copy()
    ds["R0"] = ds.beta / ds.gamma + 0 * ds.I_init
    ds["status"] = xr.zeros_like(ds.R0, "int8")
    ds.status.attrs = dict(flag_variable("status", "status", STATUS).attrs)
    ds.status[3, 1, 1], ds.I_final[3, 1, 1] = 2, -99
    save(ds, "scan.nc")
    return ds


def words(result):
    return " ".join(result.stdout.split())


def test_show_describes_a_result(cli, result, monkeypatch):
    monkeypatch.setattr(_blocks, "BLOCK", 12)
    text = words(cli("show scan.nc"))
    for part in [
        "growth: 42 cells",
        "beta 0.1 to 10, 7 values, log-spaced",
        "gamma 0.5, 1",
        "Fixed mu 0.25",
        "rtol 1e-06",
        f"I_final {0.1 * np.exp(-0.09):.6g} to {0.3 * np.exp(0.95):.6g}",
        "R0 0.1 to 20",
        "status ok 41, negative 1",
    ]:
        assert part in text


def test_plot_slices_and_says_where(cli, result, drawn):
    assert cli("plot scan.nc --at I_init=0.22").stdout == (
        "Drew scan.png, at I_init=0.2 (nearest to 0.22)\n"
    )
    assert Path("scan.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_array_equal(drawn[0].collections[0].get_array()[0], result.I_final[:, 0, 1])
    assert {line.get_gid() for line in drawn[0].lines} == {"flagged", "threshold"}


@pytest.mark.parametrize(
    ("arguments", "labels"),
    [
        ("R0 --at gamma=1 --x I_init --log", ("$I$(0)", "$β$")),
        ("--at gamma=1 I_init=0.1", ("$β$", "Final $I$")),
        ("S --at gamma=1 I_init=0.1", ("Time", "$S$")),
        ("S --at gamma=1 I_init=0.1 time=0.1", ("$β$", "$S$")),
        ("--at gamma=1 I_init=0.1 beta=1", ("Time", "$S$, $I$")),
        ("I S --kind phase-portrait --at gamma=1 I_init=0.1", ("$I$", "$S$")),
    ],
)
def test_plot_picks_the_picture(cli, result, drawn, arguments, labels):
    cli(f"plot scan.nc {arguments} -o picture.svg")
    assert (drawn[0].get_xlabel(), drawn[0].get_ylabel()) == labels


@pytest.mark.parametrize("name", ["a.png", "b.PDF", "résultats β.svg"])
def test_only_our_own_pictures_are_replaced_unasked(cli, result, drawn, name):
    line = f"plot scan.nc --at gamma=1 I_init=0.1 -o '{name}'"
    Path(name).write_text("a photograph")
    cli(line, 2)
    assert Path(name).read_text() == "a photograph"
    cli(f"{line} --overwrite")
    first = Path(name).read_bytes()
    cli(line)
    assert Path(name).read_bytes() == first != b"a photograph"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plot scan.nc", "--at I_init=0.2"),
        ("plot scan.nc R0 I_final --at gamma=1", "Too many variables"),
        ("plot scan.nc I --x beta", "--x does not apply"),
        ("plot scan.nc --kind work-precision", "result of a benchmark"),
        ("plot missing.nc", "does not exist"),
        ("show missing.nc", "does not exist"),
        ("show sir_medai", "'sir_media'"),
    ],
)
def test_bad_requests_are_refused(cli, result, line, message):
    assert message in cli(line, 2).stderr
    assert not Path("scan.png").exists()


def test_damaged_values_are_reported(cli):
    values = np.arange(100.0)
    ds = xr.Dataset({"I_final": ("beta", values)}, attrs={"sweep_format": 1})
    ds.to_netcdf("scan.nc", encoding={"I_final": {"fletcher32": True}})
    data = Path("scan.nc").read_bytes()
    Path("scan.nc").write_bytes(data.replace(values.tobytes(), values[::-1].tobytes()))
    assert "damaged" in cli("show scan.nc", 2).stderr


def interrupt(name):
    partial = Partial(Path(name).resolve())
    partial.folder.mkdir()
    partial.write_manifest({"cells": 1000, "attrs": {"model_name": "sir", "t_end": 80.0}})
    partial.write_piece((0, 999), pack_piece((0, 999), 0, [], {}))


def test_an_unfinished_scan_never_looks_finished(cli):
    interrupt("big.nc")
    text = words(cli("show big.nc"))
    assert "unfinished: 999 of 1,000 cells (99%)" in text
    assert "t_end 80" in text
    assert "unfinished" in cli("plot big.nc", 2).stderr


def test_an_earlier_result_is_not_taken_for_its_replacement(cli, result, drawn):
    interrupt("scan.nc")
    shown = cli("show scan.nc")
    assert "earlier result: growth" in words(shown)
    assert shown.stderr == ""
    assert "earlier result" in cli("plot scan.nc --at gamma=1").stderr


def test_models_are_listed_and_shown(cli):
    assert sweep.load_model("sis_saturated").description in cli("models").stdout
    Path("mine.toml").write_text(sweep.load_model("sir").to_toml(), encoding="utf-8")
    text = cli("show mine.toml").stdout
    assert text == cli("show sir").stdout
    assert "R0" in text
