"""Tolerances in following cycles by collocation.

Lengths are root mean squares in an orbit's units, in which its swing and each axis are about 1.
"""

# Units

# A coordinate's unit is its swing, but at least this share of its size.
UNIT_SHARE = 0.2
# The unit of a logarithm grows by this share of its depth, so that a trough may deepen by a like
# share in one step. Its error may grow by the second share.
DEPTH_SHARE, DEPTH_ERROR = 0.3, 0.02
# A swing below this share of the unit is taken to be that large, and below the second it is none.
LEAST_SWING, AT_REST = 1e-3, 1e-6

# The mesh

# The last coefficient of a polynomial, over its first. Errors in parameters go as its square. The
# meshes are: for a first guess; to look along a line; to report from; and to confirm a point.
GUESS, ROUGH, FINE, FINEST = 1e-3, 1e-4, 1e-5, 1e-6
# A branch that cannot go on tries again with that share divided by this.
REFINEMENT = 100
# The error of the slope at an end counts as a last coefficient of this share of it. In a smooth
# stretch the two are then about equal.
END_SLOPE = 0.3
# An interval that moves less than this is as accurate as one that moves this far.
LEAST_MOTION = 1e-5
# The same for the slopes at its ends, in which stiffness magnifies what is harmless.
LEAST_END_MOTION = 1e-2
# A Floquet mode may have this many times that last coefficient, as a share of its size. It may ask
# for at most the second number of intervals, over the sixth root of the fineness.
MODE_SLACK, MODE_INTERVALS = 10.0, 50.0
# A mesh is adapted if an interval should be split into more parts than the first number, and no
# cycle is accepted on it beyond the second.
COARSE, TOO_COARSE = 1.2, 2.2
# It is adapted too if it has this many times the intervals that it needs.
WASTEFUL = 1.7
# A new mesh has this many times the parts needed, and at least the second share of a neighbour's.
SPARE, NEIGHBOUR = 1.15, 0.6
# The fewest and the most parts that an interval becomes at a time.
SPLIT = 0.3, 6.0
# A kink is on an edge if it is within this share of the interval. The error goes as its square.
ON_EDGE = 1e-4

# Switches in time

# One that repeats more often than this in a period is left to the mesh.
MOST_SWITCHES = 400
# One within this share of the period of its start is at the start.
SAME_TIME = 1e-12
# The step along an axis by which their times are differenced, about the cube root of an ulp.
TIME_DIFFERENCE = 1e-5

# The corrector

# It stops after a step this short, or when the rate of convergence leaves less than the second.
LAST_STEP, LEFT_OVER = 1e-8, 1e-10
# A step this long means that it has left the branch.
DIVERGED = 1.0
# With a step longer than this, the mesh of an unforced cycle is carried along.
LONG_MOVE = 3e-3
# The step for differencing a test, whose rounding is well above an ulp.
DIFFERENCE = 1e-6
# It is shortened so as to change the test by about this much, if it changes it far more.
TEST_CHANGE = 1e-4
# After a step this short the test's gradient is not differenced again.
SAME_GRADIENT = 1e-3

# Multipliers

# Modes whose logarithms are this far apart are solved for separately.
APART = 16.0
# Those whose logarithm is above minus this could soon matter, so the mesh must resolve them.
NEAR_CIRCLE = 3.0
# Where a cycle is slower than this share of its top speed, its direction is too uncertain.
SLOWEST = 1e-7
# A logarithm that changes by less than this in a step has not crossed 0.
MULTIPLIER_NOISE = 1e-8
# Cycles are a neutral family if their multiplier and their place change less than this, for their
# length, in more than this many steps.
NEUTRAL, NEUTRAL_STEPS = 1e-7, 6
# A torus curve ends when the cosine of its multipliers' angle is this near to 1 or -1.
RESONANT = 1e-7

# Steps

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.03, 0.5, 1e-7
# The longest step along an axis, as a share of it.
STRIDE = 0.05
# The most that the logarithm of an interval's duration may change in a step.
LONGEST_STRETCH = 0.7
# The weight of the square of that change, against that of the move of a point.
STRETCH_PRICE = 0.1
# The aim for a step's change of tangent plus its corrector's move, for its length.
TURN = 0.3
# A move of the corrector this small is no measure of a turn.
NOISE = 1e-6
# A step this short may turn by up to the second number.
CORNER, SHARPEST_CORNER = 1e-5, 3.0
# A path that moves less than this towards the end of an axis, for its length, is parallel to it.
PARALLEL = 1e-9
# Steps shorten as a multiplier nears the unit circle, but not below this.
APPROACH_STEP = 0.02
# Cycles within a step are told apart by this share of it, and bracketed to the second share.
NODES_APART, NARROWEST_BRACKET = 1e-3, 1e-10
# A curve's points are interpolated where that errs by less than this share of the parameters.
INTERPOLATED = 5e-8

# Bifurcations

# A test is bracketed to this share of its change in the step, before Newton's method takes over.
ROUGH_ROOT = 0.02
# That may end this far outside the step.
LEEWAY = 0.02
# On a mesh twice as fine it must lie at the same parameter, to this share.
CONFIRMED = 3e-8
# No warning is given for a crossing between multipliers whose logarithms both exceed this.
TOO_STEEP = 5.0
# A branch point is solved for at this distance, and extrapolated. The error is about its square.
BESIDE_BRANCH_POINT = 1e-4
# The sign of the determinant is compared at this distance on either side of it.
ROUND_BRANCH_POINT = 1e-3

# The ends of branches and curves

