"""Floquet multipliers, as logarithms, since they range far beyond what a float can hold.

The trivial multiplier of an unforced cycle is never computed. The direction of the flow is taken
out at every point of the mesh (Lust, 2001), which keeps the others exact near a homoclinic orbit
and on a canard.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweep._continuation.cycles.collocation import Linearisation
from sweep._continuation.cycles.field import Block
from sweep._continuation.cycles.gauss import DEGREE, WEIGHTS, whole_vectors
from sweep._continuation.cycles.kernels import carry_basis, kernel
from sweep._numerics import linear
from sweep._numerics.tolerances import cycles as tol

_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Spectrum:
    within: np.ndarray  # complex logarithms of the multipliers, by descending real part
    across: np.ndarray  # for each of the field's invaders, the logarithm of its growth in a period
    trusted: bool  # false once the orbit is so near a saddle that rounding hides where it heads

    @property
    def growth(self) -> np.ndarray:
        return np.concatenate([self.within.real, self.across])

    @property
    def leading(self) -> complex:
        logarithms = np.concatenate([self.within, self.across])
        return logarithms[logarithms.real.argmax()]

    def distance(self, angle: float) -> float:
        """A smooth measure of how far the nearest multiplier is from 1, or at angle π from -1.

        Its sign changes whenever one passes. Others count too once they are near, so that it stays
        smooth where two of them meet.
        """
        logarithms = [(x.real, abs(x.imag) - angle) for x in self.within.tolist()]
        nearest, *others = sorted(math.hypot(*x) for x in logarithms) or [1.0]
        beyond = sum(growth > 0 and not turn for growth, turn in logarithms)
        return (-1) ** beyond * nearest * math.prod(x for x in others if x < 1)

    def pair(self) -> tuple[float, float]:
        """Of the two multipliers most like e^±iθ: the logarithm of their product, and cos θ."""
        near = self.within[np.argsort(abs(self.within.real))[:6]]
        a, b = (near[i] for i in np.triu_indices(len(near), 1))
        real_and_alike = (a.imag == b.imag) & np.isin(abs(a.imag), (0, math.pi))
        product, cosine = (a + b).real, (np.exp(a) + np.exp(b)).real / 2
        misfit = abs(product) + np.maximum(abs(cosine) - 1, 0)
        misfit = np.where((a == b.conj()) | real_and_alike, misfit, np.inf)
        if not np.isfinite(misfit).any():
            return math.nan, math.nan
        best = np.nanargmin(misfit)
        return float(product[best]), float(cosine[best])


class Mode(NamedTuple):
    """Small deviations that the mesh must resolve, or the multipliers would be wrong."""

    stages: np.ndarray
    members: np.ndarray
    points: np.ndarray  # by member and point of the mesh
    scale: np.ndarray | float = 1.0  # likewise; what each is measured against

    def values(self) -> np.ndarray:
        """By member, node and interval."""
        stages = self.stages.reshape(-1, DEGREE, *self.stages.shape[1:])[self.members]
        inner = np.einsum("ijck,ck->ijk", stages[:, :, self.members], self.points)
        values = np.concatenate([self.points[:, None], inner], 1)
        if isinstance(self.scale, np.ndarray):
            values /= np.maximum(self.scale, np.hstack([self.scale[:, 1:], self.scale[:, :1]]))[
                :, None
            ]
        return values


def floquet(linearised: Linearisation) -> tuple[Spectrum, list[Mode]]:
    orbit, field = linearised.orbit, linearised.orbit.field
    within: list[complex] = []
    modes: list[Mode] = []
    driver, trusted = _driver(linearised), True
    for block in field.blocks:
        # One multiplier alone is the product of them all, which Liouville's formula gives.
        if len(block.members) - (block is driver) == 1:
            i = block.members[0]
            sudden = sum(cmath.log(y or _TINY) for x in linearised.jumps for y in x.within[i, i])
            within.append(_on_one_turn(_log_determinant(linearised, block) + sudden))
            continue
        # In a deep trough a logarithm changes so much that it would swamp the other coordinates.
        scale = orbit.local_units
        stages, maps, _ = linearised.condensed
        if field.has_logarithms:
            maps = maps[:, : field.n] * scale / scale.take(orbit.mesh.following, 1)[:, None]
        flow, scale = np.empty((0, 0)), scale[block.members]
        if block is driver:
            flow = linearised.flow[block.members, 0] / (orbit.units[block.members, None] * scale)
            speed = abs(flow).max(0)
            trusted = speed.min() > tol.SLOWEST * speed.max()
        logarithms, points = _multipliers(maps, block.members, flow)
        within.extend(logarithms)
        modes.append(Mode(stages, block.members, points * scale, scale))
    across = []
    for block in field.invaders:
        if len(block.members) == 1:
            i = field.absent.index(block.members[0])
            sudden = sum(np.log(abs(x.across[i, i]) + _TINY).sum() for x in linearised.jumps)
            across.append(_log_determinant(linearised, block) + sudden)
            continue
        members = np.arange(len(block.members))
        stages, maps, _ = linearised.invasion(block)
        logarithms, points = _multipliers(maps, members, np.empty((0, 0)))
        across.append(logarithms.real.max())
        modes.append(Mode(stages, members, points))
    return Spectrum(-np.sort(-np.array(within, complex)), np.array(across), trusted), modes


def _driver(linearised: Linearisation) -> Block | None:
    """The block that has the trivial multiplier: the first that oscillates of itself."""
    orbit = linearised.orbit
    loops = [x for x in orbit.field.blocks if len(x.members) > 1 and not orbit.field.forced]
    if len(loops) > 1:
        swing = np.ptp(orbit.values[:, 0], axis=1) / orbit.units
        loops = [x for x in loops if swing[x.members].max() > tol.AT_REST * swing.max()]
    return loops[0] if loops else None


def _log_determinant(linearised: Linearisation, block: Block) -> float:
    return WEIGHTS @ linearised.table[block.diagonal].sum(0) @ linearised.lengths


def _on_one_turn(logarithm: complex) -> complex:
    """Of a real multiplier, whose sign pulses may have changed several times."""
    return complex(logarithm.real, math.pi * (round(logarithm.imag / math.pi) % 2))


def _multipliers(
    maps: np.ndarray, members: np.ndarray, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their logarithms, and a mix of the modes that matter, by member and point of the mesh.

    They come from orthogonal iteration round the orbit, which sorts the modes by their growth.
    """
    d, count, own = len(members), maps.shape[2], slice(1 if len(flow) else 0, None)
    bases = np.empty((count + 1, *(start := _askew(d)).shape))
    bases[-1] = start
    for turn in range(3):
        bases[0], product, growth = bases[-1], np.eye(*start.shape), np.zeros(d)
        factor = np.empty(start.shape)
        kernel(carry_basis)(maps, members, flow, bases, factor, product, growth)
        # A multiplier that dwarfs those near the unit circle takes another turn to part from them.
        if turn and not growth[own].max() > tol.APART / 2:
            break
    rotation = (bases[0, :, :d].T @ bases[-1, :, :d])[own, own]
    product, growth = product[own, :d][:, own], growth[own]
    found: list[complex] = []
    for a, b in pairwise(_partings(growth.tolist())):
        scale = growth[a:b].max()
        matrix = (np.exp(growth[a:b, None] - scale) * product[a:b, a:b]) @ rotation[a:b, a:b]
        found += [cmath.log(x or _TINY) + scale for x in _eigenvalues(matrix)]
    matter = max(1, np.count_nonzero(growth > -tol.NEAR_CIRCLE))
    points = bases[:-1, :, own][:, :, :matter].sum(2).T
    return np.array(found), points


def _partings(growth: list[float]) -> list[int]:
    """The positions between which modes are of like size."""
    inner = (k for k in range(1, len(growth)) if min(growth[:k]) - max(growth[k:]) > tol.APART)
    return [0, *inner, len(growth)]


def _eigenvalues(matrix: np.ndarray) -> list[complex]:
    """The smallest cases are written out, as they come many thousand times."""
    if len(matrix) != 2:
        return (matrix[0] if len(matrix) == 1 else linear.eigenvalues(matrix)).tolist()
    (a, b), (c, d) = matrix.tolist()
    mean, square = (a + d) / 2, (a - d) * (a - d) / 4 + b * c
    if square < 0:
        return [complex(mean, math.sqrt(-square)), complex(mean, -math.sqrt(-square))]
    larger = mean + math.copysign(math.sqrt(square), mean)
    return [larger, (a * d - b * c) / larger if larger else 0.0]


@lru_cache(maxsize=64)
def _askew(d: int) -> np.ndarray:
    """A basis that no structure of a model singles out, in rows of whole vectors."""
    basis = np.zeros((d, whole_vectors(d)))
    basis[:, :d] = np.linalg.qr(np.random.default_rng(0).normal(size=(d, d)))[0]
    return basis
