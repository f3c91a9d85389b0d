"""The cells that a kernel has in its lanes, and the observers that watch their steps."""

import math
from functools import reduce
from typing import Any, NamedTuple

from sweep._integration.event_functions import EventsPlan
from sweep._integration.hazards import Hazards
from sweep._integration.methods import Method
from sweep._integration.rosenbrock import Rosenbrock
from sweep._integration.signals import Signals
from sweep._integration.steppers import Doubling, Explicit, Step, Stepper
from sweep._integration.switches import next_stop
from sweep._integration.tableau import Scheme
from sweep._integration.taylor import Taylor
from sweep._kernel.equations import Equations
from sweep._kernel.flow import Groups, copy, when
from sweep._kernel.lanes import Lanes, lanes, minimum
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.source import NEXT_STOP
from sweep._kernel.trace import BIT, FLOAT64, INT64

RUNNING, EMPTY = -1.0, -2.0  # a lane's outcome, until its cell has one
_FAMILIES: dict[str, type[Stepper]] = {
    "explicit": Explicit,
    "rosenbrock": Rosenbrock,
    "taylor": Taylor,
}


class TilePlan(NamedTuple):
    """What shapes a tile, besides the model's functions. It goes in a kernel's plan as a dict."""

    groups: int
    states: int
    shown: int  # the first states, which are recorded
    outputs: int  # definitions, which are recorded after them; together, the signals
    layout: tuple
    scheme: dict
    stops: tuple  # Stops.counts
    hazards: dict
    tangent: int = 0  # the last states, if they are tangent vectors
    scored: int = 0  # further definitions, which are only scored
    flows: tuple = ()  # for a Taylor step: the constants, flows and rates of a Stoichiometry
    pattern: tuple = ()  # for the stiff method: that of a sparse Jacobian
    passive: tuple[int, ...] = ()  # states that no rate reads
    decaying: tuple[int, ...] = ()  # states that a Taylor step may follow as exponentials
    end_slope: bool = True  # whether anything but the method needs the rates at a step's end
    events: tuple = ()  # an EventsPlan, if there are any


class Observer:
    """Watches the lanes of a tile. Each method must change the lanes of its mask only."""

    def __init__(self, tile: "Tile") -> None:
        self.tile = tile
        tile.observers.append(self)  # they are called in the order in which they were made

    def begin(self, mask: Any) -> None:
        """A new cell has been loaded."""

    def next_stop(self, stop: Lanes) -> Lanes:
        """The time at which a step must end: `stop`, or an earlier one."""
        return stop

    def jump(self, mask: Any, time: Lanes, on_stop: bool) -> None:
        """Change the states: on a stop, and again just after. Read conditions on t at `time`."""

    def pause(self, mask: Any) -> None:
        """In a model with events, those of the start or of a stop have fired."""

    def depart(self, mask: Any) -> None:
        """The lanes go on from the start or a stop, and their rates have been evaluated anew."""

    def refuses(self, mask: Any) -> Lanes | None:
        """The lanes that must take a good step again, to land on an earlier `stop`."""
        return None

    def wants_inside(self, mask: Any) -> Lanes | None:
        """The lanes that need the dense output of the accepted step. None is never any."""
        return None

    def look_inside(self, mask: Any) -> None:
        """Use the dense output. To end the step early, set `t_next` and the stepper's `y_next`."""

    def end_step(self, mask: Any) -> None:
        """The step is about to be left. After a large change to `y_next`, call `tile.restart`."""

    def arrive(self, mask: Lanes) -> None:
        """Chosen steps have reached a stop. To end a cell, here or earlier, set its `outcome`."""


