"""When the scenarios are solved apart: where the second stage has cases of its own, and the extensive form stalls."""

import math
from collections.abc import Iterator

from ..limits import Aborted, OutOfTime
from .direct import may_bypass
from .knowledge import Bound, Findings, Knowledge, Step
from .task import DEFAULT_TIME_LIMIT, Task
from .trees import GLIMPSE

_SHARE = 0.85  # of the time that is left; the rest is for the verifier and for the other methods


def are_apart(task: Task, known: Knowledge) -> bool:
    if not (task.instance.has_recourse and task.allows_cases and may_bypass(task, known)):
        return False
    return task.shape.blocks is not None


def steps(task: Task, known: Knowledge) -> Iterator[Step]:
    """A moment on the extensive form gives an incumbent, and settles a problem with few scenarios."""
    yield GLIMPSE
    yield Step(decompose)


def decompose(task: Task, known: Knowledge) -> Findings:
    """Branch on the first stage, and bound each box by a sum of proofs, one for each scenario.

    The tree is a proof at any moment, so whatever ends it, its bound is yielded first. It has only a share of the time,
    which leaves some to the methods for the extensive form.
    """
    from ..branching.scenarios.first_stage import FirstStageTree

    assert task.shape.blocks
    seconds = task.clock.remaining if math.isfinite(task.clock.remaining) else DEFAULT_TIME_LIMIT
    clock, scaling = task.clock.within(_SHARE * seconds), task.best_scaling(known)
    tree = FirstStageTree(task.shape.blocks, scaling, known.pool, task.wanted, task.options.executor, clock)
    ending: BaseException | None = None
    try:
        yield from tree.grow()
    except Aborted:
        raise
    except OutOfTime:
        pass
    except (KeyboardInterrupt, MemoryError, ArithmeticError) as error:
        ending = error
    if certificate := tree.certificate():
        yield Bound(certificate, None)
    if ending:
        raise ending
