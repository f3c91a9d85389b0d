import numpy as np
import pytest
from cases import HEAD_COUNTS, model
from spellings import r0_of

import sweep
from sweep._threshold.report import describe
from sweep._threshold.reproduction import threshold_of


def r0(source, **grid):
    """R0 and its warnings, without integrating."""
    system = sweep.load_model(source)._system
    grid = {name: np.atleast_1d(np.array(x, float)) for name, x in grid.items()}
    values, causes = threshold_of(system)(
        system.parameter_values(grid), system.initial_values(grid)
    )
    return values, " ".join(text for text, mask in causes.items() if mask.any())


def check(source, expected, **grid):
    values, warnings = r0(source, **grid)
    np.testing.assert_allclose(values, expected, rtol=1e-11)
    assert not warnings
    # `sweep show` works out its one cell without kernels.
    alone, _ = r0_of(sweep.load_model(source), **{x: np.ravel(grid[x])[0] for x in grid})
    np.testing.assert_allclose(alone, values[0], rtol=1e-11)


def sir(incidence, **parameters):
    equations = {"S": f"mu - ({incidence}) - mu*S", "I": f"{incidence} - (gamma + mu)*I"}
    parameters = {"beta": 3, "gamma": 0.9, "mu": 0.1, "k": 0.5} | parameters
    return model(equations, parameters, {"S": 0.5, "I": 0.1}, t_end=10)


def test_shipped_models():
    check("sis_saturated", [0.9563841029834402, 1.0520225132817844], beta=[2, 2.2])
    check("sirs_saturated", [0.9892284018465596, 10.991426687183996], beta=[0.0018, 0.02])
    check("sir_media", 2.9154518950437316, beta1=[0, 0.0018])
    check("sir", 1 / 0.3)
    check("sis", 1 / 0.3)
    check("si", np.inf)
    check("exponential", np.inf)


def test_every_cell_of_a_plane():
    rng = np.random.default_rng(0)
    beta, sigma, births, mu = rng.uniform([1, 0, 1e-4, 1e-4], [3, 1, 1, 1], (500, 4)).T
    expected = beta * births / ((mu + sigma * births) * (1.9 + mu))
    check("sis_saturated", expected, beta=beta, sigma=sigma, Lambda=births, mu=mu)


def test_a_closed_population_counts_its_infected_as_susceptible():
    check(HEAD_COUNTS, [3, 1.8], R_init=[0, 400])
    check("sis_saturated", 2.2 / 1.1 / 1.9, Lambda=0, mu=0)


def test_waning_empties_the_immune_only_where_it_is_not_zero():
    equations = {"S": "-0.3*S*I + w*R", "I": "0.3*S*I - 0.1*I", "R": "0.1*I - w*R"}
    check(model(equations, {"w": 0}, {"S": 0.5, "I": 0.1, "R": 0.4}), [1.8, 3, 3], w=[0, 1e-4, 5])


def test_births_and_leaky_vaccination_move_the_disease_free_state():
    equations = {
        "S": "mu - beta*S*I - (mu + nu)*S",
        "V": "nu*S - leak*beta*V*I - mu*V",
        "I": "beta*I*(S + leak*V) - (gamma + mu)*I",
        "doses": "nu*S",
    }
    parameters = {"mu": 0.01, "nu": 0.03, "beta": 2, "gamma": 0.49, "leak": 0.2}
    vaccine = model(equations, parameters, {"S": 0.99, "I": 0.01})
    check(vaccine, [4, 4 * (0.25 + 0.2 * 0.75)], nu=[0, 0.03])
    assert "doses = no rest point" in describe(vaccine)


def test_seir_with_births():
    equations = {
        "S": "mu*(1 - S) - beta*S*I",
        "E": "beta*S*I - (mu + sigma)*E",
        "I": "sigma*E - (mu + gamma)*I",
    }
    parameters = {"mu": "1/50", "beta": 1000, "sigma": "365/8", "gamma": 73}
    seir = model(equations, parameters, {"S": 0.1, "I": 0.001}, ["E", "I"])
    check(seir, 13.688877511744)
    assert "R0 = beta*sigma/((gamma + mu)*(mu + sigma)) = 13.68887751" in describe(seir)


