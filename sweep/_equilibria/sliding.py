"""Rest on a jump in the rates.

Where the flow on both sides of a jump leads into it, orbits slide along it with a blend of the two
sides' rates (Filippov, 1988). They can come to rest there, as under a control that starts when
I > Ic. Such a sliding state is no equilibrium of either side, so it is not listed; but it attracts.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from sweep._equilibria.region import Region
from sweep._equilibria.results import Sample
from sweep._equilibria.switches import Switches
from sweep._model.expression import ZERO, Evaluator, Expr, apply, parameter, state
from sweep._model.system import System
from sweep._numerics import linear
from sweep._numerics.arrays import at_cells, best
from sweep._numerics.newton import Newton, Options
from sweep._numerics.tolerances import equilibria as tol

_MAX_COMBINED = 4  # jumps whose every combination is tried


class SlidingStates:
    """The unknowns are the states, and for each jump the share of the time on its positive side."""

    def __init__(self, system: System, switches: Switches) -> None:
        self._n, self._m = len(system.states), len(switches.jumps)
        self._newton = Newton(_blended(system, switches), Options())
        self._jacobian = Evaluator(self._newton.entries)

    def attract(self, cells: Sample, region: Region, starts: np.ndarray) -> np.ndarray:
        """The cells in which a stable one is found from these starts, by state, start and cell."""
        n, m, found = self._n, self._m, np.zeros(len(cells.size), bool)
        low, high = region.limits(cells)
        limits = [*low, *[-math.inf] * m], [*high, *[math.inf] * m]
        starts = np.concatenate([starts, np.full((m, *starts.shape[1:]), 0.5)])
        for sliding in _combinations(m):
            parameters = [*cells.parameters, *(np.array([float(k in sliding)]) for k in range(m))]
            points = self._newton.roots(parameters, limits, starts, cells.stop)[: n + m]
            rows = [n + k for k in sliding]
            between = (abs(points[rows] - 0.5) < 0.5 - tol.ON_SWITCH).all(0)
            which, cell = np.nonzero(between & region.contains(cells, points[:n]))
            entries = self._jacobian(at_cells(parameters, cell), points[:, which, cell])
            matrix = linear.square(entries, len(cell))
            parts = matrix[:, :n, :n], matrix[:, :n, rows], matrix[:, rows, :n]
            found[cell[~(leading_on_jump(*parts).real > 0)]] = True
        return found


def leading_on_jump(jacobian: np.ndarray, jumps: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The leading eigenvalue of the flow along some switches, for a stack of points on them.

    The columns of `jumps` are what the rates gain in the directions of the rows of `normals`. It is
    +inf if a jump repels, -inf if there is nowhere to slide, and NaN if a jump does not move its
    own switch.
    """
    across = normals @ jumps
    push = linear.eigenvalues(across).real.max(1)
    # Each column of the identity, split into a part along the jumps and one within the switches.
    along = jumps @ linear.solve(across[:, None], normals.mT).mT
    # The motion across the switches is made faster than any other, so that it never leads.
    fast = 2 * abs(jacobian - along @ jacobian).sum((1, 2), keepdims=True)
    values = linear.eigenvalues(jacobian - along @ jacobian - fast * along).T
    leading = best(values, values.real)
    leading = leading.real + 1j * abs(leading.imag)
    if jumps.shape[1] == jumps.shape[2]:
        leading[:] = -np.inf
    return np.where(push < 0, leading, np.where(push > 0, np.inf, np.nan))


def _combinations(count: int) -> Iterator[Iterable[int]]:
    for size in range(1, count + 1) if count <= _MAX_COMBINED else (1, count):
        yield from itertools.combinations(range(count), size)


def _blended(system: System, switches: Switches) -> System:
    """With a state for each jump's share, and a last parameter for whether the orbit slides on it.

    The rate of a share is then the gap. Otherwise it has no effect, and its rate brings it to 0.
    """
    n, first = len(system.states), len(system.parameters)
    place = {k: j for j, k in enumerate(switches.jumps)}
    shares: dict[Expr, Expr] = {}  # of the time for which each condition is true

    def rule(node: Expr, args: list[Expr]) -> Expr | None:
        def share(k: int) -> Expr:
            return shares.get(node.args[k]) or apply("where", args[k], 1, 0)

        k, sign = switches.comparisons.get(node, (None, 0))
        if k in place:
            below, above = (apply(node.op, sign * side, 0) for side in (-1, 1))
            blend = below + state(n + place[k]) * (above - below)
            own = apply("where", apply(node.op, *args), 1, 0)
            shares[node] = apply("where", apply("ne", parameter(first + place[k]), 0), blend, own)
        elif node.op in ("and", "or") and shares.keys() & set(node.args):
            both = share(0) * share(1)
            shares[node] = both if node.op == "and" else share(0) + share(1) - both
        elif node.op == "where" and node.args[0] in shares:
            # A side that is not in use may be undefined.
            weights = share(0), 1 - share(0)
            a, b = (
                apply("where", apply("eq", w, 0), 0, w * x)
                for w, x in zip(weights, args[1:], strict=True)
            )
            return a + b
        return None

    rates = switches.rewritten([*switches.rhs, *(switches.gaps[k] for k in place)], rule)
    more = {}
    for j, gap in enumerate(rates[n:]):
        sliding = apply("ne", parameter(first + j), 0)
        more[f"share of jump {j}"] = apply("where", sliding, gap, state(n + j)), ZERO
    larger = system.augment(more, {f"slides on jump {j}": 0.0 for j in range(len(place))})
    return larger.with_rates([*rates[:n], *larger.rhs[n:]])
