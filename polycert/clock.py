"""Deadlines and progress reports for long work."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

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

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def say(self, text: str) -> None:
        """Report 'stage: detail'."""
        if self.progress:
            self.progress(text)
