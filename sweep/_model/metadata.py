"""What a result says about its model."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from sweep._elements import Indexing
from sweep._model.expression import Evaluator
from sweep._model.indices import dimensions
from sweep._model.model import Model


def model_attrs(model: Model) -> dict[str, str]:
    states = model._system.states
    attrs = {
        "model_name": model.name,
        "model": model.to_toml(),
        "states": " ".join(states),
        "infected": " ".join(states[i] for i in model._system.infected),
    }
    return attrs | ({"time_unit": model.time_unit} if model.time_unit else {})


def indexing(model: Model) -> Indexing:
    """Of its states and definitions."""
    shapes = {
        x: shape for x, shape in model._shapes.items() if x not in model._entries["parameters"]
    }
    dims = {name: dimensions(shape) for name, shape in shapes.items()}
    pairs = (pair for name in shapes for pair in zip(dims[name], shapes[name], strict=True))
    return Indexing(dims, {dim: np.array(index.labels) for dim, index in pairs})


def forcing_attrs(
    model: Model, fixed: Mapping[str, float], swept: Collection[str]
) -> dict[str, float]:
    """The period of the forcing, if there is one and it is the same in every cell."""
    system = model._system
    values = [math.nan if x in swept else fixed.get(x, y) for x, y in system.parameters.items()]
    period = float(Evaluator([system.period])(values)[0]) if system.timed and system.period else 0
    return {"forcing_period": period} if period > 0 else {}


def time_attrs(model: Model, long_name: str) -> dict[str, str]:
    """The unit is not called `units`, which would have readers turn "days" into durations."""
    return {"long_name": long_name} | ({"time_unit": model.time_unit} if model.time_unit else {})


def settable(model: Model) -> dict[str, dict[str, str]]:
    """The names that a grid may set, with their attributes as coordinates."""
    system = model._system
    names = {name: {"long_name": name} for name in system.parameters}
    return names | {f"{x}_init": {"long_name": f"initial {x}"} for x in system.states}
