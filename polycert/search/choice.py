"""One whole search, and the choice of epsilon where the user leaves it open."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from ..exact.polynomials import evaluate, fraction, to_float
from ..limits import Cause, Clock
from ..points.pool import Found
from ..problem.instance import Instance
from ..results.advice import Cost
from ..results.answer import Status
from ..results.result import Result
from .conclusion import conclude
from .hierarchy import hierarchy
from .knowledge import Knowledge, Step
from .loop import run
from .psaa import algorithm_3_1, perturbed
from .stages import find_points, improve_points, simplify
from .task import Options, Task

_COSTLY = fmpq(1, 100)  # of the minimum of f_N: a perturbation that loses more has decided the point
_GLANCE_SECONDS = 0.3  # for a look at the unperturbed problem
_FIRST_SHARE = 2 / 3  # of the time, for epsilon = 0 while Algorithm 3.1 is still to come


def search(instance: Instance, options: Options, clock: Clock, keep_on_interrupt: bool = True) -> Result:
    """At the given epsilon, or by Algorithm 3.1."""
    task = options.task(instance.program, clock, instance.sign)
    if options.doubling:
        task, known = algorithm_3_1(task)
    else:
        known = run(task, perturbed) if task.epsilon else run(task, hierarchy, is_endless=True)
    if _was_interrupted(known) and not keep_on_interrupt:
        raise KeyboardInterrupt
    wants_rival = task.epsilon and known.pool.best and not _was_interrupted(known)
    return _compared(instance, task, known, _glance(replace(task, epsilon=fmpq(0))) if wants_rival else None)


def search_by_default(instance: Instance, options: Options, clock: Clock) -> Result:
    """Algorithm 3.1, unless its point costs over 1% of the minimum of f_N and epsilon = 0 is proved optimal."""
    if instance.program.lifting or instance.program.integers or not instance.has_objective:
        return search(instance, replace(options, epsilon=Fraction(0), doubling=False), clock)
    task = options.task(instance.program, clock, instance.sign)
    plain = replace(task, epsilon=fmpq(0))
    rival = _glance(plain)
    unperturbed = None
    if rival and (cost := _cost(task, _glance(task, rival), rival)):
        known = run(replace(plain, clock=clock.within(_FIRST_SHARE * clock.remaining)), hierarchy, is_endless=True)
        unperturbed = conclude(instance, plain, known)
        if unperturbed.status is Status.OPTIMAL or _was_interrupted(known):
            return _explained(unperturbed, cost)
    task, known = algorithm_3_1(task)
    cost = _cost(task, known.pool.best, rival) if rival else None
    is_out_of_reach = not (known.bounds or known.emptiness)
    if unperturbed is None and (cost or is_out_of_reach) and not _was_interrupted(known) and clock.remaining > 0:
        unperturbed = conclude(instance, plain, run(plain, hierarchy, is_endless=True))
    if unperturbed and is_out_of_reach:
        return replace(unperturbed, message=f"{unperturbed.message} Epsilon is 0, as Algorithm 3.1 gave no bound.")
    if unperturbed and unperturbed.status is Status.OPTIMAL:
        return _explained(unperturbed, cost)
    return _compared(instance, task, known, rival)


def _was_interrupted(known: Knowledge) -> bool:
    return known.failure is not None and known.failure.cause is Cause.INTERRUPTED


def _glance(task: Task, hint: Found | None = None) -> Found | None:
    """The best point that a short local search finds, also from `hint`."""

    def plan(task: Task, known: Knowledge) -> Iterator[Step]:
        yield Step(simplify)
        yield Step(find_points, (_GLANCE_SECONDS, hint))
        if known.frames.around:
            yield Step(improve_points, (known.frames.around,))

    known = run(task, plan)
    if _was_interrupted(known):
        raise KeyboardInterrupt
    return known.pool.best


def _cost(task: Task, point: Found | None, rival: Found) -> Cost | None:
    """What the perturbed problem's point loses in f_N beside the rival, if that is much."""
    value = point and evaluate(task.program.objective, point.coordinates)
    if value is None or value - rival.value <= max(_COSTLY * abs(rival.value), rival.gap):
        return None
    return Cost(fraction(task.epsilon), to_float(value), to_float(rival.value), list(map(to_float, rival.coordinates)))


def _explained(result: Result, cost: Cost | None) -> Result:
    return replace(result, message=f"{result.message} {cost.avoided(result)}") if cost else result


def _compared(instance: Instance, task: Task, known: Knowledge, rival: Found | None) -> Result:
    result = conclude(instance, task, known)
    cost = rival and result.certificate and task.wanted is None and _cost(task, known.pool.best, rival)
    return replace(result, warnings=[*result.warnings, cost.paid(result)]) if cost else result
