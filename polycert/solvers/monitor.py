"""Which iterates of an interior-point method are kept, and when the method stops."""

import math
import time

from ..limits import Clock
from ..tolerances import solvers as tol
from .conic import Enough, Iterate
from .kkt import ConeProgram

_KEPT = 12  # iterates: an earlier one lies deeper in the cone, and often rounds where the last does not
_STALLED = 8  # iterations without progress
_PROGRESS = 0.7  # an error below this share of the least one so far is progress
_RISE = 1e3  # an error that has grown by this factor does not recover
_LONG_ROWS, _LONG_RISE = 10_000, 4  # and on a long chain, this factor is enough


class Stop(Exception):
    """The iterates so far are all that is wanted, or all that can be had."""


class Monitor:
    def __init__(self, program: ConeProgram, enough: Enough, clock: Clock) -> None:
        self.enough = enough
        self.clock = clock
        self.is_sparse = program.schur.is_sparse
        self.most_rise = _LONG_RISE if self.is_sparse and program.rows > _LONG_ROWS else _RISE
        self.iterates: list[Iterate] = []
        self.count = 0
        self.last_progress = 0
        self.least_error = math.inf  # until the iterates converge
        self.last_time = time.monotonic()

    def record(self, iterate: Iterate | None) -> None:
        if iterate is None:
            return
        self.iterates.append(iterate)
        end = len(self.iterates)
        if self.is_sparse and self.least_error < math.inf:  # what comes after the best is noise, and must not oust it
            end = 1 + min(range(end), key=lambda k: self.iterates[k].error)
        del self.iterates[: max(0, end - _KEPT)]

    def watch(self, iterate: Iterate | None) -> None:
        """Record the iterate at the start of an iteration, and raise Stop if that iteration is not to be done.

        It stops when the error is small enough, has grown or has stalled, and when the time that is left is less than
        half of what the last iteration took.
        """
        self.record(iterate)
        self.count += 1
        if self.iterates:
            self._judge(self.iterates[-1])
        seconds = time.monotonic() - self.last_time
        self.last_time += seconds
        if self.count - max(self.last_progress, 2) > _STALLED or self.clock.remaining <= seconds / 2:
            raise Stop

    def _judge(self, last: Iterate) -> None:
        self.clock.say(f"solve: iteration {self.count}, error {last.error:.0e}")
        if self.enough(last) or last.error > self.most_rise * self.least_error:
            raise Stop
        if last.error < _PROGRESS * self.least_error:
            # Far from a solution the error may grow for long, on the way to a proof of infeasibility.
            self.least_error = last.error if last.error < tol.CONVERGING * (1 + abs(last.upper)) else math.inf
            self.last_progress = self.count
