"""Fits and sensitivity indices as text."""

import numpy as np
import xarray as xr

from sweep._cli.observed import data_report
from sweep._cli.summary import settings
from sweep._cli.terminal import table
from sweep.plot._results import flag_meanings, r0_name


def fit_table(ds: xr.Dataset) -> str:
    verdicts, parts = flag_meanings(ds["verdict"]), ("estimate", "low", "high", "verdict")
    found = list(zip(ds["parameter"].values, *(ds[x].values for x in parts), strict=True))
    if r0 := r0_name(ds):
        found.append((r0, ds[r0].item(), *(ds[f"{r0}_{x}"].item() for x in parts[1:])))
    rows = [("", "estimate", "95% interval", "")]
    for name, estimate, low, high, verdict in found:
        remark = verdicts[verdict].replace("_", " ") if verdict else ""
        rows.append((str(name), f"{estimate:.6g}", f"{low:.5g} to {high:.5g}", remark))
    scores = [x for x in ("noise", "dispersion", "rmse", "log_likelihood", "aic") if x in ds]
    likelihood = ds.attrs["likelihood"].replace("_", "-")
    sections = [
        f"{ds.attrs['model_name']}: fit by the {likelihood} likelihood",
        data_report(ds),
        settings(ds.attrs, options=False),
        f"Estimates\n{table(rows, indent=2)}",
        "Fit\n" + table([(x, f"{ds[x].item():.6g}") for x in scores], indent=2),
    ]
    return "\n".join(filter(None, sections))


def sensitivity_table(ds: xr.Dataset) -> str:
    sampled = {"prcc": "PRCC", "sobol_first": "Sobol, first order", "sobol_total": "Sobol, total"}
    sampled = {name: title for name, title in sampled.items() if name in ds}
    head = f"{ds.attrs['model_name']}: sensitivity"
    head += f" from {ds.attrs['samples']:,} samples, with 95% intervals" if sampled else ""
    sections = [head, settings(ds.attrs, options=False)]
    for quantity in ds["quantity"].values:
        own = ds.sel(quantity=quantity)
        rank = own["sobol_total" if sampled else "elasticity"].values
        rows = [["", "elasticity", *sampled.values()]]
        for k in np.argsort(-abs(rank), kind="stable"):
            one = own.isel(parameter=k)
            rows.append([str(one["parameter"].item()), f"{one['elasticity'].item(): .4g}"])
            for name in sampled:
                numbers = (round(one[name + end].item(), 3) + 0.0 for end in ("", "_low", "_high"))
                rows[-1].append("{: .3f} ({:.3f} to {:.3f})".format(*numbers))
        title = f"{quantity} = {own['value'].item():.6g} at the defaults"
        title += f"; {int(own['flagged']):,} runs flagged" if sampled and own["flagged"] else ""
        sections.append(f"{title}\n{table(rows, indent=2)}")
    return "\n".join(filter(None, sections))
