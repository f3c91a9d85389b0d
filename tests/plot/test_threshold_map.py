import numpy as np
import pytest
import xarray as xr

import sweep.plot
from sweep import InputError

BETA, SIGMA = np.linspace(1.5, 3, 31), np.linspace(0, 1, 21)


def lines(ax, gid):
    return [line for line in ax.lines if line.get_gid() == gid]


def threshold(ax):
    return np.concatenate([line.get_xydata() for line in lines(ax, "threshold")]).T


def remarks(ax):
    return ax.get_legend().get_title().get_text()


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def samples(**columns):
    return {name: xr.DataArray(values, dims="sample") for name, values in columns.items()}


def test_map_shows_the_final_infected_and_the_closed_form_threshold(scan, ax):
    ds = scan(beta=BETA, sigma=SIGMA, alpha=1.9)
    assert sweep.plot.threshold_map(ds, ax=ax) is ax
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.I_final.T)
    beta, sigma = threshold(ax)
    np.testing.assert_allclose(beta, 1.9 * (1 + sigma), rtol=1e-3)
    assert (beta.min(), beta.max()) == pytest.approx((1.9, 3))
    (label,) = ax.texts
    assert label.get_text() == "$R_{0}$ = 1"
    assert label.xy[0] == pytest.approx(1.9 * (1 + label.xy[1]), rel=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("$β$", "$σ$", "sis,  $α$ = 1.9")


def test_unsorted_descending_and_repeated_values_land_in_their_cells(scan, ax):
    sweep.plot.threshold_map(scan(beta=[3, 2, 5, 2, 2.5], sigma=[1, 0.2, 0]), "R0", ax=ax)
    mesh = ax.collections[0]
    np.testing.assert_allclose(mesh.get_array(), scan(beta=[2, 2.5, 3, 5], sigma=[0, 0.2, 1]).R0.T)
    np.testing.assert_allclose(mesh.get_coordinates()[0, :, 0], [1.75, 2.25, 2.75, 4, 6])


def test_axes_can_be_swapped(scan, ax):
    ds = scan(beta=BETA, sigma=SIGMA)
    sweep.plot.threshold_map(ds, y="beta", ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.I_final)
    sigma, beta = threshold(ax)
    np.testing.assert_allclose(beta, 1.9 * (1 + sigma), rtol=1e-3)


def test_power_law_threshold_is_exact_on_coarse_log_axes(scan, ax):
    ds = scan(beta=np.geomspace(0.01, 100, 5), alpha=np.geomspace(30, 0.3, 4))
    sweep.plot.threshold_map(ds, ax=ax)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    beta, alpha = threshold(ax)
    np.testing.assert_allclose(beta, 1.1 * alpha)


@pytest.mark.parametrize(
    ("beta", "scale"),
    [
        (np.geomspace(1.5, 3, 50), "log"),
        ([0.001, 0.005, 0.01, 0.1, 1], "log"),
        (np.linspace(0.001, 10, 50), "linear"),
        ([1, 2, 3, 5], "linear"),
        ([0, 1, 10, 100], "linear"),
        ([1, 1000], "linear"),
    ],
)
def test_scale_follows_the_spacing(scan, ax, beta, scale):
    assert sweep.plot.variable(scan(beta=beta), ax=ax).get_xscale() == scale


def test_one_axis_gives_a_line_and_the_crossing(scan, ax):
    ds = scan(beta=BETA[::-1], sigma=[0.25])
    sweep.plot.threshold_map(ds, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [BETA, ds.I_final[::-1, 0]])
    np.testing.assert_allclose(threshold(ax)[0], 1.9 * 1.25)
    assert "$σ$ = 0.25" in ax.get_title()


@pytest.mark.parametrize(
    ("r0", "remark"),
    [
        ([[2, 3], [4, np.inf]], "out of range: $R_{0}$ > 1 everywhere"),
        ([[0, 0.5], [0.9, np.nan]], "out of range: $R_{0}$ < 1 wherever it is defined"),
        ([[1, 2], [2, 2]], "≥ 1 everywhere"),
        ([[1 - 1e-15, 1], [1, 1 + 1e-15]], "= 1 everywhere"),
        ([[np.nan] * 2] * 2, "undefined in every cell"),
        ([[0, np.inf], [np.nan, np.inf]], "is crossed, but"),
    ],
)
def test_a_missing_threshold_is_explained(scan, ax, r0, remark):
    ds = scan(beta=[2, 3], sigma=[0, 1])
    ds.R0[:] = r0
    sweep.plot.threshold_map(ds, ax=ax)
    assert remark in remarks(ax)
    assert not lines(ax, "threshold")


def test_the_computed_r0_wins_over_the_users_own(scan, ax):
    ds = scan(beta=BETA).rename(R0="R0_ngm").rename(beta="R0")
    sweep.plot.threshold_map(ds, ax=ax)
    np.testing.assert_allclose(threshold(ax)[0], 1.9 * 1.1)


def test_a_state_called_r0_is_no_threshold(scan, ax):
    sweep.plot.threshold_map(scan(beta=BETA).assign_attrs(states="S I R0", infected=""), ax=ax)
    assert "has no $R_{0}$" in remarks(ax)


def test_flagged_cells_are_marked_and_kept_off_the_colour_scale(scan, ax):
    ds = scan(beta=BETA, sigma=SIGMA)
    top = float(ds.I_final.max())
    ds.status[3, 4], ds.I_final[3, 4] = 2, 1e300
    sweep.plot.threshold_map(ds, ax=ax)
    (mark,) = lines(ax, "flagged")
    np.testing.assert_array_equal(mark.get_xydata(), [[BETA[3], SIGMA[4]]])
    assert keys(ax) == ["negative (1 cell)"]
    assert ax.collections[0].norm.vmax == top
    assert ax.collections[0].get_array().mask[4, 3]


def test_a_scan_with_every_cell_flagged_still_draws(scan, ax):
    ds = scan(beta=BETA, sigma=SIGMA)
    ds.status[:] = 1
    sweep.plot.threshold_map(ds, ax=ax).figure.draw_without_rendering()
    assert keys(ax) == ["nonfinite (651 cells)"]
    assert "no value" in remarks(ax)


def test_special_values_get_their_own_colours(scan, ax):
    ds = scan(beta=[3, 4, 5], sigma=[0, 0.1])
    ds.I_final[:, 0] = [np.nan, np.inf, 0]
    sweep.plot.variable(ds, log=True, ax=ax)
    mesh = ax.collections[0]
    drawn = mesh.to_rgba(mesh.get_array())[0]
    legend = dict(zip(keys(ax), ax.get_legend().legend_handles, strict=True))
    for colour, key in zip(drawn, ["no value", "infinite", "zero or less"], strict=True):
        np.testing.assert_allclose(colour, legend[key].get_facecolor())
    assert (mesh.norm.vmin, mesh.norm.vmax) == (ds.I_final[0, 1], ds.I_final[2, 1])


def test_flags_are_categories_in_the_legends_colours(scan, ax):
    ds = scan(beta=[2, 3], sigma=[0, 1])
    flags = {"flag_values": [1, 5, 9], "flag_meanings": "disease_free endemic chaotic"}
    ds["regime"] = (("beta", "sigma"), [[9, 1], [1, 1]], flags)
    sweep.plot.variable(ds, "regime", ax=ax)
    assert keys(ax) == ["disease free", "chaotic"]
    mesh = ax.collections[0]
    legend = [patch.get_facecolor() for patch in ax.get_legend().legend_handles]
    np.testing.assert_allclose(mesh.to_rgba(mesh.get_array())[0], legend[::-1])


def test_samples_are_scattered_with_the_threshold(scan, ax):
    u = np.random.default_rng(1).random((2, 600))
    ds = scan(**samples(beta=1.5 + 1.5 * u[0], sigma=u[1]))
    sweep.plot.threshold_map(ds, ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_offsets().T, [ds.beta, ds.sigma])
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.I_final)
    beta, sigma = threshold(ax)
    assert np.median(abs(beta / (1.9 * (1 + sigma)) - 1)) < 1e-3


