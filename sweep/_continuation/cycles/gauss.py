"""The constants of Gauss collocation.

On each interval of a mesh an orbit is a polynomial. It is held as its values at NODES: the start of
the interval, and then the Gauss points, at which it meets the differential equations.
"""

import numpy as np
from numpy.polynomial import legendre, polynomial

DEGREE = 6  # the error at the ends of intervals, and in parameters, is then of order 12
WIDTH = 8  # intervals that a kernel takes at once; a mesh has a multiple of this many

_points, _weights = legendre.leggauss(DEGREE)
_nodes = np.r_[-1.0, _points]

NODES = (_nodes + 1) / 2  # as shares of the interval
WEIGHTS = np.r_[0.0, _weights / 2]

# Each of these turns the values at the nodes into something else. The first two give coefficients
# in a variable that runs from -1 to 1.
POWERS = np.linalg.inv(polynomial.polyvander(_nodes, DEGREE))
LEGENDRE = np.linalg.inv(legendre.legvander(_nodes, DEGREE))
AT_END = LEGENDRE.sum(0)


def _slopes(points: np.ndarray) -> np.ndarray:
    return 2 * legendre.legvander(points, DEGREE - 1) @ legendre.legder(LEGENDRE)


SLOPES = _slopes(_points)  # at the Gauss points
END_SLOPES = _slopes(np.array([-1.0, 1.0]))


def whole_vectors(columns: int) -> int:
    """Rounded up to a multiple of WIDTH."""
    return -(-columns // WIDTH) * WIDTH


def sampling(count: int) -> np.ndarray:
    """The matrix that gives this many evenly spaced values, from one end to the other."""
    return legendre.legvander(np.linspace(-1, 1, count), DEGREE) @ LEGENDRE
