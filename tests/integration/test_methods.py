import numpy as np
import pytest
from cases import METHODS, assert_promise, exact, finals, method_names, model

import sweep

# Nonlinear, and driven by t, so that every order condition matters.
DRIVEN = model(
    {"x": "y*cos(t) - x*y/(2 + x)", "y": "1 - x*y"}, {}, {"x": 1, "y": 0.5}, infected=None
)
ORDERS = {"euler": 1, "heun": 2, "rk4": 4, "tsit5": 5, "dop853": 8, "rosenbrock": 4, "taylor": 12}
STEPS = {
    "euler": 400,
    "heun": 200,
    "rk4": 64,
    "tsit5": 32,
    "dop853": 20,
    "rosenbrock": 128,
    "taylor": 20,
}
RALSTON = sweep.Tableau(
    a=[[0, 0, 0], [1 / 2, 0, 0], [0, 3 / 4, 0]],
    b=[2 / 9, 1 / 3, 4 / 9],
    c=[0, 1 / 2, 3 / 4],
    order=3,
)
BOGACKI_SHAMPINE = sweep.Tableau(
    a=[[1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]],
    b=[2 / 9, 1 / 3, 4 / 9, 0],
    embedded=[7 / 24, 1 / 4, 1 / 3, 1 / 8],
    name="bs3",
)


@pytest.fixture(scope="module")
def driven():
    def rates(t, state, piece):
        x, y = state
        return [y * np.cos(t) - x * y / (2 + x), 1 - x * y]

    return exact(rates, [1, 0.5], 4, rtol=3e-14)[0].sol


@pytest.mark.parametrize("method", [*METHODS, RALSTON])
def test_order(method, driven):
    order, steps = ORDERS.get(method, 3), STEPS.get(method, 64)
    runs = [
        sweep.run(DRIVEN, t_end=4, dt=4 / n, method=method, stats="final", rtol=0.5)
        for n in (steps, 2 * steps)
    ]
    coarse, fine = (abs(finals(ds) - driven(4)).max() for ds in runs)
    assert order - 0.35 < np.log2(coarse / fine) < order * 1.25


@pytest.mark.parametrize("method", [*METHODS, BOGACKI_SHAMPINE])
def test_chosen_steps_keep_the_promise_between_steps_too(method, driven):
    rtol = 1e-4 if method == "euler" else 1e-7
    times = np.random.default_rng(0).uniform(0, 4, 20)
    stats = ["final", "min", "max", "mean", "tmax"]
    ds = sweep.run(
        DRIVEN, t_end=4, method=method, rtol=rtol, times=times, stats=stats, transient=0.3
    )
    t = np.linspace(0.3, 4, 100_001)
    assert method_names(ds) == getattr(method, "name", method)
    for name, values, series in zip("xy", driven(t), driven(times), strict=True):
        mean = np.trapezoid(values, t) / 3.7
        got = [ds[f"{name}_{stat}"] for stat in stats[:4]]
        assert_promise(got, [values[-1], values.min(), values.max(), mean], rtol)
        assert_promise(ds[name], series, rtol)
        assert ds[f"{name}_tmax"] == pytest.approx(t[values.argmax()], abs=5e-5 + 100 * rtol)


def random_model(rng, n):
    """Compartments with random transfers and contacts, as text and as a function."""
    flows, equations = [], {f"x{i}": "0" for i in range(n)}
    for _ in range(3 * n):
        source, target, other = map(int, rng.choice(n, 3, replace=False))
        rate, kind = round(rng.uniform(0.1, 2), 3), rng.integers(4)
        forms = ("", "*x{}", "*x{0}/(1 + 3*x{0})", "*exp(-x{})*(1 + 0.5*sin(t))")
        text = f"{rate}*x{source}{forms[kind].format(other)}"
        equations[f"x{source}"] += f" - {text}"
        equations[f"x{target}"] += f" + {text}"
        flows.append((source, target, compile(text, "flow", "eval")))

    def rates(t, y, piece):
        values = {f"x{i}": x for i, x in enumerate(y)} | {"t": t, "exp": np.exp, "sin": np.sin}
        change = np.zeros(n)
        for source, target, flow in flows:
            change[[source, target]] += np.array([-1, 1]) * eval(flow, values)
        return change

    start = rng.dirichlet(np.ones(n))
    return model(equations, {}, dict(zip(equations, start, strict=True)), ["x0"]), rates, start


