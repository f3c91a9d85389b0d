"""The scans that `boundaries` takes, and the Dataset that it gives."""

import numpy as np
import pytest
import xarray as xr
from made_scans import cusp_scan, made_scan, ode

import sweep
from sweep._continuation import scan as reading
from sweep._store.writing import save

GRID = {"beta": np.linspace(0.1, 1, 10), "gamma": np.array([0.7, 0.25, 0.45, 0.25])}


@pytest.fixture(scope="module")
def scan():
    return sweep.bifurcate("sis", GRID)


@pytest.fixture(scope="module")
def curve(scan):
    return sweep.boundaries(scan)


def test_an_unsorted_axis_with_a_repeat(curve):
    assert curve.beta.values == pytest.approx(curve.gamma.values, rel=1e-13)
    assert (np.diff(curve.beta) > 0).all()
    assert {0.25, 0.45, 0.7} <= set(curve.gamma.values)
    assert set(GRID["beta"][2:6]) <= set(curve.beta.values)


def test_the_result_explains_itself(scan, curve):
    names = ["kind", "direction", "curve", "beta", "gamma", "S", "I", "R0", "period", "attracting"]
    assert list(curve) == names
    assert (curve.sweep_kind, curve.sweep_format, curve.swept) == ("boundaries", 1, "beta gamma")
    assert curve.model == scan.model


def test_files_and_lazy_scans_give_the_same(curve, tmp_path):
    with sweep.bifurcate("sis", GRID, out=tmp_path / "scan.nc") as ds:
        xr.testing.assert_identical(sweep.boundaries(ds), curve)
    with xr.open_dataset(tmp_path / "scan.nc") as ds:
        xr.testing.assert_identical(sweep.boundaries(ds), curve)
    xr.testing.assert_identical(sweep.boundaries(sweep.bifurcate("sis", GRID, lazy=True)), curve)


def test_single_precision_is_enough_to_start_from():
    points = sweep.boundaries(sweep.bifurcate("sis", GRID, dtype="float32"))
    assert points.beta.values == pytest.approx(points.gamma.values, rel=1e-13)


@pytest.mark.parametrize("pick", [0.45, [0.45]])
def test_a_slice_keeps_its_value(scan, pick):
    point = sweep.boundaries(scan.isel(gamma=[0, 2]).sel(gamma=pick))
    assert (point.beta.item(), point.gamma.item()) == pytest.approx((0.45, 0.45), rel=1e-13)
    assert (point.swept, point.fixed_gamma) == ("beta", 0.45)


@pytest.mark.parametrize("rows", [slice(None), slice(7, None)])
def test_saving_keeps_it_even_if_empty(scan, rows, tmp_path):
    points = sweep.boundaries(scan.isel(beta=rows))
    assert (points.sizes["point"] == 0) == (rows.start == 7)
    save(points, tmp_path / "ours.nc")
    points.to_netcdf(tmp_path / "theirs.nc")
    for name in ("ours.nc", "theirs.nc"):
        with sweep.open_dataset(tmp_path / name) as again:
            xr.testing.assert_identical(again, points)


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_large_scan_is_thinned(chunks, tmp_path, monkeypatch):
    monkeypatch.setitem(reading._LINES, 2, 6)
    grid = {"gamma": np.linspace(0.2, 0.8, 9), "beta": np.linspace(1, 0.1, 3000)}
    sweep.bifurcate("sis", grid, out=tmp_path / "scan.nc").close()
    monkeypatch.setattr(reading, "_SLAB", 1)
    with sweep.open_dataset(tmp_path / "scan.nc", chunks=chunks) as ds:
        points = sweep.boundaries(ds)
    assert points.cells == "6 × 6"
    assert points.gamma[[0, -1]].values.tolist() == [0.2, 0.8]
    assert points.beta.values == pytest.approx(points.gamma.values, rel=1e-13)


def test_a_parameter_called_r0():
    model = ode({"I": "R0*I*(1 - I) - I"}, {"R0": 2}, infected=["I"])
    point = sweep.boundaries(made_scan(model, lambda R0: [((0,), R0 < 1)], R0=[0.5, 2]))
    assert (point.R0.item(), point.R0_ngm.item()) == pytest.approx((1, 1))


def test_a_name_of_the_result_is_refused():
    model = ode({"x": "curve - x"}, {"curve": 2})
    with pytest.raises(sweep.InputError, match="'curve' is also the name of a result"):
        sweep.boundaries(made_scan(model, lambda curve: [((curve,), True)], curve=[0, 1]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds: ds.regime, "Dataset that `bifurcate` returns"),
        (lambda ds: ds.drop_attrs(), "Dataset that `bifurcate` returns"),
        (lambda ds: ds.isel(beta=0, gamma=0), "single cell"),
        (lambda ds: ds.isel(branch=0), "lacks 'S_eq'"),
        (lambda ds: ds.isel(gamma=[1, 3]), "no two different values"),
        (lambda ds: ds.isel(gamma=0, drop=True), "without `drop=True`"),
        (lambda ds: ds.expand_dims(I_init=[0.1, 0.2]), "this scan has 3"),
        (
            lambda ds: ds.isel(beta=xr.Variable("k", [0, 1]), gamma=xr.Variable("k", [0, 1])),
            "'k' runs over beta and gamma",
        ),
    ],
)
def test_refusals(scan, spoil, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.boundaries(spoil(scan))


def test_equilibria_of_other_parameters_are_refused():
    with pytest.raises(sweep.InputError, match="equilibria and its parameters disagree"):
        sweep.boundaries(cusp_scan(a=[-1, 1], b=[2, 3]).sel(b=3, drop=True))
