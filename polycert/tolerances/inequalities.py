"""The tolerances of the algebraic methods. Floats only propose points and multipliers, so none can falsify a proof.

A *relative* value is that of a polynomial over the sum of the sizes of its terms. Its rounding error is near 1e-16.
"""

TINY = 1e-300  # added to a divisor that may be 0
ROUNDING = 1e-14  # a relative value within this of 0 is 0, but for the rounding of about a hundred operations
CLEAR = 1e-9  # a relative value beyond this is no rounding error, even after roots and quotients
IMPLIED = 1e-13  # the residual below which a linear inequality, scaled to 1, is a combination of the others
FRACTIONAL = 1e-7  # the distance from an integer beyond which a local solver's coordinate is worth a split
IN_SUPPORT = 1e-11  # a smaller weight in a vertex of a scaled linear program is a rounded 0

# Local search for counterexamples
NEWTON_STEP = 1e-7  # relative, of a forward difference: about the square root of the rounding error
GRADIENT_STEP = 1e-6  # relative, of a central difference: about the cube root of the rounding error
SEARCH_PROGRESS = 1e-16  # the search never stops for lack of progress, since a claim may be false by a hair
SEARCH_ROOMS = (0, 1e-4, 0, 1e-8)  # by which the searches keep inside the hypotheses in turn, for the strict ones
NEARLY_FAILS = 1e-5  # an end that misses the hypotheses or the denial by less is worth rounding

# Equality cases of a form with coefficients up to 1, on the unit sphere
MAXIMIZER_PROGRESS = 1e-15  # the search goes on to the rounding error, since a degenerate maximum is flat
ON_EQUATIONS = 1e-8  # a local search that ends farther from an equation has failed
ON_BOUNDARY = 1e-12  # by which, relatively, an end may break an inequality that is not strict
POSITIVE_GOAL = 1e-7  # a greater value cannot come from missing the equations by ON_EQUATIONS
ZERO_GOAL = 1e-9  # a maximum nearer to 0 may be an equality case
ACTIVE = 1e-7  # a coordinate or a relative constraint below this is taken to be 0 at an equality case
APART = 1e-4  # ends at a degenerate maximum differ by about this; so may an end from a face that it tends to
MULTIPLIER_RANK = 1e-9  # the share of the largest singular value below which gradients of constraints are dependent
NEWTON_RANK = 1e-10  # the same for Newton's matrix, which is singular along a curve of equality cases

# Bounds term by term
COMPLEX_STEP = 1e-40  # along the imaginary axis, which differentiates without cancellation
TANGENT_ERROR = 1e-12  # relative, of a term's value or slope at an equality case
CHANCE_MATCH = 1e-3  # every real is within 1/q^2 of some p/q, so a match counts only if q^2 * error is below this
NOISE = 1e-11  # a sample with a relative slack below this tells nothing
LEAST_MARGIN = 0.01  # the share of the slack that each bound must leave, to hold between the samples too
FORCED_MISS = (
    1e-4  # the share of the slack by which bounds with no freedom may miss: a slack near NOISE is that inexact
)
SAME_DEGREE = 1e-6  # the spread of log2(p(2x) / p(x)) below which p is homogeneous
INTEGER_DEGREE = 1e-3  # degrees are measured to four decimals, so a sum this near to an integer is one
INDEPENDENT = 1e-10  # a scaled monomial that is nearer on the samples to the span of the others lies in it

# Estimates of roots
INWARDS = 1e-13  # the step from a face into the cone, to take the limit of a term that is 0/0 on the face
ZERO_LIMIT = 1e-6  # a relative goal below this tends to 0 there: a square root of INWARDS is still smaller
LEAST_SLACK = 1e-7  # caps the weight of a sample in a fit, which grows as its slack vanishes
ESTIMATE_ERROR = 1e-12  # by which rounding may make the estimated goal positive at a sample

# Estimates of functions.
SAMPLE_ERROR = 1e-13  # relative to its terms: a goal that is greater at a sample is taken to hold there
