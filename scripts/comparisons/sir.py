"""The course report's SIR model."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from examples.sir import I0, MODEL, final_size, peak

from .verdicts import Comparison, formula, printed, reference

TIMES = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25, 30, 35, 40, 45)
TABLE = {
    "I": "0.0200 0.0390 0.0732 0.1285 0.2033 0.2795 0.3312 0.3444 0.3247 "
    "0.2863 0.2418 0.0787 0.0223 0.0061 0.0017 0.0005 0.0001 0.0000",
    "S": "0.9800 0.9525 0.9019 0.8169 0.6927 0.5438 0.3995 0.2839 0.2027 "
    "0.1493 0.1145 0.0543 0.0434 0.0408 0.0401 0.0399 0.0399 0.0398",
}
LOOSE_BY = 2.3e-4
LOOSE = f"the report's solver is off by up to {LOOSE_BY}"
REFERENCE = {"I_max": 0.344868970897475, "I_tmax": 6.841737791, "S_final": 0.0399388133239483}
HERD_IMMUNITY = "80"  # per cent, at σ = 5


def compare(results: dict[str, xr.Dataset]) -> Iterator[Comparison]:
    curves = results["curves"]
    for name, row in TABLE.items():
        for time, text in zip(TIMES, row.split(), strict=True):
            entry = f"{name}({time})", text, curves[name].sel(time=time, method="nearest")
            yield printed(*entry).unless(LOOSE, corrected=printed(*entry, within=LOOSE_BY))
    for name, value in REFERENCE.items():
        yield reference(name, value, curves[name], 1e-5)

    orbits, sizes = results["orbits"], results["sizes"]
    invariant = 1 - orbits.S + np.log(orbits.S / (1 - orbits.I_init)) / MODEL.parameters["sigma"]
    yield formula("I along the orbits", invariant, orbits.I, 1e-5)
    yield formula("peak against sigma", peak(sizes.sigma.values), sizes.I_max, 1e-5)
    yield formula("final size against sigma", final_size(sizes.sigma.values), sizes.R_final, 1e-5)

    herd = results["herd immunity"]
    line = herd.sel(sigma=5, method="nearest").sortby("R0")
    needed = 100 * np.interp(1, line.R0, line.R_init)
    yield printed("immune % that stops an outbreak at sigma = 5", HERD_IMMUNITY, needed)
    immune = (herd.R_init >= 1 - 1 / herd.sigma).transpose(*herd.I_max.dims).values
    yield formula("peak under herd immunity", I0, herd.I_max.values[immune], 1e-12)
