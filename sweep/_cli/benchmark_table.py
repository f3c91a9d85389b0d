"""A benchmark's result as text."""

import itertools
import math

import xarray as xr

from sweep._cli.terminal import table

# Heading and format of each variable that has a value for every setting.
_COLUMNS = {
    "rtol": ("rtol", ".1e"),
    "dt": ("dt", ".4g"),
    "error": ("error", ".2e"),
    "seconds": ("seconds", ".3g"),
    "evaluations": ("evaluations", ",.0f"),
    "flagged": ("flagged", ",.0f"),
}


def benchmark_table(ds: xr.Dataset) -> str:
    """Every setting, then each method's order and compile time, then the recommendation."""
    methods, steppings = (ds[dim].values.astype(str) for dim in ("method", "stepping"))
    ds = ds.transpose("method", "stepping", "setting")
    values = {name: ds[name].broadcast_like(ds["error"]).values for name in _COLUMNS}
    settings = [["method", "stepping", *(heading for heading, _ in _COLUMNS.values())]]
    for index in itertools.product(*map(range, ds["error"].shape)):
        if not math.isnan(values["seconds"][index]):
            cells = (_cell(values[name][index], form) for name, (_, form) in _COLUMNS.items())
            settings.append([methods[index[0]], steppings[index[1]], *cells])
    each = zip(methods, ds["order"].values, ds["compile_seconds"].values, strict=True)
    overall = [["method", "observed order", "compile seconds"]]
    overall += [[name, _cell(order, ".1f"), _cell(seconds, ".2f")] for name, order, seconds in each]
    parts = [table(settings, right=range(2, 2 + len(_COLUMNS))), table(overall, right=(1, 2))]
    return "\n\n".join([*parts, str(ds.attrs.get("recommendation", ""))]).rstrip()


def _cell(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
