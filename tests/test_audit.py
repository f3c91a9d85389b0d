"""A quick slice of the audit, and tests that its reference is right and its checks can fail."""

import importlib
import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sweep

SCRIPTS = Path(__file__).parent.parent / "scripts"
MODULES = """compartments family generator spellings verdicts reference.attractor
    reference.equilibria reference.system reference.threshold"""

# Exponentials of wild trial steps, and SciPy's notes on a solver that is then replaced.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")


@pytest.fixture(scope="module")
def audit():
    """The audit's names, imported as its command does."""
    names = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        for module in MODULES.split():
            names |= vars(importlib.import_module(f"auditing.{module}"))
        yield SimpleNamespace(**names, main=importlib.import_module("audit").main)


def system(audit, flows, initial, cell, **keys):
    hosts = [x for x in initial if x != "P"]
    model = audit.Compartments(
        initial=initial,
        flows=[audit.Flow(*flow) for flow in flows],
        populations=[audit.Population("N", hosts, "1")],
        infected=["I"],
        invaders=[["I"]],
        **keys,
    )
    return audit.System(model, cell)


def fatal_sir(audit, **cell):
    flows = [
        (None, "S", "b*(S + I + R)"),
        ("S", "I", "beta*(1 + amp*cos(2*pi*t/365))*S*I/(S + I + R)", True),
        ("I", "R", "0.1*I"),
        ("I", None, "alpha*I"),
        *((x, None, f"0.02*{x}") for x in "SIR"),
    ]
    cell = {"b": 0.02, "beta": 0.5, "alpha": 0.01, "amp": 0} | cell
    keys = {"period": "365"} if cell["amp"] else {}
    return system(audit, flows, {"S": "0.99", "I": "0.01", "R": "0"}, cell, **keys)


@pytest.mark.parametrize("cell", [{}, {"b": 0.019}, {"b": 0.03}, {"amp": 0.8}])
def test_the_reference_knows_r0(audit, cell):
    # With one infected state, forcing leaves R0 at that of the mean rates.
    found = audit.reproduction_number(fatal_sir(audit, **cell), strict=False)
    assert found.value == pytest.approx(0.5 / 0.13, rel=1e-8)


@pytest.mark.parametrize(
    ("cell", "end"),
    [
        ({}, ("extinct", False)),
        ({"beta": 0.1}, ("rest", False)),
        ({"alpha": 0}, ("rest", True)),
        ({"b": 0.04}, ("unbounded", True)),
        ({"alpha": 0, "amp": 0.2}, ("cycle", True)),
    ],
)
def test_the_reference_tells_the_ends_apart(audit, cell, end):
    found = audit.find_attractor(fatal_sir(audit, **cell), 1e-8, 60_000)
    assert (found.kind, found.infection) == end


def test_the_reference_finds_both_equilibria_of_a_backward_bifurcation(audit):
    flows = [("S", "I", "0.8*S*I*(1 + 5*I)", True), ("I", "S", "I")]
    rest = audit.RestPoints(system(audit, flows, {"S": "0.9", "I": "0.1"}, {}))
    points = sorted(rest.search(), key=lambda point: point[1])
    assert [point[1] for point in points] == pytest.approx([0, *sorted(np.roots([4, -3.2, 0.2]))])
    assert [rest.stability(point) for point in points] == [True, False, True]


def value(spelling, text, known):
    """One of a spelling's expressions, as Python reads it."""
    functions = vars(np) | {"min": min}

    class Names(dict):
        def __missing__(self, name):
            name = name.removesuffix("_")
            if name in spelling.keys["definitions"]:
                return value(spelling, spelling.keys["definitions"][name], known)
            return known[name] if name in known else functions[name]

    return eval(text.replace("lambda", "lambda_"), {}, Names())


def test_every_spelling_has_the_rates_of_its_flows(audit):
    texts = set()
    for number, plain in itertools.product(range(60), (True, False)):
        rng = np.random.default_rng(number)
        model = audit.generate(rng)
        cells = model.draw_cells(rng, 3)
        spelling = audit.spell(model, cells, rng, plain)
        texts.add(sweep.Model(**spelling.keys).to_toml())
        flows = audit.System(model, cells[2])
        point = rng.uniform(0.1, 1, len(model.states))
        for population in model.populations:
            members = flows.mask(population.states)
            point[members] *= flows.start[members].sum() / point[members].sum()
        weights = spelling.weights(model)
        known = spelling.cells[2] | dict(zip(spelling.sums, weights @ point, strict=True))
        known["t"] = 70 * spelling.day
        rates = [value(spelling, spelling.keys["equations"][x], known) for x in spelling.sums]
        terms = np.array(flows.flows(point.tolist(), 70, 70))
        expected = weights @ (flows.gains - flows.losses) @ terms / spelling.day
        scale = weights @ (flows.gains + flows.losses) @ terms / spelling.day
        assert (np.abs(rates - expected) <= 1e-4 * scale).all(), (number, spelling.style)
    assert len(texts) == 120


SLICE = 12  # a model that is quick to compile, and has endemic and disease-free cells


def test_a_slice_finds_nothing(audit):
    totals = audit.Totals()
    for report in audit.audit_family(0, [SLICE, SLICE + 1], mapped=1):
        assert report.findings((audit.WRONG, audit.NEEDLESS), most=2) == ""
        totals.add(report)
    assert all(totals.counts[check, audit.RIGHT] > 70 for check in audit.CHECKS)


@pytest.mark.parametrize(
    ("analysis", "spoil", "checks"),
    [
        ("run", lambda ds: ds.assign(I_final=ds.I_final * 1.001, R0=ds.R0 * 1.0001), {"run", "R0"}),
        ("bifurcate", lambda ds: ds.assign(I_eq=ds.I_eq * 1.0001), {"equilibria"}),
        (
            "bifurcate",
            lambda ds: ds.assign(stable=1 - ds.stable, regime=ds.regime.copy(data=0 * ds.regime)),
            {"equilibria", "regime"},
        ),
    ],
)
def test_a_spoilt_result_is_found(audit, monkeypatch, analysis, spoil, checks):
    true = getattr(sweep, analysis)
    monkeypatch.setattr(sweep, analysis, lambda *given, **keys: spoil(true(*given, **keys)))
    (report,) = audit.audit_family(0, [SLICE], mapped=analysis == "bifurcate")
    wrong = {x for x, found in report.verdicts.items() if audit.WRONG in {v.outcome for v in found}}
    assert wrong == checks
    assert "[equations]" in report.findings((audit.WRONG,), most=1)


def test_the_command_prints_its_totals(audit, capsys):
    assert audit.main(["--seed", "0", "--only", str(SLICE), "--mapped", "0"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("1 models, 40 cells")


def test_a_slice_of_the_audit_of_events(audit):
    assert importlib.import_module("audit_events").audit(0, 1) == {"right": 12}
