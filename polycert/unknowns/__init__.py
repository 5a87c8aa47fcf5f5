"""The search for unknown coefficients that make polynomials nonnegative.

A semidefinite program proposes values, and `prove` settles each constraint for them. The constraints at finitely many
points are a linear program, whose exact solution gives the other bound.

    search       The order of all this, and the result.
    cleared      A requirement without its quotients, in scaled variables.
    relaxation   The semidefinite program.
    dominant     A linear program in its place, whose solutions are sparse.
    rounding     Short exact values on the face that its solutions lie on.
    regions      Points of a requirement's region, in floats and in rationals.
    finite       The linear program, and the cutting planes that improve it.
"""
