"""Fits, against closed forms and SciPy's optimisers."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import sweep

SIR = sweep.Model(
    name="outbreak",
    infected=["I"],
    equations={"S": "-new", "I": "new - gamma*I"},
    definitions={"new": "beta*S*I/N", "deaths": "gamma*I"},
    parameters={"beta": 0.5, "gamma": 0.25, "N": 20000},
    initial={"S": "N - I", "I": 10},
)
EDGES = np.arange(0, 64, 2.0)
RANGES = {"beta": (0.1, 2), "gamma": (0.05, 1), "I_init": (1, 100)}
DROP = stats.chi2.ppf(0.95, 1) / 2
BOMBAY = Path(__file__).parents[3] / "shared" / "data" / "bombay.csv"


def cases(beta, gamma, first):
    def rates(t, y):
        return -beta * y[0] * y[1] / 2e4, beta * y[0] * y[1] / 2e4 - gamma * y[1]

    return -np.diff(
        solve_ivp(rates, (0, 62), (2e4 - first, first), "DOP853", EDGES, rtol=1e-10).y[0]
    )


def curve(rate, start=0, **parameters):
    return sweep.Model(equations={"y": rate}, initial={"y": start}, parameters=parameters)


@pytest.mark.parametrize("likelihood", ["normal", "poisson", "negative_binomial"])
def test_the_optimum_and_the_ends_are_scipys(likelihood):
    rng, mean = np.random.default_rng(3), cases(0.5, 0.25, 10)
    counts = (
        rng.negative_binomial(30, 30 / (30 + mean))
        if likelihood != "poisson"
        else rng.poisson(mean)
    )
    data = {"t": EDGES[1:], "new": counts}
    fit = sweep.fit(SIR, RANGES, observed=data, totals="ending", likelihood=likelihood)

    def misfit(beta, gamma, first, scale):
        mean = cases(beta, gamma, first)
        if likelihood == "normal":
            return -stats.norm.logpdf(counts, mean, scale).sum()
        if likelihood == "poisson":
            return -stats.poisson.logpmf(counts, mean).sum()
        return -stats.nbinom.logpmf(counts, scale, scale / (scale + mean)).sum()

    def least(function, start):
        logs = np.log(start)
        near = list(zip(logs - 0.7, logs + 0.7, strict=True))
        return minimize(
            lambda x: function(*np.exp(x)), logs, method="SLSQP", bounds=near, tol=1e-7
        ).fun

    beta, gamma, first = fit.estimate.values
    scale = fit.get("noise", fit.get("dispersion", 1.0))
    best = misfit(beta, gamma, first, float(scale))
    assert fit.log_likelihood == pytest.approx(-best, abs=1e-5)
    assert fit.aic == pytest.approx(2 * best + 2 * (3 + (likelihood != "poisson")))
    assert least(misfit, [beta, gamma, first, scale]) > best - 1e-5
    low, high, r0 = fit.low.sel(parameter="I_init").item(), fit.high[0].item(), fit.R0_high.item()
    ends = [
        least(lambda b, g, s: misfit(b, g, low, s), [beta, gamma, scale]),
        least(lambda g, i, s: misfit(high, g, i, s), [gamma, first, scale]),
        least(lambda g, i, s: misfit(r0 * g, g, i, s), [gamma, first, scale]),
    ]
    assert np.array(ends) - best == pytest.approx(DROP, abs=5e-3)
    assert fit.new_fitted.values == pytest.approx(cases(beta, gamma, first), 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_straight_line_has_the_intervals_and_the_band_of_regression(seed):
    t = np.linspace(1, 10, 40)
    y = 2 - 0.7 * t + np.random.default_rng(seed).normal(0, 0.5, 40)
    fit = sweep.fit(curve("a", a=1), {"a": (-5, 5), "y_init": (-9, 9)}, observed={"t": t, "y": y})
    design = np.column_stack([t, 1 + 0 * t])
    estimate, (squares,), *_ = np.linalg.lstsq(design, y)
    inverse = np.linalg.inv(design.T @ design)
    reach = np.sqrt(np.diag(inverse) * squares * np.expm1(2 * DROP / 40))
    for name, side in (("estimate", 0), ("low", -1), ("high", 1)):
        assert fit[name].values == pytest.approx(estimate + side * reach, abs=1e-4)
    band = 1.96 * np.sqrt(squares / 40 * inverse[1, 1])
    assert (fit.y_curve_high - fit.y_curve)[0] == pytest.approx(band, 1e-2)
    assert not fit.verdict.any() and not fit.fit_note


def noisy(values, noise=0.05):
    return values + np.random.default_rng(0).normal(0, noise, len(values))


T = np.linspace(0.2, 8, 40)


def test_only_a_product_is_determined():
    data = {"t": T, "y": noisy(2 * T)}
    with pytest.warns(sweep.SweepWarning) as notes:
        fit = sweep.fit(curve("a*b", a=1, b=1), {"a": (1, 4), "b": (0.1, 9)}, observed=data)
    assert "do not determine a" in str(notes[0].message) and "rival" not in fit.fit_note
    assert [*fit.low.values, *fit.high.values] == pytest.approx([1, 0.5, 4, 2], 1e-2)


def test_an_optimum_on_a_bound():
    with pytest.warns(sweep.SweepWarning, match="best a is on the upper bound"):
        fit = sweep.fit(curve("a", a=1), {"a": (0, 1.9)}, observed={"t": T, "y": noisy(2 * T)})
    assert fit.estimate == fit.high == 1.9


def test_rival_optima():
    """Absorption and elimination can change places."""
    model = sweep.Model(
        equations={"x": "-a*x", "y": "a*b*x - b*y"},
        parameters={"a": 1, "b": 1},
        initial={"x": 1, "y": 0},
    )
    data = {"t": T, "y": noisy(2 / 3 * (np.exp(-0.5 * T) - np.exp(-2 * T)), 0.005)}
    with pytest.warns(sweep.SweepWarning) as notes:
        fit = sweep.fit(model, {"a": (0.1, 5), "b": (0.1, 5)}, observed=data)
    assert sum("rival optimum" in str(x.message) for x in notes) == 1
    assert np.sort(fit.optimum_estimate.values).ravel() == pytest.approx([0.5, 2] * 2, 0.05)
    assert (fit.low < 0.5).all() and (fit.high > 2).all()


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_the_search_finds_a_frequency_among_its_aliases_and_skips_blow_ups():
    model = curve("w*cos(w*t) + c*y^2", w=1, c=0)
    fit = sweep.fit(
        model, {"w": (0.1, 14), "c": (-1, 2)}, observed={"t": T, "y": noisy(np.sin(9 * T))}
    )
    assert fit.estimate.values == pytest.approx([9, 0], abs=0.02)


def test_data_without_noise():
    data = {"t": EDGES[1:], "new": cases(0.5, 0.25, 10)}
    fit = sweep.fit(SIR, RANGES, observed=data, totals="ending")
    assert fit.estimate.values == pytest.approx([0.5, 0.25, 10], 1e-6)
    assert (fit.high / fit.low).values == pytest.approx(1, abs=1e-4)


@pytest.mark.skipif(not os.path.exists(BOMBAY), reason="needs the Bombay series")
def test_bombay():
    ranges = {"beta": (0.3, 30), "gamma": (0.1, 30), "N": (1e4, 1e6), "I_init": (0.01, 100)}
    with pytest.warns(sweep.SweepWarning):
        fit = sweep.fit(SIR, ranges, observed=BOMBAY)
    assert 53.9 < fit.rmse < 54.2
    assert "R0 is poorly determined" in fit.fit_note and "rival" not in fit.fit_note


@pytest.mark.parametrize(
    ("ranges", "keywords", "message"),
    [
        ({"beta": (2, 1)}, {}, "lower end first"),
        ({"beta": (1, 2, 3)}, {}, "a number or a pair"),
        ({"bta": (1, 2)}, {}, "Did you mean 'beta'"),
        ({"beta": 1}, {}, "names a range"),
        (RANGES, {}, "3 values.*cannot determine"),
        ({"beta": (1, 2)}, {"observed": None}, "nothing to fit"),
        ({"beta": (1, 2)}, {"starts": 0}, "whole number"),
        ({"beta": (1, 2), "I_init": 0}, {"likelihood": "poisson"}, "mean of 0"),
    ],
)
def test_refusals(ranges, keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.fit(SIR, ranges, **{"observed": {"t": [1, 2, 3], "I": [4, 5, 6]}, **keywords})


def test_a_fit_is_printed_saved_shown_and_drawn(cli, drawn, tmp_path):
    counts = np.random.default_rng(0).poisson(cases(0.5, 0.25, 10))
    (tmp_path / "m.toml").write_text(SIR.to_toml())
    (tmp_path / "d.csv").write_text("\n".join(["t,new", *map("{},{}".format, EDGES[1:], counts)]))
    line = "fit m.toml beta=0.1:2 I_init=1:100 gamma=0.25 --observed d.csv --totals ending"
    printed = cli(f"{line} --likelihood poisson -o fit.nc").stdout
    assert cli("show fit.nc").stdout.strip() == printed.partition("\nSaved")[0]
    with sweep.open_dataset(tmp_path / "fit.nc") as fit:
        assert f"R0      {fit.R0.item():.6g}" in printed and fit.R0_low < 2 < fit.R0_high
    cli("plot fit.nc")
    labels = [ax.get_xlabel() for ax in drawn[-1].figure.axes if ax.axison]
    assert labels == ["Time", "$β$", "$I$(0)", "$R_{0}$"]
    assert "exists" in cli(f"{line} -o fit.nc", code=2).stderr


@pytest.mark.parametrize(
    "options", [{"likelihood": "poisson"}, {"likelihood": "negative_binomial", "dispersion": 300}]
)
def test_overdispersed_counts_are_warned_of(options):
    mean = cases(0.5, 0.25, 10)
    data = {"t": EDGES[1:], "new": np.random.default_rng(3).negative_binomial(10, 10 / (10 + mean))}
    with pytest.warns(sweep.SweepWarning, match="intervals are too narrow") as caught:
        fit = sweep.fit(SIR, RANGES, observed=data, totals="ending", **options)
    mean = cases(*fit.estimate.values)
    variance = mean + mean**2 / options.get("dispersion", np.inf)
    ratio = ((data["new"] - mean) ** 2 / variance).sum() / (len(mean) - 3)
    assert f" {ratio:.3g} times" in str(caught[0].message)
