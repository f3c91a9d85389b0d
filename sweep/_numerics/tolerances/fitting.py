"""Tolerances of fits and of sensitivity indices. Misfits are in units of the log-likelihood."""

ROOT = 1.959963984540054  # of χ² with one degree of freedom, at 95%
THRESHOLD = ROOT**2 / 2  # the loss at the ends of an interval

SEARCH_RTOL = 1e-4  # the wide search only ranks its samples
# Of the noise beside the data's size. Below it, the integration's error would decide the fit.
LEAST_NOISE = 1e-6
DIFFERENCE = 1e-6  # the step of a derivative, in a parameter's range or its own size if smaller
POLISHED, PROFILED = 1e-8, 1e-4  # the gain that is left, at an optimum and on a profile
BETTER = 2e-3  # a point of a profile that is this much better starts the profiles anew
HUMP = 0.05  # between two optima, if they are to count as two
ON_THRESHOLD = 2e-3  # at an end of an interval
# An interval is wide if its ends differ by this factor; or for R0, their distances from 1.
WIDE, WIDE_R0 = 5.0, 3.0
# Counts are overdispersed if their variance is this many times the likelihood's, which would have
# less than the second chance.
OVERDISPERSED = 1.5, 1e-3

ELASTICITY_STEP, ELASTICITY_RTOL = 1e-4, 1e-10
KINK = 1e-2  # the slopes on the two sides of a default may differ by this share
