"""The tolerances of relaxations and of rounding. A poor one can lose a proof, but cannot make a false one.

They are in the units of the scaled program, whose coefficients are near 1.
"""

from flint import fmpq

# Guards against dividing by zero, or taking its logarithm
TINY = 1e-100  # for a diagonal entry: products of three of these are still floats
TINY_LENGTH = 1e-150  # for the length of a row: its square is still a float
TINY_GOAL = 1e-200  # for an allowed error, which is halved many times
TINY_VARIANCE = 1e-12  # of a variable: a smaller one is the solver's noise
TINY_EIGENVALUE = 1e-18  # of a matrix with a unit diagonal: below what doubles resolve

# Reading moments
FADING = 3  # an eigenvalue that has fallen by this factor since a coarser iterate is on its way to zero
COARSER = 30  # times the best iterate's error: an iterate that is coarse enough to show this
NEAR_ORIGIN = 0.1  # moments that keep every variable below this call for a finer scaling
UNLIKE_BITS = 1.2  # moments that suggest a smaller change of scale give no better scaling

# The paper's epsilon*
RADIUS_SOLVED = 1e-10  # the error at which the solver stops: about the best that doubles give
RADIUS_SHARP = 1e-7  # a relative error at which no second scaling is tried
RADIUS_USABLE = 1e-4  # a larger relative error is no answer
RADIUS_NOISE = 1e-8  # of the objective's coefficients: an excess of epsilon* over epsilon that says nothing

# Rounding
INSIDE_BALL = 1e-14  # the share by which a perturbation is shortened, so that rounding errors leave it in its ball
PERTURBATION_GRID = fmpq(1, 2**50)  # times epsilon: nearly all the bits of a double
MULTIPLIER_GRID = fmpq(1, 2**44)  # for the multipliers of equalities: far finer than any solver's error
LEAST_ROOM = 2e-11  # an iterate of a long chain with a smaller eigenvalue seldom rounds
PROJECTED = 1e-12  # relative to the largest entry: a larger residual means that the projection has failed
SDPA_SHRINK = 1e-6  # the share of epsilon that is kept back for rounding, since another's solver is not asked twice
FOREIGN_NOISE = 1e-6  # relative: a larger flaw in a user's Gram matrix is a wrong answer, not a solver's noise
FOREIGN_SHIFTS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)  # added to its diagonal in turn, if it is on or just past the boundary

# Facial reduction by duals
MARGIN_SOLVED = 1e-12  # the error at which doubles give up on the sign of a margin
ZERO_MARGIN = 1e-7  # a margin that doubles cannot tell from zero
ZERO_MARGIN_PRECISE = 1e-28  # and one that the solver in high precision cannot
DUAL_NOISE = 1e-14  # added to the duals' eigenvalues, so that ratios of rounding errors do not look like gaps
DUAL_RANGE = 1e-5  # of the largest eigenvalue: the rank of the duals is not cut further down
DUAL_GAP = 20  # a ratio of neighbouring eigenvalues that may mark the rank
KERNEL_ERRORS = (1e-7, 1e-5, 1e-4, 1e-3, 2e-2)  # tried in turn: near a degenerate face, duals converge slowly
KERNEL_ERRORS_PRECISE = (1e-13, 1e-9, 1e-5, 1e-3)
CHANCE_MATCH = 0.3  # every real is within 1/q² of some p/q (Dirichlet), so a match with q² · error near 1 is chance

# The solver in high precision
PRECISE_GAP = 1e-40  # the gap at which a margin that is still not positive counts as zero
PRECISE_PRIMAL = 1e-9  # times a positive margin: a share of the first residual that rounding can absorb
PRECISE_DUAL = 1e-12  # times a negative margin: a share of the first residual that cannot have caused it
PRECISE_LEAST_SLOPE = 1e-9  # keeps the longest step finite where a direction never leaves the cone

# The Burer-Monteiro factorization
ACTIVE = 1e-7  # a constraint with a smaller value at a minimizer vanishes there
INDEPENDENT = 1e-9  # relative: a smaller singular value of the minimizers' monomials is a rounding error
ARMIJO = 1e-4  # the share of the predicted decrease that a step must give; the usual value
COMPLEX_STEP = 1e-20  # for derivatives by the complex step, which has no cancellation
