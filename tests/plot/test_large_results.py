import tracemalloc

import numpy as np
import pytest
import xarray as xr

import sweep.plot
from sweep.plot import _blocks, _layouts, _thinning


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(_blocks, "BLOCK", 20_000)
    for module in (_layouts, _thinning):
        monkeypatch.setattr(module, "PIXELS", 100)
        monkeypatch.setattr(module, "SAMPLES", 500)


@pytest.mark.parametrize("chunks", [None, (7, 300), (120, 50)])
def test_blocks_cover_a_file_once(scan, small_pieces, tmp_path, chunks):
    ds = scan(beta=np.linspace(1, 3, 250), sigma=np.linspace(0, 1, 310))
    ds.to_netcdf(tmp_path / "scan.nc", encoding={"R0": {"chunksizes": chunks}})
    with xr.open_dataset(tmp_path / "scan.nc") as stored:
        pieces = list(_blocks.blocks(stored, ["R0", "sigma", "beta"]))
    assert max(piece["R0"].size for piece in pieces) <= 20_000
    for piece in pieces:
        np.testing.assert_array_equal(piece["R0"], piece["beta"] / (1 + piece["sigma"]) / 1.9)
    seen = np.concatenate([piece["R0"].ravel() for piece in pieces])
    np.testing.assert_array_equal(np.sort(seen), np.sort(ds.R0, axis=None))


def test_a_file_is_drawn_without_loading_it(scan, small_pieces, tmp_path, ax):
    ds = scan(beta=np.linspace(3, 1.5, 1000), sigma=np.linspace(0, 1, 1000))
    ds.status[503, 777] = 3  # in no row or column that gets a colour
    ds.to_netcdf(tmp_path / "scan.nc")
    sweep.plot.threshold_map(ds[{"beta": [0, -1], "sigma": [0, -1]}], ax=ax)  # warms up imports
    ax.clear()
    with xr.open_dataset(tmp_path / "scan.nc") as stored:
        tracemalloc.start()
        sweep.plot.threshold_map(stored, ax=ax)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < ds.I_final.nbytes / 2
    mark, contour = (line.get_xydata() for line in ax.lines)
    np.testing.assert_array_equal(mark, [[ds.beta[503], ds.sigma[777]]])
    np.testing.assert_allclose(contour[:, 0], 1.9 * (1 + contour[:, 1]), rtol=1e-4)
    assert ax.collections[0].get_array()[0, -1] == ds.I_final[0, 0]
    assert "100 × 100 of 1,000 × 1,000" in ax.get_legend().get_title().get_text()


def test_a_thinned_line_keeps_spikes_and_gaps(scan, small_pieces, ax):
    ds = scan(beta=np.linspace(1, 3, 100_000))
    ds.I_final[[123, 45_678, 77_777]] = [-5, 9, np.nan]
    beta, values = sweep.plot.variable(ds, ax=ax).lines[0].get_xydata().T
    assert len(values) < 400
    special = [np.nanargmin(values), np.nanargmax(values), np.isnan(values).argmax()]
    np.testing.assert_array_equal(beta[special], ds.beta[[123, 45_678, 77_777]])


def test_thinned_samples_do_not_alias(scan, small_pieces, ax):
    i = xr.DataArray(np.arange(64_000), dims="sample")
    sweep.plot.variable(scan(beta=2 + i % 2, sigma=i / 64_000), ax=ax)
    beta = ax.collections[0].get_offsets()[:, 0]
    assert len(beta) < 600
    assert beta.mean() == pytest.approx(2.5, abs=0.1)


def test_a_lazy_result_computes_each_chunk_once(scan, small_pieces, ax):
    ds = scan(beta=np.linspace(1, 3, 300), sigma=np.linspace(0, 1, 200))
    computed = []
    r0 = ds.R0.chunk(beta=75).data.map_blocks(lambda b: computed.append(1) or b, meta=np.empty(0))
    lazy = ds.assign(R0=(ds.R0.dims, r0), I_final=(ds.R0.dims, 2 * r0))
    sweep.plot.threshold_map(lazy, ax=ax)
    assert len(computed) == 4


def test_a_flagged_cell_counts_once_however_time_is_split(curves, small_pieces, ax):
    ds = curves([1, 2], np.linspace(0, 9, 50_000))
    ds.status[1] = 2
    sweep.plot.variable(ds, "I", ax=ax)
    assert ax.lines[0].get_label() == "negative (1 cell)"
