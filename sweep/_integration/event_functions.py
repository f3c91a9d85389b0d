"""Derives what a kernel needs of a model's events."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sweep._errors import InputError
from sweep._integration.calendars import exact_at_stops
from sweep._kernel.statements import MIDSTEP
from sweep._model.expression import TIME, ZERO, Expr, apply, bit_set, number, postorder
from sweep._model.operations import COMPARISONS
from sweep._model.system import Event


class EventPlan(NamedTuple):
    changed: tuple[int, ...]  # states
    rows: tuple[int, ...]  # of the schedule; none if it has a condition
    at_start: bool
    values_at_trigger: bool
    persistent: bool


class EventsPlan(NamedTuple):
    """It goes in a TilePlan as a plain tuple."""

    events: tuple = ()
    times: int = 0  # rows of the schedule
    gaps: int = 0  # differences whose changes of sign are located
    timed: bool = False  # whether a condition may turn true just after a stop, as t > 5 does


class EventFunctions:
    """`conditions` are those of the events that have one, as `find_stops` left them."""

    def __init__(
        self, events: Sequence[Event], conditions: Sequence[Expr], rhs: Sequence[Expr]
    ) -> None:
        self.schedule: list[Expr] = []  # for each row, its first time and its interval
        self.at_instants: dict[str, Sequence[Expr]] = {}
        plans = []
        for k, event in enumerate(events):
            rows = tuple(len(self.schedule) // 2 + j for j in range(len(event.times)))
            self.schedule += [x for y in event.times for x in (y, event.every or number(math.inf))]
            options = event.at_start, event.values_at_trigger, event.persistent
            plans.append((tuple(event.values), rows, *options))
            self.at_instants[f"event{k}"] = list(event.values.values())
        self.gaps = _gaps(conditions, bit_set(i for i, x in enumerate(rhs) if x is not ZERO))
        if conditions:
            tests = [*exact_at_stops(conditions), *(apply("lt", x, 0) for x in self.gaps)]
            self.at_instants["triggers"] = [apply("where", x, 1, 0) for x in tests]
        timed = MIDSTEP in postorder(conditions)
        self.plan = EventsPlan(tuple(plans), len(self.schedule) // 2, len(self.gaps), timed)


def _gaps(conditions: Sequence[Expr], moving: int) -> list[Expr]:
    """For each comparison that can change inside a step, what is negative on one side of it."""
    gaps: dict[Expr, None] = {}
    for node in (x for x in postorder(conditions) if x.op in COMPARISONS):
        if node.states & moving or TIME in postorder([node]):
            if node.op in ("eq", "ne"):
                raise InputError(
                    "An event's condition has == or != between things that are equal for no time"
                    " at all. Compare them with >= or <=."
                )
            a, b = node.args if node.op == "lt" else node.args[::-1]
            gaps[a - b] = None
    return list(gaps)
