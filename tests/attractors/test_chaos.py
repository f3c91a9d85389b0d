import numpy as np
from attractor_tools import limit_sets
from numpy.testing import assert_allclose
from user_models import MODELS, model

from sweep._attractors.results import CHAOS, CYCLE, REST, TORUS, same_attractor


def test_the_lorenz_attractor():
    ends = limit_sets(MODELS["lorenz"], rho=28, x_init=[1, -5, 8])
    assert (ends.kind == CHAOS).all()
    assert_allclose(ends.lyapunov, 0.9056, atol=0.015)
    assert same_attractor(ends, ends.take([1, 2, 0])).all()


def test_a_chaotic_transient_is_not_chaos():
    ends = limit_sets(MODELS["lorenz"], rho=21.5, x_init=np.linspace(1, 20, 12))
    assert (ends.kind == REST).all()
    assert_allclose(abs(ends.point[0]), np.sqrt(8 / 3 * 20.5), rtol=1e-7)


def test_mirror_images_of_a_lorenz_cycle_are_two_attractors():
    # Sparrow (1982): an asymmetric pair of cycles at 100.5, and one symmetric cycle at 350.
    sign = np.array([1, -1, 1, -1])
    ends = limit_sets(MODELS["lorenz"], rho=[100.5, 100.5, 350, 350], x_init=sign, y_init=sign)
    assert (ends.kind == CYCLE).all()
    assert list(same_attractor(ends.take([0, 2]), ends.take([1, 3]))) == [False, True]


def test_the_end_of_a_cascade_is_no_torus():
    """Rössler's flow contracts too strongly to have one. Its doublings end near c = 4.206."""
    rossler = model({"x": "-y - z", "y": "x + y/5", "z": "0.2 + z*(x - c)"}, {"c": 4}, {"x": 1})
    assert set(limit_sets(rossler, c=np.linspace(4.2, 4.212, 30)).kind) & {TORUS, CHAOS} == {CHAOS}


def test_a_torus_is_neither_chaos_nor_a_cycle():
    driven = model(
        {"x": "v", "v": "(1 - x^2)*v - x + F*cos(w*t)"}, {"F": 1, "w": 1}, {"x": 2}, period="2*pi/w"
    )
    ends = limit_sets(driven, w=[2.618, 1, 3], F=[0.5, 0.5, 2])
    assert list(ends.kind) == [TORUS, CYCLE, CYCLE] and ends.lyapunov[0] == 0
    assert list(ends.multiple) == [0, 1, 3]
    assert_allclose(ends.period[1:], 2 * np.pi, rtol=1e-14)
