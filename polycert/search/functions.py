"""The order of the methods for a program with exp, log, sin, cos or atan, which the relaxations do not know."""

from collections.abc import Iterator

from flint import fmpq

from . import algebra, trees
from .knowledge import Counterexample, Exhausted, Findings, Knowledge, Step
from .task import Task

_CELLS_SHARE = 0.6  # of the time that is left
_SHARES = (0.1, 0.15, 0.3)  # likewise, at each effort of the algebraic methods


def has_functions(task: Task, known: Knowledge) -> bool:
    return bool(task.program.graphs)


def may_be_convex(task: Task, known: Knowledge) -> bool:
    names = {graph.function.name for graph in task.program.graphs}
    return bool(names) and names <= {"exp", "log"} and not (task.goal.is_claim or task.program.integers)


def has_aim(task: Task, known: Knowledge) -> bool:
    is_small = task.goal.target.is_small and not task.instance.program.helpers
    return has_functions(task, known) and not task.goal.seeks_optimum and is_small


def _give_up(task: Task, known: Knowledge) -> Findings:
    yield Exhausted()


def by_cells(task: Task, known: Knowledge) -> Findings:
    goal, refuting = task.goal, []

    def is_refuted_at(x: fmpq) -> bool:
        refuting.extend([Counterexample([x])] if goal.is_counterexample([x], goal.bound) else [])
        return bool(refuting)

    task.clock.say("prove: by Taylor polynomials")
    yield from algebra.as_stated(goal.prover(goal.bound).in_one_variable(is_refuted_at, task.clock))
    yield from refuting


def by_tangents(task: Task, known: Knowledge, effort: int) -> Findings:
    task.clock.say("prove: by estimates on the whole set")
    yield from algebra.as_stated(task.goal.prover(task.goal.bound).in_several_variables(effort, task.clock))


def by_identities(task: Task, known: Knowledge, effort: int) -> Findings:
    task.clock.say("prove: by the addition formulas")
    yield from algebra.as_stated(task.goal.prover(task.goal.bound).by_identities(effort, task.clock))


def exact_steps(task: Task, known: Knowledge) -> Iterator[Step]:
    """These need a bound to aim at, and can prove one that is attained."""
    is_univariate = task.instance.program.own_size == 1
    if task.goal.is_claim:
        yield from algebra.simple_points(task, known)
    yield Step(by_identities, (0,), share=_SHARES[0])
    if is_univariate:
        yield Step(by_cells, share=_CELLS_SHARE)
    if task.goal.is_claim:
        yield from algebra.from_starts(6)(task, known)
    if not is_univariate:
        yield Step(by_tangents, (1,), share=_SHARES[1])
    yield Step(by_identities, (2,), share=_SHARES[2])


def last_steps(task: Task, known: Knowledge) -> Iterator[Step]:
    yield trees.WHOLE
    yield Step(_give_up)
