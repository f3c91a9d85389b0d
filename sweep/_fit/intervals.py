"""What the profiles say of each parameter and of R0, in numbers and in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweep._fit.objective import Box
from sweep._fit.profiles import Profiles, Stop, Walk
from sweep._numerics.tolerances.fitting import HUMP, OVERDISPERSED, ROOT, WIDE, WIDE_R0

VERDICTS = ("determined", "poorly_determined", "undetermined", "on_bound")
DETERMINED, POORLY, UNDETERMINED, ON_BOUND = range(4)
_LEAST_COVERAGE = 0.92


class Interval(NamedTuple):
    name: str
    estimate: float
    low: float
    high: float
    verdict: int
    note: str
    values: np.ndarray  # of the profile
    misfits: np.ndarray


def intervals(box: Box, profiles: Profiles, r0: tuple[str, float] | None) -> Iterator[Interval]:
    """Of each parameter, and then of R0, whose name and estimate are given."""
    best, n = profiles.optima[0], len(box.names)
    for k, (name, estimate) in enumerate(
        [*zip(box.names, box.values(best.u), strict=True), *filter(None, [r0])]
    ):
        pairs = [own for x in profiles.walks if (own := [w for w in x if w.quantity == k])]
        if not pairs:  # R0 is the same everywhere, or has no logarithm
            ends = estimate if 0 < estimate < np.inf else np.nan
            yield Interval(name, estimate, ends, ends, DETERMINED, "", np.empty(0), np.empty(0))
            continue

        def natural(values: np.ndarray, k: int = k) -> np.ndarray:
            return np.exp(values) if k == n else box.values(values[:, None])[:, k]

        lower, upper = (
            pick((x[side].end(best.misfit) for x in pairs), key=lambda end: end[0].value)
            for side, pick in enumerate((min, max))
        )
        low, high = natural(np.array([lower[0].value, upper[0].value]))
        verdict, note = _verdict(box, k, best, (lower, upper), low, high)
        values, misfits = _lowest(pairs)
        yield Interval(
            name, estimate, low, high, verdict, note.replace("{}", name), natural(values), misfits
        )


def _lowest(pairs: list[list[Walk]]) -> tuple[np.ndarray, np.ndarray]:
    """Of the profiles from several optima, the stops that no other profile passes below."""
    curves = [np.array([x[:2] for x in (*down.stops[::-1], *up.stops[1:])]).T for down, up in pairs]
    values, misfits = np.hstack(curves)
    below = np.min([np.interp(values, x, y, np.inf, np.inf) for x, y in curves], axis=0)
    kept = np.flatnonzero(misfits <= below + HUMP)
    return values[kept := kept[np.argsort(values[kept])]], misfits[kept]


def _verdict(
    box: Box, k: int, best: Stop, ends: tuple[tuple[Stop, bool], ...], low: float, high: float
) -> tuple[int, str]:
    """The note has {} for the name."""
    span, is_r0 = f"its interval, {low:.4g} to {high:.4g},", k == len(box.names)
    is_open = [not closed for _, closed in ends]
    if all(is_open) and not is_r0:
        return UNDETERMINED, f"The data do not determine {{}}: {span} fills its range."
    if not is_r0 and best.u[k] in (0, 1):
        return ON_BOUND, (
            f"The best {{}} is on the {('lower', 'upper')[int(best.u[k])]} bound of its range. If"
            " it may lie beyond, widen that."
        )
    if any(is_open):
        side = ("lower", "upper")[is_open[1]]
        cause = "the ranges allow" if is_r0 else "its range allows"
        if not is_r0 and ends[is_open[1]][0].value not in (0, 1):
            cause = "the model can be run"
        return UNDETERMINED, (
            f"{{}} is poorly determined: the data set no {side} limit, and {span} goes as far as"
            f" {cause}."
        )
    # R0 matters by how far it is above 1.
    origin = 1.0 if is_r0 and low > 1 else 0.0
    if low > origin and high - origin > (WIDE_R0 if is_r0 else WIDE) * (low - origin):
        return POORLY, f"{{}} is poorly determined: {span} is wide."
    for stop, _ in ends:
        # One whose estimate is on the bound has a note of its own.
        for j in np.flatnonzero(np.isin(stop.u, (0, 1)) & (stop.u != best.u)):
            return POORLY, (
                f"{{}} may be poorly determined: {span} ends with {box.names[j]} on a bound, so it"
                " may grow with that range."
            )
    return DETERMINED, ""


def general_notes(box: Box, profiles: Profiles, values: int, scaled: bool) -> Iterator[str]:
    """`values` counts the observed ones, and `scaled` says if their scatter was estimated too."""
    from scipy.special import stdtr

    best, *rivals = profiles.optima
    for rival in rivals:
        place = ", ".join(
            f"{x} = {y:.4g}" for x, y in zip(box.names, box.values(rival.u), strict=True)
        )
        yield (
            f"A rival optimum fits about as well ({max(rival.misfit - best.misfit, 0):.2g} less in"
            f" log-likelihood): {place}. The intervals span both."
        )
    # For a linear model with normal noise, this is the intervals' exact coverage.
    spare = values - len(box.names)
    coverage = 2 * stdtr(spare, np.sqrt(spare * np.expm1(ROOT**2 / values))) - 1
    if scaled and coverage < _LEAST_COVERAGE:
        yield (
            f"With only {values} values the intervals are too narrow: they hold the truth about"
            f" {coverage:.0%} of the time."
        )


def scatter_notes(
    counts: np.ndarray, means: np.ndarray, dispersion: float | None, ranges: int
) -> Iterator[str]:
    """Pearson's test of a likelihood whose variance is fixed. Gaps in the counts are NaN.

    Means below 1 are left out, since one case against a tiny mean would decide it.
    """
    from scipy.special import chdtrc

    used = (means >= 1) & ~np.isnan(counts)
    counts, means, spare = counts[used], means[used], used.sum() - ranges
    statistic = ((counts - means) ** 2 / (means + means**2 / (dispersion or np.inf))).sum()
    ratio, chance = OVERDISPERSED
    if spare > 0 and statistic > ratio * spare and chdtrc(spare, statistic) < chance:
        remedy = "Leave out `dispersion`" if dispersion else "Use the negative binomial"
        yield (
            f"The counts vary about the fit {statistic / spare:.3g} times as much as this"
            f" likelihood allows, so the intervals are too narrow. {remedy}, or look at what the"
            " model misses."
        )
