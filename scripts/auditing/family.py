"""Audits one generated model in its spellings, which share their cells and their reference."""

import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import sweep

from .checks.equilibria import check_equilibria
from .checks.regimes import LongRun, check_regime
from .checks.results import CellResult, cells_of
from .checks.threshold import check_r0
from .checks.trajectories import RECORDED, check_run
from .compartments import Cell, Compartments
from .generator import generate
from .reference.equilibria import RestPoints
from .reference.system import System
from .spellings import Spelling, spell
from .verdicts import Report

SPELLINGS = 2  # model k is a spelling of family k // SPELLINGS
CELLS = 40
MAPPED = 0.3  # the share of families that `bifurcate` is tried on
FORCED_CELLS = 12  # that it is tried on, since forced orbits are slow to settle


@dataclass
class _Text:
    spelling: Spelling
    report: Report

    def scan(self, analysis: Callable, count: int, **options: Any) -> list[CellResult] | None:
        cells = self.spelling.cells
        columns = {x: [cell[x] for cell in cells] for x in cells[0]}
        grid = {x: xr.DataArray(v[:count], dims="cell") for x, v in columns.items() if np.ptp(v)}
        try:
            model = sweep.Model(**self.spelling.keys)
            self.report.text = model.to_toml()
            result = analysis(model, grid, threads=1, progress=False, **options)
        except Exception:
            self.report.failure += traceback.format_exc(limit=-3)
            return None
        return cells_of(result, list(self.spelling.sums))


def audit_family(seed: int, numbers: list[int], mapped: float = MAPPED) -> list[Report]:
    """Reports on these models, which must be of one family."""
    began = time.process_time()
    rng = np.random.default_rng([seed, numbers[0] // SPELLINGS])
    model = generate(rng)
    cells = model.draw_cells(rng, CELLS)
    spellings = [spell(model, cells, rng, plain=k == 0) for k in range(SPELLINGS)]
    texts = []
    for number in numbers:
        spelling = spellings[number % SPELLINGS]
        description = f"{', '.join(model.terms)}; {', '.join(spelling.style)}"
        texts.append(_Text(spelling, Report(number, description, cells=spelling.cells)))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        _audit_runs(model, cells, texts, recorded=rng.random() < 0.25)
        if rng.random() < mapped and model.has_regimes:
            _audit_maps(
                model.without_counters(), cells[: FORCED_CELLS if model.period else None], texts
            )
    for text in texts:
        text.report.seconds = (time.process_time() - began) / len(texts)
    return [text.report for text in texts]


def _audit_runs(model: Compartments, cells: list[Cell], texts: list[_Text], recorded: bool) -> None:
    scans = []
    for text in texts:
        options: dict[str, Any] = {}
        if recorded:
            options["times"] = RECORDED * text.spelling.keys["t_end"]
            options["stats"] = ("final", "max", "tmax", "min", "mean")
        if results := text.scan(sweep.run, len(cells), **options):
            scans.append((text, results))
    for k, cell in enumerate(cells if scans else []):
        runs = check_run(System(model, cell), [(text.spelling, scan[k]) for text, scan in scans])
        values = [float(scan[k]["R0"]) for _, scan in scans]
        thresholds = check_r0(System(model.without_counters(), cell), values)
        for (text, _), run, threshold in zip(scans, runs, thresholds, strict=True):
            text.report.verdicts.setdefault("run", []).append(run)
            text.report.verdicts.setdefault("R0", []).append(threshold)


def _audit_maps(model: Compartments, cells: list[Cell], texts: list[_Text]) -> None:
    scans = [(text, scan) for text in texts if (scan := text.scan(sweep.bifurcate, len(cells)))]
    for k, cell in enumerate(cells if scans else []):
        system = System(model, cell)
        long_run, rest = LongRun(system), RestPoints(system)
        end = long_run.attractor
        reached = [end.point] if end and end.point is not None else []
        certain = not model.period and any(scan[k]["certain"] for _, scan in scans)
        searched = rest.search() if certain else []
        for text, scan in scans:
            verdicts = text.report.verdicts
            verdicts.setdefault("regime", []).append(check_regime(long_run, text.spelling, scan[k]))
            if not model.period:
                known = reached + (searched if scan[k]["certain"] else [])
                verdict = check_equilibria(rest, known, text.spelling, scan[k])
                verdicts.setdefault("equilibria", []).append(verdict)