@pytest.mark.filterwarnings("ignore:.*(R0|new infections)")
@pytest.mark.parametrize(
    ("n", "method"),
    [
        (3, "auto"),
        (4, "tsit5"),
        (5, "rosenbrock"),
        (7, "taylor"),
        (9, "rosenbrock"),
        (40, "dop853"),
    ],
)
def test_random_compartment_models_match_scipy(n, method):
    text, rates, start = random_model(np.random.default_rng(n), n)
    ds = sweep.run(sweep.Model(**text._keywords() | {"infected": None}), t_end=6, method=method)
    solution = exact(rates, start, 6)[0].sol
    assert_promise(finals(ds), solution(6))
    assert_promise([ds[f"x{i}_max"] for i in range(n)], solution(np.linspace(0, 6, 6001)).max(1))


def test_series_of_every_function():
    terms = (
        "tanh(x*y) + log(2 + x) - sqrt(1 + y**2) + x**p/y**3 + cos(x)*log(1 + y) - (1 - exp(-x))"
    )
    equations = {"x": f"0.1*({terms})", "y": "abs(x - 1.02) + min(t, 1)*2**x/9 - max(y, 0.6)/5"}
    ds = sweep.run(model(equations, {"p": 1.3}, {"x": 1, "y": 0.5}, None), t_end=2, method="taylor")
    names = vars(np) | {"p": 1.3, "min": min, "max": max}

    def rates(t, y, piece):
        return [eval(text, names | {"t": t, "x": y[0], "y": y[1]}) for text in equations.values()]

    assert_promise(finals(ds), exact(rates, [1, 0.5], 2, [1])[-1].y[:, -1])


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_robertson(method):
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b**2", "c": "3e7*b**2"}
    robertson = model(equations, {}, {"a": 1}, None)
    ds = sweep.run(robertson, t_end=1e11, method=method, atol=1e-22, stats="final")
    published = [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050]
    np.testing.assert_allclose(finals(ds), published, rtol=1e-6)
    assert method_names(ds) == "rosenbrock"


def test_auto_hands_over_the_stiff_cells_only():
    gamma = np.logspace(-1, 6, 15)
    ds = sweep.run("sir", {"gamma": gamma})
    for k, rate in enumerate(gamma):

        def rates(t, y, piece, rate=rate):
            return [-y[0] * y[1], y[0] * y[1] - rate * y[1], rate * y[1]]

        solution = exact(rates, [0.98, 0.02, 0], 50, method="LSODA", rtol=1e-11)[0]
        assert_promise(finals(ds)[:, k], solution.y[:, -1])
    assert set(method_names(ds)[gamma < 5]) == {"taylor"}
    assert set(method_names(ds)[gamma > 1e4]) == {"rosenbrock"}


def test_auto_falls_back_where_there_is_no_series():
    root = model({"x": "1", "y": "sqrt(x)"}, infected=None)
    ds = sweep.run(root, {"x_init": [0, 1]}, t_end=3, stats="final")
    assert_promise(ds.y_final, [2 / 3 * 3**1.5, 2 / 3 * 7])
    assert list(method_names(ds)) == ["dop853", "taylor"]


def test_tableau_finds_its_order():
    assert (RALSTON.order, BOGACKI_SHAMPINE.order) == (3, 3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"a": [[1]], "b": [0.5, 0.6]}, "sum to 1"),
        ({"a": [[0.5, 0], [0.5, 0]], "b": [0.5, 0.5]}, "explicit"),
        ({"a": [[1], [1, 1], [1, 1, 1]], "b": [0.5, 0.5]}, "a row for each"),
        ({"a": [[1]], "b": [0.5, 0.5], "c": [0, 0.5]}, "row sums"),
        ({"a": [[0.9]], "b": [0.5, 0.5], "order": 2}, "give order 1, not 2"),
        ({"a": [["x"]], "b": [0.5, 0.5]}, "finite numbers"),
        ({"a": [[1]], "b": [0.5, 0.5], "embedded": [1]}, "as long as b"),
        ({"a": [[1]], "b": [0.5, 0.5], "name": "two words"}, "one word"),
    ],
)
def test_bad_tableaux(keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.Tableau(**keywords)
