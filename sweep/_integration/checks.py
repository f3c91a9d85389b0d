"""Rejects steps whose error estimates are small only because they missed something.

S' = -v*S/(k + S) is a straight line on both sides of 0, so no estimate sees the turn between them.
These checks look instead at what must not change sign or leap. All are for the group in hand.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from sweep._integration.tile import Tile
from sweep._kernel.flow import copy, rows, when
from sweep._kernel.lanes import Lanes, clip, finite, maximum, minimum, real, where
from sweep._kernel.memory import Block, Variable
from sweep._kernel.trace import current
from sweep._numerics.tolerances import integration as tolerances

_RETRY = 0.4  # of a rejected step, where nothing says how much shorter it must be


def step_checks(tile: Tile) -> list[Callable[[], None]]:
    """Each may change the tile's `error` and `h`. A later one overrules an earlier."""
    hazards = tile.hazards
    checks = {
        _check_exponents: hazards.exponents,
        _check_barriers: hazards.barriers,
        _check_switches: hazards.jumps + hazards.kinks,
    }
    return [partial(check, tile) for check, needed in checks.items() if needed]


def _reject(tile: Tile, mask: Lanes, share: Any = _RETRY) -> None:
    tile.error.update(mask, maximum(tile.error.value, 2.0))
    tile.h.update(mask, minimum(tile.h.value, share * tile.duration.value))


def _read(tile: Tile, name: str, count: int, at_end: bool, tangent: bool = True) -> Block:
    """One of `Watched.functions`, at either end of the step. Its changes need the `tangent`."""
    stepper, n = tile.stepper, tile.plan.states - tile.plan.tangent
    y, t = (stepper.y_next, tile.t_next) if at_end else (tile.y, tile.t)
    point, values = Block(2 * n + 1), Block(2 * count)
    for i in rows(n):
        point[i], point[n + i] = y[i], stepper.tangent(i, at_end) if tangent else 0.0
    point[2 * n] = stepper.h
    tile.equations.evaluate(name, point, values, t.value, tile.mid.value)
    return values


def _terms(tile: Tile, name: str, count: int) -> Block:
    sizes = Block(count)
    tile.equations.evaluate(f"{name}_terms", tile.y, sizes, tile.t.value, tile.mid.value)
    return sizes


def _check_exponents(tile: Tile) -> None:
    """An exponential is flat while its exponent is far from 0, so that may go only halfway."""
    count = tile.hazards.exponents
    before = _read(tile, "exponents", count, at_end=False)
    after = _read(tile, "exponents", count, at_end=True, tangent=False)
    worst = Variable(real(0))
    for k in rows(count):
        move = maximum(abs(after[k] - before[k]), abs(before[count + k]))
        worst.value = maximum(move - 0.5 * abs(before[k]), worst.value)
    _reject(tile, ~(worst.value <= tolerances.FREE_LEAP))


def _check_switches(tile: Tile) -> None:
    """Reject a step in which a switch may have gone on and off again, or two have flipped."""
    jumps, count = tile.hazards.jumps, tile.hazards.jumps + tile.hazards.kinks
    before, after = (_read(tile, "switches", count, at_end) for at_end in (False, True))
    terms, flips, at_switch = _terms(tile, "switches", count), Variable(real(0)), _no_lane()
    for k in rows(count):
        side = where(before[k] < 0.0, real(-1), 1.0)
        start, end, noise = side * before[k], side * after[k], tolerances.SWITCH_ROUNDING * terms[k]
        inward, outward = -side * before[count + k], side * after[count + k]
        # The tangents at the two ends pass below a valley between them.
        grazes = (inward > start + noise) & (outward > end + noise) & (end >= 0.0)
        flips.value += where(grazes, 2.0, where((end < 0.0) & (start - end > noise), 1.0, 0.0))
        at_switch.value |= maximum(start, abs(end)) <= tolerances.NEAR_SWITCH * terms[k]
        at_switch.value |= (minimum(start, end) <= noise) & (k < jumps)
    tile.switched.value = flips.value > 0.0
    _reject(tile, flips.value > 1.0)
    # A jump from rest has no step short enough, so take it at the resolution of t.
    resolution = tolerances.TIME_RESOLUTION * tile.t.value
    forced = at_switch.value & finite(tile.error.value) & (tile.duration.value < resolution)
    tile.error.update(forced, 0.0)
    tile.h.update(forced, maximum(tile.h.value, 1.5 * resolution))


def _check_barriers(tile: Tile) -> None:
    """Reject a step over a pole, or through a 0 that a state cannot pass, also there and back."""
    stepper, count = tile.stepper, tile.hazards.denominators
    with when(_nears_barrier(tile) & tile.running, likely=False):
        for crossed, start, end in crossings(tile):
            # Aim a little short of the barrier, as if the way there were straight.
            _reject(tile, crossed, clip(0.9 * start / (start - end), 1e-3, 0.5))
        for i in rows(tile.hazards.saturating):
            path = tile.y[i], stepper.y_next[i], stepper.tangent(i, at_end=False)
            with when(steep := (_falls_far(*path) < 0) & stepper.may_reach_zero(i)):
                _reject(tile, steep & _dips(tile, *path, stepper.tangent(i, at_end=True), real(0)))
        if count:
            before, after = (_read(tile, "denominators", count, x) for x in (False, True))
            terms = _terms(tile, "denominators", count)
            for k in rows(count):
                path = before[k], after[k], before[count + k]
                rounding = tolerances.DENOMINATOR_ROUNDING * terms[k]
                _reject(tile, _dips(tile, *path, after[count + k], rounding))


