"""Tolerances in following orbits, and in solving for periodic ones."""

# A logarithm's error is absolute. This share of its size is allowed besides, for its rounding.
LOGARITHM_ROUNDING = 1e-4
# In a Taylor step it may rise by this much, beyond half of its distance from 0.
FREE_RISE = 5.0
# A tangent may have this many times the error of its orbit, since it only steers Newton's method.
TANGENT_SLACK = 10.0
# Where the rates jump, the derivative of the flow is a central difference of this size in the
# orbit's units. Its square and the error of the orbit over it are then both small.
DIFFERENCE = 1e-4
# The best that a step over such a jump can meet.
JUMP_RTOL = 1e-9
# Of the flow map, whose residual must be far below what continuation asks of a point.
FLOW_RTOL = 1e-12
# A function of t repeats if it is the same a period later to this share. The same share of the
# period is the distance at which the two sides of a switch are looked at.
REPEATS = 1e-7

# A forced orbit, such as a disease-free one

# It is closed when a period changes each state by less than the first share of it, which is the
# flow's own error, and the second share of the largest state, which is rounding.
CLOSED, CLOSED_ROUNDING = 1e-12, 1e-14
# A multiplier that exceeds 1 by less than this belongs to a conserved total.
NEUTRAL = 1e-8

# The cycle that an orbit is heading for

# Of the return map. A multiplier near the unit circle magnifies errors, and needs the finer one.
CYCLE_RTOL, FINE_RTOL = 1e-10, 1e-12
# Of its derivative: to steer by; and near the unit circle, for the explicit and the stiff method.
MATRIX_RTOL, FINE_MATRIX_RTOL, STIFF_MATRIX_RTOL = 1e-5, 1e-9, 1e-8
# A rough multiplier is near the unit circle within the first distance, plus the second share of
# the monodromy matrix's size.
NEAR_UNIT_CIRCLE = 1e-2, 1e-3
# One that is nearer to 1 than this decides nothing. Where the rates jump, its error is larger.
MULTIPLIER_ERROR, MULTIPLIER_ERROR_AT_JUMPS = 1e-6, 1e-3
# A gap between returns below this share of their amplitude is worth a try of Newton's method.
CLOSE_RETURN = 0.02
# Gaps below this share are all alike, as it is the error of the orbit that they come from.
RETURN_NOISE = 1e-5
# The method has converged when a step is below the first size in the orbit's units, and the second
# share of the amplitude. What is then left is about the step's square.
CONVERGED = 1e-6, 1e-3
# A peak is a plateau if its curvature would take less than this share of the swing in a period.
PLATEAU = 1e-3
# After a step this short the last derivative serves again; near a fold it must be shorter still.
SAME_DERIVATIVE = 2e-4
# A cycle that closes to this share of its amplitude after fewer returns has that shorter period.
SHORTER_PERIOD = 1e-4
# The longest step, in the orbit's units, to a fixed point that returns circle, and creep towards.
# Along the section it is the third share of the swing, so that the cycle cannot turn inside out.
CIRCLING_STEP, CREEPING_STEP, SECTION_STEP = 0.1, 0.3, 0.25
# A known cycle's trap reaches this share of the way to where another cycle could be. An orbit in it
# must be closing in, unless it is within the second share of the trap, where noise may hide that.
CYCLE_TRAP, DEEP_IN_TRAP = 0.25, 1e-2
# Returns creep if a multiplier's imaginary part is below this share of its distance from 1. They
# are helped away from a source only while it is below the second number: beyond, they need no help.
CREEPING, WEAK_SOURCE = 0.1, 1.2

# Carrying a cycle to another cell. Lengths are shares of its amplitude, or of 1 if that is less.

# Of the orbit and its tangents. The cycle is solved for more exactly once it has arrived.
CARRY_RTOL = 1e-5
# Newton's step may be this long, and at most the second times the one before. Where orbits
# shear, its first steps may grow although it converges.
CARRY_STEP, CARRY_GROWTH = 2.0, 1.5
# It has converged once it is this short. What is left is about its square.
CARRIED = 3e-3
# A cycle with less amplitude, in the orbit's units, has shrunk to an equilibrium.
LEAST_CARRIED = 1e-3
# One whose multiplier is this near the unit circle is not carried, but is a start like any other.
NEUTRAL_CARRIED = 1e-4
# A cycle with a smaller multiplier than this draws in any start, and so needs no good first guess.
SUPERSTABLE = 1e-3
# The period may grow by this factor in one step.
CARRIED_PERIOD = 4.0
# Two carried cycles are one if their periods and centres agree to this share.
SAME_CARRIED = 1e-2
# One that is unstable by less than the first multiplier may have an attractor beside it: a cascade
# of doublings ends at about 4. Beyond the second it is carried no further.
WEAKLY_UNSTABLE, FAR_UNSTABLE = 5.0, 100.0

# Continuation

# The corrector for R0 = 1 stops at a step of this size in scaled units.
THRESHOLD_STEP = 1e-9
# Its derivatives along the axes are differences of this size: the root of the flow's error.
AXIS_DIFFERENCE = 1e-6
