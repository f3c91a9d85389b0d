"""XPPAUT files, against what XPPAUT 6.11b does with the same lines."""

import numpy as np
import pytest
from cli.conftest import cli  # noqa: F401
from numpy.testing import assert_allclose

import sweep
from sweep._model.expression import Evaluator


@pytest.fixture
def load(tmp_path):
    def load(text, **keys):
        (tmp_path / "m.ode").write_bytes(text.encode("latin-1"))
        return sweep.load_model(tmp_path / "m.ode", **keys)

    return load


def at_start(model):
    """Each state's value and rate."""
    system = model._system
    start = system.initial_values({})
    rates = Evaluator(system.rhs)(system.parameter_values({}), start)
    return {
        x: (y.item(), np.ravel(z)[0]) for x, y, z in zip(system.states, start, rates, strict=True)
    }


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        "-x^2": -9,
        "2^x**2": 64,
        "12/x/2": 2,
        "x-(x-1)": 1,
        "(x-1)>2": 0,
        "2<x&x<2|1": 1,
        "not(x>2)+not(0)": 1,
        "heav(x-3)+sign(x-3)+flr(-x/2)": -1,
        "mod(-1,x)+mod(7,-x)": 3,
        "2*if(x>2)then(1)else(2)+1": 3,
        "LN(X)-log(x)+log10(100)": 2,
        "sum(1,3)of(x*i'^2)": 42,
    }.items(),
)
def test_formulas(load, formula, value):
    assert at_start(load(f"x'={formula}\nx(0)=3"))["x"][1] == pytest.approx(value)


@pytest.mark.parametrize(
    ("lines", "start", "rate", "warning"),
    [
        ("par a=1/4\nx'=a", 0, 1, "reads a=1/4 as a=1"),
        ("par a= 2, b=3\nx'=a+b", 0, 3, "as a=0"),
        ("par a=2 # b=3\nx'=a+b", 0, 5, "follows a #"),
        ("par a=2\nx(0)=1-a\nx'=a", 1, 2, "as x=1"),
        ("x'=3-1>2", 0, 3, "compares before"),
        ("x'=5<2^3", 0, 0, "compares before"),
        ("x'=2 3", 0, 23, "ignores the space"),
        ("x'=1\ndummy\ninit x=5", 0, 1, "reads no further"),
        ("x'=1\n# a note \\\ninit x=5", 0, 1, "for a comment"),
        ("a=b+1\nb=2\nx'=a", 0, 3, "before its own line"),
        ("x'=t\n@ t0=2", 0, 2, "t0 = 2"),
    ],
)
def test_what_xppaut_misreads_gets_a_warning(load, lines, start, rate, warning):
    with pytest.warns(sweep.SweepWarning, match=warning):
        assert at_start(load(lines))["x"] == (start, rate)


def test_names_functions_arrays_and_tables(load):
    model = load(
        '# caf\xe9\r\n" a remark\r\nPARAMETERS Beta=2 g=.5;\r\nnumber n=3\r\n!half=1/beta\r\n'
        "f(beta,y)=beta*y+\\\r\n half\r\ntable sq % 3 0 4 g*t^2\r\n"
        "u[1..2](0)=[j]/4\r\nu0'=f(n,U1)\r\n%[1..2]\r\nu[j]'=u[j-1]+shift(u0,[j])\r\n%\r\n"
        "dStatus/dt = sq(1)+sq(status+5)\r\ni status=1\r\naux beta=2*beta\r\n"
        "@ total=7\r\ndone\r\nx'=1",
        infected=["U1", "status"],
    )
    assert dict(model.parameters) == {"Beta": 2, "g": 0.5, "n": 3}
    assert (model.t_end, model.infected) == (7, ("u1", "Status"))
    assert list(model.definitions) == ["half", "Beta_"]
    expected = {"u0": (0, 1.25), "u1": (0.25, 0.25), "u2": (0.5, 0.75), "Status": (1, 15)}
    assert at_start(model) == expected


def test_events_set_states_one_after_another(load):
    model = load(
        "par a=1\ns'=0\nr'=0\nz'=a\ns(0)=1\nglobal 1 t-.5 {s=s/4;r=r+3*s;a=5;z=a}\n@ total=1"
    )
    ds = sweep.run(model, stats="final")
    assert_allclose([ds.s_final, ds.r_final, ds.z_final], [0.25, 0.75, 3.5])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("x(t+1)=2*x", "difference equation"),
        ("x'=x\n@ meth=discrete", "difference equation"),
        ("wiener w\nx'=w", "noise"),
        ("x'=ran(1)", "random"),
        ("x'=-delay(x,1)", "delay"),
        ("x'=y\n0=y+x\nsolv y=1", "algebraic"),
        ("x(t)=int{exp(-t)#x}", "Volterra"),
        ("markov z 2\nx'=z", "Markov"),
        ("table w w.tab\nx'=w(t)", "table from a file"),
        ("#include /etc/passwd\nx'=1", "#include"),
        ("x'=erf(x)", "function erf"),
        ("par a=1,A=2\nx'=a", "ignores case"),
        ("x'=k*x", "Line 1: 'k' is not declared"),
        ("x'=(x", "Line 1: expected"),
        ("f(x)=f(x)\nx'=f(x)", "circular"),
        ("x'=1\n%[1..9999]\nu[j]=1\nv[j]=1\n%", "limit"),
        ("x[1..99999999]'=1", "limit"),
        ("", "no differential equation"),
    ],
)
def test_what_cannot_be_honoured_is_refused(load, lines, message):
    with pytest.raises(sweep.InputError, match=message):
        load(lines)


def test_commands(cli, tmp_path):  # noqa: F811
    (tmp_path / "seir.ode").write_text(
        "par b=2,g=.5,period=1\ns'=-b*s*i\ne'=b*s*i-e\ni'=e-g*i\nr'=g*i\ninit s=.99,i=.01\n"
    )
    assert "--infected e,i\n" in cli("show seir.ode").output
    cli("convert seir.ode --infected E,I -o seir.toml")
    assert sweep.load_model("seir.toml") == sweep.load_model("seir.ode", infected=["e", "i"])
    assert "exists" in cli("convert seir.ode -o seir.toml", code=2).output
    assert "is the file that is read" in cli("convert seir.ode -o seir.ode --overwrite", 2).output
    cli("run seir.ode b=1,2 --infected e,i -o scan.nc")
    with sweep.open_dataset("scan.nc") as ds:
        assert_allclose(ds.R0, [2, 4])
