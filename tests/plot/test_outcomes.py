"""Names of outcomes, and colours that end on curves."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from typed_models import typed

import sweep
from sweep import plot
from sweep.plot import _regions as regions
from sweep.plot._outcomes import Attractor, Namer, count_outcomes

BACKWARD = typed("I = b*I*(1 + k*I)*(1 - I) - I", {"I": 0.1}, k=3)
RINGS = typed(
    "x = g*(x - 2) - y; y = g*y + x - 2; $r2 = (x - 2)^2 + y^2; $g = a + l*r2 - r2^2; $z = x + y",
    {"x": 2.5},
    a=-0.2,
    l=1,
)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def lines(ax, gid):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_gid() == gid])


def test_colours_end_on_the_exact_curves_of_a_coarse_grid(ax):
    ds = sweep.bifurcate(BACKWARD, {"b": np.linspace(0.3, 1.45, 7), "k": np.linspace(0.2, 6, 6)})
    plot.regime_map(ds, sweep.boundaries(ds), ax=ax)
    assert legend(ax)[:3] == ["disease-free", "endemic", "disease-free + endemic"]
    assert (ax.get_xlim(), ax.get_ylim()) == ((0.3, 1.45), (0.2, 6))
    [mesh] = ax.collections
    b, k = np.moveaxis(mesh.get_coordinates()[1:, 1:], -1, 0)
    exact = np.select([b > 1, (k > 1) & (b > 4 * k / (1 + k) ** 2)], [1, 2], 0)
    assert (mesh.get_array() != exact).mean() < 0.005
    assert count_outcomes(ds)["endemic"] == 18


def test_curves_of_cycles_are_left_out_within_chaos():
    ds = sweep.bifurcate(RINGS, {"a": np.linspace(-0.4, 0.2, 6), "l": np.linspace(0.3, 1.2, 5)})
    curves, chaotic = sweep.boundaries(ds), ds.regime.flag_meanings.split().index("chaotic")
    assert "fold of cycles" in legend(plot.regime_map(ds, curves, ax=Figure().subplots()))
    ds.regime[:] = chaotic
    shown = legend(plot.regime_map(ds.chunk(), curves, ax=Figure().subplots()))
    assert "fold of cycles" not in shown and "Hopf, subcritical" in shown


def test_a_region_without_a_cell_takes_no_colour():
    angle, places = np.linspace(0, 2 * np.pi, 50), np.array([0.0, 1.0])
    ring = 0.5 + 0.2 * np.column_stack([np.cos(angle), np.sin(angle)])
    image = regions.fill(np.ones((2, 2), int), places, places, [ring])
    assert (image == regions.NO_CELL).mean() == pytest.approx(np.pi * 0.2**2, rel=0.05)


@pytest.mark.parametrize(
    ("unit", "period", "name"),
    [("days", 365, "1-year + 3-year cycle"), ("days", 7, "period-1 + period-3 cycle")],
)
def test_cycles_are_named_by_their_years(scan, unit, period, name):
    both = tuple(Attractor("periodic", k, frozenset()) for k in (3, 1))
    ds = scan().assign_attrs(time_unit=unit, forcing_period=period)
    assert Namer(ds, both).outcome(both) == name


def test_only_states_that_tell_attractors_apart_are_named(scan):
    ds = scan().assign_attrs(states="S Ea Ia Eb Ib R", infected="Ea Ia Eb Ib")
    free = Attractor("disease_free", 0, frozenset({"Ea", "Ia", "Eb", "Ib", "R"}))
    a, b, both = (Attractor("endemic", 0, frozenset(x)) for x in (("Eb", "Ib"), ("Ea", "Ia"), ()))
    names = map(Namer(ds, [free, a, b, both]).attractor, [free, a, both])
    assert list(names) == ["disease-free", "endemic with Ia", "endemic with Ia, Ib"]
    assert Namer(ds, [free, a]).outcome((a, free)) == "disease-free + endemic"
    assert Namer(ds, [a, both]).attractor(a) == "endemic without Ib"


def test_diagrams_show_cycles_as_branches_and_as_peaks():
    ds = sweep.bifurcate(RINGS, {"a": np.linspace(-0.4, 0.2, 12)})
    points, branches = sweep.boundaries(ds), sweep.branches(ds)
    ax = plot.bifurcation_diagram(ds, points, "y", branches=branches, ax=Figure().add_subplot())
    for gid, sign in (("stable cycle", 1), ("unstable cycle", -1)):
        a, y = lines(ax, gid).T
        assert a == pytest.approx(y**4 - y**2, abs=1e-6) and (sign * (y**2 - 0.5) > -1e-4).all()
    assert lines(ax, "fold_of_cycles")[0] == pytest.approx([-0.25, 0.5**0.5], abs=1e-4)
    a, y = lines(plot.orbit_diagram(ds, points, "y", ax=Figure().add_subplot()), "samples").T
    assert a == pytest.approx(y**4 - y**2, abs=1e-6) and len(set(a)) == 9


def test_a_basin_map_names_and_marks_the_attractors(ax):
    starts = {"x_init": np.linspace(1, 3, 8), "y_init": np.linspace(-1, 1, 8)}
    plot.basin_map(sweep.basins(RINGS, starts), ax=ax)
    assert legend(ax) == ["steady", "cycle", "stable equilibrium"]
    assert ax.lines[0].get_xydata().tolist() == [[2, 0]]
