"""The tolerances of local search and of witnesses. They can lose a point, but cannot make an infeasible one count.

Distances are in scaled variables, in which the points that matter have coordinates near 1.
"""

from flint import fmpq

from .results import KNOWN_DIGITS

# Doubles
ROUNDING = 1e-15  # the relative error of a short computation: a few units in the last place
TINY = 1e-300  # stands in for a divisor of 0
RANK_CUTOFF = 1e-14  # a singular value below this share of the largest is rounding error
DIAGONAL_SHIFT = 1e-13  # lets LU factor a singular matrix, and is too small to slow Newton's method

# The local solver
FAR = 1e7  # a point beyond this has run off to infinity: a square there has lost all digits of size 1
FEASIBLE = 1e-9  # how far a numerical point may lie from a constraint's zero set; Newton's method does the rest
NEARLY_FEASIBLE = 1e-3  # a descent that ends further outside has failed
SETTLED = 1e-3  # a descent that moves less has arrived
SLSQP_CHANGE = 1e-11  # of the value, at which SLSQP stops; that places a minimizer to about 1e-5
PENALTY_CHANGE = 1e-14  # the same for L-BFGS, which takes short steps long before the end
PENALTY_GRADIENT = 1e-10
# How near an inequality must be to count as active. No one guess suits all problems, so each is tried.
SURELY_ACTIVE = 1e-7
LIKELY_ACTIVE = 1e-4
PERHAPS_ACTIVE = 1e-2

# Refining a point to KNOWN_DIGITS digits
REFINED = fmpq(1, 10 ** (2 * KNOWN_DIGITS))  # where constraints touch, a violation is worth its square root
REFINING_GRID = fmpq(1, 2**400)  # about the square of that, which Levenberg-Marquardt's damping reaches
STRICT_MARGIN = fmpq(1, 10**10)  # by which a strict inequality is met: well above rounding, and well within the gap
NEARLY_VIOLATED = fmpq(1, 1000)  # an inequality with less than this share of the worst violation as slack is active
MOST_MOVE = 1e-3  # any further, and it is another point

# Scaling
COARSE_FOR_POINT = 10**8  # a scale this many times a coordinate (or 1) leaves it fewer than 8 digits
REACHED = fmpq(1, 100)  # a point reaches a distant bound if it leaves less than this share of the slack at the origin

# Points as decimals
PRINTING_SHARE = fmpq(1, 10)  # of the allowed gap, which printing may lose; the search stops within the other 9/10
NEARLY_ACTIVE = 1000  # units of the last digit; a constraint with more slack survives rounding and a step inwards
FIRM = 1e4  # the weight of an equality beside an inequality, when a step inwards is found by least squares
