"""The methods that `run` knows by name. A new explicit one is one more entry in _EXPLICIT."""

from functools import cache
from typing import Any, NamedTuple

from sweep._errors import InputError, suggest
from sweep._integration import dop853, taylor
from sweep._integration.tableau import Scheme, Tableau

# Tsitouras (2011), doi:10.1016/j.camwa.2011.06.002
# fmt: off
_TSIT5_A = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383),
)
_TSIT5_B = (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
            2.324710524099774)
_TSIT5_ERROR = (-0.001780011052225777, -0.0008164344596567469, 0.007880878010261995,
                -0.1447110071732629, 0.5823571654525552, -0.45808210592918697, 1 / 66)
_TSIT5_DENSE = (-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902,
                47.37952196281928, -34.87065786149661, 2.5)
# fmt: on

# The tableau (a, b), and any fields of Scheme that a tableau does not give.
_EXPLICIT: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "euler": ([], [1], {}),
    "heun": ([[1]], [1 / 2, 1 / 2], {}),
    "rk4": ([[1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6], {}),
    "tsit5": (
        _TSIT5_A,
        _TSIT5_B,
        {"errors": (_TSIT5_ERROR,), "error_order": 5, "dense": (_TSIT5_DENSE,)},
    ),
    "dop853": (
        dop853.A,
        dop853.B,
        {
            "errors": dop853.ERRORS,
            "error_order": 8,
            "dense_a": dop853.DENSE_A,
            "dense": dop853.DENSE,
        },
    ),
}
# The position is the code in a result's `method` variable, so add new names at the end.
NAMES = ("euler", "heun", "rk4", "tsit5", "dop853", "rosenbrock", "taylor")


class Method(NamedTuple):
    name: str
    scheme: Scheme

    @property
    def implicit(self) -> bool:
        return self.scheme.family == "rosenbrock"

    @property
    def doubles_steps(self) -> bool:
        """Whether it estimates its error by taking each step again in two halves."""
        return self.scheme.family == "explicit" and not self.scheme.errors

    @property
    def evaluations(self) -> int:
        """Right-hand sides a step. Each order of a series counts as one."""
        return 6 if self.implicit else len(self.scheme.b) or self.scheme.order + 1


def find_method(method: object) -> Method:
    if isinstance(method, Tableau):
        if method.name in (*NAMES, "auto"):
            raise InputError(f"The name '{method.name}' is taken. Give the tableau another.")
        return Method(method.name, method._scheme)
    if not isinstance(method, str) or method not in NAMES:
        raise InputError(f"There is no method {method!r}. {suggest(method, ('auto', *NAMES))}")
    return _named(method)


@cache
def _named(name: str) -> Method:
    if name == "taylor":
        return Method(name, Scheme(taylor.ORDER, error_order=taylor.ORDER, family="taylor"))
    if name == "rosenbrock":
        return Method(name, Scheme(order=4, error_order=4, family="rosenbrock"))
    a, b, fields = _EXPLICIT[name]
    return Method(name, Tableau(a, b)._scheme._replace(**fields))
