"""Hosts, origins and imports, and what is said where the equations leave them open."""

import numpy as np
import pytest
from spellings import VALUES, r0_of, respelled, typed

from sweep._structure.flows import flows_of
from sweep._structure.hosts import hosts_of
from sweep._threshold.reproduction import threshold_of

b, g, m, s, k, p, i, w = VALUES.values()
OPEN = "S = m - m*S - ({0}); I = {0} - g*I"


@pytest.mark.parametrize(
    ("equations", "infected", "hosts", "remainder"),
    [
        ("S = -b*S*I; I = b*S*I - g*I; R = g*I", "I", "S I R", False),
        ("S = m - m*S - b*S*W; I = b*S*W - (g + m)*I; R = g*I - m*R; W = g*I - s*W", "I W",
         "S I R", False),
        ("S = S*(1 - S) - b*S*I; I = b*S*I - k*I*P; P = p*k*I*P - m*P", "I", "S I", False),
        ("F = 1 - F - k*F*S; S = p*k*F*S - m*S - b*S*I; I = b*S*I - g*I", "I", "S I", False),
        ("S = m*(1 - x) - m*S - b*S*I; I = b*S*I - g*I; x = x*(1 - x)*(I - p)", "I", "S I", False),
        ("S = w*V - p*S - b*S*I; V = p*S - w*V; I = b*S*I - g*I", "I", "S V I", False),
        ("S = -b*S*V; I = b*S*V - g*I; U = s - s*U - U*I; V = U*I - s*V", "I V", "S I U V", False),
        ("I = b*I*(1 - I - R) - g*I; R = g*I - w*R", "I", "I R", True),
        ("I = b*I*I*(7 - I - R)/(1 + k*I*I) - g*I; R = s*I - w*R", "I", "I R", True),
        ("I = b*I*(1 - I)**k - g*I", "I", "I", True),
        ("I = b*(I + i)*(1 - I) - g*I", "I", "I", True),
        ("N = m - m*N - k*I; I = b*I*(N - I) - (g + k)*I", "I", "N I", False),
        ("I = b*I - g*I", "I", "I", False),
    ],
)  # fmt: skip
def test_hosts(equations, infected, hosts, remainder):
    rng, model = np.random.default_rng(0), typed(equations, infected)
    for spelled in [model, *(respelled(model, rng) for _ in range(4))]:
        found = hosts_of(spelled._system)
        names = {spelled.states[j] for j in found.states}
        assert (names, found.has_remainder) == (set(hosts.split()), remainder), spelled.equations


WATER = "S = -S*(b*I + k*W){}; I = S*(b*I + k*W) - g*I; R = g*I{}; W = g*I - s*W"


@pytest.mark.parametrize(
    "model",
    [
        typed(WATER.format("", ""), "I W", {"W": 50}),
        typed(WATER.format("", ""), "I W", {"W": 50, "S": "1 - I - R"}),
        typed(WATER.format(" + w*R", " - w*R"), "I W", {"W": 50}),
    ],
)
def test_a_pathogen_that_is_shed_at_the_rate_of_recovery_is_not_a_host(model):
    r0, warning = r0_of(model)
    assert r0 == pytest.approx(b / g + k / s)
    assert "g*I in the equation of W is not counted" in warning


