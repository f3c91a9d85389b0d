"""Special points that others have published, or that were solved for in other ways."""

import numpy as np
import pytest
from made_scans import made_scan, ode
from scipy.optimize import brentq

import sweep

MEDIA = {"b": 1, "beta1": 0.0002}
BOGDANOV_TAKENS = 0.00094131042541, 0.13149239357
# Fold, Hopf point and threshold, by beta2.
MEDIA_POINTS = {
    1.2: (0.0023459808659, 0.00352671833127, 0.00548),
    3.0: (0.00804241939843, 0.0198724177885, 0.01268),
}
# These, and the other values for cycles, are from AUTO-07p 0.9.2.
MEDIA_LOOP = 0.0047075629698  # homoclinic, at beta2 = 1.2


def of_kind(points, kind):
    return points.isel(point=points.kind.values == kind)


@pytest.fixture(scope="module")
def media_map():
    grid = {"beta": np.linspace(0.0005, 0.02, 14), "beta2": np.arange(21) / 5}
    return sweep.boundaries(sweep.bifurcate("sir_media", MEDIA | grid))


@pytest.mark.parametrize("beta2", MEDIA_POINTS)
@pytest.mark.parametrize("count", [2, 20])
def test_sir_media_along_beta(beta2, count):
    grid = MEDIA | {"beta": np.linspace(0.001, 0.02, count), "beta2": beta2}
    points = sweep.boundaries(sweep.bifurcate("sir_media", grid))
    assert (np.diff(points.beta) > 0).all()
    assert points.curve.values.tolist() == list(range(4 if beta2 < 1.79 else 3))
    for kind, beta in zip(("fold", "hopf", "transcritical"), MEDIA_POINTS[beta2], strict=True):
        assert of_kind(points, kind).beta.item() == pytest.approx(beta, rel=1e-10)
    threshold = of_kind(points, "transcritical")
    assert threshold.direction.item() == "backward"
    assert (threshold.R0.item(), threshold.S.item(), threshold.I.item()) == pytest.approx(
        (1, 250, 0)
    )


def test_sir_media_curves_pass_through_the_grids_lines(media_map):
    kinds = [np.unique(curve.kind).item() for _, curve in media_map.groupby("curve")]
    assert kinds == [
        "transcritical",
        "fold",
        "hopf",
        "fold_of_cycles",
        "homoclinic",
        "bogdanov_takens",
    ]
    for beta2, expected in MEDIA_POINTS.items():
        line = media_map.isel(point=media_map.beta2.values == beta2)
        found = [of_kind(line, kind).beta.item() for kind in ("fold", "hopf", "transcritical")]
        assert found == pytest.approx(expected, rel=1e-10)


def test_every_edge_of_the_regime_map_has_its_curve(media_map):
    loop, fold = of_kind(media_map, "homoclinic"), of_kind(media_map, "fold_of_cycles")
    assert loop.beta[loop.beta2 == 1.2].item() == pytest.approx(MEDIA_LOOP, rel=1e-6)
    assert (loop.beta[0], loop.beta2[0]) == pytest.approx(BOGDANOV_TAKENS, rel=1e-10)
    assert (loop.beta[-1], loop.beta2[-1]) == pytest.approx((0.00785998, 1.79499), rel=5e-5)
    canards = [fold.beta[fold.beta2 == x].item() for x in (1.8, 2)]
    assert canards == pytest.approx([0.007892823268, 0.00932234179], rel=1e-8)
    # The folds begin at a neutral saddle, beyond which the homoclinic orbit attracts.
    assert (fold.beta[0], fold.beta2[0]) == pytest.approx((0.0077383805, 1.7762851), rel=5e-5)
    assert fold.beta[-1] == 0.02
    assert fold.attracting.all()
    clear = abs(loop.beta2.values - 1.7762851) > 1e-3
    assert (loop.attracting.values == (loop.beta2.values > 1.7762851))[clear].all()


