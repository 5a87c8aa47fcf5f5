"""One proof by cases, from the root's box to a claim, with the local searches that keep its cutoff sharp."""

import math
import time
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import MAX_CASES, MAX_STEPS, UnverifiedCertificate
from ..exact.boxes import narrowed
from ..exact.polynomials import rational, to_float
from ..exact.program import Program
from ..limits import Clock, OutOfTime, TooMuchWork
from ..points.multistart import polished
from ..points.nlp import NonlinearProgram
from ..points.pool import FeasiblePoint, Pool
from ..reductions.scaling import Scaling
from ..solvers.conic import Solver
from ..tolerances.results import allowed_gap
from .branch_and_bound import BranchAndBound, OpenNode
from .leaves import Proof
from .semidefinite import Squared, box_scaling
from .sharing import Sharing
from .tree import Node, certificate_of, cutoff_for, smallest_proof

_GOAL = fmpq(8, 10)  # the share of the allowed gap that the leaves may leave open
_POINT_SHARE = 0.15  # of the time, for local searches from the relaxations' points
_FEASIBLE = 1e-3  # a point whose errors are this share of its case's gap is tried at once
_SECONDS_A_TERM = 1.2e-5  # to write, read and verify
_FIRST_MARK = 1.0  # seconds of splitting before progress is judged
_LEAST_PROGRESS = 0.15  # the share of the gap that doubling the time must close
_RAISE_SHARE = 1 / 8  # of the time that is left: a relaxation that is expected to take longer is split instead
_RAISE_GAIN = 0.1  # the share of the gap that two raises of the order must close for there to be a third
_SQUARES_GAIN = 0.5  # the share of the linear relaxation's gap that a semidefinite one must close to be worth its cost


class PausedTree(NamedTuple):
    """A search by cases that can go on."""

    nodes: list[Node]
    waiting: list[OpenNode]
    widths: np.ndarray
    terms: int
    nlp: NonlinearProgram


