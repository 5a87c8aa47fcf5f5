"""The one loop. It takes the cheapest step that a table of methods offers, until the goal is met or the budget ends."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..limits import Cause, Failure, OutOfTime, TooMuchWork
from . import log
from .knowledge import Knowledge, Step
from .task import DEFAULT_TIME_LIMIT, Task

# A cost is in seconds, weighted by how little the step promises. Equal costs go by the order of the table.
AT_ONCE = 0.0
SOON = 1e-9  # after all that is done at once
LATE = 1e9  # after all that is expected to end in time
LAST = math.inf

_LEAST_TIME_LIMIT = 27.0  # by default, after the first relaxation, however long that took
_USED_UP = 0.85  # a step that took this much of its share was probably cut short, since solvers stop a little early
_NUMERICAL_TROUBLE = (OverflowError, np.linalg.LinAlgError, TooMuchWork)  # another scaling or method may do better


class Method(NamedTuple):
    """A row of the table. Its functions are asked anew after each step, so they must be quick and change nothing."""

    name: str
    applies: Callable[[Task, Knowledge], bool]
    cost: Callable[[Task, Knowledge], float] | float  # of its next step
    steps: Callable[[Task, Knowledge], Iterable[Step]] | Step  # by preference; the first that is not done is offered
    due: Callable[[Task, Knowledge], float] | None = None  # seconds after which other methods must make way for it


class _Offer(NamedTuple):
    cost: float
    method: Method
    step: Step


def run(task: Task, methods: Sequence[Method], known: Knowledge | None = None, purpose: str = "") -> Knowledge:
    """Search until the task's goal is met, no method has a step left, or the budget ends.

    However it ends, all that was found is returned, and `failure` says why if the goal is not met.
    """
    search = _Loop(task, methods, known or Knowledge())
    task.clock.defer_signals()
    log.header(task, purpose or task.goal.description)
    try:
        with task.clock.catching_interrupts(), np.errstate(all="ignore"):
            while not task.goal.is_met(search.known) and not search.known.has_given_up:
                search.apply_default_time_limit()
                search.task.clock.check()
                offer = search.choose()
                if offer is None:
                    break
                search.take(offer)
    except OutOfTime:
        return search.ended(Failure(Cause.TIME))
    except MemoryError:
        return search.ended(Failure(Cause.MEMORY))
    except _NUMERICAL_TROUBLE as error:
        return search.ended(_failure_of(error))
    return search.ended(None)


def run_steps(task: Task, purpose: str, steps: Sequence[Step]) -> Knowledge:
    """Take these steps in turn, up to the first that fails, under the same rules as any search."""
    method = Method("fixed step", lambda task, known: not known.failure, AT_ONCE, lambda task, known: steps)
    return run(task, [method], purpose=purpose)


def _failure_of(error: Exception) -> Failure:
    return Failure(Cause.TOO_MUCH_WORK if isinstance(error, TooMuchWork) else Cause.OVERFLOW, str(error))


class _Loop:
    """The state of one run. `known` is updated at each finding, so that an exception loses nothing."""

    def __init__(self, task: Task, methods: Sequence[Method], known: Knowledge) -> None:
        self.task = task
        self.methods = methods
        self.known = known
        self.began = time.monotonic()

    def apply_default_time_limit(self) -> None:
        """The hierarchy at epsilon = 0 has no end, so it gets a limit once its first relaxation is solved."""
        task = self.task
        if math.isinf(task.clock.remaining) and not task.epsilon and (self.known.solves or self.known.bounds):
            seconds = max(_LEAST_TIME_LIMIT, DEFAULT_TIME_LIMIT + self.began - time.monotonic())
            self.task = replace(task, clock=task.clock.within(seconds))

    def _until_due(self, running: Method | None = None) -> Task:
        """The task, with the time that is left before another method must have its turn."""
        task, known = self.task, self.known
        others = (method for method in self.methods if method is not running)
        waits = [method.due(task, known) for method in others if method.due and method.applies(task, known)]
        return replace(task, clock=task.clock.within(min((wait for wait in waits if wait > 0), default=None)))

    def choose(self) -> _Offer | None:
        """The cheapest step that is not done. Nothing beats one that is free, so later methods are then not asked."""
        task, known = self._until_due(), self.known
        waiting = []
        for method in self.methods:
            if method.applies(task, known):
                cost = method.cost(task, known) if callable(method.cost) else method.cost
                offer = self._offer(task, method, cost) if cost == AT_ONCE else None
                if offer and offer.cost == AT_ONCE:
                    return offer
                waiting.append((method, cost))
        offers = (self._offer(task, method, cost) for method, cost in waiting)
        return min(filter(None, offers), key=lambda offer: offer.cost, default=None)

    def _offer(self, task: Task, method: Method, cost: float) -> _Offer | None:
        steps = [method.steps] if isinstance(method.steps, Step) else method.steps(task, self.known)
        step = next((step for step in steps if step not in self.known.done), None)
        return _Offer(cost + step.cost, method, step) if step else None

    def take(self, offer: _Offer) -> None:
        """Run a step, keep what it finds, let the goal judge that, and log it."""
        step = offer.step
        before = self.known
        self.known = replace(before, done=before.done | {step}, tried=(*before.tried, offer.method.name))
        clock = step.clock(self._until_due(offer.method).clock)
        share = self.task.clock.within(_USED_UP * step.share * self.task.clock.remaining)
        try:
            for finding in step.function(replace(self.task, clock=clock), self.known, *step.arguments):
                self.known = self.known.plus(finding)
        except OutOfTime:
            if clock.deadline >= self.task.clock.deadline:
                raise
            has_put_off = before.has_put_off or step.seconds < math.inf
            self.known = replace(self.known, done=before.done, has_put_off=has_put_off)
        except _NUMERICAL_TROUBLE as error:
            self.known = self.known.plus(_failure_of(error))
        finally:
            log.row(self.task, self.known, offer.method.name, step.structure)
        if share.remaining <= 0:
            self.known = replace(self.known, was_hurried=True)
        self._judge()

    def _judge(self) -> None:
        if not self.known.counterexample and (found := self.task.goal.judge(self.known)):
            self.known = self.known.plus(found)

    def ended(self, failure: Failure | None) -> Knowledge:
        """What is known, with the true reason why the search went no further."""
        if failure is None and self.task.goal.is_met(self.known) and self.task.clock.remaining > 0:
            return self.known
        with np.errstate(all="ignore"):
            self._judge()
        if self.task.clock.is_interrupted:
            failure = Failure(Cause.INTERRUPTED)
        elif failure is None and self.task.clock.remaining <= 0:
            failure = Failure(Cause.TIME)
        elif failure is None and self.known.was_hurried and not self.known.has_given_up:
            failure = Failure(Cause.HURRIED)
        return self.known.plus(failure) if failure else self.known
