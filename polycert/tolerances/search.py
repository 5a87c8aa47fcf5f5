"""The tolerances of the search. They steer it, and none of them can make a bound false."""

import math

# By the number of moments, the share of the allowed error at which the solver stops: where iterations are cheap, a few
# more of them sharpen the candidate.
SOLVER_STOPS = ((300, 1e-3), (1_000, 0.1), (math.inf, 0.5))

# The relative error below which a solver's value says something about the relaxation's.
MEANINGFUL_ERROR = 1e-3

# The shares of epsilon that are given up, in turn, so that the rounded perturbation stays inside its ball.
SHRINKS = (1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-2)

# Once there is a bound, giving up more than this could not improve it.
MOST_SHRINK = 1e-5
