import numpy as np
import pytest

import sweep.plot
from sweep import InputError

TIMES = np.linspace(0, 20, 41)


def test_one_cell_shows_every_state_in_time_order(curves, ax):
    ds = curves(1.0, TIMES[::-1])
    sweep.plot.time_series(ds.assign_attrs(time_unit="days"), ax=ax)
    for line, name in zip(ax.lines, "SI", strict=True):
        np.testing.assert_array_equal(line.get_xydata().T, [TIMES, ds[name][::-1]])
        assert line.get_label() == f"${name}$"
    assert ax.get_xlabel() == "Time (days)"


def test_a_family_is_coloured_as_its_legend_says(curves, ax):
    ds = curves([2, 0.5, 1], TIMES)
    legend = sweep.plot.time_series(ds, ax=ax).get_legend()
    for line, key, beta in zip(ax.lines, legend.legend_handles, [0.5, 1, 2], strict=True):
        np.testing.assert_array_equal(line.get_ydata(), ds.I.sel(beta=beta))
        assert (key.get_label(), key.get_color()) == (f"$β$ = {beta}", line.get_color())


def test_a_large_family_is_thinned_and_its_flags_counted(curves, ax):
    ds = curves(np.linspace(0.2, 3, 500), TIMES)
    ds.status[[0, 1]] = 2
    remarks = sweep.plot.time_series(ds, "S", ax=ax).get_legend().get_title().get_text()
    assert "40 of 500" in remarks
    assert "negative, and drawn faint: 2 of 500" in remarks
    assert ax.lines[0].get_alpha() < ax.lines[1].get_alpha()
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), ds.S[-1])
    assert ax.figure.axes[1].get_ylim() == (0.2, 3)


def test_orbits_run_the_way_their_arrows_point(curves, ax):
    ds = curves([1, 2], TIMES)
    sweep.plot.phase_portrait(ds, at={"beta": 2}, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [ds.S[1], ds.I[1]])
    (arrow,) = ax.texts
    assert arrow.xy[1] > arrow.xyann[1]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$S$", "$I$")


def test_a_state_can_be_drawn_at_one_time(curves, ax):
    ds = curves([1, 2, 3], TIMES)
    sweep.plot.variable(ds, at={"time": 3.1}, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), ds.I.sel(time=3))
    assert "$t$ = 3" in ax.get_title()


def test_bad_requests_are_refused(scan, curves, ax):
    ds = curves([1, 2], TIMES)
    with pytest.raises(InputError, match="no trajectories"):
        sweep.plot.time_series(scan(beta=[1, 2]), ax=ax)
    with pytest.raises(InputError, match="'I_final' was not kept over time"):
        sweep.plot.time_series(ds, "I_final", ax=ax)
    with pytest.raises(InputError, match="room for 1"):
        sweep.plot.time_series(ds.expand_dims(sigma=[0.0, 1.0]), ax=ax)
    with pytest.raises(InputError, match="two different"):
        sweep.plot.phase_portrait(ds.assign_attrs(states="I"), ax=ax)
    with pytest.raises(InputError, match="whole Dataset"):
        sweep.plot.time_series(ds.I, ax=ax)


@pytest.mark.parametrize(
    ("factor", "log", "scale"),
    [(1, None, "linear"), (1e-3, None, "log"), (1e-3, False, "linear"), (-1e-3, None, "linear")],
)
def test_a_small_state_is_not_flattened(curves, ax, factor, log, scale):
    ds = curves(1.0, TIMES)
    assert sweep.plot.time_series(ds.assign(I=factor * ds.I), log=log, ax=ax).get_yscale() == scale
