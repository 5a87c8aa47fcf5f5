"""The tolerances that decide what a result says. None of them can make a bound false."""

from flint import fmpq

OPTIMAL = fmpq(1, 10**6)  # `optimal` means a point within OPTIMAL * |value| of the proved bound
ZERO = fmpq(1, 10**8)  # times the objective's scale: a smaller value is 0 to the accuracy of solvers in doubles
AIM = 0.4  # the share of that gap which solving and rounding may use; the rest is for the point
RANK = 1e-4  # an eigenvalue of a moment matrix below this share of the largest counts as zero
KNOWN_DIGITS = 30  # where no witness is found, `optimal` needs a point that is feasible to this many digits


def allowed_gap(value: fmpq, objective_scale: fmpq = 1) -> fmpq:
    """Return the gap below a point of this value that counts as closed.

    It is relative to the value. No relative gap can be closed at 0, so there it is relative to `objective_scale`,
    which is 1, or less for an objective that is tiny wherever it matters.
    """
    scale = min(objective_scale, fmpq(1))
    return OPTIMAL * (abs(value) if abs(value) >= ZERO * scale else scale)


def solver_gap(estimate: fmpq, objective_scale: fmpq = 1) -> fmpq:
    """Return the gap to aim at, given only a solver's estimate of the optimum.

    An estimate that is within the gap at 0 may be converging to 0, and an error relative to it would never be reached.
    """
    at_zero = allowed_gap(fmpq(0), objective_scale)
    return at_zero if abs(estimate) <= at_zero else allowed_gap(estimate, objective_scale)


# For `check`. The first two are those of most MIP solvers.
DEFAULT_TOLERANCE = 1e-6  # by which a constraint may be missed, relative to max(1, |its constant side|)
DEFAULT_GAP = 1e-4  # relative to max(1, |value|)
STATED_VALUE = 1e-3  # a file whose objective value is further from its point's has more wrong with it than few digits
