"""Hand a relaxation to another semidefinite solver, and certify what it returns."""

import os
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .errors import InputError, located
from .exact.polynomials import to_float
from .files.reading import PathLike, read_text
from .files.writing import check_outputs, write_atomically
from .limits import Clock, TooMuchWork, available_memory
from .problem.problem import Problem, ProblemLike, as_problem
from .results.result import Result
from .search.conclusion import conclude
from .search.knowledge import Step
from .search.loop import run_steps
from .search.stages import prepare, relax, round_solution
from .search.task import Task, checked_options
from .solvers.conic import Solution, SolverStatus
from .sos.rounding.greatest import Relaxation
from .sos.sdpa_format import read_solution, sdpa_text
from .sos.structure import SCHUR_BYTES, Structure, dense_structure, size_of
from .sos.system import build, to_conic
from .tolerances.sos import SDPA_SHRINK

__all__ = ["certify", "write"]

_MOST_BYTES = 2_000_000_000


class _Exported(NamedTuple):
    relaxation: Relaxation
    structure: Structure
    task: Task


def _state(problem: Problem, order: int | None, epsilon: object) -> _Exported:
    """The dense relaxation of the scaled problem, after exact facial reduction. Raises InputError if there is none."""
    options = checked_options(epsilon, order, "cvxopt", None)
    if options.doubling:
        raise InputError("one relaxation needs a number for epsilon, not auto")
    instance = problem.instance()
    program = instance.program
    if program.graphs:
        raise InputError("a model with exp, log, sin, cos or atan of a variable has no semidefinite relaxation")
    task = options.task(instance, Clock())
    structure = dense_structure(program, order or program.least_order)
    size = size_of(program, structure)
    if size.memory - SCHUR_BYTES * size.moments**2 > available_memory():  # that part is the other solver's concern
        raise InputError(f"the relaxation of {structure} has {size}, and does not fit in memory")
    try:
        scaling = task.scaling()
        relaxation = relax(task, scaling, structure)
        if relaxation is None:  # unbounded, as the other solver may find out for itself
            system = build(scaling, structure, task.clock)
            relaxation = Relaxation(scaling, system, to_conic(system), structure.order)
    except TooMuchWork as error:
        raise InputError(f"the relaxation cannot be written: {error}") from None
    except OverflowError:
        raise InputError("the problem's numbers are beyond the range of floating point") from None
    if len(relaxation.conic.f) < 2:
        raise InputError("the relaxation has no variables left, which the SDPA format cannot express: use solve")
    conic = replace(relaxation.conic, radius=1 - SDPA_SHRINK)
    return _Exported(replace(relaxation, conic=conic), structure, task)


def write(problem: ProblemLike, path: PathLike, *, order: int | None = None, epsilon: object = 0) -> None:
    """Write the plain relaxation in the sparse SDPA format. Its first line says how to read the optimal value."""
    problem = as_problem(problem)
    check_outputs([path], problem.files)
    relaxation = _state(problem, order, epsilon).relaxation
    scaling, conic = relaxation.scaling, relaxation.conic
    sign = -1 if problem.maximizes else 1
    offset, unit = (to_float(sign * c) for c in (scaling.user_value(float(conic.f[0])), scaling.unit))
    comment = f"polycert, order {relaxation.order}: the relaxation's value is {offset!r} + {unit!r} * this optimum"
    write_atomically(path, sdpa_text(conic, comment))


def certify(problem: ProblemLike, solution: PathLike, *, order: int | None = None, epsilon: object = 0) -> Result:
    """Round and verify CSDP's solution of the relaxation that `write` gave for the same arguments."""
    relaxation, structure, task = _state(as_problem(problem), order, epsilon)
    text = read_text(solution, _MOST_BYTES)
    with located(os.fspath(solution)), np.errstate(all="ignore"):
        iterate = read_solution(relaxation.conic, text)
    rounding = partial(round_solution, relaxation=relaxation, solution=Solution(SolverStatus.STOPPED, [iterate]))
    return conclude(task, run_steps(task, "round a solution", [Step(prepare), Step(rounding, (structure,))]))
