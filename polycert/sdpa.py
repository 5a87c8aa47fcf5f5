"""Hand a relaxation to another semidefinite solver, and certify what it returns."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

from .errors import InputError, located
from .exact.polynomials import rational, to_float
from .files.reading import PathLike, read_text
from .files.writing import check_outputs, write_atomically
from .limits import Clock, available_memory
from .problem.model import Problem, as_problem
from .relaxation.conic import Solution, Verdict, to_conic
from .relaxation.frame import Frame
from .relaxation.scaling import natural_frame
from .relaxation.sdpa_format import read_solution, sdpa_text
from .relaxation.shape import Shape, dense_shape, size_of
from .relaxation.system import build
from .results.result import Result
from .rounding.greatest import Relaxation
from .search.attempts import harvest, relax, stoppable
from .search.conclusion import conclude
from .search.driver import checked_options
from .search.findings import Findings, Settings

__all__ = ["certify", "write"]

_SHRINK = 1e-6  # the share of epsilon that is kept back for rounding, since the solver is not asked twice
_MOST_BYTES = 2_000_000_000


class _Stated(NamedTuple):
    relaxation: Relaxation
    shape: Shape
    settings: Settings
    about: dict[str, Any]


def _state(problem: Problem, order: int | None, epsilon: Any) -> _Stated:
    options = checked_options(epsilon, order, "cvxopt", None)
    if options.doubling:
        raise InputError("one relaxation needs a number for epsilon, not auto")
    program, about = problem.instance()
    settings, shape = options.settings(program, Clock()), dense_shape(program, order or program.least_order)
    size = size_of(program, shape)
    if size.memory - 10 * size.moments**2 > available_memory():  # the Schur complement is the other solver's concern
        raise InputError(f"the relaxation of {shape} has {size}, and does not fit in memory")
    try:
        frame = natural_frame(Frame.identity(program, rational(options.epsilon), 2 * program.least_order))
        relaxation = relax(frame, shape, settings)
        if relaxation is None:  # unbounded, as the other solver may find out for itself
            system = build(frame, shape, settings.clock)
            relaxation = Relaxation(frame, system, to_conic(system), shape.order)
    except OverflowError:
        raise InputError("the problem's numbers are beyond the range of floating point") from None
    if len(relaxation.conic.f) < 2:
        raise InputError("the relaxation has no variables left, which the SDPA format cannot express: use solve")
    return _Stated(relaxation, shape, settings, about)


def write(problem: Problem | PathLike, path: PathLike, *, order: int | None = None, epsilon: Any = 0) -> None:
    """Write the plain relaxation in the sparse SDPA format. Its first line says how to read the optimal value."""
    problem = as_problem(problem)
    check_outputs([path], problem.files)
    relaxation = _state(problem, order, epsilon).relaxation
    frame, conic, sign = relaxation.frame, relaxation.conic, -1 if problem.maximizes else 1
    offset, unit = (to_float(sign * c) for c in (frame.user_value(rational(float(conic.f[0]))), frame.unit))
    comment = f"polycert, order {relaxation.order}: the relaxation's value is {offset!r} + {unit!r} * this optimum"
    write_atomically(path, sdpa_text(replace(conic, radius=1 - _SHRINK), comment))


def certify(problem: Problem | PathLike, solution: PathLike, *, order: int | None = None, epsilon: Any = 0) -> Result:
    """Round and verify CSDP's solution of the relaxation that `write` gave for the same arguments."""
    relaxation, shape, settings, about = _state(as_problem(problem), order, epsilon)
    text, findings = (
        read_text(solution, _MOST_BYTES),
        Findings(relaxation.frame.user, relaxation.frame.epsilon, shape.order),
    )
    with stoppable(findings):
        with located(os.fspath(solution)):
            iterate = read_solution(replace(relaxation.conic, radius=1 - _SHRINK), text)
        harvest(findings, relaxation, shape, Solution(Verdict.STOPPED, [iterate]), settings)
    return conclude(findings, settings, about)