def test_no_curve_is_invented_for_a_projection(scan, ax):
    u = np.random.default_rng(1).random((3, 100))
    ds = scan(**samples(beta=1 + 2 * u[0], sigma=u[1], alpha=1 + u[2]))
    sweep.plot.threshold_map(ds, y="alpha", ax=ax)
    assert not lines(ax, "threshold")
    assert "Also varying: $σ$" in remarks(ax)
    above = ds.isel(sample=ds.R0.values > 1)
    np.testing.assert_array_equal(ax.collections[1].get_offsets().T, [above.beta, above.alpha])


def test_no_curve_is_invented_for_paired_values(scan, ax):
    ds = scan(**samples(beta=np.linspace(1, 4, 9), sigma=np.linspace(0, 0.5, 9) ** 2))
    sweep.plot.threshold_map(ds, ax=ax)
    assert not lines(ax, "threshold")
    assert keys(ax) == ["$R_{0}$ > 1"]


def test_coordinates_over_two_dimensions_are_scattered(scan, ax):
    beta, sigma = (xr.DataArray(v, dims=("i", "j")) for v in np.meshgrid(BETA, SIGMA))
    ds = scan(beta=beta + sigma, sigma=sigma)
    sweep.plot.variable(ds, ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_offsets()[:, 0], ds.beta.values.ravel())


