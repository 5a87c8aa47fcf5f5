"""Proofs with exp, log, sin, cos and atan, in exact arithmetic.

They reach what linear relaxations cannot: claims that are tight, that hold by a hair, or on an unbounded range.

    methods      The entry: the three ways to a proof.
    elimination  Replaces each function in a goal by a polynomial bound, the outermost first.
    cells        Does that on ever smaller parts of the range of one variable.
    angles       Turns a claim in sin and cos into an algebraic one, by the addition formulas.
    variables    What the lifted variables stand for, and which estimates can be made of each.
    taylor       The polynomials of those estimates.
"""
