"""The quantities whose sensitivity can be asked for, and their values at scattered points."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep._analyses.bifurcate import bifurcate
from sweep._analyses.indexed import model_and_grid
from sweep._analyses.run import run
from sweep._bifurcation.variables import EQUILIBRIUM
from sweep._elements import by_element
from sweep._errors import InputError, suggest
from sweep._integration.observers.statistics import STATISTICS
from sweep._model.model import Model
from sweep._model.naming import declared_as, element_called
from sweep._run.threshold_job import ThresholdJob
from sweep._scan.scan import scan

_LEVEL = "eq"


class Quantities:
    """R0, a statistic such as I_max, or the level I_eq at which the model comes to rest."""

    def __init__(self, model: Model, of: Any) -> None:
        if of is None:
            of = "R0" if model.infected else []
        listed = list(of) if isinstance(of, Iterable) and not isinstance(of, str) else [of]
        if not listed:
            raise InputError(f"Name a quantity with of (--of), such as {model.states[0]}_max.")
        self._model = model
        self._parts = dict(map(self._read, listed))
        self.names = list(self._parts)
        self.integrated = any(suffix in STATISTICS for _, suffix in self._parts.values())

    def _read(self, text: Any) -> tuple[str, tuple[str, str]]:
        system = self._model._system
        if text == "R0":
            if not self._model.infected:
                raise InputError("The model has no R0, since it lists no `infected` states.")
            return text, ("", "")
        name, _, suffix = str(text).rpartition("_")
        suffix = _LEVEL if suffix == "endemic" else suffix
        name, signals = (
            element_called(self._model, declared_as(self._model, name), "of"),
            (*system.states, *system.definitions),
        )
        if name not in signals or suffix not in (*STATISTICS, _LEVEL):
            known = ["R0", *(f"{x}_{y}" for x in signals for y in ("max", "final", _LEVEL, "mean"))]
            raise InputError(
                f"of: there is no quantity {str(text)[:70]!r}. {suggest(text, known)} A quantity is"
                f" R0, or a state or a definition with _{', _'.join(STATISTICS)} or _{_LEVEL}."
            )
        if suffix == _LEVEL and system.timed:
            raise InputError(f"The equations use t, so there is no {text}. Ask for {name}_mean.")
        return str(text), (name, suffix)

    def _outputs(self, suffixes: Iterable[str]) -> list[str]:
        names = (name for name, suffix in self._parts.values() if suffix in suffixes)
        return [name for name in names if name in self._model._system.definitions]

    def __call__(
        self, grid: Mapping[str, Any], integration: Mapping[str, Any], scanning: Mapping[str, Any]
    ) -> np.ndarray:
        """By quantity and point. A value that cannot be trusted is NaN."""
        model, suffixes = self._model, {suffix for _, suffix in self._parts.values()}
        found: dict[str, xr.Dataset] = {}
        if stats := sorted(suffixes & STATISTICS.keys()):
            ds = run(
                model, grid, stats=stats, outputs=self._outputs(stats), **integration, **scanning
            )
            found |= dict.fromkeys(["", *stats], by_element(ds))
        if _LEVEL in suffixes:
            ds = bifurcate(model, grid, outputs=self._outputs([_LEVEL]), samples=False, **scanning)
            found |= dict.fromkeys(["", _LEVEL], by_element(ds))
        if not found:
            model, cells = model_and_grid(model, grid)
            found[""] = scan(ThresholdJob(model), cells, **scanning)
        return np.array(
            [_values(found[suffix], name, suffix) for name, suffix in self._parts.values()]
        )


def _values(ds: xr.Dataset, name: str, suffix: str) -> np.ndarray:
    if not suffix:
        values, sound = ds["R0_ngm" if "R0_ngm" in ds.data_vars else "R0"].values, True
    elif suffix == _LEVEL:
        values = ds[f"{name}_attractor_max"].values[:, 0]
        sound = (ds["status"].values == 0) & (ds["n_attractors"].values == 1)
        sound &= ds["attractor_kind"].values[:, 0] == EQUILIBRIUM
        sound &= ds["regime"].values == ds["attractor_regime"].values[:, 0]
    else:
        values, sound = ds[f"{name}_{suffix}"].values, ds["status"].values == 0
    return np.where(sound & np.isfinite(values), values, np.nan)
