"""Branch and bound within a budget, with the local searches that keep its objective cutoff sharp."""

import copy
import math
import random
import time
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import MAX_CASES, MAX_STEPS, UnverifiedCertificate
from ..exact.polynomials import to_float
from ..limits import Clock, OutOfTime, TooMuchWork
from ..model.program import Program
from ..points.pool import FeasiblePoint, Pool
from ..reductions.scaling import Scaling
from ..solvers.conic import Solver
from ..tolerances.branching import NEARLY_FEASIBLE
from ..tolerances.results import allowed_gap
from .boxes import NodeBox
from .branch_and_bound import BranchAndBound, OpenNode
from .heuristics import Heuristics
from .rule import History
from .sharing import Sharing
from .tree import TreeNode, certificate_of, cutoff_for, frontier, proved_value

_GOAL = fmpq(8, 10)  # the share of the allowed gap that the leaves may leave open
_ROOT_ROUNDS = 3  # of a local search, and of tightening the root again for its better cutoff
_LATEST_RESTART = 500  # nodes that are given up for a tighter root
_KEPT_POINTS = 20
_POINT_SHARE = 0.15  # of the time, for local searches from the relaxations' points
_FRUITLESS = 10  # local searches in a row without a better incumbent, after which they get half that time
_FIRST_MIP_SECONDS = 0.25  # each later one may take three times as long as the last
_MIP_WAIT = 1.5  # times its seconds, which the search must have run before it starts
_SECONDS_A_TERM = 1.2e-5  # to write, read and verify
_LEAST_NODES = 30  # before a tree without a bound is given up
_FIRST_MARK = 1.0  # seconds of branching before progress is judged
_FIRST_SHARE, _RAISE_SHARE, _INTEGER_SHARE = 1 / 2, 1 / 4, 1 / 20  # of the time left, for a semidefinite relaxation
_RAISE_GAIN = 0.1  # the share of the gap that two raises of the order must close for there to be a third
_PATIENCE = 0.05  # the share of the time that is left after which the raises must have closed that much
_SEMIDEFINITE_GAIN = 0.5  # the share of a cheaper relaxation's gap that a semidefinite one must close to be worth it


class PausedTree(NamedTuple):
    """A branch and bound that can go on."""

    nodes: list[TreeNode]
    waiting: list[OpenNode]
    root: OpenNode
    history: History
    terms: int


