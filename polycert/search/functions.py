"""A program with exp, log, sin, cos or atan of its variables, which only branch and bound knows."""

from collections.abc import Iterator

from . import algebra, trees
from .knowledge import Exhausted, Findings, Knowledge, Step
from .task import Task


def has_functions(task: Task, known: Knowledge) -> bool:
    return bool(task.program.graphs)


def _give_up(task: Task, known: Knowledge) -> Findings:
    yield Exhausted()


def steps(task: Task, known: Knowledge) -> Iterator[Step]:
    if task.goal.is_claim and algebra.has_target(task, known):
        yield from algebra.simple_points(task, known)
        yield from algebra.from_starts(6)(task, known)
    yield trees.WHOLE
    yield Step(_give_up)
