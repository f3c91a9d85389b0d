"""The flow's rest point, where a term saturates over a range far shorter than a step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from user_models import model

from sweep._numerics.settle import RestPoint

DOSES = {
    "S/(k + S)": lambda S, k: S / (k + S),
    "S^2/(k^2 + S^2)": lambda S, k: S**2 / (k**2 + S**2),
}


@pytest.mark.parametrize("doses", DOSES)
def test_doses_that_outrun_births(doses):
    system = model({"S": f"1 - S - 20*{doses}"}, {"k": 1}, {})._system
    k = np.geomspace(1e-9, 1, 10)
    expected = [brentq(lambda S, k=x: 1 - S - 20 * DOSES[doses](S, k), 0, 1, xtol=1e-30) for x in k]
    assert_allclose(RestPoint(system)([k], [np.ones(1)])[0], expected, rtol=1e-10)
    assert_allclose(
        RestPoint(system, one_cell=True)([k[:1]], [np.ones(1)]), expected[0], rtol=1e-10
    )