class TreeSearch:
    """Call `start` or `resume`, then `grow`, and take the `certificate` whenever and however that ends.

    For a log there are `bound`, `incumbent` and `node_count`, all about the minimized objective.
    """

    def __init__(
        self, program: Program, scaling: Scaling, pool: Pool, wanted: fmpq | None, clock: Clock, sign: int
    ) -> None:
        self.program = program
        self.scaling = scaling
        self.pool = pool
        self.wanted = wanted
        self.clock = clock
        self.sign = sign  # -1 if the user maximizes, for the lines of progress
        self.bound = -math.inf  # of the worst open node; not yet verified
        self.tree = BranchAndBound(program, clock, self._cutoff())
        self.heuristics = Heuristics(self.tree.linearization, scaling, clock)
        self.root = OpenNode(-math.inf, 0, NodeBox.stated(program))  # as it was last seen open
        self._has_root_cutoff = True
        self._random = random.Random(0)
        self._mip_seconds = _FIRST_MIP_SECONDS  # for the next one
        self._began = time.monotonic()
        self._point_seconds = 0.0
        self._searches = 0
        self._fruitless = 0  # of these, how many since the last better incumbent
        self._marks: list[tuple[float, float]] = []  # times, each twice as far from the first, with the bound then

    @property
    def incumbent(self) -> fmpq | None:
        """The value of the best feasible point."""
        return self.pool.incumbent.value if self.pool.incumbent else None

    @property
    def node_count(self) -> int:
        return self.tree.count

    def _cutoff(self) -> fmpq | None:
        if self.wanted is not None:
            return cutoff_for(self.program, self.wanted)
        best = self.pool.incumbent
        return cutoff_for(self.program, best.value - best.gap * _GOAL) if best else None

    @property
    def _is_refuted(self) -> bool:
        return self.wanted is not None and any(p.value < self.wanted and p.exact for p in self.pool.points[:1])

    def _local_search(
        self, x: np.ndarray | None, box: NodeBox | None = None, is_thorough: bool = False
    ) -> Iterator[FeasiblePoint]:
        """Without integers, the slower kind of descent has every other turn, and all while there is no incumbent.

        Either kind may stop short of its minimizer, so the other one goes on from a new incumbent.
        """
        if x is None or not np.isfinite(x).all():
            return
        began, before = time.monotonic(), self.incumbent
        self._searches += 1
        is_late = began - self._began > _FIRST_MARK / 2
        yield from self._kept(self.heuristics.from_point(x, self.pool, None if self.program.integers else box))
        if not self.program.integers and (is_thorough or (is_late and self._searches % 2) or self.incumbent is None):
            yield from self._kept(self.heuristics.by_descent(x, self.pool))
        if not self.program.integers and is_late and (best := self.pool.incumbent) and best.value != before:
            for descend in (self.heuristics.from_point, self.heuristics.by_descent):
                yield from self._kept(descend(np.array(list(map(to_float, best.x))), self.pool))
        is_fruitless = before is not None and self.pool.points[0].value > before - self.pool.points[0].gap
        self._fruitless = self._fruitless + 1 if is_fruitless else 0
        self._point_seconds += time.monotonic() - began

    def _kept(self, points: Iterator[FeasiblePoint]) -> Iterator[FeasiblePoint]:
        for found in points:
            self.pool = self.pool.plus(found)
            self.tree.cutoff = self._cutoff()
            yield found

    def start(self, solver: Solver | None) -> Iterator[FeasiblePoint]:
        """Bound the root. With a `solver`, the nodes get semidefinite relaxations."""
        self.clock.say("split: tightening the bounds")
        if solver:  # OBBT is worth less beside them, and would break a symmetry that makes them cheap
            from .semidefinite import is_symmetric

            self.tree.obbt_seconds *= 0 if is_symmetric(self.program) else 1 / 2
        root = yield from self._root()
        if root and solver and root.bound < self.tree.limit:
            root = (yield from self._raise_orders(root, solver)) if root.bound > -math.inf else None
        self.tree.keep(root)
        self._point_seconds = 0.0

    def _root(self) -> Generator[FeasiblePoint, None, OpenNode | None]:
        """Look for an incumbent first, since OBBT is far stronger with a cutoff, and again on the tighter box."""
        tree = self.tree
        root = tree.start(self.root.box)
        for count in range(_ROOT_ROUNDS + 1):
            if root is None:
                break
            self._note_root(root)
            before = tree.limit
            yield from self._local_search(np.zeros(self.program.size) if root.x is None else root.x)
            is_better = tree.limit < before - min(tree.limit - root.bound, abs(tree.limit)) / 20
            if root.bound >= tree.limit or count == _ROOT_ROUNDS or (count and not is_better):
                break
            root = tree.tightened_root(root)
        return root

    def _restart_if_it_pays(self) -> None:
        """The first cutoff may give the root the bounds that it lacks, without which its relaxations are poor."""
        tree = self.tree
        if self._has_root_cutoff or tree.cutoff is None or self.root.box.is_bounded or tree.count > _LATEST_RESTART:
            return
        self._marks.clear()
        self._note_root(self.root)
        tree.cut_back_to(self.root)
        if root := tree.tightened_root(self.root):
            self._note_root(root)
            tree.keep(root)

    def _note_root(self, root: OpenNode) -> None:
        self.root = root
        self._has_root_cutoff = self.tree.cutoff is not None
        self.bound = root.bound
        if root.visible_box.is_bounded:
            self.heuristics.focus(root.box)

    def _raise_orders(self, root: OpenNode, solver: Solver) -> Generator[FeasiblePoint, None, OpenNode | None]:
        """Raise the root's order part by part while that is affordable and pays. None if no branching is to follow.

        The other nodes get the last of these relaxations that was much better than all before it.
        """
        from .semidefinite import BoxRelaxation

        tree = self.tree
        best = self.pool.incumbent
        relaxation = BoxRelaxation.around(self.program, best.x if best else None, solver, self.scaling.objective_scale)
        box = root.visible_box.ends
        gaps = [tree.limit - root.bound]  # the LP's, and then one for each relaxation
        patience = self.clock.within(_PATIENCE * self.clock.remaining)
        node: OpenNode | None = root
        while node and relaxation.size(box).seconds < self._semidefinite_seconds(is_raise=len(gaps) > 1):
            self.clock.say(f"split: a semidefinite relaxation with {len(relaxation.patches)} parts of a higher order")
            found = relaxation.bound(box, tree.cutoff, self.clock)
            if found is None:
                break
            for x in found.starts:
                yield from self._local_search(x, is_thorough=True)
            node = tree.with_bound(node, found)
            gaps.append(tree.limit - node.bound if node else 0)
            if tree.semidefinite is None or gaps[-1] < (1 - _SEMIDEFINITE_GAIN) * min(gaps[1:-1]):
                tree.semidefinite = relaxation
            higher = relaxation.higher(found)
            compared = gaps[0] if patience.remaining < 0 else gaps[-3] if len(gaps) > 3 else math.inf
            if higher == relaxation or (compared < math.inf and not gaps[-1] < (1 - _RAISE_GAIN) * compared):
                break
            relaxation = higher
        return node if gaps[-1] < (1 - _SEMIDEFINITE_GAIN) * gaps[0] or math.isinf(gaps[0]) else None

    def _semidefinite_seconds(self, is_raise: bool) -> float:
        """Where there are integers, it seldom closes much of the gap."""
        share = _INTEGER_SHARE if self.program.integers else _RAISE_SHARE if is_raise else _FIRST_SHARE
        return share * self.clock.remaining

    def resume(self, paused: PausedTree) -> None:
        self.tree.nodes = [replace(node) for node in paused.nodes]
        self.tree.open = sorted(paused.waiting)
        self.tree.rule.history = copy.deepcopy(paused.history)
        self.tree.terms = paused.terms
        self._note_root(paused.root)

    def grow(
        self, executor: Executor | None, seconds: float | None, least_progress: float
    ) -> Iterator[FeasiblePoint | PausedTree]:
        """Branch for `seconds`, or with None until the gap stalls. The last finding is the tree, if it could go on.

        Raises OutOfTime early enough for the verifier to check the tree, and TooMuchWork before it could not.
        """
        tree = self.tree
        sharing = Sharing(tree, executor)
        pause = Clock().within(seconds)
        try:
            while (sharing.out or not tree.is_finished) and not self._is_refuted:
                left = self._seconds_to_branch()
                if not tree.is_finished:
                    tree.step()
                is_current = sharing.exchange(left)
                yield from self._try_points()
                yield from self._try_mip()
                if not sharing.out:
                    self._restart_if_it_pays()
                lent = [node for nodes in sharing.out.values() for node in nodes]
                self._report([*tree.waiting(1), *lent])
                is_due = (is_current and self._has_stalled(least_progress)) if seconds is None else pause.remaining < 0
                if is_due and self.bound < tree.limit:
                    yield PausedTree(tree.nodes, [*tree.waiting(), *lent], self.root, tree.rule.history, tree.terms)
                    return
        finally:
            sharing.close()

    def _seconds_to_branch(self) -> float:
        left = self.clock.remaining - self.tree.terms * _SECONDS_A_TERM
        if left <= 0:
            raise OutOfTime
        if len(self.tree.nodes) > MAX_CASES / 2 or self.tree.terms > MAX_STEPS / 40:
            raise TooMuchWork("a larger tree of cases could not be verified")
        return left

    def _try_points(self) -> Iterator[FeasiblePoint]:
        """Search from the most nearly feasible point of a relaxation, if local searches have time to spare.

        Those that seem feasible are kept until they are tried, since their nodes may not be split again.
        """
        points = self.tree.points
        points.sort(key=lambda point: point.infeasibility)
        feasible = sum(point.infeasibility < NEARLY_FEASIBLE for point in points)
        del points[max(1, min(_KEPT_POINTS, feasible)) :]
        while points:
            is_feasible = points[0].infeasibility < NEARLY_FEASIBLE
            urgency = 4 if is_feasible else 2 if self.incumbent is None else 1
            share = _POINT_SHARE * urgency / (1 + self._fruitless / _FRUITLESS)
            has_time = self._point_seconds < share * (time.monotonic() - self._began)
            if not (has_time or (is_feasible and self.tree.is_finished)):
                break
            _, x, box = points.pop(0)
            yield from self._local_search(x, box)

    def _try_mip(self) -> Iterator[FeasiblePoint]:
        """On the root's relaxation, and where that is not exact, on one that is: with a cover of its products fixed."""
        tree, seconds = self.tree, self._mip_seconds
        if not self.program.integers or tree.is_finished or time.monotonic() - self._began < _MIP_WAIT * seconds:
            return
        self._mip_seconds *= 3
        clock = self.clock.within(seconds)
        box, heritage = self.root.visible_box, self.root.heritage
        x = self.heuristics.by_mip(box, heritage, tree.limit, seconds / 2)
        yield from self._local_search(x)
        starts = [x, *(node.x for node in tree.waiting())]
        for start in (start for start in starts if start is not None):
            if clock.remaining <= 0 or not (cover := self.heuristics.covered(box, start, self._random)):
                break
            yield from self._local_search(self.heuristics.by_mip(cover, heritage, tree.limit, clock.remaining))

    def _report(self, worst: list[OpenNode]) -> None:
        self.bound = min((node.bound for node in worst), default=math.inf)
        if worst and self.clock.progress:
            best = None if self.incumbent is None else to_float(self.incumbent)
            point = "no point yet" if best is None else f"best {self.sign * best:.7g}, gap {best - self.bound:.0e}"
            self.clock.say(
                f"split: iteration {self.node_count}, unverified bound {self.sign * self.bound:.7g}, {point}"
            )

    def _has_stalled(self, least_progress: float) -> bool:
        """Judged each time that the time spent has doubled."""
        marks = self._marks
        if marks and time.monotonic() - marks[0][0] < _FIRST_MARK * 2 ** (len(marks) - 1):
            return False
        marks.append((time.monotonic(), self.bound))
        if self.bound == -math.inf:
            return len(marks) > 1 and self.node_count > _LEAST_NODES
        limit = self.tree.limit
        is_convex = self.program.integers and not self.tree.linearization.nonconvex  # then nothing else would do better
        if len(marks) < 3 or math.isinf(limit) or is_convex:
            return False
        return limit - self.bound > (1 - least_progress) * (limit - marks[-2][1])

    def certificate(self) -> UnverifiedCertificate | None:
        """For the tree as it stands, with no more cases than its bound needs, or than the cutoff does."""

        def slack(bound: fmpq) -> fmpq:
            allowed = allowed_gap(bound, self.scaling.objective_scale) / 20
            return allowed if self.wanted is None or bound <= self.wanted else min(allowed, bound - self.wanted)

        nodes = self.tree.nodes
        aim = min(proved_value(nodes), self.tree.limit)
        return certificate_of(self.program, nodes, frontier(nodes, aim), slack) if aim > -math.inf else None
