"""The tolerances of the statistics and of the tables that show them. None of them can make a bound false."""

from fractions import Fraction

# An eigenvalue of the coefficients' correlation matrix below this counts as 0. The matrix is exact until it is
# converted to floats, so its zero eigenvalues come out near 1e-16 times its size.
COVARIANCE_RANK = 1e-11

# 1 - confidence is computed in floats, and keeps about 7 digits at this risk.
LEAST_RISK = Fraction(1, 10**9)

# epsilon* and coordinates come from solvers, so beyond these decimals they are noise, and 1e-12 is shown as 0.
TABLE_DECIMALS = 9
PLOT_DECIMALS = 8
