"""Cases that other processes work on. What comes back is not trusted: the verifier sees the whole tree in the end."""

import heapq
import time
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..exact.program import Program
from ..limits import Clock, usable_cores
from .branch_and_bound import BranchAndBound, OpenNode
from .semidefinite import BoxRelaxation
from .tree import TreeNode

_ALONE_SECONDS = 2.0  # a shorter search is over before a process has started
_SLICE_SECONDS = 1.5  # for one handful of cases, after which the best value may have changed
_POLL_SECONDS = 0.2  # the longest wait before the caller looks at its clock again
_HANDFUL = 12
_OVERDUE_SECONDS = 12.0  # a worker that has held its nodes for so long has stalled or died, and they are taken back
_LEAST_OPEN = 4  # cases that are kept for this process


class Work(NamedTuple):
    program: Program
    cutoff: fmpq | None
    squares: BoxRelaxation | None
    widths: np.ndarray
    cases: list[OpenNode]
    seconds: float


class Done(NamedTuple):
    nodes: list[TreeNode]  # the first are those of the cases that were sent
    waiting: list[OpenNode]
    points: list[tuple[float, np.ndarray]]
    solved: int
    terms: int


def explored(work: Work) -> Done:
    with np.errstate(all="ignore"):
        explorer = BranchAndBound(work.program, Clock(), work.cutoff, work.squares)
        explorer.rule.widths, clock = work.widths, Clock().within(work.seconds)
        for case in work.cases:
            explorer.keep(case._replace(node=explorer.new_node()))
        while not explorer.is_finished and clock.remaining > 0:
            explorer.step()
    points = sorted(explorer.points, key=lambda point: point[0])[:3]
    return Done(explorer.nodes, explorer.waiting(), points, explorer.count, explorer.terms)


class Sharing:
    def __init__(self, explorer: BranchAndBound, executor: Executor | None) -> None:
        self.explorer, self.executor, self.began = explorer, executor, time.monotonic()
        self.helpers = getattr(executor, "helpers", usable_cores())
        self.out: dict[Future, list[OpenNode]] = {}
        self.due: dict[Future, Clock] = {}

    def exchange(self, seconds: float) -> None:
        """Take in what is done, waiting if there is nothing else to do, and hand out more."""
        explorer = self.explorer
        if self.out and explorer.is_finished:
            wait(self.out, min(seconds, _POLL_SECONDS), FIRST_COMPLETED)
        for future in [future for future in self.out if future.done() or self.due[future].remaining < 0]:
            self._take(future, self.out.pop(future))
        is_worthwhile = time.monotonic() - self.began > _ALONE_SECONDS and seconds > 2 * _SLICE_SECONDS
        while self.executor and is_worthwhile and len(self.out) < self.helpers:
            explorer.open = sorted(case for case in explorer.open if case.bound < explorer.limit)
            if len(explorer.open) <= _LEAST_OPEN:
                break
            first = [heapq.heappop(explorer.open) for _ in range(min(2 * _HANDFUL, len(explorer.open)))]
            for case in first[::2]:
                explorer.keep(case)
            work = Work(
                explorer.program,
                explorer.cutoff,
                explorer.semidefinite,
                explorer.rule.widths,
                first[1::2],
                _SLICE_SECONDS,
            )
            try:
                future = self.executor.submit(explored, work)
                self.out[future] = work.cases
                self.due[future] = Clock().within(_OVERDUE_SECONDS)
            except RuntimeError:  # it is broken or shut down
                self._give_up(work.cases)

    def _give_up(self, cases: list[OpenNode]) -> None:
        self.executor = None
        for case in cases:
            self.explorer.keep(case)

    def _take(self, future: Future, cases: list[OpenNode]) -> None:
        explorer = self.explorer
        del self.due[future]
        if future.cancel() or not future.done() or future.exception():
            return self._give_up(cases)
        done, offset = future.result(), len(explorer.nodes) - len(cases)

        def place(k: int) -> int:
            return cases[k].node if k < len(cases) else k + offset

        for k, node in enumerate(done.nodes):
            node.children = tuple(map(place, node.children))
            if k < len(cases):
                explorer.nodes[place(k)].split, explorer.nodes[place(k)].children = node.split, node.children
            else:
                explorer.nodes.append(node)
        for case in done.waiting:
            explorer.keep(case._replace(node=place(case.node)))
        explorer.points += done.points
        explorer.count += done.solved
        explorer.terms += done.terms

    def close(self) -> None:
        for future in self.out:
            future.cancel()
