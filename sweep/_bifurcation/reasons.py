"""Why a cell is unresolved, and what to do about it."""

from sweep._attractors.results import DRIFTS, GROWS, STALLS, UNDERFLOWS, WANDERS

NONE = -1
UNCONFIRMED, DEGENERATE, OUTSIDE, ON_JUMP, NOT_PERIODIC = range(UNDERFLOWS + 1, UNDERFLOWS + 6)

_BECAUSE = {
    DRIFTS: "an orbit was still creeping when the search ended, as happens almost exactly on a"
    " bifurcation. Shift the grid a little, or solve for that point with `boundaries`.",
    WANDERS: "an orbit goes on oscillating, but neither repeats nor is chaotic: a heteroclinic"
    " or very long cycle, or neutral cycles as in the Lotka–Volterra model. Look at it"
    " with `run` and `times`.",
    STALLS: "an orbit's steps became too short to go on. Look for a state that slides along its own"
    " switch, reaches 0 in a finite time or nears a pole, and smooth that term.",
    GROWS: "the states grow without bound; where the model's own start does, status is 'nonfinite'."
    " Limit the growth, or write the model in shares of the population.",
    UNDERFLOWS: "a strain that another feeds falls below 1e-130 and comes back, which is too deep"
    " for its return to be timed. Set the feeding rate to 0, or add a small import.",
    UNCONFIRMED: "an orbit comes to rest where there is no isolated equilibrium, so the start"
    " decides where. Look for a conserved total, or for two strains that are exactly alike.",
    DEGENERATE: "it lies exactly on a threshold, where the infection fades too slowly to tell"
    " whether it comes back. Shift the grid a little.",
    OUTSIDE: "every orbit leaves the model's [bounds]. Widen them.",
    ON_JUMP: "orbits come to rest on a jump in the rates. Smooth the switch, as with a steep tanh.",
    NOT_PERIODIC: "the equations do not repeat with the model's `period`. Correct the period, or"
    " remove what changes from one period to the next.",
}
WARNINGS = {reason: f"the regime is unresolved, since {text}" for reason, text in _BECAUSE.items()}
