"""Each example agrees with its source, and its comparisons notice a wrong result."""

import numpy as np
import pytest
from matplotlib import pyplot

import sweep

# For each example: how many slips it meets, and a result to spoil.
EXAMPLES = {
    "sis_saturated": (0, "map", "I_final"),
    "incidence_forms": (0, "βSI^2/(1 + σI^2)", "I_eq"),
    "sirs_saturated": (0, "boundaries", "beta"),
    "sir_media": (1, "regime boundaries", "beta2"),
    "si_sis": (0, "SI", "I"),
    "sir": (16, "curves", "S"),
    "kermack_mckendrick": (0, "mild", "r"),
}


def test_every_example_is_in_a_study(script):
    assert [name for study in script("studies").STUDIES.values() for name in study] == [*EXAMPLES]


@pytest.mark.parametrize("name", EXAMPLES)
def test_agrees_with_its_source_and_draws(script, small, name):
    rows = list(script(f"comparisons.{name}").compare(small(name)))
    assert rows
    assert [row for row in rows if row.verdict == "DISAGREES"] == []
    assert sum(row.verdict == "slip" for row in rows) == EXAMPLES[name][0]

    figure = script(f"examples.{name}").draw(small(name))
    pyplot.close(figure)
    panels = [ax for ax in figure.axes if ax.get_title()]
    assert [ax.get_title()[1] for ax in panels] == list("abcdef"[: len(panels)])
    assert len(panels) >= 2 and all(ax.has_data() for ax in panels)


@pytest.mark.parametrize("name", EXAMPLES)
def test_notices_an_error_of_one_in_a_thousand(script, small, name):
    _, key, variable = EXAMPLES[name]
    ds = small(name)[key]
    spoilt = small(name) | {key: ds.assign({variable: ds[variable] * 1.001})}
    assert "DISAGREES" in {row.verdict for row in script(f"comparisons.{name}").compare(spoilt)}


def test_fit_recovers_a_made_up_wave(script, tmp_path):
    example = script("examples.kermack_mckendrick")
    wave = example.curve(100, r=0.15, N=2e4, I_init=1e-5).deaths[::16]
    wave.to_series().to_csv(tmp_path / "wave.csv")
    results = example.compute(points=161, data=str(tmp_path / "wave.csv"))
    fit = results["fit"]
    np.testing.assert_allclose([fit.r, fit.N], [0.15, 2e4], rtol=0.03)
    assert fit.rmse < 0.01 * wave.max()
    rows = script("comparisons.kermack_mckendrick").compare(results)
    assert [row.verdict for row in rows] == ["agrees"] * 3


def test_fit_refuses_a_table_without_a_wave(script, tmp_path):
    (tmp_path / "none.csv").write_text("t,deaths\n1,0\n2,0\n3,0\n4,0\n")
    with pytest.raises(sweep.InputError, match="wave"):
        script("examples.kermack_mckendrick").fit(str(tmp_path / "none.csv"), 40)
