"""Tolerances in the disease-free state and R0. That of the flows is in _structure/balance.py."""

# A typed [new_infections] is too large if it exceeds the gains by this share. Where infection is
# rare, two ways of typing one function may differ by less than that through rounding.
EXCESS = 1e-5

# Two values of R0 are the same if they agree to this share: well above the error of either.
SAME_R0 = 1e-8

# Where the incidence has a kink or a root at I = 0, its slope is taken at these numbers of
# infected. The first is a rare infection. The others are as near to 0 as leaves room for products.
FEW_INFECTED, FAR_FROM_ZERO, NEAR_ZERO = 1e-9, 1e-100, 1e-200
# The slope has no finite limit, or the limit 0, if it changes by this share between the last two.
# A power of I that differs from 1 by 5e-6 does so.
SLOPE_DRIFT = 1e-3

# Added to each rate of leaving an infected state, so that V can be inverted if nobody leaves one.
# It is far below any real rate, and its inverse is far from overflow.
LEAK = 1e-60
# An R0 above this comes from that leak alone, and is infinite.
ENDLESS = 1e-20 / LEAK
# An entry of F is negative if it is below 0 by this share of V's size, which rounding cannot do.
NEGATIVE_INFECTIONS = 1e-13
# Squaring has found a spectral radius once it changes the scaled matrix by no more than rounding.
SQUARING_SETTLED = 1e-13
# Following generations has found one once its two bounds agree to this share.
BOUNDS_MEET = 1e-13

# A formula is printed only if it gives the computed value to this share, or both are about 0.
FORMULA_AGREES, FORMULA_ZERO = 1e-8, 1e-12

# A population that grows or dies out is looked at when its size has changed by this factor, where
# a constant inflow, or crowding, is lost in rounding; and again after a further factor.
FAR_SIZE, FURTHER = 2.0**100, 2.0**20
# The factors for a second try, at which a state that did not grow is still more than rounding.
LESS_FAR, LESS_FURTHER = 2.0**36, 4.0

# R0 under periodic forcing

# A rate is a mean and one sinusoid if that predicts it to this share, at phases far apart.
SINUSOID = 1e-11
# The continued fraction has converged if dropping its two highest harmonics changes R0 by less.
HARMONICS = 1e-8
# It is used while the logarithm of the infected swings by less than this each way. Beyond, a route
# too weak to change it by that much could still lead in the trough.
DEEPEST_SWING = 8.0
# Where its residual changes with 1/R0 by less than this, rounding would be magnified too much.
LEAST_SLOPE = 1e-5
# The secant method's first change in 1/R0, and its largest, as shares of it.
FIRST_SECANT_STEP, LARGEST_SECANT_STEP = 1e-4, 0.05
# The relative tolerance of the integration over a period, a hundredth of what R0 is wanted to.
SHOOTING = 1e-10
# The infected neither grow nor shrink if the logarithm of their growth in a period is below this.
NO_GROWTH = 1e-12
# Shooting first changes log R0 by this. It ends once a step is below the second, as the error then
# left is about its square, or once the bracket is narrower than the third.
FIRST_SHOT, LAST_SHOT, NARROW_BRACKET = 1e-2, 1e-7, 1e-9
# R0 is 0 if raising F by a factor of e to this power still raises growth by no more than the slope.
BARREN, BARREN_SLOPE = 25, 1e-9
