"""Limits on the size of problems, on time and on memory. Those on certificates stand in the verifier."""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

MAX_PROBLEM_BYTES = 20_000_000
MAX_VARIABLES = 20_000
MAX_NESTING = 100
MAX_DEGREE = 200
MAX_DIGITS = 20_000  # of a numerator or denominator, as written or after expansion
MAX_TERMS = 500_000  # of one expanded polynomial
MAX_ROUNDS = 1_000_000  # items of all lists and loops in a problem
MAX_LIFTED = 5_000  # new variables, and distinct samples for which something is lifted
MAX_PRODUCTS = 5_000_000  # products of terms in the expansion of a problem, weighted by their length
MAX_SAMPLES = 1_000_000_000
MAX_SAMPLE_DIGITS = 1_000  # of one observation, its exponent counted
MAX_LINE = 10_000_000  # characters in one row of a sample file


Progress = Callable[[str], None]


class OutOfTime(Exception):
    """The deadline has passed. The searches catch it and return what they have."""


class Clock(NamedTuple):
    deadline: float = math.inf  # on time.monotonic()
    progress: Progress | None = None

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    def within(self, seconds: float | None) -> "Clock":
        """This clock, with a deadline no later than `seconds` from now."""
        return self if seconds is None else self._replace(deadline=min(self.deadline, time.monotonic() + seconds))

    def extended(self, seconds: float) -> "Clock":
        return self._replace(deadline=self.deadline + seconds)

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def say(self, text: str) -> None:
        """Report 'stage: detail'."""
        if self.progress:
            self.progress(text)


def available_memory() -> float:
    """In bytes: the least of the machine's memory and the limits on this process."""
    import psutil

    limits = [psutil.virtual_memory().total]
    with suppress(ValueError, OSError), open("/sys/fs/cgroup/memory.max") as file:
        limits.append(int(file.read()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0] % 2**64)
    return min(limits)


class TooMuchWork(ArithmeticError):
    """An exact computation is not started, because no deadline could stop it."""


class Cause(Enum):
    """Why an attempt, or a whole search, ended without its answer."""

    TIME = auto()
    INTERRUPTED = auto()
    MEMORY = auto()
    TOO_LARGE = auto()  # a relaxation that this machine cannot hold
    TOO_SLOW = auto()  # one that would not finish in the time that is left
    TOO_MUCH_WORK = auto()  # an exact computation
    OVERFLOW = auto()
    SOLVER = auto()
    REFUSED = auto()  # by the verifier
    NOISE = auto()  # the gap is what the solver's errors in many cliques add up to


class Failure(NamedTuple):
    cause: Cause
    detail: str = ""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
