"""Indices, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep._sensitivity.indices import prcc, saltelli_design, sobol_indices

SIS = sweep.Model(
    infected=["I"],
    equations={"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    parameters={"beta": 1.0, "gamma": 0.25},
    initial={"S": "1 - I", "I": 0.01},
)


def function(text, **parameters):
    return sweep.Model(equations={"y": text}, initial={"y": 0}, parameters=parameters, t_end=1)


def holds(ds, name, exact):
    return bool(((ds[f"{name}_low"] <= exact) & (exact <= ds[f"{name}_high"])).all())


def test_ishigami():
    model = function("sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)", a=1, b=1, c=1)
    ds = sweep.sensitivity(model, dict.fromkeys("abc", (-np.pi, np.pi)), of="y_final")
    first, second, joint = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    variance = first + second + joint
    assert holds(ds, "sobol_first", np.array([first, second, 0]) / variance)
    assert holds(ds, "sobol_total", np.array([first + joint, second, joint]) / variance)
    assert (ds.sobol_total_high - ds.sobol_total_low).max() < 0.1


def test_distributions_are_taken_as_they_are():
    laws = {"a": stats.norm(0, 2), "b": stats.expon(scale=1), "c": (0, 12**0.5)}
    ds = sweep.sensitivity(function("a + b - c", a=1, b=2, c=1), laws, of="y_final")
    assert holds(ds, "sobol_first", np.array([4, 1, 1]) / 6)
    assert ds.elasticity.values[0] == pytest.approx([0.5, 1, -0.5])
    assert "a: norm(0, 2)" in ds.ranges


def test_the_intervals_cover_with_independent_samples():
    held = []
    for seed in range(300):
        design = saltelli_design(np.random.default_rng(seed).normal(size=(512, 4)))
        a, b = np.moveaxis(design, 2, 0)
        for (_, low, high), exact in zip(
            sobol_indices(a + a * b), ([0.5, 0], [1, 0.5]), strict=True
        ):
            held.append((low <= exact) & (exact <= high))
    assert 0.92 < np.mean(held) < 0.97


def test_prcc_is_the_correlation_of_the_ranks_residuals():
    x = np.random.default_rng(0).uniform(size=(500, 3))
    y = np.exp(3 * x[:, 0]) / (1 + x[:, 1]) + np.sin(20 * x[:, 2])
    ranks = stats.rankdata(np.column_stack([x, y]), axis=0)
    for k, found in enumerate(prcc(x, y)[0]):
        others = np.column_stack([np.delete(ranks[:, :3], k, 1), np.ones(500)])
        left = ranks - others @ np.linalg.lstsq(others, ranks)[0]
        assert found == pytest.approx(np.corrcoef(left[:, k], left[:, 3])[0, 1])


def test_r0_and_the_endemic_level():
    ranges = {"beta": (0.6, 1.4), "gamma": (0.1, 0.5)}
    ds = sweep.sensitivity(SIS, ranges, of=["R0", "I_eq", "I_final"], t_end=400, samples=1024)
    assert ds.elasticity.values == pytest.approx(
        np.array([[3, -3], [1, -1], [1, -1]]) / 3, abs=1e-6
    )
    # R0 is a product of independent factors, β and 1/γ.
    means, squares = np.array([1, np.log(5) / 0.4]), np.array([1 + 0.8**2 / 12, 20])
    first = (squares - means**2) * means[::-1] ** 2 / (squares.prod() - means.prod() ** 2)
    assert holds(ds.sel(quantity="R0"), "sobol_first", first)
    assert ds.sobol_total[1].values == pytest.approx(ds.sobol_total[2].values, abs=1e-5)
    assert ds.identical(
        sweep.sensitivity(SIS, ranges, of=ds.quantity.values, t_end=400, samples=1024, threads=1)
    )


def test_without_ranges_every_parameter_gets_an_elasticity_and_no_horizon_is_needed():
    ds = sweep.sensitivity(SIS, {"gamma": 0.5})
    assert "prcc" not in ds and ds.value == 2 and ds.elasticity.values[0] == pytest.approx([1, -1])


def test_flagged_samples_are_counted():
    """y' = a(1 + y²) blows up before t = 1 if a > π/2."""
    with pytest.warns(sweep.SweepWarning) as notes:
        ds = sweep.sensitivity(
            function("a*(1 + y^2)", a=1), {"a": (0, 2)}, of="y_final", samples=256
        )
    assert ds.flagged / 768 == pytest.approx(1 - np.pi / 4, abs=0.01)
    assert f"{ds.flagged.item()} of 768 runs are flagged" in str(notes[-1].message)


def test_a_kink_has_no_elasticity():
    with pytest.warns(sweep.SweepWarning, match="no elasticity for a:"):
        ds = sweep.sensitivity(function("b*max(a, 1)", a=1, b=2), of="y_final")
    assert ds.elasticity.values[0] == pytest.approx([np.nan, 1], nan_ok=True)


def test_elements_of_an_indexed_model():
    model = sweep.Model(
        indices={"age": ["young", "old"]},
        equations={"y[age]": "k[age]"},
        parameters={"k[age]": [1, 3]},
        initial={"y[age]": 1},
    )
    ds = sweep.sensitivity(
        model, {"k[1]": (0, 1), "k['old']": (0, 1)}, of="y['old']_final", t_end=1, samples=64
    )
    assert ds.elasticity.values[0] == pytest.approx([0, 0.75])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"of": "I_peak"}, "no quantity 'I_peak'"),
        ({"of": "I_max"}, "no t_end"),
        ({"samples": 3}, "whole number from 16"),
        ({"ranges": {"beta": stats.norm(1, -1)}}, "gives no numbers"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.sensitivity(SIS, **keywords)


def test_indices_are_printed_saved_shown_and_drawn(cli, drawn):
    printed = cli("sensitivity sir beta=0.4:1 gamma=0.1:0.35 --of R0,I_max --samples 256 -o sa.nc")
    assert cli("show sa.nc").stdout.strip() == printed.stdout.partition("\nSaved")[0]
    cli("plot sa.nc I_max prcc")
    [ax] = drawn[-1].figure.axes
    with sweep.open_dataset("sa.nc") as ds:
        expected = sorted(ds.prcc.sel(quantity="I_max").values, key=abs, reverse=True)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(expected)
