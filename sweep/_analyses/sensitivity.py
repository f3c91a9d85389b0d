"""`sweep.sensitivity`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep._analyses.quantities import Quantities
from sweep._analyses.ranges import SAMPLE, is_distribution, read_ranges
from sweep._checks import positive_number, whole_number
from sweep._errors import InputError, warn
from sweep._model.metadata import model_attrs
from sweep._model.model import Model
from sweep._numerics.sampling import sobol_points
from sweep._numerics.tolerances.fitting import ELASTICITY_RTOL
from sweep._scan.capacity import check_memory
from sweep._sensitivity import indices
from sweep._store.writing import check_free, save, stamp

_SAMPLED = {
    "prcc": "partial rank correlation coefficient",
    "sobol_first": "first-order Sobol index",
    "sobol_total": "total Sobol index",
}
_ENDS = {
    "": "{}",
    "_low": "lower end of the 95% interval of the {}",
    "_high": "upper end of the 95% interval of the {}",
}
_BOTH = ("quantity", "parameter")


def sensitivity(
    model: Model | str | os.PathLike[str],
    ranges: Mapping[str, Any] | None = None,
    *,
    of: str | Sequence[str] | None = None,
    samples: int = 4096,
    seed: int = 0,
    t_end: float | None = None,
    transient: float = 0,
    method: Any = "auto",
    rtol: float = 1e-6,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    chunk_size: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Elasticities, PRCC and Sobol indices of some quantities, with 95% intervals.

    ranges: for each name, a pair (low, high) to sample uniformly, a SciPy distribution, or a number
        to fix it. With no range at all, only the elasticities are found, of every parameter.
    of: R0, which is the default; a statistic of a state or a definition, such as I_max; or I_eq,
        its level where the model's only attractor is an equilibrium.
    samples: of the design, which takes this many runs for each parameter, and for two more. A power
        of two is best.
    seed: of the samples.
    out: also save the result in this NetCDF file. `overwrite` replaces one.

    The other keywords are those of `run`.
    """
    model, fixed, varied = read_ranges(model, {} if ranges is None else ranges)
    system, quantities = model._system, Quantities(model, of)
    samples = whole_number("samples", samples, 2**28, least=16) or 4096
    seed = whole_number("seed", seed, 2**31 - 1, least=0) or 0
    if not (names := list(varied or system.parameters)):
        raise InputError("The model has no parameters. Give an initial value a range.")
    if out is not None:
        check_free(out, overwrite)
    given = {name: np.array([value]) for name, value in fixed.items()}
    starts = zip(system.states, system.initial_values(given), strict=True)
    usual = {**system.parameters, **{f"{x}_init": y.item() for x, y in starts}, **fixed}
    defaults = np.array([usual[name] for name in names], float)
    integration = {"t_end": t_end, "transient": transient, "method": method, "rtol": rtol}
    scanning = {"chunk_size": chunk_size, "threads": threads, "scheduler": scheduler}

    def evaluate(points: np.ndarray, shown: bool | None, **changes: float) -> np.ndarray:
        grid = fixed | {x: xr.Variable(SAMPLE, y) for x, y in zip(names, points.T, strict=True)}
        return quantities(grid, integration | changes, scanning | {"progress": shown})

    fine = min(positive_number("rtol", rtol), ELASTICITY_RTOL)
    beside = evaluate(indices.around(defaults), progress and None, rtol=fine)
    with np.errstate(all="ignore"):
        elasticity = np.array([indices.elasticities(x) for x in beside])
    variables: dict[str, Any] = {
        "elasticity": (_BOTH, elasticity, {"long_name": "elasticity at the defaults"}),
        "default": ("parameter", defaults, {"long_name": "default value"}),
        "value": ("quantity", beside[:, 0], {"long_name": "value at the defaults"}),
    }
    attrs: dict[str, Any] = {"sweep_kind": "sensitivity", **model_attrs(model)}
    if quantities.integrated:
        attrs |= integration | {
            "t_end": t_end or model.t_end,
            "method": getattr(method, "name", method),
        }
    if varied:
        check_memory(
            32 * samples * (len(names) + 2) * len(names), "The design", "Take fewer samples."
        )
        design = indices.saltelli_design(_draw(varied, samples, seed))
        values = evaluate(design.reshape(-1, len(names)), progress)
        variables |= _sampled(design, values.reshape(len(values), *design.shape[:2]))
        texts = (f"{name}: {_describe(x)}" for name, x in varied.items())
        attrs |= {"samples": samples, "seed": seed, "ranges": "\n".join(texts)}
    coords = {
        x: (x, y, {"long_name": x}) for x, y in zip(_BOTH, (quantities.names, names), strict=True)
    }
    ds = xr.Dataset(variables, coords, attrs | stamp(attrs, fixed))
    ds.attrs["sensitivity_note"] = "\n".join(notes := list(_notes(ds)))
    if out is not None:
        save(ds, out, overwrite=overwrite)
    for note in notes:
        warn(note)
    return ds


