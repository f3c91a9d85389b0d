"""Compares `sweep.boundaries` and `sweep.branches` with values from AUTO-07p 0.9.2.

    python scripts/cycles.py [NAME ...]

Each scan has 50 values. Most of the reference values were also checked by shooting, or on a
saddle's invariant manifolds. The script fails if a point is missed, or is off by more than allowed.
"""

import sys
import time
from typing import NamedTuple

import numpy as np

import sweep

BEDS = sweep.Model(  # Shan and Zhu (2014)
    equations={"S": "A - 0.1*S - f", "I": "f - 1.1*I - m", "R": "m - 0.1*R"},
    definitions={"f": "11.5*S*I/(S + I + R)", "m": "(10 + 0.45*b/(I + b))*I"},
    parameters={"b": 0.02, "A": 20},
    initial={"S": 195, "I": 0.05, "R": 4},
    infected=["I"],
)
TOR = sweep.Model(  # AUTO's demo tor
    equations={
        "x": "(-(be + nu)*x + be*y - a3*x^3 + b3*(y - x)^3)/r",
        "y": "be*x - (be + ga)*y - z - b3*(y - x)^3",
        "z": "y",
    },
    parameters={"nu": -0.9, "be": 0.5, "ga": -0.6, "r": 0.6, "a3": 0.328578, "b3": 0.933578},
    initial={"x": 0.1, "y": 0.05, "z": 0},
)
ABC = sweep.Model(  # AUTO's demo abc
    equations={
        "u1": "-u1 + D*(1 - u1)*exp(u3)",
        "u2": "-u2 + D*exp(u3)*(1 - u1 - sigma*u2)",
        "u3": "-u3 - beta*u3 + D*B*exp(u3)*(1 - u1 + alpha*sigma*u2)",
    },
    parameters={"D": 0.1, "alpha": 1, "beta": 1.55, "B": 8, "sigma": 0.04},
    initial={"u1": 0.1, "u2": 0.1, "u3": 0.3},
    bounds={"u1": [0, 1], "u2": [0, 1], "u3": [0, 20]},
)
LORENZ = sweep.Model(
    equations={"x": "10*(y - x)", "y": "rho*x - y - x*z", "z": "x*y - 8/3*z"},
    parameters={"rho": 10},
    initial={"x": 1, "y": 1, "z": 1},
)


class Case(NamedTuple):
    model: object
    axis: str
    ends: tuple[float, float]
    points: list  # kind and parameter
    periods: tuple = ()  # parameter, whether the cycle is stable, and its period
    fixed: dict | None = None

    @property
    def grid(self):
        values = np.union1d(np.linspace(*self.ends, 50), [x[0] for x in self.periods])
        return {self.axis: values} | (self.fixed or {})


def media(beta2, points, periods=(), top=0.02):
    fixed = {"beta2": beta2, "beta1": 0.0002, "b": 1}
    return Case("sir_media", "beta", (0.001, top), points, periods, fixed)


