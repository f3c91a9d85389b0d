"""What a check can say of a cell, and the totals."""

from collections import Counter
from dataclasses import dataclass, field

RIGHT = "right"
WRONG = "wrong"
NEEDLESS = "needless flag"  # flagged or unresolved, though the reference settles
FLAGGED = "fair flag"  # and the reference is unsure too, or the manual promises no more
UNCHECKED = "not checked"  # not flagged, but the reference is unsure
OUTCOMES = (RIGHT, WRONG, NEEDLESS, FLAGGED, UNCHECKED)
CHECKS = ("run", "R0", "equilibria", "regime")


@dataclass(frozen=True)
class Verdict:
    outcome: str
    detail: str = ""


@dataclass
class Report:
    """The verdicts on one model text."""

    number: int
    description: str = ""
    text: str = ""
    cells: list[dict[str, float]] = field(default_factory=list)
    verdicts: dict[str, list[Verdict]] = field(default_factory=dict)
    failure: str = ""  # an exception, a crash or a hang
    seconds: float = 0.0

    def findings(self, outcomes: tuple[str, ...], most: int) -> str:
        """Some cells of each check that have these outcomes, with all that reproduces them."""
        lines = [f"FAILED: {self.failure}"] if self.failure else []
        for check, verdicts in self.verdicts.items():
            for outcome in outcomes:
                cells = [k for k, verdict in enumerate(verdicts) if verdict.outcome == outcome]
                for k in cells[:most]:
                    title = f"{outcome.upper()} {check}, model {self.number}, cell {k}"
                    lines += [f"{title} (one of {len(cells)}): {verdicts[k].detail}"]
                    lines += [f"    {self.cells[k]}"]
        if not lines:
            return ""
        return "\n".join([f"--- model {self.number}: {self.description}", self.text, *lines, "---"])


class Totals:
    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        self.texts: set[str] = set()
        self.cells = self.failures = 0
        self.seconds = 0.0

    def add(self, report: Report) -> None:
        self.texts |= {report.text} - {""}
        self.cells += len(report.cells)
        self.failures += bool(report.failure)
        self.seconds += report.seconds
        for check, verdicts in report.verdicts.items():
            self.counts.update((check, verdict.outcome) for verdict in verdicts)

    def count(self, outcome: str) -> int:
        return sum(self.counts[check, outcome] for check in CHECKS)

    def line(self) -> str:
        return (
            f"{len(self.texts)} models, {self.cells} cells, {self.seconds:.0f} s of CPU: "
            f"{self.count(WRONG)} wrong, {self.count(NEEDLESS)} flagged without need, "
            f"{self.count(UNCHECKED)} not checked, {self.failures} models failed"
        )

    def table(self) -> str:
        rows = [["", "cells", *OUTCOMES, "needless share"]]
        for check in CHECKS:
            counts = [self.counts[check, outcome] for outcome in OUTCOMES]
            share = self.counts[check, NEEDLESS] / max(sum(counts), 1)
            rows.append([check, str(sum(counts)), *map(str, counts), f"{share:.2%}"])
        lines = [row[0].ljust(10) + "".join(x.rjust(15) for x in row[1:]) for row in rows]
        return "\n".join([*lines, self.line()])
