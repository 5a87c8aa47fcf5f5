"""Solvers by name, behind a guard: whatever a solver does, the search gets a well-formed answer."""

from functools import partial

import numpy as np

from ..errors import InputError, quoted, suggestion
from ..limits import Clock
from ..relaxation.conic import Conic, Enough, Solution, Solver, Verdict


def _guarded(solver: Solver, conic: Conic, enough: Enough, clock: Clock) -> Solution:
    try:
        solution = solver(conic, enough, clock)
        sound = [it for it in solution.iterates if all(np.isfinite(part).all() for part in it)]
        shapes = (conic.f.shape, conic.A.shape[1:], conic.E.shape[1:], conic.N.shape[1:])
        iterates = [it for it in sound if (it.y.shape, it.x.shape, it.w.shape, it.p.shape) == shapes]
    except Exception as error:  # a solver is other people's code, and its failure is an ordinary outcome
        return Solution(Verdict.STOPPED, failure=f"{type(error).__name__}: {error}")
    return Solution(solution.verdict, iterates, solution.failure)


def solver_named(name: str) -> Solver:
    if name == "cvxopt":
        from . import structured

        return partial(_guarded, structured.solve)
    family, _, inner = str(name).partition(":")
    if family != "picos":
        hint = suggestion(str(name), ["cvxopt", "picos"])
        raise InputError(f"unknown solver {quoted(name)}{hint}: choose cvxopt, picos or picos:NAME")
    from . import with_picos

    with_picos.check_name(inner or "cvxopt")
    return partial(_guarded, partial(with_picos.solve, inner or "cvxopt"))
