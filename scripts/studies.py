"""Redraw four published studies, and print their values beside ours.

The exit code is 1 if a value disagrees and no known slip in its source explains that, and 2 for
bad input. Each picture comes from the file of its name in examples/, which also runs by itself.
"""

import argparse
import importlib
import io
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from comparisons.verdicts import Comparison, unflagged
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image  # comes with matplotlib

import sweep

# The examples of each study.
STUDIES = {
    "sis_saturated": ("sis_saturated", "incidence_forms"),
    "sirs_saturated": ("sirs_saturated",),
    "sir_media": ("sir_media",),
    "classical": ("si_sis", "sir", "kermack_mckendrick"),
}
TAKES_DATA = "kermack_mckendrick"


def reproduce(name: str, out: Path, data: str | None) -> list[Comparison]:
    """Compute and draw one example, and compare the very results that were drawn."""
    example = importlib.import_module(f"examples.{name}")
    fitted = name == TAKES_DATA and data is not None
    results = example.compute(data=data) if fitted else example.compute()
    # Another name, so that a picture of someone's data never replaces one in the manual.
    path = out / (f"{name}_fit.png" if fitted else f"{name}.png")
    save_small(example.draw(results), path)
    rows = [*importlib.import_module(f"comparisons.{name}").compare(results), unflagged(results)]
    print(f"{path}\n{table(rows)}\n", flush=True)
    return rows


def save_small(figure: Figure, path: Path) -> None:
    """Save with a palette, which takes a third of the space."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=110)
    pyplot.close(figure)
    picture = Image.open(full).convert("RGB")
    picture.quantize(256).save(path, optimize=True)


def table(rows: Sequence[Comparison]) -> str:
    lines = [("", "", "theirs", "ours", "")]
    for row in rows:
        verdict = f"{row.verdict}: {row.explanation}" if row.explanation else row.verdict
        lines.append((row.quantity, row.basis, row.theirs, row.ours, verdict))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, line, widths))).rstrip() for line in lines)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)}; by default all")
    add("--out", type=Path, default="studies", metavar="FOLDER", help="by default %(default)s")
    add("--data", metavar="FILE", help="times and `deaths`, for the classical study to fit")
    options = parser.parse_intermixed_args(arguments)
    if unknown := [study for study in options.studies if study not in STUDIES]:
        parser.error(f"there is no study '{unknown[0]}'; choose from {', '.join(STUDIES)}")
    names = [name for study in dict.fromkeys(options.studies or STUDIES) for name in STUDIES[study]]
    if options.data is not None and TAKES_DATA not in names:
        parser.error("--data is for the classical study")
    if options.data is not None and not Path(options.data).is_file():
        parser.error(f"there is no file '{options.data}'")

    pyplot.switch_backend("agg")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        rows = [row for name in names for row in reproduce(name, options.out, options.data)]
    except (sweep.InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
    counts = Counter(row.verdict for row in rows)
    print(
        f"Agree: {counts['agrees']}. Explained by a slip in the source: {counts['slip']}. "
        f"Disagree: {counts['DISAGREES']}."
    )
    return 1 if counts["DISAGREES"] else 0


if __name__ == "__main__":
    sys.exit(main())
