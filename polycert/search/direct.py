"""When a program is linear or convex, it goes straight to the method for that, before anything else is prepared."""

from collections.abc import Iterable

from ..certificate.contents import UnverifiedCertificate
from .knowledge import Bound, Finding, Findings, Knowledge
from .task import Task

_MOST_FOR_MOMENTS = 20  # variables of a polynomial problem with samples that is left to the paper's relaxation


def may_bypass(task: Task, known: Knowledge) -> bool:
    """Whether the moment-SOS relaxation may be bypassed. It is not if the user has chosen its order or its solver."""
    program = task.instance.program
    is_polynomial = not (program.definitions or program.integers or task.instance.scenarios)
    is_papers = "coefficients" in task.instance.about and is_polynomial
    if task.epsilon or task.order or task.options.solver != "auto" or task.goal.is_settled(known):
        return False
    return not (is_papers and program.size <= _MOST_FOR_MOMENTS)


def is_linear(task: Task, known: Knowledge) -> bool:
    return may_bypass(task, known) and task.shape.is_linear


def is_convex(task: Task, known: Knowledge) -> bool:
    """An objective variable is presolved away first, so the solver gets a quadratic objective in place of a cone."""
    return may_bypass(task, known) and not task.shape.has_objective_variable and task.shape.convex is not None


def solve_linear(task: Task, known: Knowledge) -> Findings:
    from ..convex import linear

    task.clock.say("solve: the linear program")
    return _findings(task, linear.settle(task.program, task.clock))


def solve_convex(task: Task, known: Knowledge) -> Findings:
    from ..convex import method

    task.clock.say("solve: the convex program")
    assert task.shape.convex
    return _findings(task, method.settle(task.shape.convex, task.clock))


def solve_exponential(task: Task, known: Knowledge) -> Findings:
    from ..convex import exponential

    task.clock.say("solve: the convex program with exp and log")
    return _findings(task, exponential.settle(task.program, task.clock))


def _findings(task: Task, found: "Iterable[UnverifiedCertificate | Finding]") -> Findings:
    for item in found:
        if not isinstance(item, UnverifiedCertificate):
            yield item
        elif task.allows_cases or not item.cases:
            yield Bound(item, None)
