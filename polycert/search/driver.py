"""One whole search, and what its perturbation costs."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from ..exact.polynomials import evaluate, fraction, to_float
from ..limits import Clock
from ..model.instance import Instance
from ..points.pool import FeasiblePoint
from ..results.advice import Cost
from ..results.answer import Status
from ..results.result import Result
from .conclusion import conclude
from .knowledge import Knowledge, Step
from .local import BRIEF_SECONDS, in_own_scaling
from .loop import AT_ONCE, Method, run
from .methods import METHODS
from .psaa import algorithm_3_1
from .stages import find_points, prepare
from .task import Options, Task

_EXACT_SECONDS = 4.0  # for a problem with exact constants, once it is solved with rounded ones
_COSTLY = fmpq(1, 100)  # of the minimum of f_N: a perturbation that loses more has decided the point


def search(instance: Instance, options: Options, clock: Clock) -> Result:
    """At the given epsilon, or by Algorithm 3.1."""
    task = options.task(instance, clock)
    if options.doubling:
        task, known = algorithm_3_1(task)
    else:
        known = run(task, METHODS)
    wants_rival = task.epsilon and task.goal.seeks_optimum and known.pool.incumbent
    return compared(task, known, glance(replace(task, epsilon=fmpq(0))) if wants_rival else None)


def with_exact_set(
    method: Callable[[Instance, Options, Clock], Result],
    rounded: Instance,
    exact: Instance,
    options: Options,
    clock: Clock,
) -> Result:
    """For a problem with a constant such as pi in its constraints, which one instance rounds and the other encloses.

    The rounded problem is the easier one, and its result says what it is about. It is the answer if the other is not
    settled soon. But rounding can tip an integer or a comparison, or empty the set, and then it says too little.
    """
    plain = replace(options, epsilon=Fraction(0), doubling=False)
    if rounded.jumps and (options.doubling or not options.epsilon):
        return search(exact, plain, clock)
    first = method(rounded, options, clock)
    if first.status is Status.INFEASIBLE:
        return search(exact, plain, clock)
    if first.epsilon or options.order:
        return first
    second = search(exact, plain, clock.within(_EXACT_SECONDS))
    is_settled = second.status in (Status.OPTIMAL, Status.INFEASIBLE) or second.counterexample
    return second if is_settled or (options.wanted is not None and second.certificate) else first


def search_unperturbed(task: Task) -> Result:
    task = replace(task, epsilon=fmpq(0))
    return conclude(task, run(task, METHODS))


def glance(task: Task, hint: FeasiblePoint | None = None) -> FeasiblePoint | None:
    """The best point that a short local search finds, also from `hint`."""
    methods = [
        Method("scaling", lambda task, known: True, AT_ONCE, Step(prepare)),
        Method("local search", Task.is_open, AT_ONCE, Step(find_points, (BRIEF_SECONDS, hint))),
        Method("local search", Task.is_open, AT_ONCE, in_own_scaling),
    ]
    return run(task, methods, purpose="look for a good point").pool.incumbent


def cost_beside(task: Task, point: FeasiblePoint | None, rival: FeasiblePoint) -> Cost | None:
    """What the perturbed problem's point loses in f_N beside the rival, if that is much."""
    value = point and evaluate(task.program.objective, point.coordinates)
    if value is None or value - rival.value <= max(_COSTLY * abs(rival.value), rival.gap):
        return None
    return Cost(fraction(task.epsilon), to_float(value), to_float(rival.value), list(map(to_float, rival.coordinates)))


def compared(task: Task, known: Knowledge, rival: FeasiblePoint | None) -> Result:
    """The result, with a warning if the penalty has driven its point far from the rival's value."""
    result = conclude(task, known)
    cost = rival and result.certificate and cost_beside(task, known.pool.incumbent, rival)
    return replace(result, warnings=[*result.warnings, cost.paid(result)]) if cost else result
