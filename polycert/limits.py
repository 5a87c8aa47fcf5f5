"""Limits on the size of problems and on memory, and the budget of time. Those on certificates stand in the verifier."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import ClassVar, NamedTuple

MAX_PROBLEM_BYTES = 100_000_000
MAX_VARIABLES = 250_000
MAX_DERIVATIVE = 50  # the order k in diff(e, x, k)
MAX_UNKNOWNS = 5_000  # terms of an unknown polynomial
MAX_PIECES = 512  # into which abs, min, max and P split one constraint that is to hold for all values
MAX_NESTING = 100
MAX_DEGREE = 200
MAX_DIGITS = 20_000  # of a numerator or denominator, as written or after expansion
MAX_TERMS = 500_000  # of one expanded polynomial
MAX_ROUNDS = 3_000_000  # items of all lists and loops in a problem
MAX_LIFTED = 250_000  # new variables, and distinct samples for which something is lifted
MAX_PRODUCTS = 5_000_000  # products of terms in the expansion of a problem, weighted by their length
MAX_SAMPLES = 1_000_000_000
MAX_SAMPLE_DIGITS = 1_000  # of one observation, its exponent counted
MAX_LINE = 10_000_000  # characters in one row of a sample file

_ECHO_SECONDS = 0.1  # a signal that comes again so soon is the same one, sent to the process and to its group

Progress = Callable[[str], None]


class OutOfTime(Exception):
    """The budget has ended, at its deadline or by a signal. The search catches this and returns what it has."""


class Aborted(KeyboardInterrupt):
    """A signal that does not wait: a second Ctrl-C, or one that comes before there is anything to keep."""


class Interruption:
    """Whether Ctrl-C or SIGTERM has ended the budget. All clocks of one command share one of these."""

    active: ClassVar["Interruption | None"] = None  # the one whose handler is installed

    def __init__(self) -> None:
        self.moment = math.inf  # of the first signal, on time.monotonic()
        self.has_work_to_keep = False
        self.signals: set[int] = set()

    def handle(self, number: int, frame: object = None) -> None:
        now = time.monotonic()
        is_second = number == signal.SIGINT and now - self.moment > _ECHO_SECONDS
        self.moment = min(self.moment, now)
        self.signals.add(number)
        if is_second or not self.has_work_to_keep:
            raise Aborted


class Clock(NamedTuple):
    """The budget of a search, or a share of it. Any long computation reads `remaining` or calls `check`."""

    deadline: float = math.inf  # on time.monotonic()
    progress: Progress | None = None
    interruption: Interruption | None = None
    grace: float = 0.0  # seconds that this clock runs on after an interruption

    @property
    def remaining(self) -> float:
        if self.interruption is None:
            return self.deadline - time.monotonic()
        return min(self.deadline, self.interruption.moment + self.grace) - time.monotonic()

    @property
    def is_interrupted(self) -> bool:
        return self.interruption is not None and self.interruption.moment < math.inf

    def within(self, seconds: float | None) -> "Clock":
        """This clock, with a deadline no later than `seconds` from now."""
        return self if seconds is None else self._replace(deadline=min(self.deadline, time.monotonic() + seconds))

    def extended(self, seconds: float) -> "Clock":
        """This clock, running on for `seconds` after the budget has ended, whatever ended it."""
        return self._replace(deadline=self.deadline + seconds, grace=self.grace + seconds)

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def defer_signals(self) -> None:
        """From now on there is work to keep, so a signal ends the budget in place of aborting."""
        if self.interruption:
            self.interruption.has_work_to_keep = True

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let a KeyboardInterrupt that is not our handler's, such as one from `progress`, end the budget too."""
        try:
            yield
        except KeyboardInterrupt as error:
            if isinstance(error, Aborted) or self.interruption is None:
                raise
            self.interruption.moment = min(self.interruption.moment, time.monotonic())

    def say(self, text: str) -> None:
        """Report 'phase: detail'."""
        if self.progress:
            self.progress(text)


@contextmanager
def interruptible(clock: Clock | None = None, *, owns_process: bool = False) -> Iterator[Clock]:
    """The clock, made to end at Ctrl-C or SIGTERM as it does at its deadline. This is the one rule for stopping.

    The handler only notes the moment. Every clock that is derived from this one then has no time left, so solvers stop
    at their next iteration, while rounding, verification and printing finish. A second Ctrl-C raises Aborted.

    Only the outermost use in the main thread installs handlers, and uses inside it share its Interruption. Afterwards
    the host's handlers are put back. Unless the caller `owns_process`, a signal that the host would have acted on is
    then raised again; only Python's own KeyboardInterrupt counts as answered by the result.
    """
    clock = clock or Clock()
    interruption = clock.interruption or Interruption.active or Interruption()
    if Interruption.active or threading.current_thread() is not threading.main_thread():
        yield clock._replace(interruption=interruption)
        return
    hosts = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    hosts = {number: handler for number, handler in hosts.items() if handler not in (signal.SIG_IGN, None)}
    try:
        Interruption.active = interruption
        for number in hosts:
            signal.signal(number, interruption.handle)
        yield clock._replace(interruption=interruption)
    finally:
        Interruption.active = None
        for number, handler in hosts.items():
            signal.signal(number, handler)
        for number, handler in hosts.items():
            if number in interruption.signals and not owns_process and handler is not signal.default_int_handler:
                signal.raise_signal(number)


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
    HURRIED = auto()  # every method had its turn, but one was cut short at its share of the time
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
