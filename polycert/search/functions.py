"""A program with exp, log, sin, cos or atan of its variables, which only branch and bound knows."""

from collections.abc import Iterator
from functools import partial

from flint import fmpq

from ..limits import OutOfTime
from . import algebra, trees
from .goals import Goal
from .knowledge import Bound, Counterexample, Exhausted, Findings, Knowledge, Step
from .task import Task

_TAYLOR_SHARE = 0.5  # of the time that is left


def has_functions(task: Task, known: Knowledge) -> bool:
    return bool(task.program.graphs)


def _give_up(task: Task, known: Knowledge) -> Findings:
    yield Exhausted()


def by_taylor_polynomials(task: Task, known: Knowledge) -> Findings:
    """For a given bound, or a claim whose denial is one inequality, in one variable."""
    from ..branching.taylor.cells import Refuted, TaylorSearch, the_variable

    program, goal = task.instance.program, task.goal
    denied = sorted(goal.target.denied)
    is_one_sided = goal.bound is not None or (len(denied) == 1 and denied[0] < len(program.inequalities))
    if not is_one_sided or (x := the_variable(program)) is None:
        return
    search = TaylorSearch(program, x, goal.bound, min(denied, default=0), partial(_refutes, goal), task.clock)
    try:
        if certificate := search.certificate():
            yield Bound(certificate, None, is_as_stated=True)
    except Refuted as refuted:
        yield Counterexample(refuted.point)
    except OutOfTime:  # of this step's share
        return


def _refutes(goal: Goal, point: list[fmpq]) -> bool:
    return goal.is_counterexample(point, goal.bound)


def steps(task: Task, known: Knowledge) -> Iterator[Step]:
    if task.goal.is_claim and algebra.has_target(task, known):
        yield from algebra.simple_points(task, known)
    yield Step(by_taylor_polynomials, share=_TAYLOR_SHARE)
    if task.goal.is_claim and algebra.has_target(task, known):
        yield from algebra.from_starts(6)(task, known)
    yield trees.WHOLE
    yield Step(_give_up)