def test_a_fraction_without_symptoms_and_a_dead_end():
    equations = {
        "S": "-beta*S*(I + k*A)/N",
        "E": "beta*S*(I + k*A)/N - sigma*E",
        "A": "p*sigma*E - gamma*A",
        "I": "(1 - p)*sigma*E - gamma*I",
        "D": "gamma*I",
    }
    parameters = {"beta": 1, "k": 0.5, "p": 0.4, "sigma": 0.3, "gamma": 0.2, "N": 100}
    initial = {"S": 90, "E": 4, "A": 3, "I": 3}
    check(model(equations, parameters, initial, list("EAID")), 5 * (0.6 + 0.2))


def test_vector_and_host():
    equations = {"x": "a*b*m*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - g*y"}
    parameters = {"a": 0.3, "b": 0.5, "c": 0.4, "m": 10, "r": 0.05, "g": 0.1}
    ross = model(equations, parameters, {"x": 0.1}, ["x", "y"])
    check(ross, 6)
    assert "R0 = a*sqrt(b*c*m/(g*r)) = 6" in describe(ross)


def test_age_groups_against_eigenvalues():
    rng = np.random.default_rng(2)
    contacts, sizes = rng.uniform(0, 1, (10, 10)).round(3), rng.uniform(50, 200, 10).round()
    equations, initial = {}, {}
    for i in range(10):
        force = " + ".join(f"{contacts[i, j]}*I{j}/(S{j} + E{j} + I{j} + R{j})" for j in range(10))
        equations[f"S{i}"] = f"-beta*S{i}*({force})"
        equations[f"E{i}"] = f"beta*S{i}*({force}) - 0.3*E{i}"
        equations[f"I{i}"], equations[f"R{i}"] = f"0.3*E{i} - 0.25*I{i}", f"0.25*I{i}"
        initial |= {f"S{i}": sizes[i] - 3, f"E{i}": 1, f"I{i}": 2}
    ages = model(equations, {"beta": 1}, initial, [x for x in equations if x[0] in "EI"])
    radius = max(abs(np.linalg.eigvals(contacts))) / 0.25
    check(ages, [0, 0.1 * radius], beta=[0, 0.1])


def test_courses_of_unequal_length_against_eigenvalues():
    # A and C share a course that both enter, B and D make another, and E is alone.
    names, rng = "ABCDE", np.random.default_rng(3)
    gains, moves = rng.uniform(0, 1, (5, 5)).round(2), np.diag([1.0, 2.0, 0.5, 0.7, 3.0])
    gains[3], moves[2, 0], moves[0, 2], moves[3, 1] = 0, -0.4, -0.1, -1.5

    def combination(row):
        return " + ".join(f"{x}*{name}" for x, name in zip(row, names, strict=True) if x) or "0"

    new = {name: f"beta*({combination(row)})" for name, row in zip(names, gains, strict=True)}
    equations = {x: f"{new[x]} - ({combination(row)})" for x, row in zip(names, moves, strict=True)}
    linear = model(equations, {"beta": 1}, {"A": 1}, list(names), new_infections=new)
    radius = max(abs(np.linalg.eigvals(gains @ np.linalg.inv(moves))))
    check(linear, [0.1 * radius, radius], beta=[0.1, 1])


def test_two_strains_give_the_larger():
    equations = {"S": "1 - S - a*S*I - b*S*J", "I": "a*S*I - I", "J": "b*S*J - J"}
    strains = model(equations, {"a": 2, "b": 2}, {"S": 1}, ["I", "J"])
    check(strains, [2, 2, 2.0001, 5], b=[1, 2, 2.0001, 5])


@pytest.mark.parametrize(
    ("incidence", "expected"),
    [
        ("beta*S*I/(S + I)", 3),
        ("beta*S*I/(1 + k*I)", 3),
        ("beta*S*I/(k + I)", 6),
        ("beta*S*I/(1 + k*(S + I))", 2),
        ("beta*S*(1 - exp(-k*I))", 1.5),
        ("beta*S*log(1 + k*I)", 1.5),
        ("beta*S*I*exp(-k*I)", 3),
        ("beta*S*I**2/(1 + I**2)", 0),
        ("beta*S*I/(1 + I**k)", 3),
        ("beta*S*I**(1 + k)", 0),
        ("beta*S*max(I, 0)", 3),
        ("where(t < 5, beta, k)*S*I", 3),
    ],
)
def test_incidence_forms(incidence, expected):
    check(sir(incidence), expected)


