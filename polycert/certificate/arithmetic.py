"""The verifier's arithmetic, for the search to borrow where the two must agree to the digit."""

from .expansion import sum_of_squares
from .intervals import Box, narrow
from .polynomials import Budget, bits_of

__all__ = ["Box", "Budget", "bits_of", "narrow", "sum_of_squares"]
