"""Every attractor of a cell, against closed forms, AUTO-07p and SciPy."""

import numpy as np
import pytest
import xarray as xr
from attractor_tools import measles_in_logs, media_in_logs
from numpy.testing import assert_allclose
from typed_models import typed
from user_models import MODELS, cells, regimes

import sweep
from sweep._bifurcation.lattice import Lattice
from sweep._job import Cells

# In polar form about (2, 0): r' = r(a + l·r² - r⁴) and θ' = 1.
RINGS = typed(
    "x = g*(x - 2) - y; y = g*y + x - 2; $r2 = (x - 2)^2 + y^2; $g = a + l*r2 - r2^2; $z = x + y",
    {"x": 2.5},
    a=-0.2,
    l=1,
)
PLANE = {"a": np.linspace(-0.4, 0.3, 37), "l": np.linspace(-0.5, 1.3, 29)}


@pytest.fixture(scope="module")
def rings():
    return sweep.bifurcate(RINGS, PLANE, outputs=["z"])


def test_each_cell_has_its_cycle_and_its_focus(rings):
    with np.errstate(invalid="ignore"):
        radius = np.sqrt((rings.l + np.sqrt(rings.l**2 + 4 * rings.a)) / 2).T
    focus, cycle = rings.a < 0, np.isfinite(radius)
    assert (rings.n_attractors == focus.astype(int) + cycle).all()
    assert rings.attractor_kind.flag_meanings == "none equilibrium cycle torus chaos"
    assert ((rings.attractor_kind.isel(attractor=0) == 1) == focus).all()
    last = rings.isel(attractor=rings.n_attractors - 1).where(cycle)
    assert_allclose(last.y_attractor_max, radius, rtol=1e-6)
    assert_allclose(last.attractor_period, 2 * np.pi + 0 * radius, rtol=1e-7)
    assert_allclose(np.hypot(last.x_attractor_point - 2, last.y_attractor_point), radius, rtol=1e-6)


def test_an_output_is_reported_like_a_state(rings):
    assert_allclose(rings.z_eq.isel(branch=0), 2)
    assert_allclose(rings.z_max, 2 + 2**0.5 * rings.y_max, rtol=1e-6)
    assert_allclose(rings.z_attractor_min, 2 + 2**0.5 * rings.y_attractor_min, rtol=1e-6)


@pytest.mark.parametrize("how", [{"chunk_size": 211, "threads": 3}, {"lazy": True, "threads": 1}])
def test_chunks_and_threads_change_no_bit(rings, how):
    xr.testing.assert_identical(sweep.bifurcate(RINGS, PLANE, outputs="z", **how).compute(), rings)


def test_peaks_are_kept_over_one_axis(rings):
    line = sweep.bifurcate(RINGS, {"a": [0.04, 0.25], "l": 0}, outputs="z")
    radius = line.a**0.25
    for name, expected in (("x", 2 + radius), ("y", radius), ("z", 2 + 2**0.5 * radius)):
        peaks = line[f"{name}_attractor_samples"].isel(attractor=0)
        assert_allclose([peaks.min("sample"), peaks.max("sample")], [expected] * 2, rtol=1e-6)
    assert "x_attractor_samples" not in rings


def test_attractors_without_room_are_counted():
    with pytest.warns(sweep.SweepWarning, match="more attractors than the 1 that are listed"):
        assert sweep.bifurcate(RINGS, attractors=1).n_attractors == 2


@pytest.mark.parametrize(
    "wrong", [{"attractors": 0}, {"starts": 1.5}, {"samples": "yes"}, {"outputs": "w"}]
)
def test_bad_options_are_named(wrong):
    with pytest.raises(sweep.InputError, match=next(iter(wrong))):
        sweep.bifurcate(RINGS, **wrong)


@pytest.mark.filterwarnings("ignore:.*narrow window")
def test_measles_keeps_its_three_and_four_year_cycles_between_their_bifurcations():
    """The folds and the doublings are AUTO-07p's."""
    beta1 = np.linspace(0.08, 0.21, 79)
    ds = sweep.bifurcate("seir_seasonal", {"beta1": beta1})
    for years, low, high in (
        (2, 0, 1),
        (3, 0.0882294, 0.1369384),
        (4, 0.1671551, 0.2017150),
    ):
        has = (ds.attractor_multiple == years).any("attractor")
        assert (has == ((beta1 > low) & (beta1 < high))).all()
    assert (ds.n_attractors.sel(beta1=slice(0.0883, 0.1494)) > 1).all()
    assert (ds.period_multiple.sel(beta1=slice(0.1)) == 2).all()  # which its own start reaches
    four = ds.sel(beta1=0.19, method="nearest").isel(attractor=1)
    point = [four[f"{x}_attractor_point"].item() for x in "SEI"]
    orbit = measles_in_logs(1800, four.beta1.item(), point, 4)
    assert_allclose(orbit[:, -1], point, rtol=1e-6)
    assert_allclose(np.sort(four.I_attractor_samples[:4]), np.sort(orbit[2, :4]), rtol=1e-6)


