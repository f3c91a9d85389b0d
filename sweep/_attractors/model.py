"""A model as the search for attractors sees it: without its conserved totals, and in logarithms."""

from collections.abc import Collection
from functools import cached_property, lru_cache

import numpy as np

from sweep._attractors.cycles import Cycles
from sweep._attractors.fading import Fading
from sweep._flow.coordinates import Coordinates
from sweep._flow.logarithms import choose_logarithms
from sweep._flow.orbits import Integrator
from sweep._flow.sizes import Sizes
from sweep._model.expression import Evaluator, Expr, state
from sweep._model.rounding import gross
from sweep._model.system import System
from sweep._structure.conservation import ReducedSystem
from sweep._structure.faces import vanishing
from sweep._structure.poles import denominators


class OrbitModel:
    """`system` has the states that the reduction keeps. `hosts` are among the full system's."""

    def __init__(
        self,
        reduction: ReducedSystem,
        system: System,
        hosts: Collection[int],
        with_ratios: bool = True,
    ) -> None:
        self.reduction, self.system = reduction, system
        self.hosts = [i for i in hosts if i not in reduction.counters]
        self.coordinates = coordinates = Coordinates(system, with_ratios=with_ratios)
        # The full system's states whose ranges are not those of one coordinate.
        determined = [i for i in reduction.laws if reduction.states[i].op != "number"]
        self.watched = [*(reduction.kept[k] for k in coordinates.mixed), *determined]
        self.outputs = [*map(state, coordinates.mixed), *(reduction.states[i] for i in determined)]
        # Under forcing no equilibrium tells anything, and every cell is integrated.
        self.integrator = Integrator(coordinates, self.outputs, for_long=system.timed)
        self.sizes, self.fading = Sizes(coordinates), Fading(coordinates)
        self.cycles = Cycles(self.integrator, self.fading)
        divisors = denominators(system.rhs)
        self.divisors = Evaluator([*divisors, *gross(divisors)])  # and the sizes of their terms
        # Then what is left of an orbit that has shrunk to the origin is only rounding.
        linear = not (system.infected or coordinates.logged.any())
        self.rests_at_origin = linear and all(vanishing(system.rhs, range(len(system.rhs))))
        self.holds_hosts = np.isin(reduction.kept, self.hosts)

    @cached_property
    def unbounded(self) -> "OrbitModel":
        """For the starts that lie beyond the bounds of a ratio, such as x > 1 for logit(x)."""
        return OrbitModel(self.reduction, self.system, self.hosts, with_ratios=False)

    def prepare(self) -> None:
        """Compile the kernel that every start needs. Others are compiled when one is needed."""
        self.integrator.kernel(False, 0)


@lru_cache(maxsize=256)
def orbit_model(
    reduction: ReducedSystem, rhs: tuple[Expr, ...] = (), hosts: tuple[int, ...] = ()
) -> OrbitModel:
    """`rhs` has the reduced rates without the terms that a parameter of 0 switches off.

    They get kernels of their own only if the forcing is off, since a cycle then has a period of its
    own; or if they call for other coordinates, as when a pathogen in water stops infecting.
    """
    system = reduction.system
    special = system.with_rates(rhs) if rhs and rhs != system.rhs else system
    differs = choose_logarithms(special).outline != choose_logarithms(system).outline
    own = differs or special.timed != system.timed
    return _shared(
        reduction, special if own else system, hosts or range(len(reduction.full.states))
    )


_shared = lru_cache(maxsize=64)(OrbitModel)
