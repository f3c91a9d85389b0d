"""Tests a point for rest and stability, and searches for equilibria with MINPACK."""

import itertools

import numpy as np
from scipy.optimize import leastsq

from .system import SHIFT, System

# The share of the fastest rate below which an eigenvalue's real part has no trustworthy sign.
NEUTRAL = 1e-10


class RestPoints:
    def __init__(self, system: System) -> None:
        self.system = system
        self._anywhere = np.random.default_rng(0).uniform(0.1, 1, len(system.states))
        shares = system.mask(system.model.unscaled)
        self._anywhere[shares] /= self._anywhere[shares].sum()
        populations = [system.mask(p.states) for p in system.model.populations]
        self.conserved = [members for members in populations if self._is_conserved(members)]

    def balance(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each state gains, and what it loses."""
        flows = np.array(self.system.flows(point.tolist()))
        return self.system.gains @ flows, self.system.losses @ flows

    def _is_conserved(self, members: np.ndarray) -> bool:
        gains, losses = (side[members].sum() for side in self.balance(self._anywhere))
        return abs(gains - losses) <= 1e-14 * gains

    def imbalance(self, point: np.ndarray, rounding: np.ndarray) -> np.ndarray:
        """Each rate as a share of its terms, less what the `rounding` of the states explains."""
        gains, losses = self.balance(point)
        explained = np.abs(self.system.jacobian(point)) @ rounding
        return (np.abs(gains - losses) - explained) / (gains + losses + 1e-300)

    def eigenvalues(self, point: np.ndarray) -> np.ndarray:
        """With the largest state of each conserved total eliminated."""
        jacobian, kept = self.system.jacobian(point), np.ones(len(point), dtype=bool)
        for members in self.conserved:
            largest = np.where(members, point, -1).argmax()
            jacobian = jacobian - np.outer(jacobian[:, largest], members)
            kept[largest] = False
        return np.linalg.eigvals(jacobian[kept][:, kept])

    def stability(self, point: np.ndarray) -> bool | None:
        """None if the leading eigenvalue is about 0."""
        values = self.eigenvalues(point)
        margin = NEUTRAL * np.abs(values).max()
        if (values.real > margin).any():
            return False
        return True if (values.real < -margin).all() else None

    def is_isolated(self, point: np.ndarray) -> bool:
        sizes = np.abs(self.eigenvalues(point))
        return bool(sizes.min() > 100 * NEUTRAL * sizes.max())

    def solve(self, guess: np.ndarray) -> np.ndarray | None:
        """An equilibrium at which the same states are 0 as in the guess."""
        present, point = guess > 0, guess.copy()
        totals = np.reshape(self.conserved, (-1, len(guess)))

        def mismatch(logs: np.ndarray) -> np.ndarray:
            point[present] = np.exp(np.minimum(np.maximum(logs + SHIFT, -100), 40))
            gains, losses = self.balance(point)
            ratios = (gains + 1e-300) / (losses + 1e-300)
            return np.log(np.concatenate([ratios, totals @ point / (totals @ self.system.start)]))

        try:
            logs, *_ = leastsq(
                mismatch, np.log(guess[present]) - SHIFT, full_output=True, xtol=1e-13, maxfev=150
            )
            return point if np.abs(mismatch(logs)).max() < 1e-11 else None
        except (ArithmeticError, ValueError, TypeError):
            return None

    def search(self) -> list[np.ndarray]:
        """Isolated equilibria with hosts, from a few starts on each face. Some may be missed."""
        found: list[np.ndarray] = []
        for present in self._faces():
            infected = (present & self.system.infected).any()
            for prevalence in (1e-6, 1e-3, 0.05, 0.9) if infected else (0,):
                point = self.solve(present * np.where(self.system.infected, prevalence, 0.4))
                if point is None or point[present].min() < 1e-14 or point.max() > 1e9:
                    continue
                if not any(np.allclose(point, x, 1e-6, 0) for x in found):
                    found.append(point)
        return [
            point for point in found if self.is_isolated(point) and not drains(self.system, point)
        ]

    def _faces(self) -> list[np.ndarray]:
        """For each choice of absent invaders, the states that do not drain away."""
        invaders, faces = self.system.model.invaders, []
        for absent in itertools.product([False, True], repeat=len(invaders)):
            present = ~self.system.mask(sum(itertools.compress(invaders, absent), []))
            try:
                for _ in present:
                    gains, losses = self.balance(self._anywhere * present)
                    present &= (gains > 0) | (losses == 0)
            except ZeroDivisionError:  # a population that the rates divide by has drained away
                continue
            if present[self.system.hosts].any():
                faces.append(present)
        return list(np.unique(faces, axis=0)) if faces else []


def drains(system: System, point: np.ndarray) -> bool:
    """Whether the hosts' deaths from the disease are not made up for at this point."""
    cell, infected = system.cell, point[system.infected & system.hosts].sum()
    unrenewed = "closed" in system.model.terms or cell.get("b", np.nan) == cell.get("mu")
    return bool(unrenewed and cell.get("alpha") and infected)
