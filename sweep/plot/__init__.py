"""Pictures of results. Each reads a Dataset, takes `ax=` and `at=`, and returns the Axes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.plot._basin_map import basin_map
    from sweep.plot._best_fit import best_fit
    from sweep.plot._bifurcation_diagram import bifurcation_diagram
    from sweep.plot._boundary_curves import boundary_curves
    from sweep.plot._lyapunov_map import lyapunov_map
    from sweep.plot._misfit_map import misfit_map
    from sweep.plot._orbit_diagram import orbit_diagram
    from sweep.plot._phase_portrait import phase_portrait
    from sweep.plot._profiles import profiles
    from sweep.plot._regime_map import regime_map
    from sweep.plot._threshold_map import threshold_map
    from sweep.plot._time_series import time_series
    from sweep.plot._tornado import tornado
    from sweep.plot._variable import variable
    from sweep.plot._work_precision import work_precision

__all__ = [
    "basin_map",
    "best_fit",
    "bifurcation_diagram",
    "boundary_curves",
    "lyapunov_map",
    "misfit_map",
    "orbit_diagram",
    "phase_portrait",
    "profiles",
    "regime_map",
    "threshold_map",
    "time_series",
    "tornado",
    "variable",
    "work_precision",
]


def __getattr__(name: str) -> Any:
    # Lazy, so that the command line can summarise a Dataset without importing matplotlib.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}._{name}"), name)


def __dir__() -> list[str]:
    return __all__
