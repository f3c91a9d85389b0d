"""The kernel of a run without `dt`: the adaptive loop, with a run's control and observers."""

from typing import Any

from sweep._integration.adaptive import Queue, integrate
from sweep._integration.error_scale import RunScale
from sweep._integration.observers.bounds import Nudges
from sweep._integration.observers.floor import FloorOfChosenSteps, Rescaling
from sweep._integration.observers.progress import Progress
from sweep._integration.plan import Arguments, RunPlan
from sweep._integration.recorder import Recorder
from sweep._integration.series_control import RunSeriesControl
from sweep._integration.step_control import PIControl
from sweep._kernel.lanes import lanes
from sweep._kernel.memory import Array
from sweep._kernel.trace import INT64

_PATIENCE = 5.0


def chosen_steps(fields: dict, model: Any, *arguments: Array) -> None:
    plan, arrays = RunPlan(**fields), Arguments(*arguments)
    recorder = Recorder(plan, model, arrays, FloorOfChosenSteps, adaptive=True)
    tile, settings = recorder.tile, recorder.settings
    scale = RunScale(tile, settings, plan.relative)
    Progress(tile, scale)
    Nudges(tile, settings.nudge, plan.self_dependent)
    if plan.rescaled:
        Rescaling(tile, *plan.rescaled)
    taylor = tile.scheme.family == "taylor"
    queue = Queue(
        size=lanes(settings.cells, INT64),
        inputs=arrays.inputs,
        results=arrays.results,
        rows=plan.rows,
        report=lambda: recorder.results(tile.outcome.value),
        patience=_PATIENCE,
        stop=arrays.stop,
    )
    control = RunSeriesControl(tile, scale, plan) if taylor else PIControl(tile, scale)
    integrate(tile, control, queue)
