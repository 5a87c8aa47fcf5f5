"""When the algebraic methods of inequalities/ and their search for counterexamples are tried, and for how long.

Both need a bound to aim at, which the goal supplies. A claim gives them shares of its whole budget. For the other goals
they are a side bet beside the relaxations, so there they get only small programs, and a few seconds.
"""

import math
import time
from collections.abc import Callable, Iterator

from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from .knowledge import Bound, Counterexample, Findings, Knowledge, Step
from .loop import AT_ONCE, LAST, SOON
from .stages import confirm_points
from .task import Task

Steps = Callable[[Task, Knowledge], Iterator[Step]]

SHARES = (0.15, 0.25, 0.55, 0.7)  # of the time that is left, for each level of effort
_POINT_SHARE = 0.1  # for a search for counterexamples
_SIDE_SECONDS = (2.0, 2.0, 3.0, 6.0)  # for each level of effort, where the goal is no claim
_SIDE_VARIABLES = 12  # beyond this, even the least effort takes seconds
_COST = 3.0  # after branch and bound has stalled, and before it is resumed
_DEEP_COST = 20.0  # of the higher efforts


def has_target(task: Task, known: Knowledge) -> bool:
    goal = task.goal
    if goal.is_claim:
        return goal.target.is_small and not goal.is_met(known)
    is_small = goal.target.program.size <= _SIDE_VARIABLES and goal.target.is_small
    return is_small and task.is_open(known) and not task.epsilon


def has_starts(task: Task, known: Knowledge) -> bool:
    return has_target(task, known) and not task.order


def applies(task: Task, known: Knowledge) -> bool:
    return has_target(task, known) and task.allows_cases


def has_roots(task: Task, known: Knowledge) -> bool:
    return applies(task, known) and any(definition.root for definition in task.program.lifting)


def is_thorough(task: Task, known: Knowledge) -> bool:
    """The higher efforts use all the time that they get, so a search for the optimum must be asked to go on."""
    return applies(task, known) and bool(task.options.time_limit or not task.goal.seeks_optimum)


def cost(task: Task, known: Knowledge) -> float:
    return AT_ONCE if task.goal.is_claim else _COST


def deep_cost(task: Task, known: Knowledge) -> float:
    """Even a claim does not start with these if root isolation will settle it."""
    is_first = task.goal.is_claim and not task.shape.is_univariate
    return AT_ONCE if is_first else _DEEP_COST


def first_cost(task: Task, known: Knowledge) -> float:
    """The low efforts follow the first relaxation where neither the hierarchy nor branching is likely to succeed.

    That is so for a set that only a strict inequality makes empty, and for a given bound on quotients or roots, which
    is often attained.
    """
    seems_empty = task.program.strict and not known.pool.incumbent
    if seems_empty and not known.bounds:  # a relaxation may yet prove it, by one identity
        return min(cost(task, known), SOON)
    is_likely = seems_empty or (task.program.lifting and not task.goal.seeks_optimum)
    return AT_ONCE if is_likely and known.solves else cost(task, known)


def due(task: Task, known: Knowledge) -> float:
    """The seconds until a claim's numerical methods have had their share, and the highest effort is due."""
    if not (task.goal.is_claim and known.prepared):
        return math.inf
    return known.prepared.began + known.prepared.seconds - time.monotonic()


def last_cost(task: Task, known: Knowledge) -> float:
    return AT_ONCE if due(task, known) <= 0 else LAST


def _step(
    task: Task, known: Knowledge, function: Callable[..., Findings], argument: int, effort: int, share: float
) -> Iterator[Step]:
    seconds = math.inf if task.goal.is_claim else _SIDE_SECONDS[effort]
    yield Step(function, (task.goal.aim(known), argument), seconds, share)


def simple_points(task: Task, known: Knowledge) -> Iterator[Step]:
    return _step(task, known, find_counterexample, 0, 0, 1.0)


def from_starts(count: int) -> Steps:
    return lambda task, known: _step(task, known, find_counterexample, count, 0, _POINT_SHARE)


def at_effort(effort: int) -> Steps:
    return lambda task, known: _step(task, known, prove_by_cases, effort, effort, SHARES[effort])


def term_by_term(task: Task, known: Knowledge) -> Iterator[Step]:
    return _step(task, known, prove_term_by_term, 0, 1, SHARES[2])


def as_stated(certificate: UnverifiedCertificate | None) -> Findings:
    if certificate:
        yield Bound(certificate, None, is_as_stated=True)


def prove_by_cases(task: Task, known: Knowledge, aim: fmpq | None, effort: int) -> Findings:
    task.clock.say(f"prove: by cases, at effort {effort}")
    yield from as_stated(task.goal.prover(aim).by_cases(effort, task.clock))


def prove_term_by_term(task: Task, known: Knowledge, aim: fmpq | None, _: int) -> Findings:
    task.clock.say("prove: term by term")
    yield from as_stated(task.goal.prover(aim).term_by_term(task.clock))


def find_counterexample(task: Task, known: Knowledge, aim: fmpq | None, starts: int) -> Findings:
    """Look for a rational point that refutes the aim: by local search from `starts` points, or with 0 on a grid.

    Where the goal is the optimum, such a point refutes nothing that was asked, and is a better incumbent.
    """
    task.clock.say("points: looking for a counterexample")
    points = task.goal.prover(aim).points
    for x in points.by_local_search(starts, task.clock) if starts else points.simple():
        if task.goal.is_counterexample(x, aim):
            yield from confirm_points(task, known, [x]) if task.goal.seeks_optimum else [Counterexample(x)]
            return
