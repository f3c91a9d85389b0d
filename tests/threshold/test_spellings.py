"""R0 is that of the model, however it was typed. Each value here is a closed form."""

import math

import numpy as np
import pytest
from spellings import VALUES, r0_of, respelled, typed

b, g, m, s, k, p, i, w = VALUES.values()
N = {"N": "S + I + R"}
SEIR = {"N": "S + E + I + R"}
EXPOSED = {"S": 0.7, "E": 0.05, "I": 0.15, "R": 0.1}


def open_sir(incidence, inflow="0", **more):
    equations = (
        f"S = m - ({incidence}) - m*S; I = {incidence} + {inflow} - (g + m)*I; R = g*I - m*R"
    )
    return typed(equations, definitions=N, **more)


MODELS = {
    "closed seir": (
        typed("S = -b*S*I; E = b*S*I - s*E; I = s*E - g*I; R = g*I", "E I", EXPOSED),
        0.9 * b / g,
    ),
    "and a count of cases": (
        typed("S = -b*S*I; E = b*S*I - s*E; I = s*E - g*I; R = g*I; C = s*E", "E I", EXPOSED),
        0.9 * b / g,
    ),
    "with S eliminated": (
        typed("E = b*I*(1 - E - I - R) - s*E; I = s*E - g*I; R = g*I", "E I", EXPOSED),
        0.9 * b / g,
    ),
    "in head counts": (
        typed("I = b*I*(n - I - R)/n - g*I; R = g*I", initial={"I": 5, "R": 200}, n=1000),
        0.8 * b / g,
    ),
    "with N for S": (
        typed("N = m*n - m*N - k*I; I = b*I*(N - I - R)/N - (g + m + k)*I; R = g*I - m*R",
              initial={"N": 40}, n=50),
        b / (g + m + k),
    ),
    "slow seis with S eliminated": (
        typed("E = w*I*(1 - E - I) - s*E; I = s*E - g*I", "E I"),
        w / g,
    ),
    "with R eliminated": (typed("S = w*(1 - S - I) - b*S*I; I = b*S*I - g*I"), b / g),
    "distancing": (
        typed("I = (1 - p*x)*b*I*(1 - I) - g*I; x = x*(1 - x)*(k*I - 1)", initial={"x": 0.5}),
        b / g,
    ),
    "masks": (typed("I = (1 - p)*b*I*(1 - I) - g*I"), (1 - p) * b / g),
    "leaky vaccine with S eliminated": (
        typed("I = b*I*(1 - I - V) + p*b*V*I - g*I; V = -p*b*V*I", initial={"V": 0.4}),
        (0.6 + 0.4 * p) * b / g,
    ),
    "leaky vaccine": (
        typed("S = -b*S*I; V = -(1 - p)*b*V*I; I = b*(S + (1 - p)*V)*I - g*I",
              initial={"S": 0.5, "V": 0.4}),
        (0.6 + 0.4 * (1 - p)) * b / g,
    ),
    "without symptoms": (
        typed("S = -b*S*(I + k*A); E = b*S*(I + k*A) - s*E; A = p*s*E - w*A;"
              "I = (1 - p)*s*E - g*I; R = g*I + w*A", "E A I", EXPOSED),
        0.9 * b * ((1 - p) / g + p * k / w),
    ),
    "quarantine on infection": (
        typed("S = -b*S*(I + Q); I = (1 - p)*b*S*(I + Q) - g*I; Q = p*b*S*(I + Q) - s*Q", "I Q"),
        b * ((1 - p) / g + p / s),
    ),
    "two ways out": (
        typed("S = -b*S*I; I = b*S*I - (1 - p)*g*I - p*s*I; R = (1 - p)*g*I; D = p*s*I"),
        b / ((1 - p) * g + p * s),
    ),
    "vector and host": (
        typed("I = b*V*(1 - I) - g*I; V = w*I*(1 - V) - s*V", "I V"),
        math.sqrt(b * w / (g * s)),
    ),
    "explicit vectors": (
        typed("S = m - m*S - b*S*V; I = b*S*V - (g + m)*I; U = s - s*U - w*U*I; V = w*U*I - s*V",
              "I V"),
        math.sqrt(b * w / ((g + m) * s)),
    ),
    "two groups": (
        typed("I = (b*I + w*J)*(1 - I) - g*I; J = (w*I + b*J)*(1 - J) - g*J", "I J"),
        (b + w) / g,
    ),
    "crowding": (
        typed("S = w*N - (m + i*N)*S - b*S*I; E = b*S*I - (s + m + i*N)*E;"
              "I = s*E - (g + m + i*N)*I; R = g*I - (m + i*N)*R", "E I", definitions=SEIR),
        b * (w - m) / i * s / ((s + w) * (g + w)),
    ),
    "a predator": (
        typed("S = S*(1 - S) - b*S*I; I = b*S*I - g*I - k*P*I; P = w*P*I + m*(1 - P)"),
        b / (g + k),
    ),
    "beds": (
        typed("S = -b*S*(I + k*H); I = b*S*(I + k*H) - g*I - w*I*(1 - H/p);"
              "H = w*I*(1 - H/p) - s*H; R = g*I + s*H", "I H", {"S": 0.85, "H": 0.05}),
        b * (1 + k * w / s) / (g + w),
    ),
    "the beds that are left": (
        typed("S = -b*S*I; I = b*S*I - g*I - w*min(I, p - H); H = w*min(I, p - H) - s*H", "I H"),
        b / (g + w),
    ),
    "relapse": (
        typed("S = m - m*S - b*S*I; I = b*S*I + w*L - (g + m)*I; L = g*I - (w + m)*L", "I L"),
        b / (g + m - g * w / (w + m)),
    ),
    "media": (open_sir("(b - w*I/(k + I))*S*I"), b / (g + m)),
    "escape": (open_sir("b*S*(1 - exp(-k*I))"), b * k / (g + m)),
    "chain binomial": (open_sir("b*S*(1 - (1 - p)**I)"), -b * math.log(1 - p) / (g + m)),
    "saturation": (open_sir("b*S*(1 - 1/(1 + k*I))"), b * k / (g + m)),
    "chain binomial in a remainder": (
        typed("I = b*(n - I - R)*(1 - (1 - p)**I) - g*I; R = g*I", initial={"R": 1}, n=4),
        -3 * b * math.log(1 - p) / g,
    ),
    "escape by head": (open_sir("b*S*(1 - exp(-k*I))/N"), b * k / (g + m)),
    # Imports
    "inflow": (open_sir("b*S*I", "i"), b / (g + m)),
    "inflow to E": (
        typed("S = m - m*S - b*S*I; E = b*S*I + i - (s + m)*E; I = s*E - (g + m)*I", "E I"),
        b * s / ((s + m) * (g + m)),
    ),
    "spillover": (open_sir("(b*I + i)*S"), b / (g + m)),
    "visitors": (open_sir("b*S*(I + i)/N"), b / (g + m)),
    "visitors by head": (open_sir("b*S*(I + j*N)/N", j=i), b / (g + m)),
    "under a power": (open_sir("b*S*(I + i)**a", a=1), b / (g + m)),
    "under a square": (open_sir("b*S*(I + i)**a + w*S*I", a=2), w / (g + m)),
    "saturating": (open_sir("b*S*(I + i)/(1 + k*(I + i))"), b / (g + m)),
    "half saturating": (open_sir("b*S*(I + i)/(K + I + i)", K=k), b / k / (g + m)),
    "only the numerator": (open_sir("b*S*(I + i)/(1 + k*I)"), b / (g + m)),
    "exponential": (open_sir("b*S*(1 - exp(-k*(I + i)))"), b * k / (g + m)),
    "logarithmic": (open_sir("b*S*log(1 + k*I + j)", j=i), b * k / (g + m)),
    "binomial": (open_sir("b*S*(1 - (1 - p)**(I + i))"), -b * math.log(1 - p) / (g + m)),
    "cancelling": (open_sir("b*S*(1 - 1/(1 + k*(I + i)))"), b * k / (g + m)),
    "hyperbolic": (open_sir("b*S*tanh(k*I + i)"), b * k / (g + m)),
    "damped": (open_sir("b*S*(I + i)*exp(-k*I)"), b / (g + m)),
    "beside a cancelling one": (open_sir("b*S*(1 - 1/(1 + k*I))", "i"), b * k / (g + m)),
    "into a remainder": (
        typed("I = (b*I + i)*(1 - I - R) - g*I; R = g*I - w*R"),
        b / g,
    ),
    "into a remainder of counts": (
        typed("I = b*(I + i)*(n - I - R)/n - g*I; R = g*I", initial={"R": 10}, n=50),
        0.8 * b / g,
    ),
    "immigrants, with N for S": (
        typed("N = m*n + j - m*N; I = b*I*(N - I) + j - (g + m)*I", n=2, j=i),
        2 * b / (g + m),
    ),
    "spillover beside a cancelling incidence": (
        typed("I = (b*(1 - 1/(1 + k*I)) + i)*(1 - I - R) - g*I; R = g*I - w*R"),
        b * k / g,
    ),
    "visitors, with N for S": (
        typed("N = (w - m)*N; I = b*(I + i)*(N - I - R)/N - g*I; R = g*I - m*R", initial={"N": 2}),
        b / g,
    ),
    "closed and leaky": (
        typed("S = -(b*I + i)*S; V = -p*(b*I + i)*V; I = (b*I + i)*(S + p*V) - g*I",
              initial={"S": 0.5, "V": 0.4}),
        (0.6 + 0.4 * p) * b / g,
    ),
    "split on infection": (
        typed("S = m - m*S - (b*(I + A) + i)*S; I = (1 - p)*(b*(I + A) + i)*S - g*I;"
              "A = p*(b*(I + A) + i)*S - s*A", "I A"),
        b * ((1 - p) / g + p / s),
    ),
    "in groups": (
        typed("S = m - m*S - S*(b*(I + i)**a + w*J); I = S*(b*(I + i)**a + w*J) - g*I;"
              "T = m - m*T - T*(w*I + b*(J + k)**a); J = T*(w*I + b*(J + k)**a) - g*J", "I J", a=1),
        (b + w) / g,
    ),
    # Populations with no rest point
    "growing": (
        typed("S = w*N - m*S - b*S*I/N; I = b*S*I/N - (g + m)*I; R = g*I - m*R",
              initial={"R": 0.5}, definitions=N),
        b / (g + m),
    ),
    "growing, with N for R": (
        typed("N = (w - m)*N; S = w*N + k*(N - S - I) - (p + m)*S - b*S*I/N; I = b*S*I/N - g*I",
              initial={"N": 2}),
        b / g * (w + k) / (w + k + p),
    ),
    "shrinking and vaccinated": (
        typed("S = m*N + k*R - (w + p)*S - b*S*I/N; I = b*S*I/N - (g + w)*I;"
              "R = g*I + p*S - (w + k)*R", definitions=N),
        b / (g + w) * (m + k) / (m + k + p),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", MODELS)
def test_r0_does_not_depend_on_the_spelling(name):
    model, expected = MODELS[name]
    rng = np.random.default_rng(list(name.encode()))
    for spelled in [
        model,
        *(respelled(model, rng) for _ in range(6)),
    ]:
        assert r0_of(spelled) == (pytest.approx(expected, rel=1e-9), ""), dict(spelled.equations)
