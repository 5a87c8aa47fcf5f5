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

# Comparing values, in shares of the allowed gap
TIE = fmpq(1, 10)  # points within this of the best are all minimizers
WITNESS_SHARE = fmpq(1, 20)  # a rational witness may lose this; the search leaves a tenth for it
SAME_VALUE = fmpq(1, 1000)  # too little to show in a result, so the simpler point is preferred
SAME_IN_DOUBLES = fmpq(1, 10**8)  # of a gap of 1e-6, this is rounding error
ROUND_POINT_SHARE = fmpq(1, 5)  # a point such as (1, 0) that is worse by less is probably the true minimizer
SIMPLE_POINT_SHARE = fmpq(1, 10**5)  # a longer fraction could match by chance, and must be as good as Newton's point
SIMPLE_VALUE_SHARE = fmpq(1, 10**4)  # a value with a denominator up to 1000 seldom comes this near by chance

# Comparing points
NOISE_MARGIN = 1e3  # times its rounding error, a value in floats may be off before a point is dismissed by it
IDENTICAL = 1e-10  # Newton's method found the same point again
SAME_POINT = 1e-5  # a minimizer in a flat valley is placed no better than this
SAME_VALLEY = 0.1  # nearer points are one if no ridge lies between them
CHORD = 1 / 20  # of its length: how far a short chord of a curved boundary may lie outside
ZERO_COORDINATE = fmpq(1, 10**20)  # what Newton's method leaves of a coordinate that is 0
ESCAPED = 100  # a descent that ends further out may be on its way to infinity

# Rational witnesses
SNAPS = tuple(fmpq(1, 10**k) for k in (2, 3, 5, 7, 9, 12))  # how far a coordinate may move to become simple
NEAR_ZERO = fmpq(1, 100)  # at a singular point, a coordinate that is 0 may be this far off,
SHARP = fmpq(1, 10**8)  # while the others have half the digits of a double
PUSHED_FROM = 1e-6  # an inequality that is nearer could be broken by rounding
PUSHES = (1e-13, 1e-11, 1e-9, 1e-8, 1e-7, 1e-5)  # into the interior, from just above rounding to beyond the gap
ROUNDED_UP = fmpq(1, 10**11)  # the share by which a long value is rounded up: beyond the 10 digits that are shown

# Box witnesses
BOX_ACTIVE = fmpq(1, 10**9)  # a nearer inequality is met with equality, or else is met by this much
INDEPENDENT = 1e-7  # what a gradient of length 1 must add to those before it, for an inverse in doubles to serve
BOX_DECIMALS = fmpq(1, 10**13)  # a fixed coordinate is rounded to this, which moves it far less than BOX_ACTIVE
BOX_RADIUS = fmpq(1, 10**22)  # so small that intervals lose nothing that shows, even on high powers
BOX_CENTRE = BOX_RADIUS / 10**8  # the residual at the centre, which the inverse may multiply by 1 / INDEPENDENT
BOX_GRID = BOX_CENTRE / 100  # of the centre's coordinates
INVERSE_ENTRY = 1e-12  # a smaller entry of the inverse is dropped; the others keep 9 digits
PENALTY_ON_BOX = fmpq(1, 10**12)  # covers how much the perturbation's norm varies on the box

# Rays
RAY_DIRECTIONS = tuple(fmpq(1, 10**k) for k in (1, 3, 6))  # how far a direction may turn to become simple
RAY_BASE = fmpq(1, 100)  # the same for the coordinates that stay bounded
RAY_LENGTH = 1e9  # a point this far out shows its direction alone

# Choosing a scaling
DISTANT = 10**6  # a scale taken from a bound so far away leaves doubles too few digits near the origin
TOO_COARSE = 10**5  # the same loss, allowing for scales being rounded
REACHED = fmpq(1, 100)  # a point reaches a distant bound if it leaves less than this share of the slack at the origin
COARSE_FOR_POINT = 10**8  # a scale this many times a coordinate (or 1) leaves it fewer than 8 digits
COARSE_FOR_GAP = 10**24  # times the gap: an objective so large that doubles cannot see the gap even in its square root
NEGLIGIBLE_BITS = 1.6  # up to degree 6, a smaller change of scale is not worth longer numbers in the certificate
MINOR_TERM_BITS = 6  # a term so far below the others of its polynomial says little about the scale
RIDGE = 1e-3  # keeps a scale that the coefficients leave open at 1
BALANCE_RESIDUAL = 1e-8  # of conjugate gradients; scales are rounded to powers of two anyway
LEAST_WEIGHT = 1e-9  # stands in for the total weight of a polynomial that has no terms to balance
SHIFT_RANK_CUTOFF = 1e-12  # a direction in which the coefficients say so little is not shifted
LEAST_SHIFT = 1e-6  # a smaller one is rounding error of least squares
LEAST_ZOOM = fmpq(1, 10**8)  # a smaller scale after a shift only measures the rounding of that shift
LEAST_WIDTH = 1e-13  # a box that is narrower beside its ends is a point, up to rounding
VANISHING = fmpq(1, 10**7)  # at a minimizer, a value or slope this small beside the next terms should be 0
TINY_OBJECTIVE = fmpq(1, 64)  # an objective whose scaled coefficients are all smaller is judged at its own scale

# Points as decimals
PRINTING_SHARE = fmpq(1, 10)  # of the allowed gap, which printing may lose; the search stops within the other 9/10
NEARLY_ACTIVE = 1000  # units of the last digit; a constraint with more slack survives rounding and a step inwards
FIRM = 1e4  # the weight of an equality beside an inequality, when a step inwards is found by least squares

# Successive linear programming. Lengths are shares of a variable's scale, and gains are shares of the first slope.
SLP_FEASIBLE = 1e-6  # the share of its terms by which a constraint may be missed, for Newton's method to take over
SLP_FLOOR = 1e-2  # for that share, smaller terms count as this
SLP_GAIN = 1e-10  # a step that promises less is not taken
SLP_STUCK = 1e-2  # nor is one that promises less than this share of the penalty, since the point will stay infeasible
SLP_RADIUS = 1e-6  # of the smallest trust region
SLP_FARTHEST = 1e6  # step in a variable that stands only in linear terms, which keeps the LP bounded
