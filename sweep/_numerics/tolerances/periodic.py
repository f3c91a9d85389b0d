"""Tolerances in following orbits, and in solving for periodic ones."""

# A logarithm's error is absolute. This share of its size is allowed besides, for its rounding.
LOGARITHM_ROUNDING = 1e-4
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