# A step covers at most this share of the way to a collapse.
APPROACH = 0.6
# A branch ends when less than the first size is left, if that is within the second share of the
# axis from its end, by the number of axes. Below the third size it ends anyway.
COLLAPSED, END_GAP, GONE = 1e-2, {1: 1e-5, 2: 1e-3}, 1e-5
# A value of the axis that is this near to the end of a branch is on it.
ON_THE_END = 1e-9
# A fold of a doubled cycle that is this near to being a repeat is the mesh's doing.
UNFOLDED = 1e-2
# The equations of a curve are more nearly singular there. It ends when the product of the two is
# below this.
CURVE_COLLAPSED = 1.5e-5
# A path that fails with less than this left has come to that end.
NEARLY_COLLAPSED = 0.05
# A curve ends where its test has flattened to this share of its steepest, if it can go on only in
# steps shorter than the second number.
FLAT, CRAWL = 1e-2, 1e-3
# A test's differenced gradient errs by about 1e-9, so a curve ends where it falls below this.
LEAST_GRADIENT = 3e-7
# A state may be dying out if its peak is below this share of its usual size.
NEARLY_GONE = 0.1
# A cycle that has grown by this factor, beyond a state's usual size, is on its way to infinity.
ESCAPE = 1e5
# An epidemic's state is negative if it is this share of its unit below 0.
BELOW_ZERO = 1e-4
# A curve that is shrinking away within this share of the axes is drawn on to where it does.
LONGEST_GAP = 2e-2
# A branch that collapses ends on a bifurcation that lies this near.
MEETS = 5e-3

# Long periods. The drift is how far the place moves as the period's logarithm grows by 1.

# The period is growing if its logarithm has this share of the tangent.
SLOWING = 1e-3
# No branch is followed beyond this many times the period that it starts with.
LONGEST_PERIOD = 1e10
# It may grow without bound once the drift is below this.
SLOW = 3e-3
# A connection is found once the drift is below this share of the parameter. Its error is then about
# a twentieth of that. If the cycles can be followed no further, the second share will do.
CONVERGED, NEARLY_CONVERGED = 2e-8, 1e-6
# Along a curve it is kept near the first share, and never above the second.
AIMED_DRIFT, MOST_DRIFT = 3e-7, 5e-6
# By this much the period's logarithm is raised at a time.
LENGTHENING = 0.15
# A branch or a curve that tends to a limit ends within these shares of the axis from it. A branch
# goes on to the third if a value of the axis lies between.
LIMIT_GAP, CURVE_GAP, LAST_GAP = 1e-4, 1e-5, 1e-7
# A cycle lingers where, at its speed there, it would cover less than this many swings in a period.
LINGERS = 0.3
# A wait grows with the period if it does so at this share of the period's own rate.
GROWING = 0.1
# It passes by a saddle within the first share of its swing, and is at it within the second.
BY_SADDLE, AT_SADDLE = 2e-2, 1e-4
# Within this share it is on the saddle, but for rounding.
ON_SADDLE = 1e-11
# Two saddles this near are one, and a state below the second share of its peak is absent from one.
SAME_SADDLE, ROUNDS_TO_ZERO = 1e-6, 1e-13
# The change in the period's logarithm by which the multipliers' trend is differenced. A trend below
# the second number is none.
LONGER, STEADY_MULTIPLIER = 1e-3, 1e-2

# Starts

# Of the orbit that gives a first guess.
GUESS_RTOL = 1e-8
# The size of the first cycle on a new branch. It is made smaller until it lies within the second
# share of the axis from where the branch begins.
FIRST_SIZE, FIRST_GAP = 0.03, 1e-3
# How far from a Bogdanov–Takens point cycles are followed in turn, to find its homoclinic curve.
BESIDE_TAKENS = 2e-2, 2e-3, 2e-4
# The sizes that are tried in turn for the first fold beside a Bautin point.
FIRST_FOLDS = 0.03, 0.12, 0.4, 0.008
# A Bautin point has no curve of folds if the first lies this near: the next coefficient is 0 too.
DEGENERATE = 1e-9
# A doubled cycle is followed only if its parent is stable on this share of the axis, by the number
# of axes. Its own window is about a fifth as wide.
SWITCHED_WINDOW = {1: 1e-3, 2: 1.5e-2}
# The doublings and folds that bound a window narrower than this share get no curve.
TRACED_WINDOW = 5e-3
# Over two axes no branch starts from cycles that are this many times as long as the commonest, and
# are less than the second share of all.
LONG_CYCLE, RARE_CYCLE = 10, 0.02
# Over two axes a doubled cycle is left once the logarithm of a multiplier exceeds this.
FAR_FROM_STABLE = 1.0
# What a state is given that should be present, but has underflowed.
TRACE = 1e-250

# Telling cycles apart

# Two are one if their periods and places agree this well, and the points of one lie on the other to
# this share of its swing.
SAME_PERIOD, SAME_PLACE, ON_ORBIT = 1e-3, 1e-6, 5e-3
# Within a step, the period may pass those at the ends by this share.
PERIOD_BULGE = 0.02
# Two bifurcations of one kind are one if their parameters agree to the first share, or to the
# second if they are connections or on curves.
SAME_BIFURCATION = 1e-7, 3e-6
# Their periods must agree too, but a fold on a canard has no sharp period.
SAME_BIFURCATION_PERIOD = 1e-2
# A curve that meets a line this near to where it last met one has not come round to it.
MET_AGAIN = 1e-5
# A forced state is steady if its range is below this share of it.
STEADY = 1e-10
# Two points of one curve this near are one.
SAME_POINT = 1e-10
# A cycle in one cell may be that of its neighbour if their periods are within this factor.
NEIGHBOURING_PERIODS = 1.6
# A failure this near a connection is one of the endless folds and doublings that may pile up there.
BESIDE_CONNECTION = 1e-3
