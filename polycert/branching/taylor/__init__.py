"""Proofs in one variable with exp, log, sin, cos and atan, from Taylor polynomials in exact arithmetic.

They reach what linear relaxations cannot: claims that are tight, that hold by a hair, or on an unbounded range.

    cells        splits the variable's range until each part has a leaf
    elimination  replaces the lifted variables by their bounds, the last first
    bounds       the Taylor polynomials
    terms        sums of products, and the proof that a polynomial in one variable is not negative
"""
