"""Tolerances in finding rest points and their stability.

Most are shares of a quantity's gross size, which is what it would be if none of its terms
cancelled. So they have no units, and a model behaves alike in fractions and in head counts.
"""

# Newton's method

# A rate below this share of its gross size is lost in rounding. It is about five ulps.
ROUNDING = 1e-15
# The same along the flow. Its steps are short, so it stops at the first point that passes.
FLOW_ROUNDING = 3e-16
# What is accepted once a third of the flow's steps are spent, as it creeps up to a double root.
FLOW_ROUNDING_LATE = 1e-12
# No rate is known better than this, as smaller numbers are about to underflow.
UNDERFLOW = 1e-300
# A step below this share of each state changes nothing that is reported.
LAST_STEP = 1e-10
# A state that one step shrinks to this share of itself is bound for 0, and is put there.
BOUND_FOR_ZERO = 1e-10
# Along the flow, a state below this share of the starting total is 0.
FLOW_ZERO = 1e-18
# A step along the flow is too long if a second iteration changes a state by this share of itself,
FLOW_STEP_ERROR = 0.05
# or, for a state near 0, by this share of the total.
FLOW_STEP_FLOOR = 1e-9
# Two runs along the flow, with different steps, ended at one point if they agree this well.
SAME_REST_POINT = 1e-7
# A rest point is negative if a state is below 0 by this share of the total.
NEGATIVE = 1e-9
# A state this large has grown without limit. Its rate may pass for rounding all the same, once the
# gross size of a product of up to four such states overflows.
RUNAWAY = 1e75
# An eigenvalue is complex if its imaginary part is this share of the largest eigenvalue. Rounding
# splits a repeated real one by about the square root of an ulp.
COMPLEX = 1e-6
# A spiral grows if its real part is this share of its eigenvalue's size; a centre does not.
GROWING_SPIRAL = 1e-9
# With events, no condition may change within this many times its distance from the rest point.
CLEAR_OF_EVENTS = 10.0
# The shift, as a share of the Jacobian, that makes it regular along a line of rest points.
LEAST_SHIFT = 1e-14

# Whether a point is a root

# A root is simple if rounding moves each state by less than this share of it. Kantorovich's
# theorem needs the error times the condition number to be small, hence the square root of an ulp.
SIMPLE_ERROR = 1e-8
# An error below this share of the sum of all states is rounding, even in a state that is 0.
NOISE = 1e-13
# A simple root is moved by this share of itself, which is far more than an ulp,
PROBE = 1e-10
# and the gross size of no rate may then change by this share. Near a pole it changes manyfold.
PROBE_CHANGE = 0.01
# A part of a rate is 0 if it is below this share of its gross size. It exceeds ROUNDING, so that a
# part that is not 0 cannot pass for rounding in the rate as a whole.
CANCELLED = 4e-15
# The rates do not fix a point that rounding can move by this share of a state,
UNDETERMINED = 1e-6
# and by this share of their sum. So the few infected just above a threshold count as fixed.
UNDETERMINED_FLOOR = 1e-10
# A term or an argument is invisible if it changes a result by less than this share.
INVISIBLE = 1e-12

# Polynomials

# A coefficient this far below its terms has too few digits left, given the error of earlier roots.
LOST_COEFFICIENT = 1e-10
# A turning point of a polynomial this near 0, as a share of its terms, may be a double root.
DOUBLE_ROOT = 1e-10
# A root of the polynomials may be this far out of bounds, as a share of it, and yet be inside.
CANDIDATE_SLACK = 1e-9
# It is confirmed by an equilibrium within this share of it. A triple root has only five digits.
CONFIRMED = 1e-4
# With infected below this share of the population, it is one of a closed epidemic's rest points.
NO_INFECTION = 1e-12

# Telling points apart

# Two points are one if they differ by this many times their estimated errors, which are rough,
ERROR_MARGIN = 4
# or by this share of themselves.
SAME_POINT = 1e-10
# At a fold the error is endless to first order, but never more than this share of the population.
FOLD_ERROR = 1e-5
# A difference of totals may round to this share of the population beyond a bound.
BOUND_SLACK = 1e-13

# Stability

# A real part below this share of the terms on the Jacobian's diagonal has no known sign.
ZERO_EIGENVALUE = 2e-14
# Where rounding moves a point by more than this share, the sign is checked on both sides of it.
VAGUE_POINT = 1e-10
# A derivative that is undefined at 0 is taken here, and at the square of this, which is in range.
NEAR_ZERO = 1e-100
# It is infinite if it grows by this share between the two.
UNBOUNDED_GROWTH = 1e-3
# At a threshold, the step along the null vector, as a share of the population. The eigenvalue
# there is far above rounding, and still in proportion to the step,
CENTRE_STEP = 1e-7
# which is checked to this share with a step twice as long.
CENTRE_LINEARITY = 0.1
# A second eigenvalue below this share of the largest is 0 too, as is a part of a unit vector.
CENTRE_ZERO = 1e-9

# Kinks and jumps

# A point is on a switch if the two sides of its comparison agree to this share. It is a little
# below SAME_POINT, so that the two equilibria on either side of a kink are judged apart.
ON_SWITCH = 1e-11
# The step, as a share of each state, that shows which pieces lie around such a point.
BESIDE_SWITCH = 1e-7
# A rate jumps if it is above this share of its gross size on the other side of a switch.
JUMP = 1e-8

# Orbits that come to rest. Distances are shares of each state, or changes in its logarithm.

# An orbit this near a rest point that was not listed is tested for being bound for it.
NEAR_REST = 1e-4
# The test passes if Newton's second step is this share of its first, so the rates are linear there,
CONTRACTION = 0.02
# or if it is this short, which rounding can account for.
SETTLED_STEP = 1e-8
# An orbit this near a rest point is at it, however weak the damping.
AT_REST = 1e-11
# An orbit this near an unstable one is pushed off, as it would take very long to leave.
AT_UNSTABLE = 1e-7
# A rest point is unstable if a real part is this share of the Jacobian, which is above rounding.
GROWING = 1e-12
# With events, no condition may change within this many times its distance from the rest point.
CLEAR_OF_EVENTS = 10.0
# The half-width of the box around a listed stable point that an orbit cannot leave again,
WIDEST_TRAP = 1e-3
# which is at most this share of the way to any other equilibrium,
TRAP_SHARE = 0.02
# and this share of the radius, √damping, that an unstable cycle around a weak spiral would have.
SPIRAL_TRAP = 0.03
# A state below this share of the population is absent from a rest point.
ABSENT = 1e-14
# A state near 0 is measured in this share of its largest value,
LEAST_UNIT = 1e-2
# which is taken to be at least this share of the population.
LEAST_PEAK = 1e-3
