"""Totals and likelihoods, against SciPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import sweep

EDGES = np.arange(0, 161, 7.0)
BETAS = [0.35, 0.54, 0.9, 3.0]


def totals(edges, beta=0.54):
    """Of deaths, each summed from 0, so that late ones keep their digits."""

    def rates(t, y):
        new = beta * y[0] * y[1] / 1000
        return -new, new - 0.3 * y[1], 0.3 * y[1]

    y, found = [995, 5], []
    for span in zip([0, *edges], edges, strict=False):
        *y, total = (
            solve_ivp(rates, span, [*y, 0], "DOP853", rtol=1e-11, atol=1e-40).y[:, -1]
            if span[1]
            else [*y, 0]
        )
        found.append(total)
    return np.array(found[1:])


COUNTS = np.random.default_rng(1).negative_binomial(6, 6 / (6 + totals(EDGES))) + 1


@pytest.mark.parametrize("options", [{}, {"method": "tsit5"}, {"dt": 0.02}], ids=str)
def test_poisson_totals_far_into_the_tail(model, options):
    data = {"t": EDGES[1:], "deaths": COUNTS}
    ds = sweep.run(
        model, {"beta": BETAS}, observed=data, totals="ending", likelihood="poisson", **options
    )
    means = np.array([totals(EDGES, beta) for beta in BETAS])
    assert means.min() < 1e-15
    assert ds.log_likelihood.values == pytest.approx(
        stats.poisson.logpmf(COUNTS, means).sum(1), 1e-5
    )
    assert ds.rmse.values == pytest.approx(np.sqrt(((means - COUNTS) ** 2).mean(1)), 1e-5)


def negative_binomial(counts, mean, k):
    return stats.nbinom.logpmf(counts, k, k / (k + mean)).sum()


@pytest.mark.parametrize("seed", range(4))
def test_the_best_dispersion_of_each_cell(model, seed):
    k = 10.0 ** (seed - 0.5)
    counts = np.random.default_rng(seed).negative_binomial(k, k / (k + totals(EDGES)))
    keywords = {"observed": {"t": EDGES[:-1], "deaths": counts}, "totals": "starting"}
    keywords |= {"likelihood": "negative_binomial"}
    ds, given = (sweep.run(model, {"beta": BETAS}, **keywords, dispersion=x) for x in (None, 4))
    for i, beta in enumerate(BETAS):
        mean = totals(EDGES, beta)
        best = minimize_scalar(
            lambda u, mean=mean: -negative_binomial(counts, mean, np.exp(u)), bounds=(-9, 18)
        )
        assert ds.log_likelihood[i] == pytest.approx(-best.fun, 1e-5)
        assert 1 / ds.dispersion[i] == pytest.approx(np.exp(-best.x), 1e-3, 1e-6)
        assert given.log_likelihood[i] == pytest.approx(negative_binomial(counts, mean, 4), 1e-5)


def test_a_state_is_read_at_its_time_beside_totals(model, exact):
    when, sick = EDGES[1:4], [20, np.nan, 90]
    data = {"t": when, "I": sick, "deaths": [100, 200, 150]}
    ds = sweep.run(model, {"beta": 0.54}, observed=data, totals="starting", likelihood="normal")
    gaps = np.r_[exact(when, 0.54)["I"] - sick, totals(EDGES[1:5]) - data["deaths"]]
    gaps = gaps[np.isfinite(gaps)]
    assert ds.log_likelihood == pytest.approx(
        stats.norm.logpdf(gaps, 0, np.sqrt(np.mean(gaps**2))).sum()
    )


def test_weekly_totals_give_the_true_r0(model):
    dates = np.datetime64("2020-01-07") + EDGES[1:].astype(int)
    grid = {"beta": np.linspace(0.3, 6.6, 106)}
    ds = sweep.run(model, grid, observed={"date": dates, "deaths": totals(EDGES)}, totals="ending")
    assert ds.R0[ds.rmse.argmin(...)] == pytest.approx(1.8)
    assert ds.attrs["time_zero"] == "2020-01-07"


@pytest.mark.parametrize("side", ["ending", "starting"])
def test_a_numbered_week_covers_itself_though_one_is_missing(model, side):
    data = {"week": [202001, 202002, 202004], "deaths": totals(EDGES)[[0, 1, 3]]}
    assert sweep.run(model, {"beta": 0.54}, observed=data, totals=side).rmse < 1e-4


def test_doubtful_intervals_are_warned_of(model):
    with pytest.warns(sweep.SweepWarning, match="28.*2 times the usual interval"):
        sweep.run(model, observed={"t": [7, 14, 28, 35, 42], "deaths": [1] * 5}, totals="ending")
    with pytest.warns(sweep.SweepWarning, match="not scored, as its interval begins before"):
        data = {"t": EDGES, "deaths": [9, *totals(EDGES)]}
        assert sweep.run(model, {"beta": 0.54}, observed=data, totals="ending").rmse < 1e-4


def test_a_count_that_cannot_happen(model):
    data = {"t": [1, 2], "I": [0, 3]}
    ds = sweep.run(model, {"I_init": [0, 5]}, observed=data, likelihood="poisson")
    assert ds.log_likelihood[0] == -np.inf and np.isfinite(ds.log_likelihood[1])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"totals": "ending"}, "I is a state"),
        ({"totals": True}, "'ending' or 'starting'"),
        ({"likelihood": "Poison"}, "Did you mean 'poisson'"),
        ({"likelihood": "poisson"}, "for counts, but I is -3"),
        ({"dispersion": 2}, "goes with"),
        ({"likelihood": "normal", "observed": None}, "Give observed"),
    ],
)
def test_refusals(model, keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(model, **{"t_end": 5, "observed": {"t": [1, 2], "I": [4, -3]}, **keywords})


def test_a_likelihood_map_is_ranked_and_drawn_by_its_likelihood(cli, model, tmp_path):
    (tmp_path / "m.toml").write_text(model.to_toml())
    (tmp_path / "d.csv").write_text(
        "\n".join(["t,deaths", *map("{},{}".format, EDGES[1:], COUNTS)])
    )
    line = "run m.toml beta=0.4:0.8:21 gamma=0.1:0.5:21 --observed d.csv --totals ending"
    shown = cli(f"{line} --likelihood poisson -o map.nc --plot map.png").stdout
    with sweep.open_dataset(tmp_path / "map.nc") as ds:
        assert f"log_likelihood  {ds.log_likelihood.max().item():.6g}" in shown
