"""The tolerances that decide what a result says. None of them can make a bound false."""

from flint import fmpq

OPTIMAL = 1e-6  # `optimal` means a point within OPTIMAL * max(objective_scale, |value|) of the proved bound
AIM = 0.4  # the share of that gap which solving and rounding may use; the rest is for the point
RANK = 1e-4  # an eigenvalue of a moment matrix below this share of the largest counts as zero
FEASIBLE = 1e-9  # how far, in scaled variables, a numerical point may lie from a constraint's zero set
KNOWN_DIGITS = 30  # where no witness is found, `optimal` needs a point that is feasible to this many digits


def allowed_gap(value: fmpq, objective_scale: fmpq = 1) -> fmpq:
    """The gap that counts as closed. A tiny objective has an `objective_scale` below 1."""
    return fmpq(1, round(1 / OPTIMAL)) * max(min(objective_scale, 1), abs(value))
