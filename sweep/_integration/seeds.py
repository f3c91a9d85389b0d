"""Seeds: the states that can come back from almost nothing."""

import numpy as np

from sweep._model.expression import Evaluator
from sweep._model.system import System


def find_seeds(system: System) -> tuple[int, ...]:
    """The infected, and any other states that stay at 0 if they start there together.

    These grow in proportion to themselves, so what is left of them in a trough decides when they
    come back. They are found by trying tiny values, which also sees through 1 - exp(-k*x).
    """
    rng = np.random.default_rng(0)
    parameters = rng.uniform(0.2, 0.8, (len(system.parameters), 8))
    values, t = rng.uniform(0.2, 0.8, (len(system.states), 8)), rng.uniform(0, 1, 8)
    evaluate, seeds = Evaluator(system.rhs), np.ones(len(system.states), bool)
    while True:
        rates = evaluate(parameters, np.where(seeds[:, None], 1e-100, 1) * values, t)
        kept = seeds & [not np.any(np.abs(rate) > 1e-20) for rate in rates]
        if (kept == seeds).all():
            active = set(np.flatnonzero(seeds).tolist()) - set(system.passive)
            return tuple(sorted(active | set(system.infected)))
        seeds = kept
