"""The log, which goes to the logger "polycert" at level INFO and is silent unless that is turned on."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace

from ..limits import Clock, Progress

LOGGER = logging.getLogger("polycert")

_PULSE_SECONDS = 2.0  # between two lines from inside a long step


def is_on() -> bool:
    return LOGGER.isEnabledFor(logging.INFO)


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
        if "iteration" in text and self.since - self.last_pulse > _PULSE_SECONDS:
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
