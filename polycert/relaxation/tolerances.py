"""The tolerances that decide what a result says. None of them can make a bound false."""

from flint import fmpq

from ..exact.polynomials import Q

OPTIMAL = 1e-6  # `optimal` means a point within OPTIMAL * max(1, |value|) of the proved bound
AIM = 0.4  # the share of that gap which solving and rounding may use; the rest is for the point
RANK = 1e-4  # an eigenvalue of a moment matrix below this share of the largest counts as zero
FEASIBLE = 1e-9  # how far, in scaled variables, a numerical point may lie from a constraint's zero set
VIOLATION = 1e-6  # the most by which a numerical point may miss a constraint as the user wrote it


def allowed_gap(value: Q, objective_scale: Q = 1) -> Q:
    """The gap that counts as closed. The search holds a tiny objective to a `objective_scale` below 1."""
    return fmpq(1, round(1 / OPTIMAL)) * max(min(objective_scale, 1), abs(value))
