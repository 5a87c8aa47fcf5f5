"""The plan for a large dense relaxation: find the minimizer, and then only the squares that prove it."""

from collections.abc import Iterator

from ..points.multistart import descents
from ..points.pool import FeasiblePoint
from ..sos.factorization.attempt import Attempt, is_in_reach
from ..sos.structure import Structure
from .knowledge import Bound, Knowledge, Step
from .stages import Findings, find_points
from .task import Task

_COSTLY_SECONDS = 2.0  # an interior-point solve that is quicker also gives the moments, and so all minimizers
_MOST_ATTEMPTS = 4  # each at a better point, or at more points
_MOST_MINIMIZERS = 16
_HINT_SECONDS = 1.5


def by_factors(task: Task, known: Knowledge, shape: Structure, minimizers: tuple[FeasiblePoint, ...]) -> Findings:
    task.clock.say(f"build: {shape}, on the face of the best point")
    attempt = Attempt(known.scaling, shape.order, minimizers, task.clock)
    if claim := attempt.claim():
        yield Bound(claim, shape)
    else:
        task.clock.say("points: from the residual")
        yield from descents(known.scaling, attempt.hints, known.pool, task.clock, _HINT_SECONDS)


def point_first(task: Task, known: Knowledge, shape: Structure) -> Iterator[Step]:
    program, solver = task.program, task.options.solver
    is_costly = len(shape.cliques) == 1 and not shape.by_terms and known.hierarchy.size(shape).seconds > _COSTLY_SECONDS
    is_smooth = not (program.integers or program.lifting) and program.objective
    is_chosen = solver == "factors" or (solver == "auto" and is_costly and is_smooth and shape.order > 1)
    if is_chosen and is_in_reach(program, shape.order) and not known.settles(task):
        yield Step(find_points, (1.0,))
        ties = tuple(known.pool.minimizers())
        tried = [step.arguments[1] for step in known.done if step.stage is by_factors]
        is_news = all(ties[0].value < old[0].value - old[0].gap / 10 or len(ties) > len(old) for old in tried if ties)
        if is_news and len(tried) < _MOST_ATTEMPTS and 0 < len(ties) <= (1 if task.epsilon else _MOST_MINIMIZERS):
            yield Step(by_factors, (shape, ties))
