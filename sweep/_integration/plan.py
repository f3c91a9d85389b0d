"""What the Python side and the kernels of a run agree on."""

from typing import Any, NamedTuple

from sweep._kernel.memory import Array

# How a cell's integration ended.
FINISHED, DIVERGED, STALLED, STIFF = range(4)
# Bits added to that code.
WENT_NEGATIVE, COARSE_STEP, REVIVED = 4, 8, 16
ENDING = 3


class Plan(NamedTuple):
    """All that shapes a kernel, besides the model's functions."""

    groups: int
    states: int
    shown: int  # the first states, which are recorded
    outputs: int  # definitions, which are recorded after the states; together, the signals
    scored: int  # further definitions, which are only scored
    layout: tuple
    scheme: dict
    flows: tuple  # for a Taylor step: the count of constants, flows and rates of a Stoichiometry
    stops: tuple[int, int]  # how many come once, and how many repeat
    passive: tuple[int, ...]  # states that no rate reads
    seeds: tuple[int, ...]  # states that can come back from almost nothing
    gaps: int  # switches that steps do not land on
    exponents: int  # of exponentials, whose leaps a Taylor step must watch
    wary: bool  # whether a Taylor step must be checked against the equations, for other surprises
    signed: bool  # whether states may be negative
    stats: tuple[str, ...]
    series: bool
    observed: tuple[int, ...]  # the signals that are scored

    @property
    def stretches(self) -> bool:
        """Whether Taylor steps may be stretched. Error control does not see what outputs do."""
        return not self.outputs

    @property
    def signals(self) -> int:
        return self.shown + self.outputs


class Settings(NamedTuple):
    """Numbers that change without a new kernel: floats in Python, and Lanes in the kernel."""

    cells: Any
    t_end: Any
    transient: Any
    rtol: Any
    tightening: Any  # multiplies each cell's atol
    floor: Any  # a seed that falls below this is about to underflow
    refuge: Any  # what it then becomes: the floor, for an upper bound, or 0, for a lower one
    dt: Any  # the fixed step, or the longest adaptive one
    stride: Any = 1.0  # a fixed step covers at most this share of the way between two stops
    caution: Any = 1.0  # a Taylor step goes this share of the way to limits other than its error
    seed_rtol: Any = 0.0  # a seed's error is at most this share of it, whatever atol allows
    negligible: Any = 0.0  # raises the floor by this share of atol
    calm: Any = 0.0  # an explicit step that changes states by less than this share is stiff


class Arguments(NamedTuple):
    """A kernel's arrays."""

    settings: Array
    inputs: Array  # a column for each cell: initial states, constants, stops, atol
    times: Array  # sorted, and closed by infinity
    observations: Array  # times like those, and below them a row for each observed signal
    results: Array  # a column for each cell: outcome, steps, rmse, statistics
    series: Array  # by signal, cell and time
    stop: Array


OUTCOME_ROW, STEPS_ROW, MISFIT_ROW, FIRST_STATISTIC_ROW = range(4)