def test_an_open_origin_is_reported_where_it_changes_r0():
    # I is a stage and C counts cases; or else I is a pathogen, and C the recovered.
    model = typed("S = -b*S*I; E = b*S*I - s*E; I = s*E - g*I; C = s*E", "E I")
    r0, warning = r0_of(model)
    assert r0 == pytest.approx(b / g) and "initial I came from" in warning
    assert r0_of(model, I_init=0) == (pytest.approx(0.9 * b / g), "")
    shared = typed(
        "S = -b*S*I; T = -k*T*J; I = b*S*I - g*I; J = k*T*J - g*J; H = g*I + g*J - s*H", "I J H"
    )
    assert r0_of(shared)[1] == "" and "initial H" in r0_of(shared, H_init=0.1)[1]


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("S = m - p*m*I - m*S - b*S*I; I = b*S*I + p*m*I - (g + m)*I", "ambiguous"),
        ("S = m - p*m*I - m*S - b*S*I; I = b*S*I - (g + (1 - p)*m)*I", "ambiguous"),
        ("S = -b*S*I; I = b*S*I - k*S*I - g*I", "counted as a loss"),
        ("I = b*I*(1 - I) - b*I/3/k - g*I", "ambiguous"),
        ("I = (0.9 - 0.25)*I - 0.9*I**2", "ambiguous"),
        ("S = (1 - p)*m - m*S - b*S*I; I = p*m + b*S*I - g*I", "arrive infected"),
        (OPEN.format("b*S*max(I, i)"), "cannot be separated"),
        (OPEN.format("b*S*exp(k*I)"), "cannot be separated"),
        (OPEN.format("b*S/(1 + exp(3 - k*I)) + b*S*I"), "cannot be separated"),
        (OPEN.format("b*S*(I + i)*(I + k)"), "cannot be separated"),
        (OPEN.format("b*S*(I + i)/(S + I + 2*i)"), "cannot be separated"),
        (OPEN.format("b*S*(I**2 + 2*i*I + i**2)"), "cannot be separated"),
        (OPEN.format("b*S*log(1.5 + k*I)"), "cannot be separated"),
        (
            "S = m - m*S - b*S*(1 - 1/(1 + I + i)); I = (b*S*I + b*S*i)/(1 + I + i) - g*I",
            "cannot be separated",
        ),
        ("S = m - m*S - b*S*sqrt((I + i)**2); I = b*S*(I + k) - g*I", "cannot be separated"),
    ],
)
def test_what_the_equations_leave_open_is_said(equations, message):
    model = typed(equations)
    assert message in r0_of(model)[1]
    assert message in threshold_of(model._system).note


@pytest.mark.parametrize(
    ("incidence", "slope"),
    [
        ("b*S*(I + i)/(n + i)", b / 3),
        ("b*S*(I + 5)/(S + I + 5)", b),
        ("b*S*(I + i)/(1 + k*I + k*i)", b),
        ("b*S*(I + 1)/(1 + k*I)", b),
        ("b*S*(I + i)*(1 + k*(I + i))", b),
        ("b*S*(I + i)**2 + k*S*I", k),
        ("b*S*((I + i)/n)**a", b / 3),
        ("b*S*(I + i*(1 + cos(t)))**a", b),
        ("b*S*(I + where(t < 30, i, 0))", b),
        ("where(t < 30, b, k)*S*(I + i)**a", b),
        ("b*S*min(I + i, k)", b),
        ("S*(1 - exp(-b*I - i))", b),
        ("b*S*(1 - k/(k + I + i))", b / k),
        ("b*S*(I + i)**a/(1 + k*(I + i)**a)", b),
        ("b*S*(I + i*S)", b),
        ("b*S*(I + (1 - p)*i)", b),
        ("b*S*(I + i - p*i)**a", b),
    ],
)
def test_imports_are_taken_out_where_they_enter(incidence, slope):
    model = typed(OPEN.format(incidence), n=3, a=1)
    assert r0_of(model) == (pytest.approx(slope / g, rel=1e-9), "")
    assert "without imported infections" in threshold_of(model._system).note


def test_imports_in_a_definition_and_in_the_listed_new_infections():
    definitions = {"force": "b*seen**a", "seen": "I + i"}
    model = typed(OPEN.format("force*S"), "I", None, definitions, a=1)
    listed = typed(
        OPEN.format("force*S"), "I", None, definitions, {"new_infections": {"I": "force*S"}}, a=1
    )
    assert r0_of(model) == r0_of(listed) == (pytest.approx(b / g), "")
    assert r0_of(model, a=0.9)[0] == np.inf and r0_of(model, a=1.1)[0] == 0


def test_definitions_that_cannot_be_multiplied_out_are_said_to_be_too_long():
    nested = {f"d{n + 1}": f"d{n}*(d{n} - k*I + R)/(1 + S)" for n in range(40)} | {"d0": "S - p"}
    model = typed("S = -d40*I; I = d40*I - g*I; R = g*I", definitions=nested)
    assert threshold_of(model._system).note.endswith("Settle it in [new_infections].")
    assert flows_of(model._system).unexpanded


def test_imports_under_seasonal_forcing():
    model = typed(OPEN.format("b*(1 + p*cos(2*pi*t))*S*(1 - exp(-I - i))"), keys={"period": 1})
    assert r0_of(model) == (pytest.approx(b / g, rel=1e-8), "")