def test_the_hopf_curve_ends_at_the_bogdanov_takens_point(media_map):
    point, hopf = of_kind(media_map, "bogdanov_takens"), of_kind(media_map, "hopf")
    assert (point.beta.item(), point.beta2.item()) == pytest.approx(BOGDANOV_TAKENS, rel=1e-10)
    assert (hopf.beta[0].item(), hopf.beta2[0].item()) == pytest.approx(BOGDANOV_TAKENS, rel=1e-3)
    assert (np.diff(hopf.beta) > 0).all()
    assert hopf.beta[-1] == 0.02


def test_every_point_of_sir_media_solves_its_equations(media_map):
    p = media_map.isel(point=np.isin(media_map.kind, ["fold", "hopf", "bogdanov_takens"]))
    S, I, beta, beta2 = (p[name].values for name in ("S", "I", "beta", "beta2"))

    def rates(S, I):
        incidence = (beta - 0.0002 * I / (30 + I)) * S * I
        return np.array([5 - incidence - 0.02 * S, incidence - beta2 * I / (1 + I) - 0.17 * I])

    (a, c), (b, d) = rates(S + 1e-30j, I).imag * 1e30, rates(S, I + 1e-30j).imag * 1e30
    hopf = p.kind.values == "hopf"
    assert abs(rates(S, I)).max() < 1e-11
    assert abs(a + d)[hopf].max() < 1e-11
    assert abs(a * d - b * c)[~hopf].max() < 1e-12
    assert (2 * np.pi / p.period.values[hopf]) ** 2 == pytest.approx((a * d - b * c)[hopf])


def test_the_fold_curve_ends_where_the_threshold_turns_backward(media_map):
    # The endemic branch leaves upright where beta2*b*d = beta^2*A/d + beta1*A/v.
    turn = brentq(lambda b2: b2 * 0.02 - ((b2 + 0.17) / 250) ** 2 * 250 - 0.001 / 30, 0, 1)
    fold, threshold = of_kind(media_map, "fold"), of_kind(media_map, "transcritical")
    assert fold.beta2[0].item() == pytest.approx(turn, rel=1e-4)
    assert ((threshold.direction == "backward") == (threshold.beta2 > turn)).all()
    assert threshold.beta.values == pytest.approx((threshold.beta2.values + 0.17) / 250, rel=1e-12)


@pytest.mark.parametrize("people", [1e-12, 1e9])
def test_units_do_not_matter(people):
    scaled = {"A": 5 * people, "b": 1 / people, "v": 30 * people, "beta1": 0.0002 / people}
    grid = scaled | {"beta": np.geomspace(1e-6, 1, 9) / people, "beta2": 1.2}
    points = sweep.boundaries(sweep.bifurcate("sir_media", grid))
    fold, hopf, loop, threshold = points.beta.values * people
    assert (fold, hopf, threshold) == pytest.approx(MEDIA_POINTS[1.2], rel=1e-10)
    assert loop == pytest.approx(MEDIA_LOOP, rel=1e-8)


def test_a_zoom_nine_digits_deep():
    grid = MEDIA | {"beta": np.linspace(0.003526718, 0.003526719, 3), "beta2": 1.2}
    point = sweep.boundaries(sweep.bifurcate("sir_media", grid))
    assert point.beta.item() == pytest.approx(MEDIA_POINTS[1.2][1], rel=1e-11)


def test_lorenz():
    equations = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}

    def equilibria(rho):
        x = np.sqrt(8 / 3 * max(rho - 1, 0))
        pair = [((s, s, rho - 1), rho < 24.7) for s in (-x, x) if x]
        return [((0, 0, 0), rho < 1), *pair]

    points = sweep.boundaries(made_scan(ode(equations, {"rho": 28}), equilibria, rho=range(31)))
    assert points.kind.values.tolist() == ["transcritical", "homoclinic", "hopf", "hopf"]
    assert points.direction.values.tolist() == ["forward", "", "subcritical", "subcritical"]
    assert points.attracting.values.tolist() == [1, 0, 1, 1]
    assert points.rho.values[[0, 2, 3]] == pytest.approx([1, 470 / 19, 470 / 19], rel=1e-12)
    assert points.x[2].item() == pytest.approx(-points.x[3].item())
    loop = points.isel(point=1)
    assert [loop[x].item() for x in ("rho", "x", "period")] == pytest.approx(
        [13.926557408, 0, np.inf], rel=1e-9
    )