def _draw(varied: Mapping[str, Any], samples: int, seed: int) -> np.ndarray:
    """Two independent values of each name, by sample."""
    points = sobol_points(samples, 2 * len(varied), seed)
    for k, (name, law) in enumerate([*varied.items()] * 2):
        if not is_distribution(law):
            points[:, k] = law[0] + (law[1] - law[0]) * points[:, k]
            continue
        try:
            points[:, k] = (law.ppf if hasattr(law, "ppf") else law.icdf)(points[:, k])
        except (TypeError, ValueError):
            points[:, k] = np.nan
        if not np.isfinite(points[:, k]).all():
            raise InputError(
                f"The distribution of '{name}' gives no numbers. Give it valid arguments, as in"
                " scipy.stats.lognorm(0.3, scale=2)."
            )
    return points


def _describe(law: Any) -> str:
    if not is_distribution(law):
        return f"uniform from {law[0]:.10g} to {law[1]:.10g}"
    if not hasattr(law, "dist"):
        return getattr(law, "name", None) or " ".join(str(law).split())
    arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    return f"{law.dist.name}({', '.join(arguments)})"


def _sampled(design: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    """`values` are by quantity, block of the design and sample."""
    plain = design[:2].reshape(-1, design.shape[2])
    with np.errstate(all="ignore"):
        found = np.array(
            [[indices.prcc(plain, x[:2].ravel()), *indices.sobol_indices(x)] for x in values]
        )
    variables: dict[str, Any] = {
        name + end: (_BOTH, found[:, i, j], {"long_name": text.format(long_name)})
        for i, (name, long_name) in enumerate(_SAMPLED.items())
        for j, (end, text) in enumerate(_ENDS.items())
    }
    lost = np.isnan(values)
    variables["flagged"] = (
        "quantity",
        lost.sum((1, 2), "int32"),
        {"long_name": "runs without a value"},
    )
    used = (~lost.any(1)).sum(1, "int32")
    variables["samples_used"] = "quantity", used, {"long_name": "samples in the Sobol indices"}
    return variables


def _notes(ds: xr.Dataset) -> Iterator[str]:
    names = ds["parameter"].values
    for k, quantity in enumerate(ds["quantity"].values):
        value, unknown = ds["value"].values[k], np.isnan(ds["elasticity"].values[k])
        if not value or np.isnan(value):
            cause = "has no value" if value else "is 0"
            yield f"{quantity} has no elasticities, as it {cause} at the defaults."
        elif unknown.any():
            yield (
                f"{quantity} has no elasticity for {', '.join(names[unknown])}: beside the defaults"
                " it has a kink, a jump or no value."
            )
        if "flagged" not in ds:
            continue
        samples, used = ds.attrs["samples"], ds["samples_used"].values[k]
        if flagged := ds["flagged"].values[k]:
            why = (
                "have no single equilibrium as their attractor"
                if quantity.endswith(("_eq", "_endemic"))
                else "are flagged"
            )
            yield (
                f"{quantity}: {flagged:,} of {samples * (len(names) + 2):,} runs {why}. They are"
                f" left out, so the Sobol indices rest on {used:,} of {samples:,} samples, and"
                " all indices speak only of the rest of the ranges."
            )
        elif np.isnan(ds["sobol_total"].values[k]).all():
            yield f"{quantity} has no sampled indices: it is constant, or the samples are too few."
