"""For the search for unknown coefficients."""

TINY = 1e-300  # stands in for a size of 0, by which something is divided
SMALL = 1e-3  # beside the largest value, or beside 1: a size below this counts as this one

# The semidefinite program.
SOLVED = 1e-9  # the relative error at which the solver stops
ROUGH = 1e-3  # and from which its answer is of no use
SIMPLE_OPTIMUM = 2e-8  # how near, relatively, a simple rational must be to its value to be tried as the optimum
CHANCE_MATCH = 0.05  # any real is within 1/q² of some p/q, so a match with q² · tolerance above this may be chance
BACK_OFF = (0.4, 30, 3000)  # times the allowed gap: by which a value is made worse, so that the squares have room
NEAR_ENOUGH = 0.4  # times the allowed gap: a bound this near its value leaves room for the first of those

# Points of a region.
ON_REGION = 1e-9  # relative to its terms: how far a condition may be missed in floats
AT_ZERO = 1e-12  # a scaled coordinate that a local search leaves smaller than this is 0
PROGRESS = 1e-16  # at which a local search stops
CLUSTER = 2.0**-11  # relative distance of the points that are put around a zero of a gap
SIMPLE_POINT = (1e-6, 1e-8)  # relative distances within which a point is rounded to simple rationals
INWARDS = (1e-9, 1e-7, 1e-5)  # shares of the way to an inner point, by which one on the boundary is moved
SAME_ATOM = 1e-2  # relative distance within which points of a worst distribution are shown as one

# The linear program.
CANCELLED = 1e-8  # a row that is smaller than this beside its terms is mostly rounding errors
VIOLATED = 1e-10  # of a row whose largest coefficient is 1
MISSED = 1e-6  # likewise: if the best values in a box miss a row by more, there may be none at all
