"""Nodes that other processes work on. What comes back is not trusted: the verifier sees the whole tree in the end."""

import copy
import heapq
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import fmpq

from ..limits import Clock, usable_cores
from ..model.program import Program
from .branch_and_bound import BranchAndBound, NodePoint, OpenNode
from .rule import History
from .tree import TreeNode

if TYPE_CHECKING:
    from .semidefinite import BoxRelaxation

_ALONE_SECONDS = 2.0  # a shorter search is over before a process has started
_SLICE_SECONDS = 1.5  # for one handful of nodes, after which the incumbent may have changed
_POLL_SECONDS = 0.2  # the longest wait before the caller looks at its clock again
_HANDFUL = 12
_OVERDUE_SECONDS = 12.0  # a worker that has held its nodes for so long has stalled or died, and they are taken back
_LEAST_OPEN = 4  # nodes that are kept for this process
_POINTS_RETURNED = 3


class Work(NamedTuple):
    program: Program
    cutoff: fmpq | None
    semidefinite: "BoxRelaxation | None"
    history: History
    nodes: list[OpenNode]
    seconds: float


class Done(NamedTuple):
    nodes: list[TreeNode]  # the first are those that were sent
    waiting: list[OpenNode]
    points: list[NodePoint]
    solved: int
    terms: int


def explored(work: Work) -> Done:
    """What a worker runs: branch and bound below these nodes, for a slice of time."""
    with np.errstate(all="ignore"):
        tree = BranchAndBound(work.program, Clock(), work.cutoff, work.semidefinite)
        tree.rule.history = copy.deepcopy(work.history)
        clock = Clock().within(work.seconds)
        for node in work.nodes:
            tree.keep(node._replace(node=tree.new_node()))
        while not tree.is_finished and clock.remaining > 0:
            tree.step()
    points = sorted(tree.points, key=lambda point: point.infeasibility)[:_POINTS_RETURNED]
    return Done(tree.nodes, tree.waiting(), points, tree.count, tree.terms)


class Sharing:
    """Lends open nodes to workers, and grafts the subtrees that come back. After one failure, it lends no more."""

    def __init__(self, tree: BranchAndBound, executor: Executor | None) -> None:
        self.tree = tree
        self.executor = executor
        self.helpers = getattr(executor, "helpers", usable_cores())
        self.alone = Clock().within(_ALONE_SECONDS)
        self.out: dict[Future, list[OpenNode]] = {}
        self.due: dict[Future, Clock] = {}

    def exchange(self, seconds: float) -> bool:
        """Take in what is done, waiting if there is nothing else to do, and lend more if `seconds` allow.

        Returns whether the tree's bound is up to date: a node that is lent keeps its old bound until it comes back.
        """
        if self.out and self.tree.is_finished:
            wait(self.out, min(seconds, _POLL_SECONDS), FIRST_COMPLETED)
        returned = [future for future in self.out if future.done() or self.due[future].remaining < 0]
        for future in returned:
            self._take(future, self.out.pop(future))
        is_current = bool(returned) or not self.out
        if self.alone.remaining < 0 and seconds > 2 * _SLICE_SECONDS:
            while self.executor and len(self.out) < self.helpers and (nodes := self._spare_nodes()):
                self._lend(self.executor, nodes)
        return is_current

    def _spare_nodes(self) -> list[OpenNode]:
        """Every other one of the most promising open nodes, taken out of the queue."""
        tree = self.tree
        tree.open = sorted(node for node in tree.open if node.bound < tree.limit)
        if len(tree.open) <= _LEAST_OPEN:
            return []
        best = [heapq.heappop(tree.open) for _ in range(min(2 * _HANDFUL, len(tree.open)))]
        for node in best[::2]:
            tree.keep(node)
        return best[1::2]

    def _lend(self, executor: Executor, nodes: list[OpenNode]) -> None:
        tree = self.tree
        work = Work(tree.program, tree.cutoff, tree.semidefinite, tree.rule.history, nodes, _SLICE_SECONDS)
        try:
            future = executor.submit(explored, work)
        except RuntimeError:  # it is broken or shut down
            return self._give_up(nodes)
        self.out[future] = nodes
        self.due[future] = Clock().within(_OVERDUE_SECONDS)

    def _give_up(self, lent: list[OpenNode]) -> None:
        self.executor = None
        for node in lent:
            self.tree.keep(node)

    def _take(self, future: Future, lent: list[OpenNode]) -> None:
        """Graft the worker's subtrees onto the nodes that it was lent, or take those back if it has failed."""
        del self.due[future]
        if future.cancel() or not future.done() or future.exception():
            return self._give_up(lent)
        tree = self.tree
        done = future.result()
        offset = len(tree.nodes) - len(lent)

        def place(k: int) -> int:
            """In our tree, of the worker's node k."""
            return lent[k].node if k < len(lent) else k + offset

        for k, node in enumerate(done.nodes):
            node.children = tuple(map(place, node.children))
            if k < len(lent):
                tree.nodes[place(k)].split = node.split
                tree.nodes[place(k)].children = node.children
            else:
                tree.nodes.append(node)
        for waiting in done.waiting:
            tree.keep(waiting._replace(node=place(waiting.node)))
        tree.points += done.points
        tree.count += done.solved
        tree.terms += done.terms

    def close(self) -> None:
        for future in self.out:
            future.cancel()
