"""The tolerances of the semidefinite solvers. They decide how far a solver goes, and never what is proved."""

# The interior-point method
NO_GAP = 1e-60  # polycert stops CVXOPT itself, so CVXOPT's own tests of the gap must never succeed
INFEASIBILITY = 1e-9  # the relative residual at which a ray counts as a sign that one side is infeasible
CONVERGING = 1e-5  # a relative error below which the iterates near a solution; above it they may near a ray
LEAST_MASS = 1e-3  # the total mass of the moments, for the largest relaxations; less would drown in rounding errors
MOST_MASS = 3e-2  # and for the smallest; with more, the Gram matrices become feasible too late to be rounded
SINGLE_PRECISION_CONDITION = 1e6  # a Schur complement with a smaller condition number is factored in float32
DIAGONAL_SHIFTS = (0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7)  # relative; tried in turn until a Schur complement is definite
SAME_ITERATE = 1e-9  # two readings of one iterate of CVXOPT differ by rounding errors only

# SCS
SCS_ACCURACIES = (1e-3, 1e-5, 1e-7, 1e-9)  # in turn, each from the last answer, since a rough one may be enough
SCS_PROJECTION = 1e-12  # to which its Gram matrices are moved onto the equations: far below the finest accuracy

# PICOS
PICOS_ACCURACIES = (1e-9, 1e-8, 1e-7, 1e-5)  # in turn: past the accuracy that it can reach, CVXOPT gives no iterate