def _nears_barrier(tile: Tile) -> Lanes:
    """A quick test, which holds wherever `crossings` or `_dips` could find anything."""
    stepper, count, signs = tile.stepper, tile.hazards.denominators, Variable(real(0).reinterpret())
    for i in rows(tile.hazards.saturating):
        falls = _falls_far(tile.y[i], stepper.y_next[i], stepper.tangent(i, at_end=False))
        signs.value |= where(stepper.may_reach_zero(i), falls, 0) | _passes_zero(tile, i)
    if count:
        before = _read(tile, "denominators", count, at_end=False)
        after = _read(tile, "denominators", count, at_end=True, tangent=False)
        for k in rows(count):
            signs.value |= _falls_far(before[k], after[k], before[count + k])
    return signs.value < 0


def _passes_zero(tile: Tile, i: Any) -> Lanes:
    """Negative where a state changes sign. One that is only noise below 0 counts as above it."""
    start = tile.y[i] + _noise()
    passes = _differ_in_sign(start, tile.stepper.y_next[i] + _noise())
    if not tile.adaptive:
        # A stage of a fixed step may pass, and throw the end back. Allow for a rate that doubles.
        passes |= _differ_in_sign(start, start + 2.0 * tile.stepper.tangent(i, at_end=False))
    return passes


def _differ_in_sign(a: Lanes, b: Lanes) -> Lanes:
    """An integer that is negative where they do. This is one instruction, and cannot underflow."""
    return a.reinterpret() ^ b.reinterpret()


def _falls_far(start: Lanes, end: Lanes, tangent: Lanes) -> Lanes:
    """Negative where a value has halved, or its tangent at the start reaches 0."""
    return _differ_in_sign(start, end - 0.5 * start) | _differ_in_sign(start, start + tangent)


def _dips(
    tile: Tile, start: Lanes, end: Lanes, first: Lanes, last: Lanes, rounding: Lanes
) -> Lanes:
    """Where a value's tangents at the two ends are so steep that it may have been to 0."""
    falls, side = _falls_far(start, end, first) < 0, where(start < 0.0, real(-1), 1.0)
    start, end, inward, outward = side * start, side * end, -side * first, side * last
    valley = (inward > 0.0) & (outward > 0.0) & ((inward > start) | (outward > end))
    # Stages on the two sides of 0 can cancel, and leave the step where it began.
    halted = (inward > start) & (-outward > 2.0 * (start - end))
    distinct = (start > rounding + tolerances.DEEP) & (end > 0.0)
    return falls & (valley | halted) & distinct & _could_be_shorter(tile)


def _could_be_shorter(tile: Tile) -> Lanes:
    return tile.duration.value >= tolerances.REMOVABLE * tile.t.value


def changes_sign(tile: Tile) -> Lanes:
    """Where a saturating state or a denominator does. It is a quick test for `crossings`."""
    count, signs = tile.hazards.denominators, Variable(real(0).reinterpret())
    for i in rows(tile.hazards.saturating):
        signs.value |= _passes_zero(tile, i)
    if count:
        before, after = (_read(tile, "denominators", count, x, False) for x in (False, True))
        for k in rows(count):
            signs.value |= _differ_in_sign(before[k], after[k])
    return signs.value < 0


def crossings(tile: Tile) -> Iterator[tuple[Lanes, Lanes, Lanes]]:
    """The lanes in which something took a sign that it cannot, and its values at the two ends."""
    if tile.hazards.saturating:
        yield from _through_zero(tile)
    if count := tile.hazards.denominators:
        before, after = (_read(tile, "denominators", count, x, False) for x in (False, True))
        terms = _terms(tile, "denominators", count)
        for k in rows(count):
            start, end = before[k], after[k]
            distinct = abs(start) > tolerances.DENOMINATOR_ROUNDING * terms[k] + _noise()
            flipped = where(start < 0.0, end > 0.0, end < 0.0)
            yield flipped & distinct & _could_be_shorter(tile), start, end


def _through_zero(tile: Tile) -> Iterator[tuple[Lanes, Lanes, Lanes]]:
    """A state cannot pass 0 unless its rate there leads onward. That takes no proof of signs."""
    y, y_next, states = tile.y, tile.stepper.y_next, tile.hazards.saturating

    def side(i: Any) -> Lanes:
        return where(y[i] + _noise() < 0.0, real(-1), 1.0)

    def passed(i: Any) -> Lanes:
        return _passes_zero(tile, i) < 0

    some = _no_lane()
    for i in rows(states):
        some.value |= passed(i)
    with when(some.value, likely=False):
        on_face, rates = Block(y.rows), Block(y.rows)
        copy(on_face, y_next)
        for i in rows(states):
            on_face.update(i, passed(i), 0.0)
        tile.equations.evaluate("rhs", on_face, rates, tile.t_next.value, tile.mid.value)
        for i in rows(states):
            yield passed(i) & (side(i) * rates[i] >= 0.0), y[i], y_next[i]


def _noise() -> float:
    """Below this, a state's sign means nothing."""
    return tolerances.FLOOR_NOISE * tolerances.FLOORS[current().limits.dtype.name]


def _no_lane() -> Variable:
    return Variable(real(0) > 0.0)