def test_a_map_warns_of_cycles_in_narrow_windows():
    """The four-year cycle is stable from 0.1672 to 0.2017, which holds one of these values."""
    grid = {"beta1": [*np.linspace(0, 0.16, 10), 0.19, 0.22]}
    with pytest.warns(sweep.SweepWarning, match="narrow window.*starts=200"):
        ds = sweep.bifurcate("seir_seasonal", grid)
    assert 4 in ds.attractor_multiple.sel(beta1=0.19)
    assert (sweep.bifurcate("seir_seasonal", grid, starts=40).status == 0).all()  # and no warning


def test_a_cycle_next_to_its_fold_that_a_neighbours_point_does_not_reach():
    nodes = 16 * np.arange(-7, 9)
    beta = np.linspace(0.001, 0.02, 500)[np.union1d(200 + nodes, 202 + nodes[:-1])]
    beta2 = np.linspace(0, 4, 500)[np.union1d(233 + nodes, 239 + nodes[:-1])]
    ds = sweep.bifurcate("sir_media", {"beta": beta, "beta2": beta2, "beta1": 0.0002, "b": 1})
    cell = ds.isel(beta=15, beta2=15)
    assert cell.n_attractors == 2
    point = [cell[f"{x}_attractor_point"][1].item() for x in "SI"]
    orbit = media_in_logs(beta[15], beta2[15], point, cell.period.item())
    assert_allclose(orbit.y[:, -1], orbit.y[:, 0], rtol=1e-5)


def test_hot_starts_in_a_stirred_tank_leave_no_doubt():
    """They are stiff, and reach the cycle long after their budget. The limits are AUTO-07p's."""
    rates = {"a": "k*(1 - a) - a", "b": "k*(1 - a - b/25) - b", "T": "8*k*(1 - a + b/25) - 2.55*T"}
    tank = sweep.Model(
        equations=rates,
        definitions={"k": "D*exp(T)"},
        parameters={"D": 0.1},
        initial={"a": 0.1, "b": 0.1, "T": 0.3},
        bounds={"a": [0, 1], "b": [0, 1], "T": [0, 20]},
    )
    D = np.linspace(0.22, 0.36, 15)
    expected = np.array(["periodic", "multistable", "periodic", "steady"])
    found = regimes(sweep.bifurcate(tank, {"D": D}))
    assert list(found) == list(expected[np.searchsorted([0.224962, 0.259958, 0.346209], D)])


def test_a_small_cycle_between_a_focus_and_a_saddle():
    """Shan and Zhu's (2014) hospital beds, with AUTO-07p's period."""
    text = (
        "S = 20 - 0.1*S - f; I = f - 1.1*I - m; R = m - 0.1*R;"
        " $f = 11.5*S*I/(S + I + R); $m = (10 + 0.45*b/(I + b))*I"
    )
    ds = sweep.bifurcate(typed(text, {"S": 195, "I": 0.05, "R": 4}), {"b": [0.03341, 0.033414]})
    assert regimes(ds) == ["disease_free", "multistable"]
    assert_allclose(ds.attractor_period[1, 1], 667.41659, rtol=1e-6)
    assert (ds.I_attractor_max[:, 0] == 0).all()


def test_two_rotations_that_never_meet_are_a_torus():
    """A unit circle that turns at its own rate, beside a state that follows the seasons."""
    text = "x = g*x - w*y; y = g*y + w*x; u = cos(t) + x - u; $g = 1 - x^2 - y^2"
    model = typed(text, {"x": 0.5}, period="2*pi")
    ds = sweep.bifurcate(model, cells(w=[2**0.5, (5**0.5 - 1) / 2]))
    assert regimes(ds) == ["quasiperiodic"] * 2 and (ds.n_attractors == 1).all()
    assert_allclose(ds.u_max, 0.5**0.5 + (1 + ds.w**2) ** -0.5, rtol=1e-3)
    assert_allclose(np.hypot(ds.x_strobe, ds.y_strobe), 1, rtol=1e-4)
    assert (ds.lyapunov == 0).all() and np.isnan(ds.period).all()


