"""The epsilon of a sample average where the user leaves it open."""

from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from ..exact.ideal import Ideal
from ..limits import Clock
from ..model.instance import Instance
from ..points.pool import FeasiblePoint
from ..results.answer import Status
from ..results.result import Result
from ..search.cases import COSTLY_SECONDS
from ..search.direct import is_convex
from ..search.driver import compared, cost_beside, glance, search, search_unperturbed
from ..search.knowledge import Knowledge
from ..search.psaa import algorithm_3_1
from ..search.task import DEFAULT_TIME_LIMIT, Options, Task
from ..sos.structure import dense_structure, is_simple, refusal, size_of

_FIRST_SHARE = 2 / 3  # of the time, for epsilon = 0 while Algorithm 3.1 is still to come


def _explained(result: Result, why: str) -> Result:
    return replace(result, message=f"{result.message} {why}")


def _is_too_large(task: Task) -> bool:
    """Whether the perturbed relaxation, which is always dense, would be refused, or is costly for a convex program."""
    program = task.program
    structure = dense_structure(program, task.order or program.least_order)
    size = size_of(program, structure, Ideal([h for h in program.equalities if is_simple(h)], 2), task.options.solver)
    if size.seconds > COSTLY_SECONDS and is_convex(replace(task, epsilon=fmpq(0)), Knowledge()):
        return True
    return bool(refusal(structure, size, task.clock.remaining if task.options.time_limit else DEFAULT_TIME_LIMIT))


def search_by_default(instance: Instance, options: Options, clock: Clock) -> Result:
    """Algorithm 3.1, unless its point costs over 1% of the minimum of f_N and epsilon = 0 is proved optimal.

    Two short local searches, with and without the penalty, tell which of the two to try first.
    """
    program = instance.program
    if program.definitions or program.integers or instance.scenarios or not instance.has_objective:
        return search(instance, replace(options, epsilon=Fraction(0), doubling=False), clock)
    task = options.task(instance, clock)
    if _is_too_large(task):
        return _explained(search_unperturbed(task), "Epsilon is 0, as the perturbed problem is too large.")
    rival = glance(replace(task, epsilon=fmpq(0)))
    cost = cost_beside(task, glance(task, rival), rival) if rival else None
    if cost is None:
        return _perturbed_first(task, rival, None)
    unperturbed = search_unperturbed(replace(task, clock=clock.within(_FIRST_SHARE * clock.remaining)))
    if unperturbed.status is Status.OPTIMAL or clock.is_interrupted:
        return _explained(unperturbed, cost.avoided(unperturbed))
    return _perturbed_first(task, rival, unperturbed)


def _perturbed_first(task: Task, rival: FeasiblePoint | None, unperturbed: Result | None) -> Result:
    """The result of Algorithm 3.1, unless it has no bound, or its point is costly and epsilon = 0 does better."""
    task, known = algorithm_3_1(task)
    cost = cost_beside(task, known.pool.incumbent, rival) if rival else None
    has_no_bound = not (known.bounds or known.emptiness)
    if unperturbed is None and (cost or has_no_bound) and task.clock.remaining > 0:
        unperturbed = search_unperturbed(task)
    if unperturbed and has_no_bound:
        return _explained(unperturbed, "Epsilon is 0, as Algorithm 3.1 gave no bound.")
    if unperturbed and cost and unperturbed.status is Status.OPTIMAL:
        return _explained(unperturbed, cost.avoided(unperturbed))
    result = compared(task, known, rival)
    is_silent = result.certificate and result.epsilon and not result.warnings
    return _explained(result, "With --epsilon 0 there is no penalty.") if is_silent else result