def test_at_takes_the_nearest_slice_and_names_it(scan, ax):
    ds = scan(alpha=[1, 1.5, 2], beta=BETA, sigma=SIGMA)
    sweep.plot.threshold_map(ds, at={"alpha": 1.6}, ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.I_final.sel(alpha=1.5).T)
    assert "$α$ = 1.5" in ax.get_title()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "room for 2 .* --at alpha=2"),
        ({"at": {"alpha": 2.01}}, "outside the scan: alpha runs from 1 to 2"),
        ({"at": {"alpha": np.nan}}, "outside"),
        ({"at": {"alpha": "big"}}, "one number"),
        ({"at": {"alpah": 1}}, "Did you mean 'alpha'"),
        ({"at": "alpha=1"}, "maps axes to values"),
        ({"at": {"alpha": 1, "beta": 2, "sigma": 0}}, "single cell"),
        ({"at": {"alpha": 1}, "variable": "I_fnal"}, "Did you mean 'I_final'"),
        ({"at": {"alpha": 1}, "variable": "beta"}, "is an axis"),
        ({"at": {"alpha": 1}, "x": "alpha"}, "not an axis of this picture"),
        ({"at": {"alpha": 1}, "x": "beta", "y": "beta"}, "two different axes"),
    ],
)
def test_bad_requests_are_refused(scan, ax, keywords, message):
    with pytest.raises(InputError, match=message):
        sweep.plot.threshold_map(scan(beta=BETA, sigma=SIGMA, alpha=[1, 2]), ax=ax, **keywords)


def test_at_must_agree_with_a_fixed_value(scan, ax):
    ds = scan(beta=BETA, alpha=1.9)
    assert "1.9" in sweep.plot.variable(ds, at={"alpha": 1.9}, ax=ax).get_title()
    with pytest.raises(InputError, match="only the value 1.9"):
        sweep.plot.variable(ds, at={"alpha": 2}, ax=ax)


@pytest.mark.parametrize("alpha", [1.9, [1, 2]])
def test_cells_that_differ_unseen_are_not_merged(scan, ax, alpha):
    ds = scan(beta=[2, 2, 3, 3], sigma=xr.DataArray([0, 1, 0, 1], dims="beta"), alpha=alpha)
    sweep.plot.variable(ds, "R0", ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.R0.values.ravel())


def test_samples_crossed_with_an_axis_keep_their_order(scan, ax):
    ds = scan(alpha=[1, 2], **samples(beta=[5, 3, 4], sigma=[0, 1, 0.5]))
    sweep.plot.variable(ds, "R0", ax=ax)
    assert ax.get_xlabel() == "sample"
    np.testing.assert_array_equal(ax.collections[0].get_array(), ds.R0.T)
