"""Imports collections of SBML and XPPAUT files, and compares their runs with their references.

    python scripts/formats.py FOLDER... [--jobs 2] [--only TEXT] [--every N]

A folder is searched for these, at any depth:

    NNNNN-*.xml, with NNNNN-settings.txt and NNNNN-results.csv    a case of the SBML Test Suite
    NAME.xml or NAME.ode, with NAME.csv (times, then named columns)
    any such model below a folder called `refuse`                 which must be refused

Each model is first written as a model file and read back, as `sweep convert` would have it. The
exit code is 1 if any trajectory is wrong.
"""

import argparse
import multiprocessing
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np

import sweep

VERDICTS = ("matches", "refused", "flagged", "WRONG", "FAILED")


def converted(path: Path) -> sweep.Model:
    model = sweep.load_model(path)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "model.toml")).write_text(model.to_toml(), encoding="utf-8")
        again = sweep.load_model(copy)
    assert again == model, "the model file reads back as another model"
    return again


def settings_of(path: Path) -> dict[str, list[str]]:
    found = path.with_name(f"{path.name[:5]}-settings.txt")
    lines = found.read_text().splitlines() if found.exists() else []
    pairs = (line.split(":") for line in lines if ":" in line)
    return {key: text.replace(",", " ").split() for key, text in pairs}


def allowed(path: Path, expected: np.ndarray) -> np.ndarray:
    """The error that each collection's own notes accept."""
    if settings := settings_of(path):
        return float(*settings["absolute"]) + float(*settings["relative"]) * abs(expected)
    share, least = (1e-4, 1e-12) if path.suffix == ".ode" else (1e-5, 1e-9)
    return share * (abs(expected) + 1e-3 * np.nanmax(abs(expected)) + least)


def volumes(path: Path, columns: list[str]) -> dict[str, tuple[str, int]]:
    """For each species, its compartment and the power of that which gives the unit wanted."""
    if path.suffix == ".ode":
        return {}
    document, found = libsbml.readSBMLFromFile(str(path)), {}
    model, concentrations = document.getModel(), settings_of(path).get("concentration", [])
    for species in filter(None, map(model.getSpecies, columns)):
        compartment = model.getCompartment(species.getCompartment())
        if compartment.getSpatialDimensionsAsDouble() != 0:
            power = (species.getId() not in concentrations) - species.getHasOnlySubstanceUnits()
            found[species.getId()] = compartment.getId(), power
    return found


def compare(path: Path, model: sweep.Model, reference: Path) -> tuple[str, str]:
    with reference.open() as file:  # a species may be called as the time is
        columns = [x.strip() for x in file.readline().split(",")][1:]
        times, *rows = np.loadtxt(file, delimiter=",", ndmin=2).T
    table = dict(zip(columns, rows, strict=True))
    fold = (lambda x: x.lower().replace(".", "_")) if path.suffix == ".ode" else str
    names = {fold(x): x for x in (*model.states, *model.definitions, *model.parameters)}
    scales = volumes(path, columns)
    wanted = [*columns, *(volume for volume, _ in scales.values())]
    ours = {x: names.get(fold(x)) or names[fold(x) + "_"] for x in wanted}
    start = {}
    if reference.name.endswith(".moved.csv"):
        start = {f"{ours[x]}_init": table[x][0] for x in columns if ours[x] in model.states}
    outputs = [x for x in dict.fromkeys(ours.values()) if x in model.definitions]
    options = {"times": times, "outputs": outputs, "stats": "final", "rtol": 1e-9, "threads": 1}
    ds = sweep.run(model, start, t_end=times[-1], **options)
    if ds.status != 0:
        return "flagged", ds.status.attrs["flag_meanings"].split()[int(ds.status)]
    values = {
        x: model.parameters[y] if y in model.parameters else ds[y].values for x, y in ours.items()
    }
    for name in columns:
        volume, power = scales.get(name, (name, 0))
        found, expected = values[name] * values[volume] ** power, table[name]
        close = (abs(found - expected) <= allowed(path, expected)) | (found == expected)
        for k in np.flatnonzero(~close & ~np.isnan(expected))[:1]:
            value = np.broadcast_to(found, len(times))[k]
            return "WRONG", f"{name} at t = {times[k]:g} is {value:.9g}, not {expected[k]:.9g}"
    return "matches", ""


def check(path: Path) -> tuple[str, str, float]:
    warnings.simplefilter("ignore")
    began, verdict = time.perf_counter(), ("WRONG", "it was not refused")
    stem = f"{path.name[:5]}-results" if settings_of(path) else path.stem
    try:
        model = converted(path)
        references = (path.with_name(stem + x) for x in (".csv", ".moved.csv"))
        for reference in (x for x in references if x.exists() and "refuse" not in path.parts):
            if (verdict := compare(path, model, reference))[0] != "matches":
                break
    except sweep.InputError as error:
        verdict = "refused", str(error).removeprefix(f"{path.name}: ").split("\n")[0]
    except Exception as error:
        verdict = "FAILED", repr(error)[:300]
    return *verdict, time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", default="", help="a pattern that the file's name must hold")
    parser.add_argument("--every", type=int, default=1, help="take one file in so many")
    arguments, wrong = parser.parse_args(), 0
    for folder in arguments.folders:
        paths = sorted(x for x in folder.rglob("*") if x.suffix in (".xml", ".sbml", ".ode"))
        paths = [x for x in paths if re.search(arguments.only, x.name)][:: arguments.every]
        counts = {False: Counter(), True: Counter()}
        # Compiled kernels are never unloaded, so workers are replaced.
        with multiprocessing.get_context("spawn").Pool(
            arguments.jobs, maxtasksperchild=200
        ) as pool:
            for path, (verdict, detail, seconds) in zip(
                paths, pool.imap(check, paths), strict=True
            ):
                counts[to_refuse := "refuse" in path.parts][verdict] += 1
                if verdict != ("refused" if to_refuse else "matches") or seconds > 10:
                    print(f"{verdict:8} {path.name} ({seconds:.1f} s) {detail}", flush=True)
        for to_refuse, found in (x for x in counts.items() if x[1]):
            tally = ", ".join(f"{found[x]} {x}" for x in VERDICTS if found[x])
            print(f"{folder.name}{', to be refused' * to_refuse}: {found.total()} files: {tally}")
            wrong += found["WRONG"] + found["FAILED"]
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
