"""The tolerances of local search and of witnesses. They can lose a point, but cannot make an infeasible one count."""

from flint import fmpq

# Scaling
COARSE_FOR_POINT = 10**8  # a scale this many times a coordinate (or 1) leaves it fewer than 8 digits
REACHED = fmpq(1, 100)  # a point reaches a distant bound if it leaves less than this share of the slack at the origin

# Points as decimals
PRINTING_SHARE = fmpq(1, 10)  # of the allowed gap, which printing may lose; the search stops within the other 9/10
NEARLY_ACTIVE = 1000  # units of the last digit; a constraint with more slack survives rounding and a step inwards
FIRM = 1e4  # the weight of an equality beside an inequality, when a step inwards is found by least squares