def test_a_chaotic_transient_that_one_of_many_starts_draws_is_no_attractor():
    """Lorenz's attractor is born at rho = 24.06 (Yorke and Yorke, 1979)."""
    ds = sweep.bifurcate(MODELS["lorenz"], {"rho": 22.6})
    assert ds.attractor_kind.values.tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_each_cell_lies_within_the_nodes_around_it(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 300, rng.integers(1, 4))
    axes = np.meshgrid(*(rng.normal(size=n) for n in sizes), indexing="ij", sparse=True)
    lattice = Lattice.of(swept := dict(zip("abc", axes, strict=False)))
    some = Cells(200, {name: rng.choice(x.ravel(), 200) for name, x in swept.items()})
    corners, (at, nodes) = lattice.around(some), lattice.nodes_at(some)
    for name, x in some.values.items():
        around = lattice.values[name][corners]
        assert (around.min(0) <= x).all() and (x <= around.max(0)).all()
        assert (abs(around - x).min(0) == abs(around[0] - x)).all()
    assert (corners[:, at] == nodes).all()


def test_samples_have_no_lattice_but_a_line_has():
    a, b = np.random.default_rng(0).random((2, 50))
    assert Lattice.of({"a": a, "b": b}) is None
    assert Lattice.of({"a": a, "b": 1 - a}).shape == (50,)


def test_basins_end_at_the_unstable_cycle():
    starts = {"x_init": np.linspace(0.5, 3.5, 30), "y_init": np.linspace(-1.5, 1.5, 20)}
    which = sweep.basins(RINGS, starts)
    inner, outer = np.sqrt((1 + np.array([-1, 1]) * 0.2**0.5) / 2)
    assert (which.attractor == (np.hypot(which.x_init - 2, which.y_init) > inner)).all()
    assert which.attractor_kind.values.tolist() == [1, 2]
    assert_allclose(which.y_attractor_max, [0, outer], atol=1e-7)
    xr.testing.assert_identical(sweep.basins(RINGS, starts, chunk_size=170, threads=1), which)


def test_basins_of_a_backward_bifurcation(tmp_path):
    model = typed("I = b*I*(1 + 3*I)*(1 - I) - I", {"I": 0.1}, b=0.8)
    starts = np.linspace(0.01, 0.99, 50)
    with sweep.basins(model, {"I_init": starts}, out=tmp_path / "basins.nc") as which:
        assert (which.attractor == (starts > 1 / 6)).all()
        assert_allclose(which.I_attractor_max, [0, 0.5])
    with pytest.warns(sweep.SweepWarning, match="In 1 of 2 cells: the start lacks a state"):
        assert sweep.basins(model, {"I_init": [0, 0.1], "b": 2}).attractor.values.tolist() == [
            -1,
            0,
        ]


def test_basins_need_one_set_of_attractors():
    with pytest.raises(sweep.InputError, match="'a' is swept"):
        sweep.basins(RINGS, {"a": [0, 1], "x_init": [1, 2]})
    with pytest.raises(sweep.InputError, match="conserved total of S, I"):
        sweep.basins("sis", {"S_init": [0.5, 0.9], "I_init": 0.1})


def test_a_grid_may_still_call_its_own_dimension_sample():
    ds = sweep.bifurcate("sis", {"beta": xr.DataArray([0.1, 2], dims="sample"), "gamma": 1})
    assert regimes(ds) == ["disease_free", "endemic"]


def test_an_orbit_that_chatters_on_a_pole_has_ended(monkeypatch):
    # Bazykin's model: starts with negative prey run into x = -1/a.
    rates = "x = x - x*y/(1 + a*x) - 0.01*x^2; y = -y + x*y/(1 + a*x) - 0.1*y^2"
    monkeypatch.setattr(
        "sweep._attractors.search._Search._wander", lambda _, x: len(x) and pytest.fail("wanders")
    )
    line = sweep.bifurcate(typed(rates, {"x": 1, "y": 1}), {"a": [0.02, 0.06, 0.1]})
    assert regimes(line) == ["steady"] * 3


def test_an_attractor_below_zero_is_pointed_out_among_populations():
    rates = "x = 2 + x - 2*x^2 - x^3; y = x^2 - y"  # x rests at -2, -1 and 1
    with pytest.warns(sweep.SweepWarning, match="below 0.*bounds"):
        assert sweep.bifurcate(typed(rates), {}).n_attractors == 2
    assert sweep.bifurcate(typed(rates, bounds={"x": [0, 5]}), {}).n_attractors == 1