@pytest.mark.parametrize("text", ["I*(beta*(1 - I) - gamma)", "(beta - gamma)*I - beta*I**2"])
def test_terms_that_were_typed_together(text):
    check(model({"I": text}, {"beta": 3, "gamma": 2}, {"I": 0.1}), 1.5)


def test_a_power_below_one_runs_with_a_warning():
    with pytest.warns(sweep.SweepWarning, match="R0 is infinite.*power"):
        ds = sweep.run(sir("beta*S*I**0.7"))
    assert (ds.status, ds.R0) == (0, np.inf)


def test_shedding_is_ambiguous_until_it_is_settled():
    equations = {"S": "-S*(b*I + w*W)", "I": "S*(b*I + w*W) - I", "W": "xi*I - W"}
    keys = equations, {"b": 1, "w": 2, "xi": 3}, {"S": 1}, ["I", "W"]
    values, warning = r0(model(*keys))
    assert values == pytest.approx(7)
    assert "xi*I in the equation of W" in warning
    assert "[new_infections]" in warning and "[new_infections]" in describe(model(*keys))
    check(model(*keys, new_infections={"I": "S*(b*I + w*W)", "W": "xi*I"}), 3)


def test_hosts_that_cycle_have_no_disease_free_rest_point():
    equations = {
        "S": "S*(1 - S/K) - S*P/(1 + S) - S*I",
        "P": "S*P/(1 + S) - 0.5*P",
        "I": "2*S*I - I",
    }
    values, warning = r0(model(equations, {"K": 2}, {"S": 1, "P": 0.5}), K=[2, 6])
    np.testing.assert_allclose(values, [2, np.nan])
    assert "no single rest point" in warning


def test_time_without_a_period_is_noted():
    assert "t = 0" in sweep.run(sir("beta*exp(-t)*S*I"), dt=0.01).R0_note
    assert "R0" not in sweep.run(model({"x": "-x"}, infected=None), t_end=1, dt=0.1)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        (
            "sis_saturated",
            [
                "I = incidence",
                "S = Lambda/mu = 1",
                "Lambda*beta/((alpha + mu)*(Lambda*sigma + mu))",
            ],
        ),
        ("sirs_saturated", ["S = (b - f0)/f1 = 57.9", "R0 = beta/(c*(alpha + b + gamma))"]),
        ("sir", ["dR/dt = gamma*I", "R0 = beta*(1 - R_init)/gamma"]),
        ("si", ["R0 = infinite"]),
    ],
)
def test_report(name, lines):
    text = describe(sweep.load_model(name))
    assert [line for line in lines if line not in text] == []


def test_births_that_balance_deaths():
    equations = {
        "S": "b*(S + I + R) - d*S - 2*S*I/(S + I + R)",
        "I": "2*S*I/(S + I + R) - (0.9 + d)*I",
        "R": "0.9*I - d*R",
    }
    check(model(equations, {"b": 0.1, "d": 0.1}, {"S": 693, "I": 7}), [2, 2], R_init=[0, 300])


