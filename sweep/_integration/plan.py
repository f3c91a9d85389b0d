"""What the Python side and the kernels of a run agree on."""

from typing import Any, NamedTuple

from sweep._kernel.memory import Array

# How a cell's integration ended.
FINISHED, DIVERGED, STALLED, STIFF = range(4)
# Bits added to that code.
WENT_NEGATIVE, COARSE_STEP, DOUBTFUL = 4, 8, 16
CAME_BACK = 32  # a state has been down to the floor, and has grown to matter again
PILED_UP = 64  # its events did
ENDING = 3
IMPOSSIBLE = (
    1e30  # the deviance of a count whose mean is 0. Two runs can agree on it, unlike on inf.
)


class RunPlan(NamedTuple):
    """All that shapes a run's kernel, besides the model's functions."""

    tile: dict  # a TilePlan
    relative: tuple[int, ...]  # states that are followed to relative accuracy
    rescaled: tuple  # the fields of a Rescalable, if troughs are followed below the floor
    self_dependent: tuple[int, ...]  # states that their own rates read
    signed: bool  # whether states may be negative
    stats: tuple[str, ...]
    series: bool
    observed: tuple[int, ...]  # the signals that are scored
    totals: tuple[int, ...] = ()  # those of them that add up a rate
    deviance: bool = False  # whether Poisson's is summed, into the last of the `rows`
    predictions: bool = False  # whether what is scored is kept, in further rows

    @property
    def signals(self) -> int:
        return self.tile["shown"] + self.tile["outputs"]

    @property
    def rows(self) -> int:
        """Of results."""
        return FIRST_STATISTIC_ROW + len(self.stats) * self.signals + self.deviance


class Settings(NamedTuple):
    """Numbers that change without a new kernel: floats in Python, and Lanes in the kernel."""

    cells: Any
    t_end: Any
    transient: Any
    rtol: Any
    tightening: Any  # multiplies each cell's atol
    floor: Any  # a relative state that falls below this is about to underflow
    below_floor: Any  # what it then becomes: the floor, for an upper bound, or 0, for a lower one
    dt: Any  # the fixed step, or the longest adaptive one
    stride: Any = 1.0  # a fixed step covers at most this share of the way between two stops
    caution: Any = 1.0  # a Taylor step goes this share of the way to limits other than its error
    trough_rtol: Any = 0.0  # a relative state's error is at most this share of it, whatever atol is
    negligible: Any = 0.0  # raises the floor by this share of atol
    stiff_change: Any = 0.0  # an explicit step that changes states by less than this share is stiff
    nudge: Any = 0.0  # a state that has stopped changing is moved by this share


class Arguments(NamedTuple):
    """A kernel's arrays."""

    settings: Array
    inputs: Array  # a column for each cell: initial states, constants, stops, atol
    times: Array  # sorted, and closed by infinity
    observations: Array  # see Observations.table
    results: Array  # a column for each cell: outcome, steps, rmse, statistics
    series: Array  # by signal, cell and time
    stop: Array


OUTCOME_ROW, STEPS_ROW, MISFIT_ROW, FIRST_STATISTIC_ROW = range(4)
