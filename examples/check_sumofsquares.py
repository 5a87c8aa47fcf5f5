"""Check the output of SumOfSquares.py exactly. Needs: pip install SumOfSquares"""

import numpy as np
import sympy
from SumOfSquares import SOSProblem

from polycert import Problem
from polycert.testing import assert_bound_holds, assert_gram_certifies

x, y, t = sympy.symbols("x y t")
f = x**4 + y**4 - 3 * x * y + x - y / 2

theirs = SOSProblem()
constraint = theirs.add_sos_constraint(f - t, [x, y])
theirs.set_objective("max", theirs.sym_to_var(t))
theirs.solve(solver="cvxopt")

problem = Problem([x, y], minimize=f)
print("SumOfSquares.py says:", theirs.value)
gram = np.array(constraint.Qval)
print(
    "Its Gram matrix proves:",
    assert_gram_certifies(problem, constraint.b_sym, gram, bound=theirs.value, tolerance=1e-6),
)
try:
    assert_bound_holds(problem, round(theirs.value, 2) + 0.01)
except AssertionError as failure:
    print("A bound that is too good fails:", failure)
