import numpy as np

from sweep._equilibria.finder import Finder
from sweep._equilibria.reduced import reduce_model


def find(model, values, search=False, most=20):
    """The equilibria of paired values, without integrating. `search` forbids the polynomials."""
    values = {x: np.array(v, float) for x, v in values.items()}
    system, count = model._system, max(map(len, values.values()), default=1)
    finder = Finder(
        reduce_model(system, {x: v for x, v in model.parameters.items() if x not in values})
    )
    if search:
        finder._chains = dict.fromkeys(finder._chains)
    parameters, initial = system.parameter_values(values), system.initial_values(values)
    with np.errstate(all="ignore"):
        return finder(finder.sample(parameters, initial, count, np.zeros(1, "int64")), most)


def listed(found, state, cell):
    return found.states[state, found.exists[:, cell], cell]
