"""The cells that a kernel has in its lanes, and all that both kinds of stepping do to them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from sweep._integration import plan as codes
from sweep._integration.methods import Method
from sweep._integration.plan import Arguments, Plan, Settings
from sweep._integration.rosenbrock import Rosenbrock
from sweep._integration.samples import Misfit, Reading, Sampler, Series
from sweep._integration.signals import Signals
from sweep._integration.statistics import STATISTICS, Window, reductions
from sweep._integration.steppers import Doubling, Explicit, Step, Stepper
from sweep._integration.switches import next_stop
from sweep._integration.tableau import Scheme
from sweep._integration.taylor import Taylor
from sweep._kernel.equations import Equations
from sweep._kernel.flow import Groups, copy, rows, when
from sweep._kernel.lanes import (
    Lanes,
    any_lane,
    finite,
    lanes,
    maximum,
    minimum,
    real,
    where,
)
from sweep._kernel.memory import Block, Kind, Variable, lookup
from sweep._kernel.trace import FLOAT64, INT64, current

# Values within this factor of the floor are noise, and are reported as 0.
FLOOR_NOISE = 1e3
_FAMILIES: dict[str, type[Stepper]] = {
    "explicit": Explicit,
    "rosenbrock": Rosenbrock,
    "taylor": Taylor,
}


class Tile:
    def __init__(self, plan: Plan, model: Any, arrays: Arguments, adaptive: bool) -> None:
        self.plan, self.arrays, self.adaptive = plan, arrays, adaptive
        self.settings = Settings(*(arrays.settings[i] for i in range(len(Settings._fields))))
        self.groups = Groups(plan.groups)
        self.equations = equations = Equations(model, plan.layout)
        self.y, self.f = Block(plan.states), Block(plan.states)
        self._stops = Block(plan.stops[0] + 2 * plan.stops[1], FLOAT64)
        self._atol = Block(1)
        self.inputs = self.y, equations.constants, equations.time_constants, self._stops, self._atol
        self.cells = Block(1, INT64)

        # All lanes share one clock where they can, and work on t alone is then done once.
        self.own_clocks = adaptive or self._stops.rows > 0
        self.clock = Kind(FLOAT64, uniform=not self.own_clocks)
        self.t, self.duration, self.stop, self.mid = (Variable(self.clock) for _ in range(4))

        scheme = Scheme(**plan.scheme)
        self.stepper = self.new_stepper(doubled=adaptive and Method("", scheme).doubles_steps)
        self.signals = Signals(self.stepper, plan.outputs, plan.scored, plan.shown)
        # A fixed explicit step is short and its slopes join up, so it needs less watching.
        self._long_steps = adaptive or scheme.family != "explicit"
        start, end = lanes(self.settings.transient), lanes(self.settings.t_end)
        window = Window(start, end, self._noise, self._long_steps)
        self._reductions = reductions(plan.stats, self.signals, window)
        self._lowest = Variable(Kind(current().real))
        self._misfit = Misfit(arrays.observations, plan.observed)
        self._samplers: list[Sampler] = [self._misfit] if plan.observed else []
        if plan.series:
            self._samplers.append(Series(arrays.times, arrays.series, self.cells, self.signals))

    def new_stepper(self, doubled: bool) -> Stepper:
        plan, scheme = self.plan, Scheme(**self.plan.scheme)
        step = replace(
            Step(self.equations, self.groups, self.y, self.f, self.t, self.duration, self.mid),
            lasting=self.adaptive,
            end_slope=plan.wary or any(STATISTICS[name].needs_slopes for name in plan.stats),
            passive=plan.passive,
            flows=plan.flows,
            seeds=plan.seeds if self.adaptive and plan.stretches and not plan.wary else (),
        )
        kind = _FAMILIES[scheme.family]
        return Doubling(scheme, step, kind) if doubled else kind(scheme, step)

    @property
    def atol(self) -> Lanes:
        """The user's, for each cell."""
        return self._atol[0]

    @property
    def floor(self) -> Lanes:
        return self.atol * self.settings.negligible + self.settings.floor

    def _noise(self, value: Lanes) -> Lanes:
        share = 10.0 * self.settings.rtol if self.adaptive else 0.0
        return abs(value) * (share + 16 * float(current().limits.eps))

    def reset(self, mask: Any) -> None:
        """Begin the cells whose inputs have been loaded."""
        self.t.update(mask, 0.0)
        self._lowest.update(mask, 0.0)
        for i in rows(self.plan.seeds):
            self.y.update(i, self.held(self.y[i], self.y[i] > 0.0) & mask, self.settings.refuge)
        for sampler in self._samplers:
            sampler.reset(mask)
        for i in self.signals.each():
            for reduction in self._reductions:
                reduction.reset(i, mask)
        self._watch_sign()

    def set_out(self, mask: Any) -> None:
        """From the start or a stop, head for the next stop, under the conditions that then hold."""
        t, settings = self.t.value, self.settings
        waiting = (t < settings.transient) & (settings.transient < settings.t_end)
        stop = where(waiting, settings.transient, settings.t_end)
        stop = next_stop(self._stops, self.plan.stops, t, stop)
        self.mid.update(mask, 0.5 * (t + stop))
        slope = Block(self.plan.states)
        self.equations.evaluate("rhs", self.y, slope, t, self.mid.value)
        copy(self.f, slope, mask)
        self.signals.read_start()
        self._visit(t, mask, self.signals.start)
        if not self.adaptive:
            for sampler in self._samplers:
                sampler.take_until(t, mask, lambda time: self._as_reported(t, self.signals.start))
                due = sampler.next_time.value
                stop = minimum(stop, due if self.own_clocks else due.lane(0))
        self.stop.update(mask, stop)

    def _visit(self, t: Lanes, mask: Any, read: Reading) -> None:
        counted = (t >= self.settings.transient) & mask
        for i in self.signals.each():
            for reduction in self._reductions:
                reduction.visit(i, counted, t, read(i))

    def _watch_sign(self) -> None:
        if self.plan.signed:
            return
        signs = Variable(real(0).reinterpret())
        for i in rows(self.plan.shown):
            signs.value |= self.y[i].reinterpret()
        with when(signs.value < 0, likely=False):
            for i in rows(self.plan.shown):
                self._lowest.value = minimum(self._lowest.value, self.y[i])

    def accept(self, t_next: Lanes, mask: Any) -> None:
        """Record the step just attempted, and move the states to its end. The caller moves t."""
        signals, stepper = self.signals, self.stepper
        signals.read_step()
        counted = (self.t.value >= self.settings.transient) & mask
        samplers = self._samplers if self.adaptive else []
        wanted = Variable(real(0).reinterpret())
        for i in signals.each():
            for reduction in self._reductions:
                if (bits := reduction.wanted(i)) is not None:
                    wanted.value |= bits
        inside = wanted.value < 0
        needed = (any_lane(inside) if counted.uniform else inside) & counted
        for sampler in samplers:
            needed |= (sampler.next_time.value <= t_next) & mask
        with when(needed, likely=bool(samplers)):
            stepper.densify()
            for i in signals.each():
                for reduction in self._reductions:
                    reduction.look_inside(i, counted)
            for sampler in samplers:
                sampler.take_until(t_next, mask, partial(self._interpolated, t_next))
        if self._long_steps or self.plan.outputs:
            self._visit(t_next, counted, signals.end)
        copy(self.y, stepper.y_next, mask)
        self._watch_sign()
        copy(self.f, stepper.f_next, mask)

    def _interpolated(self, t_next: Lanes, time: Lanes) -> Reading:
        # The division is then the same for all samples in a step, and is done once.
        theta = real((time - self.t.value) * (1.0 / self.duration.value))
        signals = self.signals
        return self._as_reported(
            minimum(time, t_next),  # a lane with no more samples has infinity
            lambda i: where(time < t_next, signals.curve(i)(theta)[0], signals.end(i)),
        )

    def _as_reported(self, t: Lanes, state: Reading) -> Reading:
        read = self.signals.at(t, state)
        return lambda i: self._without_floor(read(i))

    def _without_floor(self, value: Lanes) -> Lanes:
        return where(abs(value) < FLOOR_NOISE * self.settings.floor, 0.0, value)

    def is_seed(self, i: Any) -> Any:
        seeds = [int(k in self.plan.seeds) for k in range(self.plan.states)]
        return bool(seeds[0]) if len(set(seeds)) == 1 else lookup(seeds, i) == 1

    def held(self, value: Lanes, was_positive: Lanes) -> Lanes:
        """Where a seed is about to underflow, and so must be held at the floor."""
        return was_positive & (value < self.floor) & (value > -FLOOR_NOISE * self.floor)

    def results(self, outcome: Lanes, steps: Lanes) -> Iterator[tuple[Any, Lanes]]:
        """The rows of results, for the lanes that are at their end."""
        signals, plan = self.signals, self.plan
        signals.read_start()
        size, sound = Variable(real(0)), Variable(real(0))
        for i in rows(plan.shown):
            size.value = maximum(size.value, abs(self.y[i]))
        for i in signals.each():
            final = signals.start(i)
            sound.value += where(finite(final), 0.0, math.nan)
            values: dict[str, Lanes] = {}
            for reduction in self._reductions:
                values |= reduction.finish(i, final)
            for k, name in enumerate(plan.stats):
                row = codes.FIRST_STATISTIC_ROW + k * plan.signals + signals.position(i)
                yield row, self._without_floor(values[name])
        misfit = self._misfit.rmse if plan.observed else real(0)
        sound.value += where(finite(real(misfit)), 0.0, math.nan)
        rounding = 8 * float(current().limits.eps) * size.value
        negative = self._lowest.value < -maximum(100.0 * self.atol, rounding)
        outcome = where(finite(sound.value), real(outcome), codes.DIVERGED)
        yield codes.OUTCOME_ROW, outcome + where(negative, codes.WENT_NEGATIVE, 0)
        yield codes.STEPS_ROW, steps
        yield codes.MISFIT_ROW, misfit
