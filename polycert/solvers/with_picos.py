"""The moment problem and the SOS problem, each stated in PICOS, for any solver that it has."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxopt
import numpy as np
import picos
from scipy.sparse import coo_array

from ..errors import InputError, quoted, suggestion
from ..limits import Clock
from .conic import Conic, Enough, Solution, SolverStatus

_TOLERANCES = (1e-9, 1e-8, 1e-7, 1e-5)  # past the accuracy that it can reach, CVXOPT fails without an iterate
_ITERATIONS = 60  # PICOS's own limit is a million
_MOST_ENTRIES = 3_000  # of Gram matrices; the SOS problem has a variable for each, and PICOS is then too slow
_FLOPS = 5e9  # a cautious rate, to turn a time limit into a number of iterations
_LOCK = threading.Lock()


def check_name(name: str) -> None:
    known = picos.available_solvers()
    if name not in known:
        raise InputError(
            f"PICOS has no solver {quoted(name)} here{suggestion(name, known)}; it has: {', '.join(known)}"
        )


def _constant(matrix: Any) -> Any:
    entries = coo_array(matrix)
    return picos.Constant(cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), entries.shape))


def _pieces(conic: Conic) -> list[tuple[int, Any]]:
    return [(n, conic.A[:, start : start + n * n]) for n, start in zip(conic.sizes, conic.starts, strict=False)]


def moment_problem(conic: Conic) -> Any:
    problem, y = picos.Problem(), picos.RealVariable("y", len(conic.f))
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


def sos_problem(conic: Conic) -> Any:
    problem, w = picos.Problem(), picos.RealVariable("w", conic.E.shape[1])
    total, value = _constant(conic.E) * w, w[0]
    for k, (n, piece) in enumerate(_pieces(conic)):
        gram = picos.SymmetricVariable(f"X{k}", n)
        problem += gram >> 0
        total += _constant(piece) * gram.vec
    if conic.N.shape[1]:
        p = picos.RealVariable("p", conic.N.shape[1])
        radius = picos.RealVariable("radius") if conic.radius is None else conic.radius
        problem += abs(p) <= radius
        total, value = total + _constant(conic.N) * p, -radius if conic.radius is None else value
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


def _run(problem: Any, name: str, step: float, clock: Clock, dualize: bool) -> str:
    """The solver's claim about the problem. `step` is the expected time of one iteration."""
    status = "unknown"
    for tolerance in _TOLERANCES:
        if clock.remaining < 3 * step:
            break
        options = {"solver": name, "*_tol": tolerance, "primals": None, "duals": None, "dualize": dualize}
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


def _value(problem: Any, variable: str) -> np.ndarray:
    known = problem.variables.get(variable)
    return np.zeros(0) if known is None else np.array(known.value, dtype=float).ravel()


def _from_sos(conic: Conic, name: str, step: float, clock: Clock) -> tuple[np.ndarray, np.ndarray] | None:
    clock.say("solve: the SOS problem in PICOS")
    sos = sos_problem(conic)
    _run(sos, name, step, clock, name == "cvxopt")  # CVXOPT is quicker with the Gram matrices as its dual
    if not all(variable.valued for variable in sos.variables.values()):
        return None
    return np.concatenate([_value(sos, f"X{k}") for k in range(len(conic.sizes))]), _value(sos, "p")


def _from_duals(conic: Conic, moment: Any, y: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The SOS problem's solution, read from the moment problem's multipliers."""
    duals = [constraint.dual for constraint in moment.constraints.values()]
    if any(dual is None for dual in duals):
        return None
    x = np.concatenate([np.array(dual, dtype=float).ravel() for dual in duals[: len(conic.sizes)]])
    p = np.array(duals[-1], dtype=float).ravel()[1:] if conic.N.shape[1] else np.zeros(0)
    return x, -p if p @ (conic.N.T @ y) > 0 else p  # p points against the moments, whatever the convention


def solve(name: str, conic: Conic, enough: Enough, clock: Clock) -> Solution:
    step = 1e-3 + len(conic.f) * (len(conic.f) * conic.starts[-1] + 4 * sum(n**3 for n in conic.sizes)) / _FLOPS
    clock.say("solve: the moment problem in PICOS")
    moment = moment_problem(conic)
    verdict = {"infeasible": SolverStatus.EMPTY, "unbounded": SolverStatus.UNBOUNDED}.get(
        _run(moment, name, step, clock, False)
    )
    if verdict:
        return Solution(verdict)
    if not all(variable.valued for variable in moment.variables.values()):
        return Solution(SolverStatus.STOPPED, failure=f"{name} returned no solution")
    y = _value(moment, "y")
    found = _from_duals(conic, moment, y) if conic.starts[-1] > _MOST_ENTRIES else _from_sos(conic, name, step, clock)
    if found is None:
        return Solution(SolverStatus.STOPPED, failure=f"{name} returned no Gram matrices")
    x, p = found
    w = np.linalg.lstsq(conic.E, conic.f - conic.A @ x - conic.N @ p, rcond=None)[0]
    return Solution(SolverStatus.STOPPED, [conic.iterate(y, x, w, p)])