FOLD, DOUBLING = "fold_of_cycles", "period_doubling"
CASES = {
    "media0.5": media(0.5, [("hopf", 0.001574963198213), ("homoclinic", 0.0019920026015)]),
    "media1.2": media(1.2, [("hopf", 0.003526718331271), ("homoclinic", 0.0047075629698)]),
    "media1.5": media(1.5, [("hopf", 0.0047690714217), ("homoclinic", 0.0061334594048)]),
    "media1.8": media(1.8, [(FOLD, 0.007892823268)]),
    "media2": media(
        2,
        [("hopf", 0.007695162512083), (FOLD, 0.00932234179)],
        [(0.009, True, 1043.53279), (0.009, False, 62.51394)],
    ),
    "media2.5": media(
        2.5,
        [("hopf", 0.012312315633), (FOLD, 0.014201247203)],
        [(0.012, True, 398.237505), (0.014, True, 198.855004), (0.014, False, 54.08644)],
    ),
    "media3": media(
        3,
        [("hopf", 0.01987241778846), (FOLD, 0.022004850561)],
        [(0.014, True, 474.690177), (0.02, True, 133.475892), (0.02, False, 33.28288)],
        top=0.025,
    ),
    "seasonal": Case(
        "seir_seasonal",
        "beta1",
        (0, 0.3),
        [
            (DOUBLING, 0.05417261767),
            (FOLD, 0.08822936491),
            (DOUBLING, 0.13693844006),
            (DOUBLING, 0.14940967),
            (FOLD, 0.1671550871),
            (DOUBLING, 0.2017149957),
            (DOUBLING, 0.239554442),
        ],
    ),
    "beds": Case(
        BEDS,
        "b",
        (0.015, 0.04),
        [(FOLD, 0.021603559224), ("hopf", 0.02208922741674), ("homoclinic", 0.023033167231)],
        [
            (0.0217, True, 73.7555030),
            (0.0217, False, 59.4753149),
            (0.022, True, 85.6176511),
            (0.022, False, 54.3852667),
            (0.023, True, 173.783413),
        ],
    ),
    "beds_zoomed": Case(
        BEDS,
        "b",
        (0.03341, 0.03342),
        [("homoclinic", 0.03341259534), ("hopf", 0.03341571705019), ("fold", 0.033418821344)],
        [(0.033414, True, 667.41659)],
    ),
    "tor": Case(
        TOR,
        "nu",
        (-0.7, -0.5),
        [
            (DOUBLING, -0.614955221),
            ("torus", -0.591650195),
            ("hopf", -0.5893364779918),
            # AUTO gives -0.587028. This is from shooting over half the period, with SciPy's DOP853.
            ("branch_of_cycles", -0.58702897436),
            (FOLD, -0.58433477187),
        ],
        [(-0.6, True, 7.29993062), (-0.6, True, 8.97112262)],
    ),
    "abc": Case(
        ABC,
        "D",
        (0.15, 0.4),
        [
            ("hopf", 0.2041845357006),
            (FOLD, 0.21190327712),
            (FOLD, 0.21369736922),
            (FOLD, 0.22496206554),
            ("hopf", 0.2298390376485),
            ("hopf", 0.2599578542445),
            ("hopf", 0.3462085216074),
        ],
    ),
    "lorenz": Case(
        LORENZ,
        "rho",
        (0.5, 30),
        [("homoclinic", 13.926557408), ("hopf", 470 / 19)],
        [(15, False, 1.55669146), (20, False, 0.876552254), (24, False, 0.679336764)],
    ),
}


def error(found, expected):
    return np.min(abs(found / expected - 1), initial=np.inf)


def compare(case, scan):
    """Print each error, and return the number of failures."""
    start = time.process_time()
    points = sweep.boundaries(scan)
    middle = time.process_time()
    curves = sweep.branches(scan)
    seconds = middle - start, time.process_time() - middle
    print(f"  {points.sizes['point']} points in {seconds[0]:.2f} s, branches in {seconds[1]:.2f} s")
    rows = []
    for kind, value in case.points:
        allowed = 1e-6 if kind == "homoclinic" else 1e-7
        found = points[case.axis].values[points.kind.values == kind]
        rows.append((f"{kind} at {value}", error(found, value), allowed))
    for value, stable, period in case.periods:
        here = (curves[case.axis].values == value) & (curves.stable.values == stable)
        found = curves.period.values[here & (curves.kind.values == "cycle")]
        rows.append((f"period {period} at {value}", error(found, period), 2e-7))
    for text, off, allowed in rows:
        print(f"  {text:44} {off:8.0e}{'' if off < allowed else '  MISSED'}")
    return sum(not off < allowed for _, off, allowed in rows)


def main(names):
    failures = 0
    for name in names or CASES:
        print(name)
        case = CASES[name]
        failures += compare(case, sweep.bifurcate(case.model, case.grid, progress=False))
    return failures


if __name__ == "__main__":
    sys.exit(bool(main(sys.argv[1:])))
