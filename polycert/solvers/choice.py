"""Solvers by name, behind a guard: whatever a solver does, the search gets a well-formed answer."""

from functools import partial

import numpy as np

from ..errors import InputError, PolycertError, quoted, suggestion
from ..limits import Clock, OutOfTime
from .conic import MOST_INTERIOR, Conic, Enough, Solution, Solver, SolverStatus

_OWN = ("auto", "cvxopt", "factors", "scs")


def _guarded(solver: Solver, conic: Conic, enough: Enough, clock: Clock) -> Solution:
    """The solver's answer without its malformed iterates, or its failure as a `Solution`."""
    try:
        solution = solver(conic, enough, clock)
        sound = [it for it in solution.iterates if all(np.isfinite(part).all() for part in it)]
        shapes = (conic.f.shape, conic.A.shape[1:], conic.E.shape[1:], conic.N.shape[1:])
        iterates = [it for it in sound if (it.y.shape, it.x.shape, it.w.shape, it.p.shape) == shapes]
    except PolycertError:  # the solver is unusable as installed, which the user must hear of
        raise
    except Exception as error:  # a solver is other people's code, and its failure is an ordinary outcome
        return Solution(SolverStatus.STOPPED, failure=f"{type(error).__name__}: {error}")
    if clock.is_interrupted and not iterates:  # this says nothing about the relaxation
        raise OutOfTime
    return Solution(solution.verdict, iterates, solution.failure)


def _by_name(name: str, conic: Conic, enough: Enough, clock: Clock) -> Solution:
    """The Burer-Monteiro factorization is no solver of conics, so "factors" gives them what "auto" does."""
    is_dense = max(conic.sizes, default=0) ** 2 > len(conic.f)
    if name == "scs" or (name != "cvxopt" and is_dense and len(conic.f) > MOST_INTERIOR):
        from .with_scs import solve
    else:
        from .structured import solve
    return solve(conic, enough, clock)


def solver_named(name: str) -> Solver:
    """The solver for the option `solver`. Raises InputError for an unknown name."""
    if name in _OWN:
        return partial(_guarded, partial(_by_name, name))
    family, _, inner = str(name).partition(":")
    if family != "picos":
        hint = suggestion(str(name), [*_OWN, "picos"])
        raise InputError(f"unknown solver {quoted(name)}{hint}: choose {', '.join(_OWN)}, picos or picos:NAME")
    from . import with_picos

    with_picos.check_name(inner or "cvxopt")
    return partial(_guarded, partial(with_picos.solve, inner or "cvxopt"))
