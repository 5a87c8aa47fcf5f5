"""One measured process of the benchmark: python contenders.py NAME PROBLEM [OPTION ...]. Prints JSON last."""

import contextlib
import io
import json
import sys
import time
from collections import Counter


def polycert_stages(path, *options):
    """The real command, with its progress reports timed. Imports count as parsing."""
    from polycert.cli.main import process

    seconds, last = Counter(), ["parse", time.perf_counter()]

    def note(text):
        seconds[last[0]] += time.perf_counter() - last[1]
        last[:] = text.partition(":")[0], time.perf_counter()

    with contextlib.redirect_stdout(io.StringIO()) as printed:
        process(["solve", path, "--json", *options], note)
    note("end")
    return {"stages": seconds} | json.loads(printed.getvalue())


def _stated(path):
    import polycert

    problem = polycert.Problem.load(path)
    return list(problem.variables), problem.objective, problem.inequalities


def sum_of_squares(path):
    from SumOfSquares import poly_opt_prob

    variables, objective, inequalities = _stated(path)
    problem = poly_opt_prob(variables, objective.as_expr(), ineqs=[g.as_expr() for g in inequalities], deg=2)
    problem.solve(solver="cvxopt")
    return {"value": problem.value}


def ncpol2sdpa(path):
    from ncpol2sdpa import SdpRelaxation, generate_variables

    variables, objective, inequalities = _stated(path)
    own = generate_variables("x", len(variables), commutative=True)
    f, *g = (p.as_expr().xreplace(dict(zip(variables, own, strict=True))) for p in (objective, *inequalities))
    relaxation = SdpRelaxation(own)
    relaxation.get_relaxation(2, objective=f, inequalities=g, chordal_extension=not g)
    relaxation.solve(solver="cvxpy")  # its way to CVXOPT needs an older PICOS than ours
    return {"value": relaxation.primal}


def picos_chol(path, epsilon):
    """The paper's moment problem in PICOS, with CVXOPT's Cholesky KKT solver. Only the solve is timed."""
    import polycert
    from polycert.exact.polynomials import rational
    from polycert.exact.rationals import exact
    from polycert.limits import Clock
    from polycert.reductions.scaling import Scaling
    from polycert.solvers.with_picos import moment_problem
    from polycert.sos.structure import dense_structure
    from polycert.sos.system import build, to_conic

    program = polycert.Problem.load(path).instance().program
    scaling = Scaling.identity(program, rational(exact(epsilon)), 2 * program.least_order)
    problem = moment_problem(to_conic(build(scaling, dense_structure(program, program.least_order), Clock())))
    start, ending = time.perf_counter(), "solved"
    try:
        problem.solve(solver="cvxopt", cvxopt_kktsolver="chol", max_iterations=100, primals=None)
    except (ArithmeticError, ValueError) as error:
        ending = type(error).__name__
    return {"solve": time.perf_counter() - start, "ending": ending}


def scs_alone(path, epsilon):
    """The moment relaxation of order 2 to 1e-7, with y_0 = 1 put in. Only the solve is timed."""
    import numpy as np
    import scs
    from scipy import sparse

    import polycert
    from polycert.sos.factorization.tables import Tables

    program = polycert.Problem.load(path).instance().program
    tables, cone, parts = Tables(program.size, 2), {"s": []}, []
    for weight, half in [({(): 1}, 2), *((g, 1) for g in program.inequalities)]:
        j, i = np.triu_indices(size := tables.count(half))
        entries = sparse.csr_array((np.where(i == j, 1, 2**0.5), (np.arange(len(i)), tables.gram[i, j])))
        parts.append(entries @ tables.multiplying(weight, 2 * half).T)
        cone["s"].append(size)
    rows, cost = sparse.vstack(parts), tables.vector(program.objective)
    if float(epsilon):
        rows = sparse.block_array([[None, np.ones((1, 1))], [sparse.eye_array(len(cost)), None], [rows, None]])
        cone["q"], cost = [len(cost) + 1], np.append(cost, float(epsilon))
    rows, start = sparse.csc_matrix(rows), time.perf_counter()
    data = {"A": -rows[:, 1:], "b": rows[:, 0].toarray().ravel(), "c": cost[1:]}
    info = scs.solve(data, cone, eps_abs=1e-7, eps_rel=1e-7, verbose=False)["info"]
    return {"solve": time.perf_counter() - start, "value": cost[0] + info["dobj"], "ending": info["status"]}


if __name__ == "__main__":
    known = {f.__name__: f for f in (polycert_stages, sum_of_squares, ncpol2sdpa, picos_chol, scs_alone)}
    print(json.dumps(known[sys.argv[1]](*sys.argv[2:])))
