"""SBML files, against closed forms."""

import libsbml
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep._model.expression import Evaluator

CORE = 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def species(name, start, only_amount=False, boundary=False):
    flags = {"hasOnlySubstanceUnits": only_amount, "boundaryCondition": boundary, "constant": False}
    texts = " ".join(f'{key}="{str(value).lower()}"' for key, value in flags.items())
    return f'<species id="{name}" compartment="V" {start} {texts}/>'


def parameter(name, value, constant="true"):
    return f'<parameter id="{name}" value="{value}" constant="{constant}"/>'


def reaction(name, source, target, formula, local="", count=1):
    def side(tag, species, count):
        reference = (
            f'<speciesReference species="{species}" stoichiometry="{count}" constant="true"/>'
        )
        return f"<listOf{tag}>{reference}</listOf{tag}>"

    if local:
        own = f'<localParameter id="k" value="{local}"/>'
        local = f"<listOfLocalParameters>{own}</listOfLocalParameters>"
    sides = side("Reactants", source, 1) + side("Products", target, count)
    law = f"<kineticLaw>{math(formula)}{local}</kineticLaw>"
    return f'<reaction id="{name}" reversible="false">{sides}{law}</reaction>'


def event(trigger, name, formula, more=""):
    assignment = f'<eventAssignment variable="{name}">{math(formula)}</eventAssignment>'
    return (
        '<event useValuesFromTriggerTime="true">'
        f'<trigger initialValue="false" persistent="true">{math(trigger)}</trigger>{more}'
        f"<listOfEventAssignments>{assignment}</listOfEventAssignments></event>"
    )


def document(**lists):
    lists = {"Compartments": ['<compartment id="V" size="2" constant="false"/>'], **lists}
    parts = (f"<listOf{tag}>{''.join(items)}</listOf{tag}>" for tag, items in lists.items())
    return f'<?xml version="1.0"?><sbml {CORE}><model>{"".join(parts)}</model></sbml>'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **keys):
        (tmp_path / "m.xml").write_text(text, encoding)
        return sweep.load_model(tmp_path / "m.xml", **keys)

    return load


def test_reactions_functions_and_units(load):
    text = document(
        FunctionDefinitions=[
            f'<functionDefinition id="f">{math("lambda(S, b, S*b)")}</functionDefinition>'
        ],
        Species=[
            species("S", 'initialAmount="6"'),
            species("I", 'initialConcentration="1e-9"'),
            species("t", 'initialConcentration="1"', only_amount=True),
        ],
        Parameters=[parameter("k", 0.4), parameter("half", 0)],
        InitialAssignments=[f'<initialAssignment symbol="half">{math("k/2")}</initialAssignment>'],
        Reactions=[
            reaction("catch", "S", "I", "V*f(I, half)*S"),
            reaction("heal", "I", "t", "V*k*I", local=0.25, count=3),
        ],
    )
    model = load(text, "utf-16", infected="I")
    assert model.states == ("S", "I", "t_")
    assert dict(model.parameters) == {"k": 0.4, "V": 2, "heal_k": 0.25}
    ds = sweep.run(model, {"k": [0.4, 0.1]}, t_end=5, stats="final", atol=1e-20)
    growth = 3 * ds.k / 2 - 0.25
    assert_allclose(ds.R0, 3 * ds.k / 2 / 0.25, rtol=1e-8)
    assert_allclose(ds.I_final, 1e-9 * np.exp(5 * growth), rtol=1e-6)
    assert_allclose(ds.t__final - 2, 1.5e-9 * np.expm1(5 * growth) / growth, rtol=1e-5)


def test_events_and_a_compartment_that_changes(load):
    text = document(
        Species=[species("A", 'initialConcentration="3"'), species("B", 'initialAmount="0"')],
        Parameters=[parameter("k", 0, "false"), parameter("n", 1, "false")],
        Rules=[f'<rateRule variable="V">{math("1")}</rateRule>'],
        Reactions=[reaction("decay", "A", "B", "k*A*V")],
        Events=[
            event("time >= 1", "k", "0.5", f"<delay>{math('0')}</delay>"),
            event("true", "n", "2", f"<priority>{math('1')}</priority>"),
            event("true", "n", "n + 6", f"<priority>{math('3')}</priority>"),
        ],
    )
    ds = sweep.run(load(text), t_end=3, outputs=["A", "B"], stats="final")
    left = 6 * np.exp(-1)
    assert_allclose([ds.A_final, ds.B_final, ds.n_final], [left / 5, (6 - left) / 5, 2], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        "-x^2 - (x - 1) - -x": -8,
        "(x^2)^x/(x*2)/x^-1": 364.5,
        "piecewise(1, x < 0, 2, x < 5, 3)": 2,
        "piecewise(" + "".join(f"{k}, x > {99 - k}, " for k in range(99)) + "0)": 97,
        "piecewise(1, x < 0)": np.nan,
        "root(3, 9*x) + log(2, x + 5) + log10(x + 7)": 7,
        "rem(-7, x) + quotient(-7, x)": -3,
        "xor(x > 1, x > 2, true) + implies(x > 5, false) + (!(x > 5)) + lt(1, x, 2)": 3,
        "sec(x)*cos(x) + arccot(x) - atan(1/x) + ceil(x/2)": 3,
        "rateOf(x) + 1e-1": 5.1,
    }.items(),
)
def test_formulas(load, formula, value):
    rules = [
        f'<rateRule variable="{x}">{math(y)}</rateRule>' for x, y in (("x", "5"), ("y", formula))
    ]
    text = document(Parameters=[parameter(x, 3, "false") for x in "xy"], Rules=rules)
    assert_allclose(Evaluator(load(text)._system.rhs)([2], [3.0, 3.0])[1], value)


X = {"Parameters": [parameter("x", 1, "false")]}
ENTITIES = (
    '<?xml version="1.0"?><!DOCTYPE sbml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><sbml>&b;</sbml>'
)
COMP = '<c:listOfSubmodels xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1"/>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            document(**X, Rules=[f"<algebraicRule>{math('x - 1')}</algebraicRule>"]),
            "algebraic rule",
        ),
        (
            document(**X, Rules=[f'<rateRule variable="x">{math("delay(x, 1)")}</rateRule>']),
            "a delay",
        ),
        (document(**X, Rules=[f'<rateRule variable="x">{math("y")}</rateRule>']), "not declare"),
        (
            document(**X, Events=[event("time > 1", "x", "2", f"<delay>{math('1')}</delay>")]),
            "delay",
        ),
        (document(Parameters=['<parameter id="x" constant="true"/>']), "x has no value"),
        (document(Parameters=[parameter("x", "one")]), "Not valid SBML"),
        (document(**X).replace("</model>", f"{COMP}</model>"), "package 'comp'"),
        (document(**X)[:-20], "cut short"),
        (document(Rules=["<a>" * 5000 + "</a>" * 5000]), "nested"),
        (ENTITIES, "entities"),
        ("<html></html>", "not <sbml>"),
    ],
    ids=lambda x: x[-20:],
)
def test_what_cannot_be_honoured_is_refused(load, text, message):
    with pytest.raises(sweep.InputError, match=message):
        load(text)