def test_autos_demo_pp2():
    model = ode({"u": "3*u*(1 - u) - u*w - p*(1 - exp(-5*u))", "w": "-w + 3*u*w"}, {"p": 0})

    def equilibria(p):
        def prey(u):
            return 3 * (1 - u) + p * np.expm1(-5 * u) / u

        u = np.linspace(-3, 1.5, 90)
        alone = [brentq(prey, *u[k : k + 2]) for k in np.flatnonzero(np.diff(prey(u) > 0))]
        return [(x, False) for x in [(0, 0), (1 / 3, prey(1 / 3)), *((u, 0) for u in alone)]]

    # One branch runs off to infinity as p falls to 0, which is no cause for a warning.
    points = sweep.boundaries(made_scan(model, equilibria, p=[0, 0.5, 1]))
    kinds = ["transcritical", "hopf", "heteroclinic", "transcritical", "fold"]
    assert points.kind.values.tolist() == kinds
    assert points.p.values[[0, 1, 3, 4]] == pytest.approx(
        [0.6, 0.671594, 0.821904, 0.832929], abs=6e-7
    )
    assert points.direction[1] == "supercritical"


def test_autos_demo_tor():
    model = ode(
        {
            "x": "(-(0.5 + nu)*x + 0.5*y - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6",
            "y": "0.5*x + 0.1*y - z - 0.933578*(y - x)^3",
            "z": "y",
        },
        {"nu": -0.6},
    )
    points = sweep.boundaries(made_scan(model, lambda nu: [((0, 0, 0), False)], nu=[-0.616, -0.55]))
    expected = {
        "period_doubling": (-0.614955221, 9.26630332, 1),
        "torus": (-0.591650195, 8.79415175, 1),
        "hopf": (-0.5893364779918, 8.12359769, 0),
        # AUTO gives six digits. These are from shooting over half the period, with SciPy.
        "branch_of_cycles": (-0.58702897436, 8.6896696, 0),
        "fold_of_cycles": (-0.58433477187, 8.4264729, 0),
    }
    assert points.kind.values.tolist() == list(expected)
    nu, period, attracting = zip(*expected.values(), strict=True)
    assert points.nu.values == pytest.approx(nu, rel=1e-8)
    assert points.period.values == pytest.approx(period, rel=1e-7)
    assert tuple(points.attracting.values) == attracting


def test_a_canard_has_one_fold_and_a_trough_keeps_its_digits():
    grid = MEDIA | {"beta": [0.007, 0.009, 0.014], "beta2": [2, 3]}
    scan = sweep.bifurcate("sir_media", grid)
    fold = of_kind(sweep.boundaries(scan.sel(beta2=2)), "fold_of_cycles")
    assert fold.beta.item() == pytest.approx(0.00932234179, rel=1e-9)
    cycles = of_kind(sweep.branches(scan.sel(beta2=2)), "cycle")
    pair = cycles.isel(point=cycles.beta.values == 0.009).sortby("stable")
    assert pair.period.values == pytest.approx([62.51394, 1043.53279], rel=1e-7)
    assert pair.stable.values.tolist() == [0, 1]
    # No Hopf point lies in this range, so the branch starts from the scan's own cycle.
    cell, cycles = (
        scan.sel(beta=0.014, beta2=3),
        of_kind(sweep.branches(scan.sel(beta2=3)), "cycle"),
    )
    last = cycles.isel(point=-1)
    assert (last.beta, last.period) == pytest.approx((0.014, 474.690177), rel=1e-8)
    assert cell.I_min < 1e-41
    for name in ("I_min", "I_max", "S_min", "R_max"):
        assert last[name].item() == pytest.approx(cell[name].item(), rel=1e-5, abs=0)
    older = scan.drop_dims("attractor").sel(beta2=3)
    assert of_kind(sweep.branches(older), "cycle").period[-1] == pytest.approx(last.period.item())
