"""Rationals, sparse polynomials, linear algebra and intervals, all without rounding."""
