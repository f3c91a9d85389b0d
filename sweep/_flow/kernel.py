"""The kernel that follows orbits. Each lane has its own step, and takes a new orbit when done.

It notes each return: a whole period of the forcing, or else a peak of one chosen coordinate.
"""

from itertools import chain
from typing import Any, NamedTuple

from sweep._integration.controller import Controller
from sweep._integration.rosenbrock import Rosenbrock
from sweep._integration.signals import Signals
from sweep._integration.statistics import turning_point
from sweep._integration.steppers import Explicit, Step
from sweep._integration.switches import next_stop
from sweep._integration.tableau import Scheme
from sweep._kernel.elementary import log
from sweep._kernel.equations import Equations, unpack
from sweep._kernel.flow import Groups, copy, lanes_of, loop, rows, span, when
from sweep._kernel.lanes import Lanes, any_lane, lanes, maximum, minimum, real, where
from sweep._kernel.memory import Array, Block, Kind, Variable, lookup
from sweep._kernel.trace import BIT, FLOAT64, INT64

ARRIVED, PAUSED, STALLED = 0.0, 1.0, 2.0  # at its end, out of steps, or with no step that works
_RUNNING, _EMPTY = -1.0, -2.0
_PATIENCE = 2.0  # a finished lane waits this many steps, since lanes are refilled together


class Plan(NamedTuple):
    groups: int
    logged: tuple[int, ...]  # 1 for each coordinate that is a logarithm
    tangent: bool  # whether a tangent vector follows the coordinates
    outputs: int
    timed: bool
    stops: tuple[int, int]  # switches that come once, and that repeat
    layout: tuple
    scheme: tuple


class Settings(NamedTuple):
    count: Any
    tangent_floor: Any  # the share of its length below which a component's error is absolute
    exact_range: Any  # whether to look for extremes inside the steps
    longest: Any  # step, as a share of the period


class Orders(NamedTuple):
    """What each lane is to do. It ends at the first of its duration, returns and steps."""

    rtol: Any
    duration: Any
    returns: Any
    steps: Any
    period: Any  # if timed
    section: Any  # if not: the coordinate whose peaks are returns


class Report(NamedTuple):
    """The first rows of results. Then come the end point, the lows and the highs."""

    outcome: Any
    time: Any
    returns: Any
    steps: Any
    last_step: Any
    growth: Any  # the logarithm of the factor that has been taken out of the tangent


def follow_orbits(plan: tuple, model: Any, *arrays: Array) -> None:
    settings, inputs, results, returns, stop = arrays
    tile = _Tile(Plan(*plan), model, settings, inputs, returns)
    with loop() as go_on:
        busy = Variable(False)
        for _ in tile.groups:
            running = any_lane(tile.outcome.value == _RUNNING)
            with when((tile.idle.value >= _PATIENCE) | ~running, likely=False):
                tile.hand_in(results)
                tile.take_on()
            busy.value |= any_lane(tile.outcome.value == _RUNNING)
            tile.aim()
        go_on(busy.value & ~stop.is_set())
        for _ in tile.stepper.attempt():
            tile.review()


