"""The log, which goes to the logger "polycert" at level INFO and is silent unless that is turned on."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace

from flint import fmpq

from ..certificate.spelling import safe_decimal
from ..exact.polynomials import fraction, to_float
from ..limits import Clock, Progress, interruptible
from ..sos.structure import Structure
from .knowledge import Knowledge
from .task import Task

LOGGER = logging.getLogger("polycert")
VERIFIER = "verifier"  # in place of a method: the one row whose bound is proved

_PULSE_SECONDS = 2.0  # between two lines from inside a long step
_COLUMNS = "%4s  %-18s %26s %15s %8s %8s  %s"


def is_on() -> bool:
    return LOGGER.isEnabledFor(logging.INFO)


def header(task: Task, purpose: str) -> None:
    program = task.program
    sizes = f"variables {program.size}, inequalities {len(program.inequalities)}, equalities {len(program.equalities)}"
    penalty = f"; values include the penalty, with epsilon {task.epsilon}" if task.epsilon else ""
    LOGGER.info("Goal: %s (%s%s)", purpose, sizes, penalty)
    LOGGER.info(
        _COLUMNS,
        "step",
        "method",
        "upper bound" if task.sign < 0 else "lower bound",
        "incumbent",
        "gap",
        "time",
        "relaxation",
    )


def row(task: Task, known: Knowledge, method: str, structure: Structure | None = None) -> None:
    """The state after a step, in the user's sense. The gap is the absolute one between the two values before it."""
    if not is_on():
        return

    def shown(value: fmpq | None, is_bound: bool) -> str:
        """Rounded outwards, so that the bound stays one as it is printed."""
        if value is None:
            return "-"
        return safe_decimal(fraction(task.sign * value), up=is_bound == (task.sign < 0), digits=8)

    value = known.pool.incumbent.value if known.pool.incumbent else None
    gap = "-" if value is None or known.bound is None or known.emptiness else f"{to_float(value - known.bound):.1e}"
    bound = "empty set" if known.emptiness else shown(known.bound, True)
    if known.bounds or known.emptiness:
        bound += "   verified" if method == VERIFIER else " unverified"
    seconds = f"{time.monotonic() - task.began:.2f}s"
    number = "" if method == VERIFIER else len(known.tried)
    LOGGER.info("%s", (_COLUMNS % (number, method, bound, shown(value, False), gap, seconds, structure or "")).rstrip())


@contextmanager
def logging_to(write: Callable[[str], None]) -> Iterator[None]:
    """Turn the log on, and send its lines to `write`."""
    handler = logging.StreamHandler(SimpleNamespace(write=write))
    level = LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


class _PhaseTimer:
    """Listens to the reports 'phase: detail', and gives each phase the time until the next report."""

    def __init__(self, listener: Progress | None) -> None:
        self.listener = listener
        self.seconds: dict[str, float] = defaultdict(float)
        self.phase = "parse"
        self.since = self.last_pulse = time.monotonic()

    def switch(self, phase: str) -> None:
        now = time.monotonic()
        self.seconds[self.phase] += now - self.since
        self.phase = phase
        self.since = now

    def __call__(self, text: str) -> None:
        self.switch(text.partition(":")[0])
        if "iteration" not in text:
            self.last_pulse = self.since
        elif self.since - self.last_pulse > _PULSE_SECONDS:
            LOGGER.info("      ... %s", text)
            self.last_pulse = self.since
        if self.listener:
            self.listener(text)


@contextmanager
def timing_phases(clock: Clock) -> Iterator[Clock]:
    """The clock, with its reports timed if the log is on. The outermost use logs the time of each phase at its end."""
    if not is_on() or isinstance(clock.progress, _PhaseTimer):
        yield clock
        return
    timer = _PhaseTimer(clock.progress)
    yield clock._replace(progress=timer)
    timer.switch("end")
    phases = ", ".join(f"{phase} {seconds:.2f} s" for phase, seconds in timer.seconds.items())
    LOGGER.info("Time by phase: %s; total %.2f s", phases, sum(timer.seconds.values()))


@contextmanager
def budget(time_limit: float | None, progress: Progress | None) -> Iterator[Clock]:
    """The clock of one call. It ends at the time limit, Ctrl-C or SIGTERM, and times the phases for the log."""
    with interruptible(Clock(progress=progress).within(time_limit)) as clock, timing_phases(clock) as timed:
        yield timed
