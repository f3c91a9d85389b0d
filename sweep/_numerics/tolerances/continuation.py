"""Tolerances in following branches and solving for their bifurcations.

Lengths are in scaled coordinates, in which each axis runs from 0 to 1 and each state is of order 1.
"""

# The corrector

# Newton's last step. It converges quadratically, so what is left is far smaller.
LAST_STEP = 1e-9
# The step for differencing a test function, about the square root of an ulp.
DIFFERENCE = 1e-7
# A step this long means that the iteration has left the branch.
DIVERGED = 0.5
# Where there are more equations than unknowns, this share of their gradients may be left unmet: of
# the rates, which are exact, and of the test functions, which are differenced.
UNMET_RATES, UNMET_TESTS = 1e-11, 1e-8
# A singular value below this share of the largest is rounding, so the equations have lost rank.
RANK = 1e-14

# Steps along a path

FIRST_STEP = 0.01
LONGEST_STEP, SHORTEST_STEP = 0.25, 1e-9
# The longest step along an axis, so that 25 points or more lie across a scan.
STRIDE = 0.04
# Radians by which the tangent may turn in one step, which keeps a curve smooth in a picture.
TURN = 0.15
# A step this short may turn by any angle, to pass a kink in a swept parameter,
CORNER = 1e-7
# if the corrector moves it by less than this.
CORNER_MOVE = 1e-5
# Steps shorten as an eigenvalue nears the imaginary axis, but not below this.
APPROACH_STEP = 1e-5
# A path that moves less than this along the axes, for its length, is on its way to infinity,
UPRIGHT = 1e-9
# provided that the step was at least this long.
UPRIGHT_STEP = 1e-3
# A branch is at infinity once it is this many times the largest equilibrium of the scan.
ESCAPE = 1e9
# Below this speed along the axis, for its length, a branch's eigenvalues are noise.
STILL = 1e-15

# Edges

# Rounding may put a point this far beyond the end of an axis.
SLACK = 1e-12
# Branches are followed this far beyond it, so that a point exactly on the end shows as a change.
OVERRUN = 1e-9
# A path that moves less than this towards the end of an axis, for its length, is parallel to it.
PARALLEL = 1e-7
# A path this near the bound of a state, or a switch, has reached it. Another branch often crosses
# there, and would capture the corrector any nearer.
CONTACT = 1e-6
# A point this far beyond such a bound is outside.
OUTSIDE = 1e-7
# How far beyond a path to look for the bound, or the end of an axis, that stopped it.
AHEAD_TO_BOUND, AHEAD_TO_END = 1e-4, 1e-5
# Curves stop this far short of the end of an axis at which the equilibria are not isolated.
INSET = 1e-6
# A point this near a line of the grid is reported with exactly the grid's value.
EXACTLY_ON_LINE = 1e-14
# A curve's point is on a line of the grid if it is within this share of an interval of it.
ON_LINE = 1e-7

# Special points

# The width to which a change of stability is bracketed.
BRACKET = 1e-6
# A real part is not positive if it is below these shares of the eigenvalue's own imaginary part,
# as at a centre, and of the largest eigenvalue.
CENTRE, ZERO_EIGENVALUE = 1e-11, 1e-14
# An eigenvalue is complex if its imaginary part is this share of the largest eigenvalue.
COMPLEX = 1e-9
# Two solutions this near are one. It is well above the corrector's error at a degenerate point.
SAME_SOLUTION = 1e-6
# Two points of one curve this near are one, and a step this short crosses no line of the grid.
SAME_POINT, NO_STEP = 1e-10, 1e-11
# A failure this near a point that was solved is about that point, and needs no warning.
EXPLAINED = 1e-5
# How far a Hopf curve starts from a Bogdanov–Takens point.
BESIDE_DOUBLE_ZERO = 1e-4
# A special point is on a branch if it is within this share of a step from that step's cubic.
ON_CUBIC = 1e-3
# A point lies on a bound, and a null vector lies along one, to this accuracy.
ON_BOUND = 1e-9
# A singular value below this share of the Jacobian belongs to the null space of a solved point.
NULL = 1e-9
# The width to which the end of a curve is bracketed, where its points stop being bifurcations.
END_BRACKET = 1e-9

# Normal forms

# The amplitude at which a cubic term is weighed against a quadratic one, which may be 0.
AMPLITUDE = 1e-8
# A coefficient below this share of its terms has no known sign.
ZERO_COEFFICIENT = 1e-12
# One above this share has a sign that a Bautin point may be inferred from. At that point it must
# have fallen to the second share of its size nearby, or it changed sign at a pole.
SURE_COEFFICIENT, VANISHED = 1e-8, 1e-3
# A part of a unit null vector below this is 0.
ZERO_PART = 1e-6
# The share of the fastest rate at which a closed epidemic's susceptible are taken to return.
SLOW_RETURN = 1e-12
# The share of the states by which a forced model's monodromy matrix is differenced.
MONODROMY_STEP = 1e-5

# The scan

# Stored values agree with the model to this share, which allows for float32.
STORED = 1e-4
# A state's unit is at least this share of what its rate's terms are worth in it, so that a state
# that is 0 but for rounding is not taken for a small one.
LEAST_SIZE = 1e-5
# A zoomed axis is stretched no further than this relative width, or rounding would show.
NARROWEST_AXIS = 0.02