class TreeSearch:
    def __init__(
        self, program: Program, scaling: Scaling, pool: Pool, wanted: fmpq | None, clock: Clock, sign: int
    ) -> None:
        self.program, self.scaling, self.pool, self.wanted, self.sign = program, scaling, pool, wanted, sign
        self.clock, self.began, self.point_seconds = clock, time.monotonic(), 0.0
        self.explorer = BranchAndBound(program, clock, self._cutoff())
        self.nlp = NonlinearProgram(scaling)
        self.marks: list[tuple[float, float]] = []  # times, each twice as far from the first, with the bound then

    def _cutoff(self) -> fmpq | None:
        best = self.pool.incumbent
        goal = self.wanted if self.wanted is not None or best is None else best.value - best.gap * _GOAL
        return None if goal is None else cutoff_for(self.program, goal)

    @property
    def _is_refuted(self) -> bool:
        return self.wanted is not None and any(p.value < self.wanted and p.exact for p in self.pool.points[:1])

    def _descend(self, x: np.ndarray | None) -> Iterator[FeasiblePoint]:
        if x is None or not np.isfinite(x).all():
            return
        began, start = time.monotonic(), self.nlp.scaling.own_floats([rational(c) for c in x.tolist()])
        is_linear = not self.explorer.products.nonlinear
        end = start if is_linear or self.program.integers else self.nlp.descend(start, self.clock)
        for found in polished(self.nlp, [end], self.pool, self.clock):
            self.pool = self.pool.plus(found)
            self.explorer.cutoff = self._cutoff()
            yield found
        self.point_seconds += time.monotonic() - began

    def _root(self) -> Generator[FeasiblePoint, None, OpenNode | None]:
        """Tightened again for as long as that leads to a better point."""
        explorer = self.explorer
        root = explorer.start(narrowed(((None, None),) * self.program.size, self.program.inequalities))
        for _ in range(3):
            if root is None:
                break
            if all(None not in interval for interval in root.ends):
                self.nlp = NonlinearProgram(box_scaling(self.program, root.ends, self.scaling.objective_scale))
            before = explorer.limit
            yield from self._descend(root.x)
            if root.bound >= explorer.limit or not explorer.limit < before - (explorer.limit - root.bound) / 20:
                break
            root = explorer.tightened(root)
        return root

    def _raise_orders(self, root: OpenNode, solver: Solver) -> Generator[FeasiblePoint, None, OpenNode | None]:
        """Raise the order part by part while that is affordable and pays. None if no split is to follow."""
        explorer, best, gaps = self.explorer, self.pool.incumbent, [self.explorer.limit - root.bound]
        squares = Squared.around(self.program, best.x if best else None, solver, self.scaling.objective_scale)
        case: OpenNode | None = root
        while case and squares.size(root.ends).seconds < _RAISE_SHARE * self.clock.remaining * (
            4 if len(gaps) == 1 else 2
        ):
            self.clock.say(f"split: a semidefinite relaxation with {len(squares.patches)} parts of a higher order")
            bounded = squares.bound(root.ends, explorer.cutoff, self.clock)
            if bounded is None:
                break
            for x in bounded.starts:
                yield from self._descend(x)
            case = explorer.with_bound(case, bounded)
            gaps.append(explorer.limit - case.bound if case else 0)
            if explorer.squares is None or gaps[-1] < (1 - _SQUARES_GAIN) * min(gaps[1:-1]):
                explorer.squares = squares
            higher = squares.higher(bounded)
            if higher == squares or (len(gaps) > 3 and not gaps[-1] < (1 - _RAISE_GAIN) * gaps[-3]):
                break
            squares = higher
        return case if gaps[-1] < (1 - _SQUARES_GAIN) * gaps[0] or math.isinf(gaps[0]) else None

    def start(self, solver: Solver | None) -> Iterator[FeasiblePoint]:
        """Bound the root. With a `solver`, the leaves are semidefinite."""
        explorer = self.explorer
        self.clock.say("split: tightening the bounds")
        if solver:  # probing is worth less beside squares, and would break a symmetry that makes them cheap
            explorer.probe_seconds *= 0 if Squared(self.program, {}, solver, fmpq(1)).is_symmetric else 1 / 2
        root = yield from self._root()
        if root and solver and root.bound < explorer.limit:
            root = (yield from self._raise_orders(root, solver)) if root.bound > -math.inf else None
        explorer.keep(root)

    def resume(self, tree: PausedTree) -> None:
        explorer = self.explorer
        explorer.nodes, explorer.open = [replace(node) for node in tree.nodes], sorted(tree.waiting)
        explorer.widths, explorer.terms, self.nlp = tree.widths, tree.terms, tree.nlp

    def grow(self, executor: Executor | None, seconds: float | None) -> Iterator[FeasiblePoint | PausedTree]:
        """Split for `seconds`, or with None until the gap stalls. The last finding is the tree, if it could go on."""
        explorer, sharing, pause = self.explorer, Sharing(self.explorer, executor), Clock().within(seconds)
        try:
            while (sharing.out or not explorer.is_finished) and not self._is_refuted:
                left = self.clock.remaining - explorer.terms * _SECONDS_A_TERM  # the rest is for the verifier
                if left <= 0:
                    raise OutOfTime
                if len(explorer.nodes) > MAX_CASES / 2 or explorer.terms > MAX_STEPS / 40:
                    raise TooMuchWork("a larger tree of cases could not be verified")
                if not explorer.is_finished:
                    explorer.step()
                sharing.exchange(left)
                yield from self._try_points()
                bound = self._report(sharing)
                if bound < explorer.limit and (pause.remaining < 0 or (seconds is None and self._has_stalled(bound))):
                    waiting = [*explorer.waiting(), *(case for cases in sharing.out.values() for case in cases)]
                    yield PausedTree(explorer.nodes, waiting, explorer.widths, explorer.terms, self.nlp)
                    return
        finally:
            sharing.close()

    def _try_points(self) -> Iterator[FeasiblePoint]:
        if points := self.explorer.points:
            points[:] = [min(points, key=lambda point: point[0])]
            share = self.point_seconds / (time.monotonic() - self.began)
            if share < _POINT_SHARE * (4 if points[0][0] < _FEASIBLE or self.pool.incumbent is None else 1):
                yield from self._descend(points.pop()[1])

    def _report(self, sharing: Sharing) -> float:
        """The bound of the worst open case."""
        waiting = [*self.explorer.waiting(1), *(case for cases in sharing.out.values() for case in cases)]
        bound = min((case.bound for case in waiting), default=math.inf)
        if waiting and self.clock.progress:
            best = to_float(self.pool.incumbent.value) if self.pool.incumbent else None
            point = "no point yet" if best is None else f"best {self.sign * best:.7g}, gap {best - bound:.0e}"
            self.clock.say(f"split: iteration {self.explorer.count}, unverified bound {self.sign * bound:.7g}, {point}")
        return bound

    def _has_stalled(self, bound: float) -> bool:
        now, marks, limit = time.monotonic(), self.marks, self.explorer.limit
        if marks and now - marks[0][0] < _FIRST_MARK * 2 ** (len(marks) - 1):
            return False
        marks.append((now, bound))
        if bound == -math.inf:
            return len(marks) > 1
        return (
            len(marks) > 2 and math.isfinite(limit) and limit - bound > (1 - _LEAST_PROGRESS) * (limit - marks[-2][1])
        )

    def claim(self) -> UnverifiedCertificate | None:
        """For the tree as it stands."""
        entries = smallest_proof(self.explorer.nodes, self.explorer.limit) if self.explorer.nodes else None
        if entries is None:
            return None
        least = min(
            (entry.bound for entry in entries if isinstance(entry, Proof) and entry.bound is not None), default=0
        )
        slack = allowed_gap(least, self.scaling.objective_scale) / 20
        return certificate_of(
            self.program,
            entries,
            slack if self.wanted is None or least <= self.wanted else min(slack, least - self.wanted),
        )
