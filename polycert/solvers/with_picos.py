"""The moment problem and the SOS problem, each stated in PICOS, for any solver that it has."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import cvxopt
import numpy as np
import picos
from scipy.sparse import coo_array, csc_array, sparray

from ..errors import InputError, quoted, suggestion
from ..limits import Clock
from ..tolerances import solvers as tol
from .conic import Conic, Enough, Solution, SolverStatus

_ITERATIONS = 60  # PICOS's own limit is a million
_MOST_ENTRIES = 3_000  # of Gram matrices; the SOS problem has a variable for each, and PICOS is then too slow
_LEAST_STEP_SECONDS = 1e-3
_FLOPS = 5e9  # a cautious rate, to turn a time limit into a number of iterations
_VERDICTS = {"infeasible": SolverStatus.EMPTY, "unbounded": SolverStatus.UNBOUNDED}
_LOCK = threading.Lock()


def check_name(name: str) -> None:
    known = picos.available_solvers()
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(f"PICOS has no solver {quoted(name)} here{hint}; it has: {', '.join(known)}")


def _constant(matrix: np.ndarray | sparray) -> picos.expressions.AffineExpression:
    entries = coo_array(matrix)
    return picos.Constant(cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), entries.shape))


def _pieces(conic: Conic) -> list[tuple[int, csc_array]]:
    """The size of each block, and its columns of A."""
    return [(n, conic.A[:, start : start + n * n]) for n, start in zip(conic.sizes, conic.starts, strict=False)]


def moment_problem(conic: Conic) -> picos.Problem:
    """The moment side of the conic."""
    problem = picos.Problem()
    y = picos.RealVariable("y", len(conic.f))
    for n, piece in _pieces(conic):
        problem += (_constant(piece.T) * y).reshaped((n, n)) >> 0
    problem += _constant(conic.E.T) * y == np.eye(conic.E.shape[1], 1) * (conic.radius is not None)
    cost = picos.Constant(conic.f).T * y
    if conic.N.shape[1]:
        t = picos.RealVariable("t") if conic.radius is not None else 1
        problem += abs(_constant(conic.N.T) * y) <= t
        cost += (conic.radius or 0) * t
    problem.minimize = cost
    return problem


def sos_problem(conic: Conic) -> picos.Problem:
    """The SOS side of the conic.

    Its variables are w, p and the Gram matrices X0, X1, ..., and without a radius also the radius, which it minimizes.
    """
    problem = picos.Problem()
    w = picos.RealVariable("w", conic.E.shape[1])
    total = _constant(conic.E) * w
    value = w[0]
    for k, (n, piece) in enumerate(_pieces(conic)):
        gram = picos.SymmetricVariable(f"X{k}", n)
        problem += gram >> 0
        total += _constant(piece) * gram.vec
    if conic.N.shape[1]:
        p = picos.RealVariable("p", conic.N.shape[1])
        radius = picos.RealVariable("radius") if conic.radius is None else conic.radius
        problem += abs(p) <= radius
        total += _constant(conic.N) * p
        if conic.radius is None:
            value = -radius
    problem += total == conic.f
    problem.maximize = value
    return problem


@contextmanager
def _own_options() -> Iterator[None]:
    """PICOS sets CVXOPT's global options, so take turns and put them back."""
    with _LOCK:
        saved = dict(cvxopt.solvers.options)
        try:
            yield
        finally:
            cvxopt.solvers.options.clear()
            cvxopt.solvers.options.update(saved)


def _run(problem: picos.Problem, name: str, step: float, clock: Clock, dualize: bool) -> str:
    """The status that the solver reports. `step` is the expected time of one iteration."""
    status = "unknown"
    for tolerance in tol.PICOS_ACCURACIES:
        if clock.remaining < 3 * step:
            break
        options = {"solver": name, "*_tol": tolerance, "primals": None, "duals": None, "dualize": dualize}
        options["verbosity"] = -1  # at 0, PICOS prints warnings to the standard output
        options["max_iterations"] = int(min(_ITERATIONS, clock.remaining / step))
        if name == "cvxopt":
            options["cvxopt_kktsolver"] = "chol"
        elif math.isfinite(clock.remaining):
            options["timelimit"] = math.ceil(clock.remaining)
        started = time.monotonic()
        try:
            with _own_options():
                solution = problem.solve(**options)
        except (ArithmeticError, ValueError):
            step = max(step, (time.monotonic() - started) / _ITERATIONS)
            continue
        status = "optimal" if solution.claimedStatus == "optimal" else solution.problemStatus
        if status in ("optimal", "infeasible", "unbounded"):
            break
    return status


def _value(problem: picos.Problem, variable: str) -> np.ndarray:
    known = problem.variables.get(variable)
    return np.zeros(0) if known is None else np.array(known.value, dtype=float).ravel()


def _from_sos(conic: Conic, name: str, step: float, clock: Clock) -> tuple[np.ndarray, np.ndarray] | None:
    """The Gram matrices and the perturbation, from a solve of the SOS problem."""
    clock.say("solve: the SOS problem in PICOS")
    sos = sos_problem(conic)
    _run(sos, name, step, clock, name == "cvxopt")  # CVXOPT is quicker with the Gram matrices as its dual
    if not all(variable.valued for variable in sos.variables.values()):
        return None
    return np.concatenate([_value(sos, f"X{k}") for k in range(len(conic.sizes))]), _value(sos, "p")


def _from_duals(conic: Conic, moment: picos.Problem, y: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The SOS problem's solution, read from the moment problem's multipliers."""
    duals = [constraint.dual for constraint in moment.constraints.values()]
    if any(dual is None for dual in duals):
        return None
    x = np.concatenate([np.array(dual, dtype=float).ravel() for dual in duals[: len(conic.sizes)]])
    p = np.array(duals[-1], dtype=float).ravel()[1:] if conic.N.shape[1] else np.zeros(0)
    return x, -p if p @ (conic.N.T @ y) > 0 else p  # p points against the moments, whatever the convention


def solve(name: str, conic: Conic, enough: Enough, clock: Clock) -> Solution:
    """Solve the moment problem, and then the SOS problem, with PICOS's solver of this name.

    A call of PICOS cannot be stopped, so each gets as many iterations as the clock has time for. The Gram matrices are
    read from the first problem's multipliers if the second is too large, fails, or finds the clock ended.
    """
    step = (
        _LEAST_STEP_SECONDS
        + len(conic.f) * (len(conic.f) * conic.starts[-1] + 4 * sum(n**3 for n in conic.sizes)) / _FLOPS
    )
    clock.say("solve: the moment problem in PICOS")
    moment = moment_problem(conic)
    if verdict := _VERDICTS.get(_run(moment, name, step, clock, dualize=False)):
        return Solution(verdict)
    if not all(variable.valued for variable in moment.variables.values()):
        return Solution(SolverStatus.STOPPED, failure=f"{name} returned no solution")
    y = _value(moment, "y")
    found = _from_sos(conic, name, step, clock) if conic.starts[-1] <= _MOST_ENTRIES else None
    found = found or _from_duals(conic, moment, y)
    if found is None or not np.isfinite(np.concatenate(found)).all():
        return Solution(SolverStatus.STOPPED, failure=f"{name} returned no Gram matrices")
    x, p = found
    w = np.linalg.lstsq(conic.E, conic.f - conic.A @ x - conic.N @ p, rcond=None)[0]
    return Solution(SolverStatus.STOPPED, [conic.iterate(y, x, w, p)])
