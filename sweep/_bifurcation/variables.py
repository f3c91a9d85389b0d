"""What `bifurcate` reports."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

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
    "quasiperiodic",
)
DISEASE_FREE, ENDEMIC, PERIODIC, CHAOTIC, MULTISTABLE, EXTINCT, STEADY, UNRESOLVED = range(8)
QUASIPERIODIC = 8

ATTRACTOR_KINDS = ("none", "equilibrium", "cycle", "torus", "chaos")
NO_ATTRACTOR, EQUILIBRIUM, CYCLE, TORUS, CHAOS = range(5)

INCOMPLETE = len(STATUS)  # a status: the cell has more equilibria than there are branches


def variables_of(
    model: Model, outputs: Sequence[str], samples: bool, dtype: str
) -> Iterator[Variable]:
    """All but R0."""
    forced, quantities = model._system.timed, [*model._system.states, *outputs]

    def number(name: str, long_name: str, *dims: str, dtype: str = dtype) -> Variable:
        return Variable(name, dtype, {"long_name": long_name}, dims)

    yield flag_variable("regime", "long-term behaviour", REGIMES)
    if not forced:
        if model.infected:
            yield number("n_endemic", "number of endemic equilibria", dtype="int16")
        for x in quantities:
            yield number(f"{x}_eq", f"{x} at equilibrium", "branch")
        yield number("stable", "whether the equilibrium is stable", "branch", dtype="float32")
        yield number("eig_real", "real part of the leading eigenvalue", "branch")
        yield number("eig_imag", "imaginary part of the leading eigenvalue", "branch")
        yield flag_variable("certain", "whether no equilibrium can be missing", ("no", "yes"))
    yield Variable("period", dtype, time_attrs(model, "period of the cycle"))
    yield number("lyapunov", "largest Lyapunov exponent")
    for x in quantities:
        yield number(f"{x}_min", f"least {x} on the attractor")
        yield number(f"{x}_max", f"greatest {x} on the attractor")
    if forced:
        yield number("period_multiple", "period of the cycle, in periods of the forcing")
        for x in quantities:
            yield number(f"{x}_strobe", f"{x} at whole periods of the forcing", "sample")
    yield number("n_attractors", "number of attractors", dtype="int16")
    yield from attractor_variables(model, outputs, dtype, "attractor")
    for x in quantities if samples else ():
        text = f"{x} at whole periods of the forcing" if forced else f"peaks of {x}"
        yield number(f"{x}_attractor_samples", text, "attractor", "sample")
    yield flag_variable("status", "whether the cell can be trusted", (*STATUS, "incomplete"))


def attractor_variables(
    model: Model, outputs: Sequence[str], dtype: str, dim: str
) -> Iterator[Variable]:
    """What describes each attractor, along this dimension."""

    def number(name: str, long_name: str) -> Variable:
        return Variable(name, dtype, {"long_name": long_name}, (dim,))

    kind = flag_variable("attractor_kind", "kind of attractor", ATTRACTOR_KINDS)
    regime = flag_variable("attractor_regime", "regime, were it the only attractor", REGIMES)
    yield from (replace(x, dims=(dim,)) for x in (kind, regime))
    yield Variable("attractor_period", dtype, time_attrs(model, "period of the cycle"), (dim,))
    if model._system.timed:
        yield number("attractor_multiple", "period of the cycle, in periods of the forcing")
    for part, text in (("real", "real"), ("imag", "imaginary")) * model._system.triggered:
        yield number(f"attractor_multiplier_{part}", f"{text} part of the leading multiplier")
    yield number("attractor_lyapunov", "largest Lyapunov exponent")
    for x in (*model._system.states, *outputs):
        yield number(f"{x}_attractor_min", f"least {x} on the attractor")
        yield number(f"{x}_attractor_max", f"greatest {x} on the attractor")
    for x in model._system.states:
        yield number(f"{x}_attractor_point", f"{x} at one point of the attractor")
