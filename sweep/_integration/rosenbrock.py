"""RODAS: an L-stable, stiffly accurate Rosenbrock method of order 4 (Hairer and Wanner, 1996)."""

from collections.abc import Iterator, Sequence
from typing import Any

from sweep._integration.steppers import Scale, Step, Stepper
from sweep._integration.tableau import Scheme
from sweep._kernel.flow import rows
from sweep._kernel.lanes import Lanes, dot, where
from sweep._kernel.memory import Block, Kind, Variable
from sweep._kernel.sparse import Matrix
from sweep._kernel.trace import current

_GAMMA = 0.25
# fmt: off
_A5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
# For each stage: its node, the weight of ∂f/∂t, and the weights of the earlier increments in its
# state and in its right-hand side.
_STAGES = (
    (0.0, 0.25, (), ()),
    (0.386, -0.1043, (1.544,), (-5.6688,)),
    (0.21, 0.1035, (0.9466785280815826, 0.2557011698983284),
     (-2.430093356833875, -0.2063599157091915)),
    (0.63, -0.0362, (3.314825187068521, 2.896124015972201, 0.9986419139977817),
     (-0.1073529058151375, -9.594562251023355, -20.47028614809616)),
    (1.0, 0.0, _A5,
     (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616)),
    (1.0, 0.0, (*_A5, 1.0),
     (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
      -6.058818238834054)),
)
_DENSE = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872),
)
# fmt: on


class Rosenbrock(Stepper):
    """It needs the model's `jacobian`: ∂f/∂y as a Matrix holds it, and then ∂f/∂t."""

    def __init__(self, scheme: Scheme, step: Step) -> None:
        super().__init__(scheme, step)
        n = step.y.rows
        self._matrix, self._increments = Matrix(n, step.pattern, n), [Block(n) for _ in _STAGES]
        self._rate, self._pivot_margin = (Variable(Kind(current().real)) for _ in range(2))

    def _sum(self, weights: Sequence[float], i: Any) -> Lanes:
        return dot(weights, (k[i] for k in self._increments[: len(weights)]))

    def attempt(self) -> Iterator[None]:
        step, n, stage = self.step, self.y.rows, self.y_next
        matrix, entries = self._matrix, self._matrix.block
        for _ in step.groups:
            step.equations.evaluate("jacobian", self.y, entries, step.t.value, step.mid.value)
            self._rate.value = 1.0 / self.h
            shift = self._rate.value * (1 / _GAMMA)
            self._pivot_margin.value = matrix.factor_shifted(shift) - 0.5 * shift
        for (node, drift, a, c), k in zip(_STAGES, self._increments, strict=True):
            for _ in step.groups:
                if a:
                    for i in rows(n):
                        stage[i] = self.y[i] + self._sum(a, i)
                    self._slope(node, stage, k)
                for i in rows(n):
                    right = k[i] + self._rate.value * self._sum(c, i) if c else self.f[i]
                    k[i] = right + (self.h * drift) * entries[matrix.size + i] if drift else right
                matrix.solve(k)
        for _ in step.groups:
            for i in rows(n):
                self.y_next[i] = self.y[i] + self._sum((*_A5, 1.0, 1.0), i)
            self._slope(1.0, self.y_next, self.f_next)
            yield

    def error(self, scale: Scale) -> Lanes:
        error = self._norm(self._increments[-1].__getitem__, scale)
        # A long step damps a growing mode as it does a decaying one, and shows no error for it.
        # The sign of that is a pivot well below the shift.
        return where(self._pivot_margin.value > 0.0, error, 1e6)

    def slopes(self, i: Any) -> tuple[Lanes, Lanes]:
        # In a stiff state f is mostly magnified error, so ask the interpolant.
        change, bend, twist = self.interpolant(i)
        return (change + bend) / self.h, (change - bend - twist) / self.h

    def interpolant(self, i: Any) -> list[Lanes]:
        return [self.y_next[i] - self.y[i], *(self._sum(row, i) for row in _DENSE)]
