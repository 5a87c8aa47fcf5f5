"""The tolerances of the methods for linear and convex programs. They can lose a proof, but cannot make one false."""

from flint import fmpq

LARGEST_SHIFTED = 1e15  # a bound or a cost of a magnified LP is cut down to this, since HiGHS takes 1e20 for infinity

# Sums of squares. A matrix is scaled to have about 1 on its diagonal.
MARGINS = (2.0**-4, 2.0**-9, 2.0**-14, 2.0**-19, 2.0**-24, 2.0**-29, 2.0**-34)  # tried as its least eigenvalue
NEARLY_CONVEX = (2.0**-44, 2.0**-38, 2.0**-32)  # a least eigenvalue so little below 0 is rounding in the user's data

# Solving.
CONIC_ACCURACY = 1e-11  # that Clarabel is asked for. It often stops short of this, and is then judged by the outcome
SPARE = 0.15  # the share of the allowed gap that is spent on a margin, for the point and again for the multipliers
WIDEST_MARGIN = 1e-6  # as a share of the point's size, however little it costs
POINT_DIGITS = 13  # of the largest coordinate: about what the solver knows at best
MULTIPLIER_BITS = 44  # likewise
SIMPLE_REACHES = (1e-3, 1e-7)  # for guessing a simple minimizer; a flat one is known only to the first
RESIDUAL = 1e-7  # at most this share of the gradient's terms is left over by a solver's multipliers
SHORT_BOUND = fmpq(1, 20)  # the share of the allowed gap that is given up for a bound with few digits

# Tangents of exp and log.
TANGENTS_APART = (2.0**-13, 2.0**-9)  # in the exponent, from the solution: more than its error; the square is lost
TANGENT_BITS = 36  # of a tangent's slope
FARTHEST = 40.0  # of an exponent at which a tangent is taken
