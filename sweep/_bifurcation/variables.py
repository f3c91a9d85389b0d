"""What `bifurcate` reports."""

from collections.abc import Iterator

from sweep._job import STATUS, Variable, flag_variable
from sweep._model.metadata import time_attrs
from sweep._model.model import Model

REGIMES = (
    "disease_free",
    "endemic",
    "periodic",
    "chaotic",
    "multistable",
    "extinct",
    "steady",
    "unresolved",
)
DISEASE_FREE, ENDEMIC, PERIODIC, CHAOTIC, MULTISTABLE, EXTINCT, STEADY, UNRESOLVED = range(8)

INCOMPLETE = len(STATUS)  # a status: the cell has more equilibria than there are branches


def variables_of(model: Model, dtype: str) -> Iterator[Variable]:
    """All but R0."""
    forced = model._system.timed

    def number(name: str, long_name: str, *dims: str, dtype: str = dtype) -> Variable:
        return Variable(name, dtype, {"long_name": long_name}, dims)

    yield flag_variable("regime", "long-term behaviour", REGIMES)
    if not forced:
        if model.infected:
            yield number("n_endemic", "number of endemic equilibria", dtype="int16")
        for x in model.states:
            yield number(f"{x}_eq", f"{x} at equilibrium", "branch")
        yield number("stable", "whether the equilibrium is stable", "branch", dtype="float32")
        yield number("eig_real", "real part of the leading eigenvalue", "branch")
        yield number("eig_imag", "imaginary part of the leading eigenvalue", "branch")
        yield flag_variable("certain", "whether no equilibrium can be missing", ("no", "yes"))
    yield Variable("period", dtype, time_attrs(model, "period of the cycle"))
    yield number("lyapunov", "largest Lyapunov exponent")
    for x in model.states:
        yield number(f"{x}_min", f"least {x} on the attractor")
        yield number(f"{x}_max", f"greatest {x} on the attractor")
    if forced:
        yield number("period_multiple", "period of the cycle, in periods of the forcing")
        for x in model.states:
            yield number(f"{x}_strobe", f"{x} at whole periods of the forcing", "sample")
    yield flag_variable("status", "whether the cell can be trusted", (*STATUS, "incomplete"))
