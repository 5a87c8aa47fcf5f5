"""The steps that run branch and bound."""

import math
from typing import NamedTuple

from ..limits import Aborted, OutOfTime
from .knowledge import Bound, Findings, Knowledge, Step
from .task import DEFAULT_TIME_LIMIT, Task


class TreePlan(NamedTuple):
    has_squares: bool = False  # whether the leaves are semidefinite, and not linear
    share: float | None = None  # of the time, for going on with the paused tree. With None, a new one grows
    least_progress: float = 0.15  # a new tree is paused once doubling its time closes less than this share of the gap
    seconds: float | None = None  # after which a new tree is paused in any case


def branch(task: Task, known: Knowledge, plan: TreePlan) -> Findings:
    """Branch and bound, which yields points as it finds them and a bound at its end.

    The tree is a proof at any moment, so whatever ends the branching, its bound is yielded first. A plan with a `share`
    of the time takes up the tree where an earlier plan left it.
    """
    from ..branching.tree_search import PausedTree, TreeSearch

    clock = task.clock if math.isfinite(task.clock.remaining) else task.clock.within(DEFAULT_TIME_LIMIT)
    tree_search = TreeSearch(task.program, task.best_scaling(known), known.pool, task.wanted, clock, task.sign)
    ending: BaseException | None = None
    try:
        if plan.share and known.paused:
            tree_search.resume(known.paused)
        else:
            yield from tree_search.start(task.solver if plan.has_squares else None)
        seconds = plan.share * clock.remaining if plan.share else plan.seconds
        for finding in tree_search.grow(task.options.executor, seconds, plan.least_progress):
            if not (plan.has_squares and isinstance(finding, PausedTree)):
                yield finding
    except Aborted:
        raise
    except (OutOfTime, KeyboardInterrupt, MemoryError, ArithmeticError) as error:
        ending = error
    if certificate := tree_search.certificate():
        yield Bound(certificate, None)
    if ending:
        raise ending


GLIMPSE = Step(branch, (TreePlan(seconds=1.0),))
BRIEF = Step(branch, (TreePlan(least_progress=0.6),))
LINEAR = Step(branch, (TreePlan(),))
SEMIDEFINITE = Step(branch, (TreePlan(has_squares=True),))
WHOLE = Step(branch, (TreePlan(seconds=math.inf),))
RESUME = Step(branch, (TreePlan(share=0.6),))
FINISH = Step(branch, (TreePlan(share=1.0),))