class _Tile:
    def __init__(self, plan: Plan, model: Any, settings: Array, inputs: Array, returns: Array):
        self.plan, self._inputs, self._returns = plan, inputs, returns
        self.settings = Settings(*(settings[i] for i in range(len(Settings._fields))))
        self.groups, self._next = Groups(plan.groups), Variable(0)
        self.n = n = len(plan.logged)
        self.equations = equations = Equations(model, plan.layout)
        self.y, self.f = Block(n * (1 + plan.tangent)), Block(n * (1 + plan.tangent))
        self._units, self._floors = Block(n), Block(n)
        self._orders, self._stops = (
            Block(len(Orders._fields)),
            Block(sum(plan.stops, plan.stops[1])),
        )
        self._loaded = [self.y, self._units, self._floors, self._orders, self._stops]
        self._loaded += [equations.constants, equations.time_constants]
        self._orbit, self._armed = Block(1, INT64), Variable(Kind(BIT))
        self._low, self._high = Block(n + plan.outputs), Block(n + plan.outputs)
        number = Kind(FLOAT64)
        self.outcome, self.idle, self._count, self._steps = (Variable(number) for _ in range(4))
        self._t, self._h, self._stop, self._growth = (Variable(number) for _ in range(4))
        self._duration, self._mid, self._t_next = (Variable(number) for _ in range(3))
        step = Step(equations, self.groups, self.y, self.f, self._t, self._duration, self._mid)
        scheme = Scheme(*plan.scheme)
        self.stepper = (Explicit if scheme.b else Rosenbrock)(scheme, step)
        self.signals = Signals(self.stepper, plan.outputs, 0)
        self._controller = Controller(scheme.error_order)
        self.groups.fit(lanes(self.settings.count, INT64))
        for _ in self.groups:
            self.outcome.value, self.idle.value = _EMPTY, _PATIENCE

    @property
    def orders(self) -> Orders:
        return Orders(*(self._orders[i] for i in range(self._orders.rows)))

    def _each_signal(self, compact: bool = False) -> Any:
        """Each signal with its row of lows and highs. Outputs come only without a tangent."""
        coordinates = span(0, self.n) if compact else rows(self.n)
        return chain(coordinates, range(self.n, self.n + self.plan.outputs))

    def _coordinate(self, row: Any) -> Any:
        """The coordinate that a row of the point or of the tangent belongs to."""
        return row % self.n if isinstance(row, int) else where(row < self.n, row, row - self.n)

    def hand_in(self, results: Array) -> None:
        done = self.outcome.value > _RUNNING
        report = Block(len(Report._fields))
        fields = self.outcome, self._t, self._count, self._steps, self._h, self._growth
        report.assign([x.value for x in fields])
        for lane in lanes_of(done):
            first = 0
            for block in (report, self.y, self._low, self._high):
                for i in rows(block.rows):
                    results[first + i, self._orbit[0, lane]] = block[i, lane]
                first += block.rows
        self.outcome.update(done, _EMPTY)
        self.idle.value = 0.0

    def take_on(self) -> None:
        count, empty = lanes(self.settings.count, INT64), self.outcome.value == _EMPTY
        with when(self._next.value < count):
            for lane in lanes_of(empty):
                self._orbit[0, lane] = self._next.value
                unpack(self._inputs, self._loaded, minimum(self._next.value, count - 1), lane)
                self._next.value += 1
            for variable in (self._t, self._count, self._steps, self._growth):
                variable.update(empty, 0.0)
            self._armed.value &= ~empty
            self._controller.reset(empty)
            self._set_out(empty)
            self.signals.read_start()
            for i in self._each_signal():
                self._low.update(i, empty, self.signals.start(i))
                self._high.update(i, empty, self.signals.start(i))
            pace = Variable(real(0))
            for i in rows(self.y.rows):
                pace.value += abs(self.f[i]) / self._units[self._coordinate(i)]
            self._h.update(empty, minimum(self._stop.value, 0.03 / pace.value))
            self.outcome.update(empty & (self._orbit[0] < count), _RUNNING)

    def _next_return(self) -> Lanes:
        return (self._count.value + 1.0) * self.orders.period

    def _set_out(self, mask: Lanes) -> None:
        """Head for the next switch or whole period, under the conditions that hold until then."""
        t, stop = self._t.value, self.orders.duration
        if self.plan.timed:
            stop = next_stop(self._stops, self.plan.stops, t, minimum(stop, self._next_return()))
        self._stop.update(mask, stop)
        self._mid.update(mask, (t + stop) * 0.5)
        rates = Block(self.y.rows)
        self.equations.evaluate("rhs", self.y, rates, t, self._mid.value)
        copy(self.f, rates, mask)

    def aim(self) -> None:
        t, h = self._t.value, self._h.value
        if self.plan.timed:
            h = minimum(h, self.settings.longest * self.orders.period)
        self._t_next.value = minimum(self._stop.value, t + h)
        self._duration.value = self._t_next.value - t

    def _allowed(self, i: Any) -> Lanes:
        """The error allowed in a row. In a logarithm it is absolute, but for rounding."""
        size = maximum(abs(self.y[i]), abs(self.stepper.y_next[i]))
        j = self._coordinate(i)
        share = lookup([1e-4 if logged else 1.0 for logged in self.plan.logged], j)
        scale = size * share + self._floors[j]
        if self.plan.tangent:
            scale = where(
                i < self.n, scale, 10.0 * (size + self._units[j] * self.settings.tangent_floor)
            )
        return scale * self.orders.rtol

    def review(self) -> None:
        """Accept or reject each lane's step, and size the next."""
        stepper, orders, running = self.stepper, self.orders, self.outcome.value == _RUNNING
        error = stepper.error(self._allowed)
        accepted = (error <= 1.0) & running
        landed = accepted & (self._t_next.value == self._stop.value)
        self._look_inside(accepted)
        for i in self._each_signal():
            self._widen(i, accepted, self.signals.end(i))
        copy(self.y, stepper.y_next, accepted)
        copy(self.f, stepper.f_next, accepted)
        self._t.update(accepted, self._t_next.value)
        if self.plan.tangent:
            self._rescale_tangent(accepted)
        if self.plan.timed:
            with when(landed):
                self._note_return(landed & (self._t.value >= self._next_return()), self.y, self._t)
                self._set_out(landed)

        h = self._duration.value * self._controller.factor(error, accepted)
        self._h.update(running, where(landed, maximum(h, self._h.value), h))
        self._steps.update(running, self._steps.value + 1.0)
        t = self._t.value
        outcome = where(self._steps.value >= orders.steps, PAUSED, _RUNNING)
        outcome = where(self._h.value > 2e-15 * t + 1e-200, outcome, STALLED)
        arrived = (t >= orders.duration) | (self._count.value >= orders.returns)
        self.outcome.update(running, where(arrived, ARRIVED, outcome))
        self.idle.update(self.outcome.value > _RUNNING, self.idle.value + 1.0)

    def _widen(self, i: Any, mask: Lanes, value: Lanes) -> None:
        self._low.update(i, mask, minimum(self._low[i], value))
        self._high.update(i, mask, maximum(self._high[i], value))

    def _turns(self, i: Any, accepted: Lanes) -> tuple[Lanes, Lanes]:
        """The lanes in which this signal's turning point is a return, and those that want it."""
        before, after = self.signals.slopes(i)
        turning = ((before > 0.0) ^ (after > 0.0)) & accepted
        returning = turning & (before > 0.0) & self._armed.value & (self.orders.section == i)
        return returning, returning | (turning & (self.settings.exact_range > 0.0))

    def _look_inside(self, accepted: Lanes) -> None:
        """Find turning points by dense output. A step that passes the last return ends there."""
        stepper, signals = self.stepper, self.signals
        signals.read_step()
        returned, wanted, falling = (Variable(accepted & False) for _ in range(3))
        for i in self._each_signal():
            returning, turning = self._turns(i, accepted)
            returned.value |= returning
            wanted.value |= turning
            falling.value |= (self.orders.section == i) & (signals.slopes(i)[1] < 0.0)
        with when(wanted.value, likely=False):
            stepper.densify()
            share = Variable(real(1))
            for i in self._each_signal(compact=True):
                returning, turning = self._turns(i, accepted)
                with when(turning):
                    theta = self._extreme(i, turning)
                    share.update(returning, theta)
            if not self.plan.timed:
                with when(returned.value):
                    self._return_within(share.value, returned.value)
        # An orbit that starts at a peak must fall before it can return.
        self._armed.value |= falling.value & accepted

    def _extreme(self, i: Any, mask: Lanes) -> Lanes:
        before, after = self.signals.slopes(i)
        curve, sign = self.signals.curve(i), where(before > 0.0, 1.0, -1.0)
        scale = sign * self.stepper.h
        ends = (real(0), before * scale), (real(1), after * scale)
        theta = turning_point(lambda x: curve(x)[1] * sign, *ends, mask)
        self._widen(i, mask, curve(theta)[0])
        return theta

    def _return_within(self, theta: Lanes, mask: Lanes) -> None:
        stepper, point = self.stepper, Block(self.y.rows)
        for i in span(0, point.rows):
            point[i] = stepper.curve(i)(theta)[0]
        time = Variable(stepper.time(theta))
        self._note_return(mask, point, time)
        last = mask & (self._count.value >= self.orders.returns)
        copy(stepper.y_next, point, last)
        self._t_next.update(last, time.value)

    def _note_return(self, mask: Lanes, point: Block, time: Variable) -> None:
        for lane in lanes_of(mask):
            slot = minimum(self._count.value.lane(lane).to(INT64), self._returns.shape[1] - 1)
            self._returns[self._orbit[0, lane], slot, self.n] = time.value.lane(lane)
            for i in rows(self.n):
                self._returns[self._orbit[0, lane], slot, i] = point[i, lane]
        self._count.update(mask, self._count.value + 1.0)

    def _rescale_tangent(self, mask: Lanes) -> None:
        """Keep the tangent near length 1 (Benettin, Galgani, Giorgilli and Strelcyn, 1980)."""
        length = Variable(real(0))
        for i in rows(self.n):
            length.value += abs(self.y[self.n + i]) / self._units[i]
        astray = mask & ((length.value > 8.0) | (length.value < 0.125)) & (length.value > 0.0)
        with when(astray):
            factor = where(astray, 1.0 / length.value, 1.0)
            for i in rows(self.n):
                self.y[self.n + i] *= factor
                self.f[self.n + i] *= factor
            self._growth.value -= log(factor)
