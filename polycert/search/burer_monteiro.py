"""When a large dense relaxation is solved by a Burer-Monteiro factorization: find the minimizer, then its squares."""

from collections.abc import Iterator
from dataclasses import replace

from ..exact.polynomials import degree
from ..points.multistart import descents
from ..points.pool import FeasiblePoint
from ..sos.structure import Structure
from . import perturbed
from .cases import can_branch, suits_branching
from .knowledge import Bound, Findings, Knowledge, Step
from .levels import goes_on
from .stages import find_points
from .task import Task
from .trees import SEMIDEFINITE

_COSTLY_SECONDS = 2.0  # an interior-point solve that is quicker also gives the moments, and so all minimizers
_MOST_ATTEMPTS = 4  # each at a better point, or at more points
_MOST_MINIMIZERS = 16
_POINT_SECONDS = 1.0
_HINT_SECONDS = 1.5


def is_first(task: Task, known: Knowledge) -> bool:
    """Under several nonlinear equalities it seldom fits, so a tree with semidefinite bounds gets its turn first."""
    has_equalities = sum(degree(h) > 1 for h in task.program.equalities) > 1
    waits = (
        has_equalities and suits_branching(task.program) and can_branch(task, known) and SEMIDEFINITE not in known.done
    )
    return not known.solves and task.is_open(known) and (task.options.solver == "factors" or not waits)


def after_terms(task: Task, known: Knowledge) -> bool:
    """Whether the first relaxation was the weaker one with term sparsity, and has left a gap."""
    return goes_on(task, known) and known.hierarchy.first.by_terms


def on_first(task: Task, known: Knowledge) -> Iterator[Step]:
    return _steps(task, known, perturbed.structure_of(task, known) if task.epsilon else known.hierarchy.first)


def on_dense(task: Task, known: Knowledge) -> Iterator[Step]:
    return _steps(task, known, replace(known.hierarchy.first, by_terms=False))


def _is_chosen(task: Task, known: Knowledge, structure: Structure) -> bool:
    program = task.program
    if task.options.solver != "auto":
        return task.options.solver == "factors"
    is_dense = len(structure.cliques) == 1 and not structure.by_terms and structure.order > 1
    is_smooth = bool(program.objective) and not (program.integers or program.lifting)
    return is_dense and is_smooth and known.hierarchy.size(structure).seconds > _COSTLY_SECONDS


def _steps(task: Task, known: Knowledge, structure: Structure) -> Iterator[Step]:
    if not _is_chosen(task, known, structure):
        return
    from ..sos.factorization.attempt import is_in_reach

    if not is_in_reach(task.program, structure.order):
        return
    yield Step(find_points, (_POINT_SECONDS,))
    ties = tuple(known.pool.minimizers())
    tried = [step.arguments[1] for step in known.done if step.function is by_factors]
    if len(tried) < _MOST_ATTEMPTS and 0 < len(ties) <= (1 if task.epsilon else _MOST_MINIMIZERS):
        is_news = all(ties[0].value < old[0].value - old[0].gap / 10 or len(ties) > len(old) for old in tried)
        if is_news:
            yield Step(by_factors, (structure, ties))


def by_factors(task: Task, known: Knowledge, structure: Structure, minimizers: tuple[FeasiblePoint, ...]) -> Findings:
    """Fit Gram factors that vanish at the minimizers. If none fit, the residual hints at a better point."""
    from ..sos.factorization.attempt import Attempt

    task.clock.say(f"build: {structure}, on the face of the best point")
    attempt = Attempt(known.scaling, structure.order, minimizers, task.clock)
    if certificate := attempt.claim():
        yield Bound(certificate, structure)
    else:
        task.clock.say("points: from the residual")
        yield from descents(known.scaling, attempt.hints, known.pool, task.clock, _HINT_SECONDS)
