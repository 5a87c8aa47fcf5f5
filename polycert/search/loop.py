"""The one loop. It owns the clock and what is known, and asks a plan what to try next."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..limits import Aborted, Cause, Failure, OutOfTime, TooMuchWork
from .knowledge import Knowledge, Step
from .task import PATIENCE, Task

Plan = Callable[[Task, Knowledge], Iterator[Step | Failure]]  # steps by preference; a Failure ends the search

_ENDINGS = {OutOfTime: Cause.TIME, KeyboardInterrupt: Cause.INTERRUPTED, MemoryError: Cause.MEMORY}
_LEAST_PATIENCE = 27.0  # after its first relaxation, however long that took


def run(task: Task, plan: Plan, known: Knowledge | None = None, *, is_endless: bool = False) -> Knowledge:
    """Run the first step that has not been done, and plan again. Whatever ends this, what was found is kept."""
    known, began = known or Knowledge(), time.monotonic()
    task.clock.defer_signals()
    try:
        while True:
            if is_endless and (known.solves or known.bounds) and math.isinf(task.clock.remaining):
                seconds = max(_LEAST_PATIENCE, PATIENCE + began - time.monotonic())
                task = replace(task, clock=task.clock.within(seconds))
            step, asked = None, time.monotonic()
            try:
                with np.errstate(all="ignore"):
                    step = next((step for step in plan(task, known) if step not in known.done), None)
                    if step is None:
                        return known
                    task.clock.check()
                    if isinstance(step, Failure):
                        return known.plus(step)
                    known = replace(known, done=known.done | {step})
                    for finding in step.stage(
                        replace(task, clock=task.clock.within(step.seconds)), known, *step.arguments
                    ):
                        known = known.plus(finding)
            except OutOfTime:
                if not isinstance(step, Step) or step.seconds >= task.clock.remaining + time.monotonic() - asked:
                    raise
                known = replace(known, done=known.done - {step}, put_off=True)
            except (OverflowError, np.linalg.LinAlgError, TooMuchWork) as error:  # another frame may do better
                cause = Cause.TOO_MUCH_WORK if isinstance(error, TooMuchWork) else Cause.OVERFLOW
                known = known.plus(Failure(cause, str(error)))
                if step is None or known.simplified is None:
                    return known
    except Aborted:
        raise
    except tuple(_ENDINGS) as error:
        if task.clock.is_interrupted:
            return known.plus(Failure(Cause.INTERRUPTED))
        return known.plus(Failure(next(cause for kind, cause in _ENDINGS.items() if isinstance(error, kind))))
