"""The tolerances of the methods that split. They only steer the search, so none can make a bound false."""

from flint import fmpq

LP_FEASIBILITY = 1e-9  # primal and dual, in a node's scaled LP: a bound loses about this share of the objective's range
ROW_NOISE = 1e-13  # a row that varies less on the box, beside the size of its terms, is rounding error
ROW_FLOOR = 1e-6  # a row is scaled by at least this share of its terms, which keeps its constant within HiGHS's range
FIXED_WEIGHT = 2.0**-8  # the scale of a fixed integer column: it stays in the basis, but hardly sets a row's scale
DUAL_GRID = 2.0**-40  # to which scaled duals are rounded: finer than they are known, and short in a certificate
NEGLIGIBLE = fmpq(1, 10**7)  # a coefficient of a leaf's remainder that is probably meant to be 0
TINY = 1e-300  # keeps a divisor from 0

# A variable bound that is this many times further out than the interval's nearest point may only stand for infinity.
# In an LP that is scaled to such a box, the values that matter are lost in the solver's tolerance.
HORIZONS = (10**15, 10**10, 10**6)

# Cuts.
TANGENT_VIOLATION = 1e-8  # as a share of the square's range: the LP's own error is not far below
TRIANGLE_VIOLATION = 1e-4  # on the box [-1, 1]^3: a shallower cut does not pay for its row
CYCLE_VIOLATION = 0.02  # likewise, of an odd cycle's length below 1
EDGE_TOLL = 1e-3  # added to the length of each edge, so that a cycle with few edges is preferred
CONVEX_EIGENVALUE = 1e-9  # as a share of the largest: a smaller one is rounding error, and gets no tangents

# Bound tightening.
OBBT_MARGIN = 1e-6  # the share of the interval by which a new bound lies outside the LP's, so that its leaf holds
OBBT_REACH = 1e3  # for that margin, an interval counts as at most this many times as wide as the bound is large
STALE = 1e-3  # a variable that stands only in linear terms is tightened once this share of its interval would be left
ON_BOUND = 1e-9  # an LP solution that is so near the one bound of a variable lies on it
ROUNDED_OUTWARDS = fmpq(1, 10**6)  # the share of a bound from presolve that is given up for a short number
INTEGER_MARGIN = fmpq(1, 10**7)  # a computed bound that is so little below an integer may be that integer

# Branching.
INTEGRALITY = 1e-6  # how near an integer a value counts as one
LEAST_GAIN = 1e-4  # of the greatest gain: a smaller one counts as this, so that a product still shows its other factor
NARROWEST = 1e-9  # relative width of an interval that is still split: the LP cannot tell finer ones apart
NEAR_ZERO = 1e-3  # for that width, an interval is at least this share of the root's width away from 0
IDLE_ROW = 1e-3  # the share of the objective's range that a constraint with the dual 0 is worth, as it may bind later
NEARLY_FEASIBLE = 1e-3  # a relaxation's point whose errors are this share of its node's gap is tried at once
STEP_ROOM = fmpq(1, 1000)  # the share of the step between an objective's values that is left for the leaves' rounding

# Incumbents.
SAME_DESCENT = 1e-3  # the relative distance within which a descent has probably ended at the incumbent again
DESCENT_NOISE = 10  # allowed gaps, by which such an end may seem better because it is only nearly feasible

# Scenarios.
PRICE_GRID = fmpq(1, 2**30)  # of the largest price of a variable: any prices give a bound, and these are short
PRICE_INERTIA = 1e-8  # what a whole move of a price costs in the master, so that one which gains nothing is not made
SAME_FIRST_STAGE = 1e-8  # the relative distance within which a scenario's point counts as inside a box

# Semidefinite nodes.
ACTIVE = 1e-4  # relative to its terms: an inequality that the incumbent meets this closely is in from the start
NEEDLE_WIDTH = 1 / 16  # of the box: the short axes of a scaling along two minimizers that differ by their signs
AXIS_GRID = fmpq(1, 128)  # of that scaling's entries, which keeps the proof short and each diagonal entry above 0
ROUGHLY_SOLVED = 1e-5  # the relative error at which a solve that cannot close its node is stopped

# Problems in one variable.
ALGEBRAIC_BITS = 400  # of an irrational point: far beyond the digits to which a point must be feasible
INFIMUM_SHARE = fmpq(1, 10**4)  # of the allowed gap: values that differ by less have converged to the infimum
TIE_SHARE = fmpq(1, 10**9)  # likewise, for two minimizers: so small that a cut beside one is not taken for another
SAME_POINT = fmpq(1, 2**60)  # relative distance within which a point and its rational neighbours are one minimizer

LINE_VIOLATION = 1e-9  # relative to a transcendental function's value, for a line to be added as a cut
RANGE_PADDING = 1e-13  # relative, by which a range in floats is widened so that it holds the exact one
FIXED_WIDTH = fmpq(1, 10**13)  # relative, of an interval in which floats cannot tell two points apart
