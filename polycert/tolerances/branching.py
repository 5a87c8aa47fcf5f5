"""The tolerances of the methods that split. They only steer the search, so none can make a bound false."""

from flint import fmpq

LP_FEASIBILITY = 1e-9  # primal and dual, in a node's scaled LP: a bound loses about this share of the objective's range

# Problems in one variable.
ALGEBRAIC_BITS = 400  # of an irrational point: far beyond the digits to which a point must be feasible
INFIMUM_SHARE = fmpq(1, 10**4)  # of the allowed gap: values that differ by less have converged to the infimum
TIE_SHARE = fmpq(1, 10**9)  # likewise, for two minimizers: so small that a cut beside one is not taken for another
SAME_POINT = fmpq(1, 2**60)  # relative distance within which a point and its rational neighbours are one minimizer
