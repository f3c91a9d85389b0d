"""Of the search for attractors: how orbits are measured, and what counts as evidence."""

# Below this size a group of states has the rates per head that it has at this size, where they are
# linear. Its square is still a float, so products of two such states do not underflow.
FLOOR = 1e-140
# The least size that a state which is no logarithm is followed to, just clear of underflow.
NOTHING = 1e-280
# A state's error is absolute below this share of its usual size, unless it can grow back.
ABSOLUTE_BELOW = 1e-3
# A state's usual size is at least this share of the largest state's, or rounding would rule it.
LEAST_UNIT = 1e-9

# The error of a step on the way to an attractor. The attractor itself is solved for more exactly.
TRANSIENT_RTOL = 1e-6
# The share of the population that is put into a group that starts at 0, so that it can invade.
TRACE = 1e-9
# An orbit that grows by this factor has diverged; by the second, if its steps have collapsed too.
DIVERGED, DIVERGED_IF_STALLED = 1e30, 1e6
# Of an orbit that could not be decided, this much growth is given as the reason.
GROWN = 1e3
# Below 0 by the first share of the peak is negative. By the second it is if the rates lead there.
PLAINLY_NEGATIVE, BARELY_NEGATIVE = 1e-3, 1e-9

# A group below this share of the population, or of its own peak, is tested for dying out.
SMALL = 1e-6
# It is dying out if, once removed, it falls at the rate that was seen, to within this share.
SAME_DECAY = 0.3
# A population has vanished below this share of its peak if it falls steadily, and below the second
# in any case.
VANISHED, VANISHED_ANYHOW = 1e-12, 1e-100
# The fall is not steady if some state's share of the population rises by this much in a round.
SHIFT_IN_SHARES = 1e-2
# A state that changes by less than this share of itself in a round has settled.
SETTLED = 1e-5
# Beside the population, a state below this share is rounding, and counts as 0.
ABSENT = 1e-14
# A group below this share of the population has no effect on the other states, which then repeat
# to within the second.
UNFELT, REPEATING = 1e-15, 1e-9
# A forced orbit stands still if no state swings by these shares of itself and of the largest.
STILL, STILL_BESIDE_LARGEST = 1e-8, 1e-12
# Two cycles are one if their ranges agree to this share, which is a hundred times
# their accuracy. The second share, of the largest state, spares troughs from that test.
SAME_CYCLE, SAME_BESIDE_LARGEST = 1e-4, 1e-9

# Chaos must stretch a tangent vector by this many e-folds, which no shear on a torus does.
CHAOS_E_FOLDS = 50.0
# Two starts have the same conserved total if it differs by less than this share, which is rounding.
SAME_TOTAL = 1e-12
# An exchange of states is a symmetry if it changes no rate by more than this share.
SYMMETRIC = 1e-9
# Two tori are one if their ranges agree to this share of their width. 512 returns give about 1%.
SAME_TORUS = 0.05
# An orbit that does not repeat, but has a cycle's range to this share, is that cycle with noise.
NOISY_CYCLE = 1e-3
# Two orbits wander alike if the ranges of their returns agree to this share of their width.
SAME_WANDERING = 0.25
# On a torus, weighted averages of the returns are the same in two runs of them, to this share of
# their spread. A spiral that passes has a multiplier within 1e-6 of the unit circle.
STEADY_AVERAGES = 3e-4
# That spread is at least this, in the orbit's units, and no return repeats to within the second.
LEAST_TORUS, REPEATED_RETURN = 1e-3, 2e-5
# Two doublings make bands a sixth as wide, or less. Below this share they are no torus's.
THINNER_BANDS = 0.3
# In twice the time, returns that drift go twice as far, and those in a band no further.
DRIFTING = 1.5
# On a torus a tangent keeps its length, but for the ups and downs of its path: a few e-folds.
TORUS_E_FOLDS = 5.0
# Beside a known attractor, returns that move by this share of their amplitude are left to go on.
SPIRALLING = 3e-3
# An explicit step is held down by stability once its product with the fastest rate exceeds this.
STIFF_STEP = 2.5
# How far an orbit is pushed off an unstable rest point that it sits on, in its own units.
PUSH = 1e-3
# A value this small may come of the floor rather than of the model.
NEAR_FLOOR = 1e10 * FLOOR
# An orbit below TRACE is on its way to 0 if its leading multiplier is below this.
CONTRACTING = 1 - 1e-6
# An attractor is outside the model's [bounds] if it misses them by this share of the population.
BEYOND_BOUNDS = 1e-6
# Steps have collapsed if on average they are below this share of the time since the start.
CRAWLING = 1e-9
# An orbit whose steps collapse is at a pole if a denominator is below this share of its terms.
AT_POLE = 1e-6
# A start that is beyond an upper bound by less than this share of the states in it lies on it.
ON_BOUND = 1e-12
# A logarithm this large takes so long to come back that t cannot resolve what happens then.
ENDLESS_TROUGH = 1e12
