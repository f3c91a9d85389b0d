"""Tolerances of stepping in time, and of the checks on a run."""

# The check by two runs

# An `ok` cell is within this many times atol + rtol·|exact|.
PROMISE = 100
# Two runs agree if they are within this many times the same. The rest of the promise is margin.
AGREEMENT = 20
# The tolerances of successive runs differ by this factor, so that their errors are seldom alike.
TIGHTENING = 100.0
# No kept run is looser than this: longer steps would mislead their own error estimates.
LOOSEST_RTOL = 1e-5
# The default atol, as a share of a cell's initial total. It is well above that total's rounding.
DEFAULT_ATOL = 1e-12
# The first run follows troughs to this relative error, and down to this share of atol. That is
# enough unless they come back, which the second run then shows.
ROUGH_TROUGH_RTOL, ROUGH_FLOOR = 1e-2, 1e-3
# Every other run moves a state that has stopped changing by this share: at least one last place.
NUDGE = 2.3e-16
# A state has gone negative if it is this many times atol below 0, as the promise allows less.
NEGATIVE = 100.0

# Troughs

# The least value that a state is followed to. Products of it must not underflow at once.
FLOORS = {"float64": 1e-290, "float32": 1e-32}
# Within this factor of the floor errors are not controlled, so values are reported as 0.
FLOOR_NOISE = 1e3
# A state that was held at the floor has come back once it is above this share of atol.
COMEBACK = 1e-6
# Below this a trough is deep: it can affect nothing, yet still has all its digits.
DEEP = 1e-250
# A deep trough is multiplied by this power of two, which is exact, as often as it needs. It is
# divided again above the second number, and so reported as 0 below the third.
RESCALING, RESCALED_TOP, RESCALED_ZERO = 2.0**64, 1e-220, 1e-210
# That is lost in the rounding of anything above this, which atol and other states must then be.
UNAFFECTED = 1e-190
# A deep state that would fall by this many e-folds over the horizon is set to 0. To come back it
# would have to grow about as fast, and to hold it would take an explicit method too many steps.
FALL_TO_NOTHING = 1e6
# So is one that would reach 0 within this share of t, as under a square root it does.
ARRIVAL_AT_ZERO = 1e-24
# An output has no value where it divides by less than this: what underflowed in the numerator
# would then exceed 1e-13 of the result's unit.
LEAST_DIVISOR = 1e-295
# Below this share of the initial total, a Taylor step follows a dying state as an exponential.
# Above it, the decay shows in the other states too, and they would limit the step.
TROUGH = 1e-4

# The shortest steps

# A step below this share of t is within a few hundred last places of it. It goes over a jump in
# the rates whatever its error, which is no more than that of a shift in time by so much.
TIME_RESOLUTION = 1e-13
# A step below this share of t may change a denominator's sign: no pole has shown, so the
# singularity is removable, as in sin(x)/x.
REMOVABLE = 1e-30
# So may one that starts with the denominator below this share of its terms, which is rounding.
DENOMINATOR_ROUNDING = 4e-15
# A cell has stalled when its step is below this share of the horizon, or an orbit's of its time.
SHORTEST_STEP = 1e-40
# The distance to a switch is rounding below the first share of its terms. Below the second, its
# rounding can keep a step from meeting the tightest tolerance.
SWITCH_ROUNDING, NEAR_SWITCH = 1e-13, 1e-6
# An exponent may move by this much in a step, beyond half of its distance from 0.
FREE_LEAP = 3.0
# A solution blows up if it has grown by this factor, and still grows by the inverse share of
# itself in steps that are too short to change t.
BLOW_UP = 1e6

# Events and calendars

# Times that differ by this share are one, as 3*0.1 and 0.3 are.
SAME_INSTANT = 1e-13
# Events pile up when one comes again within this share of the horizon. A bouncing ball's do, well
# before its bounces are lost in rounding and it falls through the floor.
PILE_UP = 1e-6

# A fixed step

# A fixed step lands on a stop that it misses by these shares of dt and of t, which are rounding.
LANDING = 1e-9, 1e-15
# It is too coarse if its two halves differ from it by these shares of a state and of the total,
# as they do only near instability.
COARSE_STEP = 0.05, 1e-3
# A doubtful cell is flagged if it is off by this share of a state's size, which a picture shows.
VISIBLE_ERROR = 1e-2
# It is compared with chosen steps at this rtol, whose promise is a tenth of that.
REFERENCE_RTOL = 1e-5

# Turning points are found to this share of a step. The error of the value is its square.
TURNING_POINT = {"float64": 1e-8, "float32": 1e-4}

# Options

# The tightest rtol that can be asked for: a hundred times it must exceed a result's rounding.
FINEST_RTOL = {"float64": 1e-16, "float32": 1e-9}
# An output time may exceed t_end by this share, as the last of np.arange(...) can by rounding.
TIME_ROUNDING = 1e-12
# A tableau meets an order condition to this, since papers print about eight digits.
TYPED_PRECISION = 1e-7
