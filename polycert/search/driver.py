"""One whole search, and what its perturbation costs."""

from collections.abc import Iterator
from dataclasses import replace

from flint import fmpq

from ..exact.polynomials import evaluate, fraction, to_float
from ..limits import Cause, Clock
from ..points.pool import FeasiblePoint
from ..problem.instance import Instance
from ..results.advice import Cost
from ..results.result import Result
from .conclusion import conclude
from .knowledge import Knowledge, Step
from .loop import run
from .psaa import algorithm_3_1, perturbed
from .schedule import without_epsilon
from .stages import find_points, improve_points, simplify
from .task import Options, Task

_COSTLY = fmpq(1, 100)  # of the minimum of f_N: a perturbation that loses more has decided the point
_GLANCE_SECONDS = 0.3  # for a look at the unperturbed problem


def search(instance: Instance, options: Options, clock: Clock, keep_on_interrupt: bool = True) -> Result:
    """At the given epsilon, or by Algorithm 3.1."""
    task = options.task(instance.program, clock, instance.sign)
    if options.doubling:
        task, known = algorithm_3_1(task)
    else:
        known = run(task, perturbed) if task.epsilon else run(task, without_epsilon, is_endless=True)
    if was_interrupted(known) and not keep_on_interrupt:
        raise KeyboardInterrupt
    wants_rival = task.epsilon and known.pool.incumbent and not was_interrupted(known)
    return compared(instance, task, known, glance(replace(task, epsilon=fmpq(0))) if wants_rival else None)


def was_interrupted(known: Knowledge) -> bool:
    return known.failure is not None and known.failure.cause is Cause.INTERRUPTED


def glance(task: Task, hint: FeasiblePoint | None = None) -> FeasiblePoint | None:
    """The best point that a short local search finds, also from `hint`."""

    def plan(task: Task, known: Knowledge) -> Iterator[Step]:
        yield Step(simplify)
        yield Step(find_points, (_GLANCE_SECONDS, hint))
        if known.scalings.around:
            yield Step(improve_points, (known.scalings.around,))

    known = run(task, plan)
    if was_interrupted(known):
        raise KeyboardInterrupt
    return known.pool.incumbent


def cost_beside(task: Task, point: FeasiblePoint | None, rival: FeasiblePoint) -> Cost | None:
    """What the perturbed problem's point loses in f_N beside the rival, if that is much."""
    value = point and evaluate(task.program.objective, point.coordinates)
    if value is None or value - rival.value <= max(_COSTLY * abs(rival.value), rival.gap):
        return None
    return Cost(fraction(task.epsilon), to_float(value), to_float(rival.value), list(map(to_float, rival.coordinates)))


def compared(instance: Instance, task: Task, known: Knowledge, rival: FeasiblePoint | None) -> Result:
    result = conclude(instance, task, known)
    cost = rival and result.certificate and task.wanted is None and cost_beside(task, known.pool.incumbent, rival)
    return replace(result, warnings=[*result.warnings, cost.paid(result)]) if cost else result
