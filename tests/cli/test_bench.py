from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep

NAN = np.nan


@pytest.fixture
def calls(monkeypatch):
    """Replaces the measuring, whose times differ from run to run, and records its arguments."""
    columns = {
        "rtol": [[[1e-3, NAN], [NAN, NAN]]],
        "dt": [[[NAN, NAN], [0.5, 0.25]]],
        "error": [[[2e-4, NAN], [1.6e-5, 1e-6]]],
        "seconds": [[[0.01, NAN], [0.02, 0.04]]],
        "evaluations": [[[120, NAN], [800, 1600]]],
        "flagged": [[[0, NAN], [3, 0]]],
    }
    ds = xr.Dataset(
        {name: (("method", "stepping", "setting"), values) for name, values in columns.items()},
        {"method": ["rk4"], "stepping": ["adaptive", "fixed"], "setting": [0, 1]},
        {"sweep_kind": "benchmark", "accuracy": 1e-5, "recommendation": "Use rk4 at dt = 0.25."},
    ).assign(order=("method", [4.02]), compile_seconds=("method", [1.5]))
    made = []
    monkeypatch.setattr(sweep, "benchmark", lambda *a, **k: made.append(k) or ds, raising=False)
    return made


def test_bench_prints_saves_and_draws(cli, calls, drawn):
    output = cli("bench sir beta=1,2 --methods rk4 --accuracy 1e-5 -o b.nc --plot b.png").stdout
    assert calls == [{"methods": ["rk4"], "accuracy": 1e-5}]
    rows = [" ".join(line.split()) for line in output.splitlines() if line.startswith("rk4")]
    assert rows == [
        "rk4 adaptive 1.0e-03 - 2.00e-04 0.01 120 0",
        "rk4 fixed - 0.5 1.60e-05 0.02 800 3",
        "rk4 fixed - 0.25 1.00e-06 0.04 1,600 0",
        "rk4 4.0 1.50",
    ]
    assert "\nUse rk4 at dt = 0.25.\n" in output
    assert output.partition("Saved")[0] in cli("show b.nc").stdout
    cli("plot b.nc evaluations")
    assert [list(ax.lines[1].get_ydata()) for ax in drawn] == [[0.02, 0.04], [800, 1600]]


def test_an_existing_file_is_refused_before_measuring(cli, calls):
    Path("b.nc").write_text("precious")
    assert "--overwrite" in cli("bench sir -o b.nc", 2).stderr
    assert not calls
