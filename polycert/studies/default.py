"""The epsilon of a sample average where the user leaves it open."""

from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from ..exact.ideal import Ideal
from ..limits import Clock
from ..problem.instance import Instance
from ..results.advice import Cost
from ..results.answer import Status
from ..results.result import Result
from ..search.conclusion import conclude
from ..search.driver import compared, cost_beside, glance, search, was_interrupted
from ..search.loop import run
from ..search.psaa import algorithm_3_1
from ..search.schedule import without_epsilon
from ..search.task import PATIENCE, Options
from ..sos.structure import dense_structure, is_simple, refusal, size_of

_FIRST_SHARE = 2 / 3  # of the time, for epsilon = 0 while Algorithm 3.1 is still to come


def _explained(result: Result, cost: Cost | None) -> Result:
    return replace(result, message=f"{result.message} {cost.avoided(result)}") if cost else result


def search_by_default(instance: Instance, options: Options, clock: Clock) -> Result:
    """Algorithm 3.1, unless its point costs over 1% of the minimum of f_N and epsilon = 0 is proved optimal."""
    if instance.program.lifting or instance.program.integers or not instance.has_objective:
        return search(instance, replace(options, epsilon=Fraction(0), doubling=False), clock)
    task = options.task(instance.program, clock, instance.sign)
    plain, shape = replace(task, epsilon=fmpq(0)), dense_structure(task.program, task.order or task.program.least_order)
    size = size_of(task.program, shape, Ideal([h for h in task.program.equalities if is_simple(h)], 2), options.solver)
    if refusal(shape, size, clock.remaining if options.time_limit else PATIENCE):
        result = conclude(instance, plain, run(plain, without_epsilon, is_endless=True))
        return replace(result, message=f"{result.message} Epsilon is 0, as the perturbed problem is too large.")
    rival = glance(plain)
    unperturbed = None
    if rival and (cost := cost_beside(task, glance(task, rival), rival)):
        known = run(
            replace(plain, clock=clock.within(_FIRST_SHARE * clock.remaining)), without_epsilon, is_endless=True
        )
        unperturbed = conclude(instance, plain, known)
        if unperturbed.status is Status.OPTIMAL or was_interrupted(known):
            return _explained(unperturbed, cost)
    task, known = algorithm_3_1(task)
    cost = cost_beside(task, known.pool.incumbent, rival) if rival else None
    is_out_of_reach = not (known.bounds or known.emptiness)
    if unperturbed is None and (cost or is_out_of_reach) and not was_interrupted(known) and clock.remaining > 0:
        unperturbed = conclude(instance, plain, run(plain, without_epsilon, is_endless=True))
    if unperturbed and is_out_of_reach:
        return replace(unperturbed, message=f"{unperturbed.message} Epsilon is 0, as Algorithm 3.1 gave no bound.")
    if unperturbed and unperturbed.status is Status.OPTIMAL:
        return _explained(unperturbed, cost)
    return compared(instance, task, known, rival)
