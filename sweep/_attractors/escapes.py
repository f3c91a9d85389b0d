"""The orbits that reach no attractor inside the region: they blow up, go negative or vanish."""

import numpy as np

from sweep._attractors.model import OrbitModel
from sweep._attractors.tracks import Tracks
from sweep._flow.orbits import Stretch
from sweep._flow.plan import STALLED
from sweep._numerics.arrays import stack
from sweep._numerics.tolerances import attractors as tolerance


def diverged(model: OrbitModel, tracks: Tracks, stretch: Stretch, x: np.ndarray) -> np.ndarray:
    """The orbits that blow up, or end on a pole. `x` has the states at the end of the stretch."""
    first, peak = map(tracks.population, (tracks.first_sizes, np.fmax(tracks.peaks, abs(x))))
    found = ~(peak < tolerance.DIVERGED * np.where(first > 0, first, 1.0))
    report = stretch.report
    # Each stretch begins at t = 0, where the tiny steps to and fro across a pole still count.
    crawls = report.time < tolerance.CRAWLING * report.steps * tracks.time
    if len(stuck := np.flatnonzero((report.outcome == STALLED) | crawls)):
        some = tracks.orbits.take(stuck)
        undefined = ~np.isfinite(model.coordinates.rates(some.parameters, some.z)).all(0)
        grown = tracks.population(abs(x)) > tolerance.DIVERGED_IF_STALLED * first
        grown &= report.outcome == STALLED
        values = stack(model.divisors(some.parameters, x[:, stuck], report.time[stuck]), len(stuck))
        divisors, terms = np.split(abs(values), 2)
        found[stuck] |= undefined | grown[stuck] | (divisors < tolerance.AT_POLE * terms).any(0)
    return found


def negative(model: OrbitModel, tracks: Tracks, stretch: Stretch) -> np.ndarray:
    """A slight dip below 0 may be the method's error, unless the equations lead there too."""
    orbits, peak = tracks.orbits, tracks.population(tracks.peaks)
    linear = ~model.coordinates.logged[:, None] & bool(model.system.infected)
    lowest = stretch.low[: len(linear)]
    found = np.any(linear & (lowest < -tolerance.PLAINLY_NEGATIVE * peak), axis=0)
    below = linear & (orbits.z < -tolerance.BARELY_NEGATIVE * peak)
    if len(index := np.flatnonzero(below.any(0))):
        some = orbits.take(index)
        rates = model.coordinates.rates(some.parameters, np.where(linear & (some.z < 0), 0, some.z))
        found[index] |= (below[:, index] & (rates < 0)).any(0)
    return found


def vanished(
    model: OrbitModel, tracks: Tracks, stretch: Stretch, before: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The orbits whose population dies out, and the states that are left of them.

    `before` has the coordinates at the start of the stretch. What holds no hosts may remain, such
    as their food, once it has settled. It notes each population's decline for the next round.
    """
    hosts, peaks = model.holds_hosts[:, None], np.fmax(tracks.peaks, tracks.first_sizes)
    index = np.flatnonzero((abs(x) * hosts).max(0) < tolerance.SMALL * (peaks * hosts).max(0))
    if not len(index):
        return index, x[:, index]
    parameters, x, peaks = tracks.orbits.take(index).parameters, x[:, index], peaks[:, index]
    change = np.log(abs(x / model.coordinates.leave(parameters, before[:, index])))
    remains = ~hosts & (abs(change) < tolerance.SETTLED)
    falling, left = np.where(remains, 0.0, abs(x)), np.where(remains, x, 0.0)
    peak = np.where(remains, 0.0, peaks).max(0)
    fall = -change[falling.argmax(0), np.arange(len(index))]
    decline, share = fall / stretch.report.time[index], falling.max(0) / peak
    # A population that has crashed can recover, if it stops falling or its make-up shifts.
    steady = (decline > 0.5 * tracks.decline[index]) & (tracks.decline[index] > 0)
    steady &= ~(~remains & (change + fall > tolerance.SHIFT_IN_SHARES)).any(0)
    tracks.decline[index] = decline
    gone = (share < tolerance.VANISHED_ANYHOW) | (steady & (share < tolerance.VANISHED))
    # A share that is next to its bound may be on its way back, and bring births with it.
    z, ratios = tracks.orbits.z[:, index], model.coordinates.ratios[:, None]
    inwards = -np.sign(z) * model.coordinates.rates(parameters, z) * stretch.report.time[index]
    gone &= ~(ratios & ~hosts & (inwards > tolerance.SETTLED)).any(0)
    # Hosts may be left in a state that a conserved total determines.
    full = stack(model.reduction.lift(parameters, left), len(index))
    gone &= ~(abs(full[model.hosts]) > tolerance.VANISHED * peak).any(0)
    return index[gone], left[:, gone]