class Tile:
    """A cell's inputs are its states, constants, stops and schedule, and then `extra` numbers."""

    def __init__(self, plan: TilePlan, model: Any, extra: int, adaptive: bool) -> None:
        self.plan, self.adaptive, self.hazards = plan, adaptive, Hazards(**plan.hazards)
        self.groups = Groups(plan.groups)
        self.equations = equations = Equations(model, plan.layout)
        self.y, self.f = Block(plan.states), Block(plan.states)
        self._stops, self.extra = Block(plan.stops[0] + 2 * plan.stops[1], FLOAT64), Block(extra)
        self.schedule = Block(2 * EventsPlan(*plan.events).times, FLOAT64)
        constants = equations.constants, equations.time_constants, self._stops, self.schedule
        self.inputs = self.y, *constants, self.extra
        self.cells = Block(1, INT64)
        self.observers: list[Observer] = []

        # All lanes share one clock where they can, and work on t alone is then done once.
        self.own_clocks = adaptive or any(plan.stops) or bool(plan.events)
        self.clock = Kind(FLOAT64, uniform=not self.own_clocks)
        self.t, self.t_next, self.duration, self.stop, self.mid, self.steps = (
            Variable(self.clock) for _ in range(6)
        )
        if adaptive:
            # The step to try next, and the last one's error: 1 at the tolerance, and maybe NaN.
            self.h, self.error, self.outcome = (Variable(self.clock) for _ in range(3))
            self.stale = Variable(Kind(BIT))  # whether f is no longer the rate at y
            self.switched = Variable(Kind(BIT))  # whether the step met a switch, if any are watched

        self.scheme = Scheme(**plan.scheme)
        self.stepper = self.new_stepper(adaptive and Method("", self.scheme).doubles_steps)
        self.signals = Signals(self.stepper, plan.outputs, plan.scored, plan.shown)

    def new_stepper(self, doubled: bool) -> Stepper:
        plan, kind = self.plan, _FAMILIES[self.scheme.family]
        where = self.equations, self.groups, self.y, self.f, self.t, self.duration, self.mid
        structure = plan.passive, plan.flows, plan.decaying, plan.pattern
        step = Step(*where, self.adaptive, plan.end_slope, *structure)
        return Doubling(self.scheme, step, kind) if doubled else kind(self.scheme, step)

    @property
    def running(self) -> Lanes:
        return self.outcome.value == RUNNING

    def restart(self, mask: Lanes) -> None:
        """Have the rates evaluated anew after this step, if anything reads them."""
        if self.stepper.f_next is not self.f:
            self.stale.value |= mask

    def begin(self, mask: Any) -> None:
        """Begin the cells whose inputs have been loaded."""
        self.t.update(mask, 0.0)
        self.steps.update(mask, 0.0)
        for observer in self.observers:
            observer.begin(mask)

    def pause(self, mask: Any) -> None:
        """At the start or a stop, fire its events."""
        if self.plan.events:
            for observer in self.observers:
                observer.jump(mask, self.t.value, on_stop=True)
            for observer in self.observers:
                observer.pause(mask)

    def depart(self, mask: Any) -> None:
        """From the start or a stop, head for the next stop, under the conditions that then hold."""
        t, stop = self.t.value, lanes(math.inf)
        for observer in self.observers:
            stop = observer.next_stop(stop)
        stop = next_stop(self._stops, self.plan.stops, t, stop)
        if self.plan.stops[2]:
            stop = minimum(stop, *self.equations.call(NEXT_STOP, t, t, ()))
        self.stop.update(mask, stop)
        self.mid.update(mask, 0.5 * (t + stop))
        for observer in self.observers:
            observer.jump(mask, self.mid.value, on_stop=False)
        self.equations.hold(t, self.mid.value, self.y)
        rates = Block(self.plan.states)
        self.equations.evaluate("rhs", self.y, rates, t, self.mid.value)
        copy(self.f, rates, mask)
        self.signals.read_start()
        for observer in self.observers:
            observer.depart(mask)

    def kept(self, mask: Any) -> Any:
        """Those of these good steps that no observer refuses."""
        for observer in self.observers:
            if (refused := observer.refuses(mask)) is not None:
                mask = ~refused & mask
        return mask

    def accept(self, mask: Any) -> None:
        """Show the step to the observers, and move the states to its end. The caller moves t."""
        self.signals.read_step()
        wanted = [x for o in self.observers if (x := o.wants_inside(mask)) is not None]
        if wanted:
            with when(reduce(Lanes.__or__, wanted), likely=len(wanted) > 1):
                self.stepper.densify()
                for observer in self.observers:
                    observer.look_inside(mask)
        for observer in self.observers:
            observer.end_step(mask)
        copy(self.y, self.stepper.y_next, mask)
        copy(self.f, self.stepper.f_next, mask)
