"""Whether equilibria attract, also where the leading eigenvalue alone does not say."""

from functools import cached_property

import numpy as np

from sweep._equilibria.reduced import ReducedModel
from sweep._equilibria.region import Region
from sweep._equilibria.results import Sample
from sweep._equilibria.sliding import leading_on_jump
from sweep._equilibria.spectrum import CentreManifold, Spectrum
from sweep._equilibria.starts import pattern
from sweep._equilibria.switches import EITHER, Switches
from sweep._model.calculus import jacobian
from sweep._model.expression import Evaluator
from sweep._model.rounding import gross
from sweep._numerics.arrays import at_cells, best, stack
from sweep._numerics.tolerances import equilibria as tol

_DIRECTIONS = 4  # in which the pieces around a point are looked for, each both ways


class Stability:
    """Points are by reduced state, with one point in each cell."""

    def __init__(self, model: ReducedModel, switches: Switches, region: Region) -> None:
        self._model, self._switches, self._region = model, switches, region
        self._infected = list(model.reduction.system.infected)

    @cached_property
    def _spectra(self) -> tuple[Spectrum, Spectrum]:
        """Of the whole system, and of the infection alone."""
        rhs = self._model.rhs
        return Spectrum(rhs, range(len(rhs))), Spectrum(rhs, self._infected)

    def __call__(
        self, cells: Sample, points: np.ndarray, error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The leading eigenvalue, whether a point is stable, and whether a jump hides that."""
        (whole, infection), family = self._spectra, self._model.has_family
        free = (points[self._infected] == 0).all(0) & bool(self._infected)
        leading = whole.leading(cells.parameters, points)
        if family:
            # Along the family nothing grows or shrinks, so only the infection counts.
            leading[free] = infection.leading(
                at_cells(cells.parameters, free), points.compress(free, 1)
            )
        # At a fold the sign changes within the point's own error.
        if len(vague := np.flatnonzero((abs(error) > tol.VAGUE_POINT * abs(points)).any(0))):
            parameters, shift = at_cells(cells.parameters, vague), 2 * error[:, vague]
            a, b = (whole.leading(parameters, points[:, vague] + x).real for x in (shift, -shift))
            leading.real[vague[(a * b <= 0) & ~free[vague]]] = 0
        unknown = np.zeros(len(free), bool)
        if len(self._switches):
            touched = self._switches.signs(cells.parameters, points, tol.ON_SWITCH) == 0
            if len(on := np.flatnonzero(touched.any(0))):
                some = cells.take(on), points[:, on], touched[:, on], free[on] & family
                leading[on], unknown[on] = self._on_switches(*some)
        stable = (leading.real < 0) & ~unknown
        if len(edge := np.flatnonzero(free & (leading == 0))) and not family:
            some_cells, centre = cells.take(edge), CentreManifold(self._model.rhs, self._infected)
            stable[edge] = centre.attracts(some_cells.parameters, points[:, edge], some_cells.size)
        return leading, stable, unknown

    def _on_switches(
        self, cells: Sample, points: np.ndarray, touched: np.ndarray, in_family: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The worst eigenvalue of the pieces that meet at a point, and whether it is in doubt."""
        around = self._sides_around(cells, points, touched)
        found = [self._on_piece(cells, points, sides, touched, in_family) for sides in around]
        values, jumped = map(np.array, zip(*found, strict=True))
        leading = best(values, np.where(np.isnan(values), -np.inf, values.real))
        # At the edge of the region there is one side. Between two, a jump may turn orbits anywhere.
        several = (np.array(around) != around[0]).any((0, 1))
        unknown = (jumped & (np.isnan(values) | several)).any(0)
        return leading, unknown & ~(leading.real > 0)

    def _sides_around(
        self, cells: Sample, points: np.ndarray, touched: np.ndarray
    ) -> list[np.ndarray]:
        """The sides of the touched switches at some points nearby, none of them out of bounds."""
        low, high = (stack(x, points.shape[1]) for x in self._region.limits(cells))
        reach = tol.BESIDE_SWITCH * np.where(points == 0, tol.LEAST_PEAK * cells.size, abs(points))
        directions, around = 2 * pattern(len(points), _DIRECTIONS) - 1, []
        for direction in np.concatenate([directions, -directions], 1).swapaxes(0, 1):
            step = reach * direction
            step = np.where((points + step < low) | (points + step > high), -step, step)
            signs = self._switches.signs(cells.parameters, points + step, 0.0)
            around.append(np.where(touched & ~np.isnan(signs), signs, EITHER))
        return around

    def _on_piece(
        self,
        cells: Sample,
        points: np.ndarray,
        sides: np.ndarray,
        touched: np.ndarray,
        in_family: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The leading eigenvalue on these sides, and whether the rates jump on the way there."""
        (whole, infection), balance, derivatives = self._selectable
        parameters, (n, count) = [*cells.parameters, *sides], points.shape
        leading = whole.leading(parameters, points)
        if in_family.any():
            leading = np.where(in_family, infection.leading(parameters, points), leading)
        rates, sizes = np.split(stack(balance(parameters, points), count), 2)
        rates = np.where(abs(rates) > tol.JUMP * sizes, rates, 0.0)
        jumped = np.asarray(rates.any(0))
        if len(at := np.flatnonzero(jumped)):
            rows = stack(derivatives(parameters, points), count).T.reshape(count, -1, n)[at]
            crossed = touched[:, at] & np.isin(np.arange(len(sides)), self._switches.jumps)[:, None]
            k = crossed.argmax(0)
            normals = rows[np.arange(len(at)), n + k] * sides[k, at, None]
            values = leading_on_jump(rows[:, :n], rates.T[at, :, None], normals[:, None])
            leading[at] = np.where(crossed.sum(0) == 1, values, np.nan)
        return leading, jumped

    @cached_property
    def _selectable(self) -> tuple[tuple[Spectrum, Spectrum], Evaluator, Evaluator]:
        """With the sides as parameters: spectra, rates and their sizes, and rows of derivatives."""
        system = self._switches.selectable(self._model.reduction.system)
        rhs, rows = system.rhs, jacobian([*system.rhs, *self._switches.gaps], system.variables)
        spectra = Spectrum(rhs, range(len(rhs))), Spectrum(rhs, self._infected)
        return spectra, Evaluator([*rhs, *gross(rhs)]), Evaluator(x for row in rows for x in row)
