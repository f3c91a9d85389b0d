"""Finds, from the equations, the times at which a step must end.

A condition on time alone is solved where it is piecewise linear in t, or in one sine or cosine.
So are `floor` and tables. Between two such switches none can change, so the kernel reads them
midway between, and never on a switch itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from sweep._integration.calendars import earliest, next_change
from sweep._kernel.lanes import Lanes, floor, where
from sweep._kernel.memory import Block
from sweep._kernel.source import NEXT_STOP
from sweep._kernel.statements import MIDSTEP
from sweep._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    postorder,
    rebuilt,
    substitute,
    tables_as_steps,
)
from sweep._model.operations import COMPARISONS, KINKS, OPERATIONS, STAIRS, WAVES, Shape, shaped

# (m, c, d) for (m·t + c)/d. With d kept apart, a ramp of length 0 still has its zero.
_Line = tuple[Expr, Expr, Expr]
_MAX_PIECES = 64
# These make no pulse of their arguments.
_FLAT = shaped(Shape.CHOICE, Shape.LOGIC) | {"add", "sub", "neg"}


@dataclass
class Stops:
    """Times as expressions of parameters. Where one is NaN, there is no such stop."""

    once: dict[Expr, None] = field(default_factory=dict)
    repeating: dict[tuple[Expr, Expr], None] = field(default_factory=dict)  # one time, interval
    following: dict[Expr, None] = field(default_factory=dict)  # see calendars.py
    courses: dict[Expr, None] = field(default_factory=dict)  # of t, whose levels give those
    unsolved: bool = False  # whether some condition on time changes at times not listed

    @property
    def expressions(self) -> list[Expr]:
        return [*self.once, *(x for pair in self.repeating for x in pair)]

    @property
    def counts(self) -> tuple[int, int, bool]:
        return len(self.once), len(self.repeating), bool(self.following)

    @property
    def functions(self) -> dict[str, Sequence[Expr]]:
        """For a kernel: from t to the next of the stops that are `following`."""
        return {NEXT_STOP: [earliest(list(self.following))]} if self.following else {}


def find_stops(roots: Sequence[Expr], pulses: bool) -> tuple[list[Expr], Stops]:
    """The expressions with their solved conditions read at MIDSTEP, and the stops.

    With `pulses`, steps also end where a smooth pulse such as exp(-(t - 50)**2) is centred, so
    that error control cannot stride over it.
    """
    stops, roots = Stops(), _as_choices(tables_as_steps(roots))
    timed = [node for node in postorder(roots) if node.timed and not node.states]
    solved: dict[Expr, Expr] = {}
    for node in timed:
        if node.op in COMPARISONS | STAIRS:
            course = node.args[0] if node.op in STAIRS else node.args[0] - node.args[1]
            inner = (x for x in postorder([course]) if x.op in COMPARISONS | STAIRS and x.timed)
            if all(x in solved for x in inner) and (
                (node.op in COMPARISONS and _add_zeros(course, stops))
                or _add_following(node, course, solved, stops)
            ):
                solved[node] = substitute([node], {TIME: MIDSTEP})[0]
            else:
                stops.unsolved = True
        elif pulses and node.args and node.op not in _FLAT:
            _add_pulse_centres(node, solved, stops)
    return substitute(roots, solved), stops


def _add_following(node: Expr | None, course: Expr, solved: dict[Expr, Expr], stops: Stops) -> bool:
    time = next_change(node, substitute([course], solved)[0])
    if time and time.timed:
        stops.following[time] = None
    elif time:
        stops.once[time] = None
    if time and node and node.op != "floor":
        stops.courses[course] = None
    return bool(time)


def _as_choices(roots: Sequence[Expr]) -> list[Expr]:
    """With a `where` for each kink in time, and for each product with a condition.

    What is not chosen then does no harm if it is not finite, as in (t > 10)*exp(-k*(t - 10)).
    """
    new: dict[Expr, Expr] = {}
    conditions: dict[Expr, Expr] = {}  # outside which these nodes are 0
    for node in postorder(roots):
        args = [new[arg] for arg in node.args]
        if node.constant or not args:
            new[node] = node
        elif node.op in KINKS and not node.states:
            a, b, *values = OPERATIONS[node.op].branches(*args)  # type: ignore[misc]
            new[node] = apply("where", apply("lt", a, b), *values)
        else:
            new[node] = rebuilt(node, args)
            factors = {"mul": node.args, "div": node.args[:1], "neg": node.args}.get(node.op, ())
            gates = [conditions[x] for x in factors if x in conditions]
            if node.op == "where" and node.args[1:] == (ONE, ZERO):
                conditions[node] = args[0]
            elif gates:
                conditions[node] = apply("and", *gates) if len(gates) > 1 else gates[0]
                new[node] = apply("where", conditions[node], new[node], 0)
    return [new[root] for root in roots]


def next_stop(stops: Block, counts: Sequence[int], t: Lanes, stop: Lanes) -> Lanes:
    """In a kernel, the first time after t in Stops.expressions, unless `stop` comes sooner."""
    once, repeating = counts[:2]
    times = [stops[k] for k in range(once)]
    for k in range(once, once + 2 * repeating, 2):
        first, interval = stops[k], stops[k + 1]
        passed = floor((t - first) / interval)
        times += [first + (passed + ahead) * interval for ahead in (1.0, 2.0)]
    for time in times:
        stop = where((time > t) & (time < stop), time, stop)
    return stop


def _add_pulse_centres(node: Expr, solved: dict[Expr, Expr], stops: Stops) -> None:
    moving = [x for x in node.args if TIME in postorder([x], lambda y: y not in solved)]
    scaling = node.op == "mul" and len(moving) < 2
    if scaling or _wave(node):
        return
    for arg in node.args[1:] if node.op == "div" else node.args:
        for slope, intercept, _ in _pieces(arg, TIME) or ():
            if ZERO not in (slope, intercept):
                stops.once[-intercept / slope] = None
        if arg in moving and any(x.op == "floor" and x.timed for x in postorder([arg])):
            _add_following(None, arg, solved, stops)
        add_quarter_periods([arg], stops)


def add_quarter_periods(roots: Sequence[Expr], stops: Stops) -> None:
    """Stop at the crests, troughs and zeros of each wave in these expressions."""
    for frequency, phase in filter(None, map(_wave, postorder(roots))):
        stops.repeating[-phase / frequency, math.pi / 2 / apply("abs", frequency)] = None


def _wave(node: Expr) -> tuple[Expr, Expr] | None:
    """The frequency and phase of a node that is sin(frequency·t + phase)."""
    pieces = _pieces(node.args[0], TIME) if node.op in WAVES and node.timed else None
    if not pieces or len(pieces) > 1:
        return None
    m, c, d = pieces[0]
    return m / d, c / d + (math.pi / 2 if node.op == "cos" else 0)


def _add_zeros(gap: Expr, stops: Stops) -> bool:
    """Add the times at which `gap` may be 0, if they can be found."""
    for variable in (TIME, *filter(_wave, postorder([gap]))):
        pieces = _pieces(gap, variable)
        if pieces is None:
            continue
        for zero in (-intercept / slope for slope, intercept, _ in pieces if slope is not ZERO):
            if wave := _wave(variable):
                frequency, phase = wave
                interval = 2 * math.pi / apply("abs", frequency)
                for angle in (apply("asin", zero), math.pi - apply("asin", zero)):
                    stops.repeating[(angle - phase) / frequency, interval] = None
            else:
                stops.once[zero] = None
        return True
    return False


def _pieces(root: Expr, variable: Expr) -> list[_Line] | None:
    """The lines in `variable` that an expression follows in turn, or None if it is curved."""
    found: dict[Expr, list[_Line] | None] = {variable: [(ONE, ZERO, ONE)]}

    def opens(node: Expr) -> bool:
        return (node.timed or node.op in ("mul", "div")) and node is not variable

    for node in postorder([root], opens):
        if node not in found:
            found[node] = _combine(node, found) if opens(node) else [(ZERO, node, ONE)]
    return found[root]


def _sum(op: str, a: _Line, b: _Line) -> _Line:
    (m, c, d), (n, e, f) = a, b
    if d is f:
        return apply(op, m, n), apply(op, c, e), d
    return apply(op, m * f, n * d), apply(op, c * f, e * d), d * f


def _combine(node: Expr, found: dict[Expr, list[_Line] | None]) -> list[_Line] | None:
    args = [found[arg] for arg in (node.args[1:] if node.op == "where" else node.args)]
    if not args or not args[0] or not args[-1]:
        return None
    first, last = args[0], args[-1]
    pairs = [(a, b) for a in first for b in last]
    match node.op:
        case "neg":
            lines = [(-m, -c, d) for m, c, d in first]
        case "where":
            lines = first + last
        case "add" | "sub":
            lines = [_sum(node.op, a, b) for a, b in pairs]
        case "mul" if all(ZERO in (a[0], b[0]) for a, b in pairs):
            lines = [(m * e + n * c, c * e, d * f) for (m, c, d), (n, e, f) in pairs]
        case "div" if all(b[0] is ZERO for b in last):
            lines = [(m * f, c * f, d * e) for (m, c, d), (_, e, f) in pairs]
        case _:
            return None
    return list(dict.fromkeys(lines)) if len(lines) <= _MAX_PIECES else None
