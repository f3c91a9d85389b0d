"""Hunt for wrong `ok` cells in generated models, against SciPy. See docs/audit.md.

The exit code is 1 if a cell is wrong, or if a model raises an error, crashes or hangs.
"""

import argparse
import contextlib
import itertools
import os
import signal
import sys
import tempfile
from collections.abc import Sequence

from auditing.family import MAPPED, SPELLINGS
from auditing.verdicts import FLAGGED, NEEDLESS, UNCHECKED, WRONG, Totals
from auditing.workers import audit_all


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", type=int, default=20, help="how many model texts")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--only", type=int, nargs="+", metavar="K", help="just these models")
    parser.add_argument("--mapped", type=float, default=MAPPED, help="the share to bifurcate")
    parser.add_argument("--show", type=int, default=2, help="cells to print of each finding")
    parser.add_argument("--doubts", action="store_true", help="print fair flags and unchecked too")
    options = parser.parse_args(arguments)
    if min(options.models, options.jobs) < 1 or min([options.seed, *(options.only or [])]) < 0:
        parser.error("--models and --jobs must be at least 1, and --seed and --only at least 0")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    numbers = sorted(set(options.only or range(options.models)))
    families = [list(group) for _, group in itertools.groupby(numbers, lambda k: k // SPELLINGS)]
    shown = (WRONG, NEEDLESS, FLAGGED, UNCHECKED) if options.doubts else (WRONG, NEEDLESS)
    totals = Totals()
    reports = audit_all(options.seed, families, options.mapped, options.jobs)
    try:
        with contextlib.closing(reports):
            for report in reports:
                totals.add(report)
                if findings := report.findings(shown, options.show):
                    print(findings)
                print(
                    f"[model {report.number}, {report.seconds:.1f} s] {totals.line()}", flush=True
                )
    except KeyboardInterrupt:
        print("Cut short.")
    print(f"\nSeed {options.seed}\n{totals.table()}")
    return int(totals.count(WRONG) + totals.failures > 0)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers
    # Kernels that are used once would only fill the user's cache.
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("SWEEP_CACHE_DIR", folder)
        sys.exit(main())
