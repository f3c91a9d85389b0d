"""Taylor steps must not leap over an outbreak that rises from a very deep trough."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import quad
from typed_models import typed

import sweep


def test_a_short_season_after_a_trough_of_a_hundred_digits():
    # 1/I obeys a linear equation, so the cycle is an integral.
    model = typed("I = (g + a*cos(2*pi*t))*I - I^2", period=1, g=5)
    strengths = np.array([30.0, 300, 900])
    line = sweep.bifurcate(model, {"a": strengths})

    def at_zero(a):
        def weight(s):
            return np.exp(5 * (s - 1) + a / (2 * np.pi) * np.sin(2 * np.pi * s))

        return (1 - np.exp(-5)) / quad(weight, 0, 1, points=[0.25], epsrel=1e-12)[0]

    assert_allclose(line.I_strobe[:, 0], list(map(at_zero, strengths)), rtol=1e-7)
    assert line.I_min[-1] < 1e-100
