import numpy as np
from numpy.polynomial import polynomial

from sweep._equilibria.roots import real_roots


def found(*coefficients):
    roots = real_roots([np.array([float(c)]) for c in coefficients], 1)[:, 0]
    return roots[np.isfinite(roots)]


def test_polynomials_built_from_their_roots():
    rng = np.random.default_rng(0)
    for degree in range(1, 8):
        sizes = 10 ** (3 * np.arange(degree)[:, None] - 9 + rng.uniform(0, 2, (degree, 50)))
        roots = np.sort(sizes * rng.choice([-1, 1], sizes.shape), 0)
        # The factor x² + 1 adds two that are not real.
        table = [polynomial.polymul(polynomial.polyfromroots(x), [1, 0, 1]) for x in roots.T]
        result = np.sort(real_roots(list(np.transpose(table)), 50), 0)
        np.testing.assert_allclose(result[:degree], roots, rtol=1e-12)
        assert np.isnan(result[degree:]).all()


def test_leading_coefficients_may_vanish():
    np.testing.assert_allclose(found(-6, 2, 0, 0), [3])
    np.testing.assert_allclose(found(-6, 2, 1e-30, 0), [-2e30, 3])
    assert not len(found(1, 0, 0))


def test_a_double_root_is_kept():
    np.testing.assert_allclose(np.unique(found(0.01, -0.2, 1).round(7)), [0.1])
    assert not len(found(0.010001, -0.2, 1))