def typed(equations, infected="I", initial=None, **parameters):
    """A model from `X = ...; Y = ...`, with b = 0.3, g = 0.1, and S = 0.9, I = 0.1 at the start."""
    table = dict(map(str.strip, line.split("=", 1)) for line in equations.split(";"))
    initial = {x: v for x, v in ({"S": 0.9, "I": 0.1} | (initial or {})).items() if x in table}
    return model(table, {"b": 0.3, "g": 0.1} | parameters, initial, list(infected))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (typed("S = -b*S*J; I = b*S*J - g*I; J = g*(I - J)", "IJ"), 3),
        (typed("S = -b*S*(I + e*C); I = b*S*(I + e*C) - g*I; C = g*I - e*C", "IC", e=0), 3),
        (typed("S = -b*S*I; I = b*S*I - 2*g*I + h*Q; Q = g*I - h*Q", "IQ", h=0), 1.5),
        (typed("S = -b*S*I; I = b*S*I - g*I; C = b*S*I", "IC"), 3),
        (typed("S = -b*S*I; I = b*S*I - g*I; C = b*S*I", "IC", {"C": 0.1}), 3),
        (typed("S = -b*S*I; I = b*S*I/2 - g*I; A = b*S*I/2", "IA", {"S": 0.8, "A": 0.1}), 1.5),
        (typed("B = -k*B*I; I = B*I - g*I", initial={"B": 0.3}, k=0.5), 3),
        (typed("B = -k*B*I; I = B*I*(1 - I) - g*I", initial={"B": 0.3}, k=0.5), 3),
        (typed("S = -b*S*I/N; I = b*S*I - g*I", initial={"S": 1, "I": 5}, N=1e6), 3),
        (typed("S = -b*S*I; I = b*(S + e*(1 - S - I))*I - g*I", e=0.3), 3),
        (typed("S = -b*S*I; I = b*S*I/k - g*I", k=1), 3),
        (typed("S = (g - b*S)*I; I = (b*S - g)*I"), 3),
        (typed("S = -b*S*(I + e); I = b*S*(I + e) - g*I", e=1e-6), 3),
        (typed("S = g*I - b*S*(I + e); I = b*S*(I + e) - g*I", e=0.01), 3),
        (typed("S = e*b*S*I - b*S*I; I = b*S*I - e*b*S*I - g*I", e=0.5), 1.5),
        (
            typed(
                "S = -b*S*(I + Q); I = b*S*(I + Q)*(1 - q) - g*I; Q = q*b*S*(I + Q) - Q",
                "IQ",
                q=0.5,
            ),
            1.65,
        ),
        (
            typed(
                "S = -b*S*(I + Q); I = b*S*(I + Q) - q*b*S*(I + Q) - g*I; Q = q*b*S*(I + Q) - Q",
                "IQ",
                q=0.5,
            ),
            1.65,
        ),
        (typed("S = -b*S*I; I = b*S*I - c*(S + I)*I", c=0.1), 3),
        (typed("I = g*(r - 1)*I", r=3), 3),
        (typed("I = (b - g)*I*(1 - I/(1 - g/b))"), 3),
        (typed("S = where(t < 9, -b*S*I, 0); I = where(t < 9, b*S*I - g*I, -2*g*I)"), 3),
        (typed("S = log(1 - b)*S*I; I = -log(1 - b)*S*I - g*I"), -10 * np.log(0.7)),
        (
            typed(
                "S = -b*S*(I + A); E = b*S*(I + A) - s*E; I = p*s*E - g*I; A = q*s*E - g*A",
                "EIA",
                s=0.2,
                p=0.7,
                q=0.3,
            ),
            3,
        ),
    ],
)
def test_ways_of_typing_a_model(source, expected):
    check(source, expected)


def test_infected_births_do_not_hide_where_the_infected_came_from():
    value, _ = r0(typed("S = -b*S*I; I = b*S*I + v*I - g*I", v=0.05))
    assert value == pytest.approx((0.3 + 0.05) / 0.1)


def test_the_origin_of_the_infected_does_not_hang_on_the_defaults():
    equations = "V = -(1 - e)*b*V*I; S = -b*S*I; I = b*(S + (1 - e)*V)*I - g*I"
    check(typed(equations, initial={"S": 0.4, "V": 0.5}, e=0), 1.5, e=1)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (typed("S = -b*S*(I + W); I = b*S*(I + W) - g*I; W = g*I - W"), "W is not in `infected`"),
        (typed("S = -b*S*I; I = (b - c)*S*I - g*I", c=0.5), "negative"),
        (typed("S = -b*S*I - S; I = b*S*I - g*I"), "all die"),
        (typed("S = 1 - S - 2 - b*S*I; I = b*S*I - g*I"), "a negative one"),
        (typed("S = -b*S*I; I = b*S*I - g*I + r*R; R = g*I - r*R", r=0.1), "R is not in"),
        (typed("S = -b*S*I; I = b*S*I - g*I + g*A*I; A = 0"), "g*I*A in the equation of I is"),
        (
            sweep.Model(**HEAD_COUNTS._keywords(), new_infections={"I": "beta*S*I"}),
            "more than the equation",
        ),
    ],
)
def test_a_doubtful_r0_comes_with_a_warning(source, message):
    assert message in r0(source)[1]
