"""Fast parameter sweeps and bifurcation maps for epidemic models."""

import importlib
from typing import TYPE_CHECKING, Any

from sweep._errors import InputError, SweepWarning
from sweep._version import __version__

if TYPE_CHECKING:
    from sweep import plot
    from sweep._analyses.basins import basins
    from sweep._analyses.benchmark import benchmark
    from sweep._analyses.bifurcate import bifurcate
    from sweep._analyses.boundaries import boundaries
    from sweep._analyses.branches import branches
    from sweep._analyses.fit import fit
    from sweep._analyses.formula import r0_formula
    from sweep._analyses.run import run
    from sweep._analyses.sensitivity import sensitivity
    from sweep._integration.tableau import Tableau
    from sweep._model.files import load_model
    from sweep._model.model import Model
    from sweep._store.reading import open_dataset

__all__ = [
    "InputError",
    "Model",
    "SweepWarning",
    "Tableau",
    "__version__",
    "basins",
    "benchmark",
    "bifurcate",
    "boundaries",
    "branches",
    "fit",
    "load_model",
    "open_dataset",
    "plot",
    "r0_formula",
    "run",
    "sensitivity",
]

# Imported on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "Model": "_model.model",
    "Tableau": "_integration.tableau",
    "basins": "_analyses.basins",
    "benchmark": "_analyses.benchmark",
    "run": "_analyses.run",
    "bifurcate": "_analyses.bifurcate",
    "boundaries": "_analyses.boundaries",
    "branches": "_analyses.branches",
    "fit": "_analyses.fit",
    "sensitivity": "_analyses.sensitivity",
    "r0_formula": "_analyses.formula",
    "load_model": "_model.files",
    "open_dataset": "_store.reading",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("sweep.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
