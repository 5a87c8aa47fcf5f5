"""One scenario at given prices: a proved bound, and the points that were met. This is what a worker runs."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...certificate.contents import UnverifiedCertificate
from ...exact.intervals import Ends
from ...exact.polynomials import rational
from ...limits import Clock, usable_cores
from ...model.program import Program
from ...reductions.scaling_rules import unscaled
from ..boxes import NodeBox
from ..branch_and_bound import BranchAndBound, OpenNode
from ..heuristics import Heuristics
from ..tree import certificate_of, cutoff_for, frontier, proved_value

_FIRST_DESCENT = 8  # nodes before a local search, which comes again each time that their number has doubled
_POLL_SECONDS = 0.1
_OVERDUE_SECONDS = 12.0  # beyond their time, after which workers have stalled or died
_SHARES_A_WORKER = 2


class PricingJob(NamedTuple):
    program: Program
    box: Ends
    known: float  # the value at the best point so far
    tolerance: float  # by which the bound may stay below the best point
    seconds: float


class Priced(NamedTuple):
    certificate: UnverifiedCertificate | None  # which holds only on the box
    point: np.ndarray | None  # nearly feasible, and better than the known one


class _Pricing:
    """The points only steer the prices, so floats are enough for them."""

    def __init__(self, job: PricingJob, clock: Clock) -> None:
        self.job = job
        self.tree = BranchAndBound(job.program, clock, None)
        self.solver = Heuristics(self.tree.linearization, unscaled(job.program), clock).solver
        self.value = math.inf
        self.point: np.ndarray | None = None
        self._improve(job.known)

    def _improve(self, value: float) -> None:
        if value < self.value:
            self.value = value
            self.tree.cutoff = cutoff_for(self.job.program, rational(value - self.job.tolerance))

    def _try(self, node: OpenNode, descends: bool) -> None:
        if node.x is None:
            return
        integers = self.tree.rule.integers
        start, low, high = node.x.copy(), node.box.low.copy(), node.box.high.copy()
        start[integers] = low[integers] = high[integers] = np.rint(node.x[integers])
        x = start if self.solver.is_nearly_feasible(start) else None
        if x is None and descends:
            x = self.solver.descend(start, low, high, self.tree.clock)
        if x is not None and (value := float(self.solver.functions(x)[0])) < self.value:
            self.point = x
            self._improve(value)

    def run(self) -> Priced:
        tree, job = self.tree, self.job
        patience = Clock().within(job.seconds)
        tree.keep(tree.start(NodeBox.of(job.box)))
        due = _FIRST_DESCENT if tree.cutoff is not None else 0
        while not tree.is_finished and patience.remaining > 0:
            for node in tree.waiting(1):
                self._try(node, descends=tree.count >= due)
            due = max(2 * tree.count, _FIRST_DESCENT) if tree.count >= due else due
            if not tree.is_finished:
                tree.step()
        aim = min(proved_value(tree.nodes), tree.limit)
        if aim == -math.inf:
            return Priced(None, self.point)
        slack = rational(job.tolerance) / 8
        certificate = certificate_of(job.program, tree.nodes, frontier(tree.nodes, aim), lambda bound: fmpq(slack))
        return Priced(certificate, self.point)


def priced_here(jobs: Sequence[PricingJob], clock: Clock | None = None) -> list[Priced]:
    with np.errstate(all="ignore"):
        return [_Pricing(job, clock or Clock()).run() for job in jobs]


def _awaited(futures: list[Future], clock: Clock, seconds: float) -> Iterator[list[Priced] | None]:
    """The answer of each, or None if it has failed or is overdue."""
    overdue = Clock().within(seconds)
    try:
        while wait(futures, _POLL_SECONDS).not_done and overdue.remaining > 0:
            clock.check()
        for future in futures:
            yield future.result() if future.done() and not future.cancelled() and not future.exception() else None
    finally:
        for future in futures:
            future.cancel()


class Pricer:
    """Hands the scenarios to workers if there are any. After one failure, it does all the work itself."""

    def __init__(self, executor: Executor | None, clock: Clock) -> None:
        self.executor = executor
        self.clock = clock

    def __call__(self, jobs: list[PricingJob], is_long: bool) -> list[Priced]:
        """The answers to the jobs, in their order.

        Only a search that `is_long` repays the start of other processes. If the executor fails or is overdue, its share
        is done here, and it is not used again.
        """
        if not (self.executor and is_long and len(jobs) > 1):
            return priced_here(jobs, self.clock)
        size = math.ceil(len(jobs) / _SHARES_A_WORKER / getattr(self.executor, "helpers", usable_cores()))
        shares = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        try:
            futures = [self.executor.submit(priced_here, share) for share in shares]
        except RuntimeError:  # it is broken or shut down
            self.executor = None
            return priced_here(jobs, self.clock)
        seconds = sum(job.seconds for job in jobs) + _OVERDUE_SECONDS
        found: list[Priced] = []
        for share, answer in zip(shares, list(_awaited(futures, self.clock, seconds)), strict=True):
            self.executor = self.executor if answer else None
            found += answer or priced_here(share, self.clock)
        return found
