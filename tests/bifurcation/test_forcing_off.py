"""Forced models in which the forcing is off, or moves nothing."""

import numpy as np
from numpy.testing import assert_allclose
from typed_models import typed
from user_models import regimes

import sweep
import sweep.plot

# Without forcing, in polar form: r' = r(a - r²) and θ' = 1.
RING = typed(
    "x = g*x - y + e*cos(2*pi*t); y = g*y + x; $g = a - x^2 - y^2; $z = x + sin(2*pi*t)",
    {"x": 0.5},
    period=1,
    e=0,
)


def test_a_cycle_has_its_own_period_and_a_rest_point_stands_still():
    line = sweep.bifurcate(RING, {"a": [-0.5, 0.25, 1]}, outputs="z")
    assert regimes(line) == ["steady", "periodic", "periodic"]
    assert_allclose(line.period[1:], 2 * np.pi, rtol=1e-7)
    assert_allclose(line.x_max, [0, 0.5, 1], atol=1e-7)
    assert_allclose(line.z_max[0], 1, rtol=1e-6)
    assert line.period_multiple.isnull().all()
    turned = line.x_strobe[2] + 1j * line.y_strobe[2]
    assert_allclose(turned[1:].values / turned[:-1].values, np.exp(1j), rtol=1e-6)
    drawn = sweep.plot.orbit_diagram(line, variable="x").lines
    assert {0.25, 1} <= {a for x in drawn if x.get_gid() == "samples" for a in x.get_xdata()}


def test_a_rest_at_the_origin_is_one_attractor():
    cell = sweep.bifurcate(typed("x = (0.3*cos(2*pi*t) - 0.5)*x - y; y = x - 0.5*y", period=1), {})
    assert (cell.n_attractors, cell.x_max, cell.y_min) == (1, 0, 0)
