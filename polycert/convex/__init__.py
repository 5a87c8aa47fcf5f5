"""Linear and convex programs, which one solve in floats settles.

linear.py      a linear program: its exact optimum, or a proof that it is empty or unbounded
vertex.py      an optimal basis from HiGHS, solved in rationals
recognition.py whether a program is convex, and why; squares.py writes quadratic forms as sums of squares
cones.py       a convex program as Clarabel takes it
tangents.py    from its multipliers to a proof, by tangent planes and squares
point.py       from its solution to an exactly feasible point
exponential.py a program with exp and log, which its tangents turn into one of those
method.py      the attempts that these are used in
"""
