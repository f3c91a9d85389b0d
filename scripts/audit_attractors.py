"""Count the cells of regime maps that miss an attractor which 200 random starts find.

    python scripts/audit_attractors.py "seir_seasonal beta0=500:2000:48 beta1=0:0.3:48"
    python scripts/audit_attractors.py --generated 20 --seed 1

See docs/audit.md. The exit code is 1 if 0.1% of the cells or more miss one.
"""

import argparse
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from auditing.brute_force import missed_attractors
from auditing.generator import generate
from auditing.spellings import spell

import sweep
from sweep._cli.axes import parse_grid

SIDE = 32  # of a generated model's map

Scan = tuple[str, sweep.Model, dict]


def typed_scan(text: str) -> Scan:
    model, *axes = shlex.split(text)
    loaded = sweep.load_model(model)
    return loaded.name, loaded, parse_grid(axes)


def generated_scans(seed: int, count: int) -> Iterator[Scan]:
    """Each over its transmission rate and one more parameter, tenfold either way."""
    rng = np.random.default_rng(seed)
    while count:
        if not (model := generate(rng)).has_regimes:
            continue
        spelling = spell(model, model.draw_cells(rng, 1), rng, plain=True)
        [cell] = spelling.cells
        rates = [x for x in cell if cell[x] and model.parameters[x].unit.endswith("/day")]
        first = next(x for x in cell if x.startswith("beta") and cell[x])
        names = first, str(rng.choice([x for x in rates if x != first]))
        grid = {x: cell[x] * np.geomspace(0.1, 10, SIDE) for x in names}
        yield ", ".join(model.terms), sweep.Model(**spelling.keys), grid
        count -= 1


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scans", nargs="*", help="each a model and its axes, as for the command")
    parser.add_argument("--generated", type=int, default=0, help="how many models to make up")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=100, help="how many to check in each map")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args(arguments)
    scans = [*map(typed_scan, options.scans), *generated_scans(options.seed, options.generated)]
    checked = missed = 0
    for name, model, grid in scans:
        with warnings.catch_warnings(action="ignore", category=sweep.SweepWarning):
            result = sweep.bifurcate(model, grid, threads=options.threads, progress=False)
        rng = np.random.default_rng(options.seed)
        count, misses = missed_attractors(model, grid, result, options.cells, rng)
        checked, missed = checked + count, missed + len(misses)
        print(f"{name}: {len(misses)} of {count} cells", *misses, sep="\n  ", flush=True)
    print(f"{missed} of {checked:,} cells miss an attractor ({missed / max(checked, 1):.3%})")
    return int(missed > 0 and missed >= checked / 1000)


if __name__ == "__main__":
    sys.exit(main())
