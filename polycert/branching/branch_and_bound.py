"""Branch and bound below one box: tighten, bound, and split the case with the worst bound."""

import heapq
import math
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import MAX_DEPTH, Split
from ..exact.boxes import Ends, float_ends
from ..exact.polynomials import minus, on_grid, power_below, rational, to_float
from ..exact.program import Program
from ..limits import Clock
from ..solvers.highs import Simplex
from .leaves import Proof, certified, cost_of, crossed
from .linear import Lazy, LinearRelaxation
from .products import Products
from .semidefinite import Bounded, Squared
from .tightening import WORTH, Cut, Propagator, beyond, sides
from .tree import Node

_SWEEPS = 6  # of propagation on one box
_LAZY_ROUNDS = 4
_ROOT_ROUNDS = 12  # of probing every variable at the root, while that shrinks the box
_PROBE_EVERY = 6  # levels between further rounds
_PROBE_SECONDS = 3.0  # at the root; below it, a tenth
_MOST_PROBED = 60  # variables
_GAIN = 0.02  # the share of a case's gap that a round of lazy rows must close to be worth another
_WHOLE = 1e-6  # how near an integer a value counts as one
_NARROWEST = 1e-9  # relative width of an interval that is still split
_DIVE_EVERY, _DIVE_LENGTH = 200, 30  # cases: now and then go down to where the relaxation's point is feasible


class OpenNode(NamedTuple):
    """A box that is still open."""

    bound: float
    node: int
    ends: Ends
    depth: int = 0
    x: np.ndarray | None = None  # the relaxation's point
    errors: np.ndarray | None = None  # for each variable, how much the relaxation gets wrong about it
    lazy: tuple[Lazy, ...] = ()  # those that counted in its relaxation


class BranchAndBound:
    def __init__(self, program: Program, clock: Clock, cutoff: fmpq | None, squares: Squared | None = None) -> None:
        """With `squares`, a box that the linear relaxation leaves open also gets a semidefinite one."""
        self.program, self.clock, self.cutoff, self.squares = program, clock, cutoff, squares
        self.products, self.simplex = Products(program), Simplex()
        self.propagator = Propagator(self.products)
        self.nodes: list[Node] = []
        self.open: list[OpenNode] = []  # a heap
        self.points: list[tuple[float, np.ndarray]] = []  # starts for a local search, the most promising last
        self.count, self.terms = 0, 0  # cases so far, and about how many terms a verifier would expand for them
        self.widths, self.probe_seconds = np.ones(program.size), _PROBE_SECONDS
        self._gains = np.ones(
            (2, program.size)
        )  # for each variable, what splits on it have gained and how many there were
        self._diving: OpenNode | None = None

    @property
    def limit(self) -> float:
        return math.inf if self.cutoff is None else to_float(self.cutoff)

    def new_node(self, proof: Proof | None = None) -> int:
        self.nodes.append(Node(proof))
        return len(self.nodes) - 1

    def _closes(self, proof: Proof | None) -> bool:
        return proof is not None and (proof.bound is None or (self.cutoff is not None and proof.bound >= self.cutoff))

    def _record(self, case: OpenNode, proof: Proof | None) -> OpenNode | None:
        """None once the case is closed."""
        node = self.nodes[case.node]
        if proof and (node.proof is None or proof.value > node.proof.value):
            node.proof = proof
        if self._closes(proof):
            self.terms += cost_of(proof)
            return None
        return case._replace(bound=max(case.bound, proof.value)) if proof else case

    def _cut(self, case: OpenNode, cut: Cut) -> OpenNode:
        node = self.nodes[case.node]
        node.split, node.children = cut.split, (self.new_node(cut.proof), self.new_node())
        self.terms += cost_of(cut.proof)
        return case._replace(node=node.children[1], ends=sides(case.ends, cut.split)[1])

    def _propagated(self, case: OpenNode, by_roots: bool = False) -> OpenNode | None:
        for _ in range(_SWEEPS * (3 if by_roots else 1)):
            before = case.node
            for find in (self.propagator.by_roots, self.propagator.sweep) if by_roots else (self.propagator.sweep,):
                if proof := crossed(self.program, case.ends):
                    return self._record(case, proof)
                for found in find(case.ends, self.cutoff):
                    if isinstance(found, Proof):
                        return self._record(case, found)
                    case = self._cut(case, found)
                    self.clock.check()
            if case.node == before:
                break
        return self._record(case, crossed(self.program, case.ends))

    def _relaxed(self, case: OpenNode, rounds: int) -> tuple[OpenNode | None, LinearRelaxation]:
        products = self.products
        relaxation = LinearRelaxation(products, self.simplex, case.ends, case.lazy)
        relaxed = relaxation.minimize(products.cost, self.clock)
        for _ in range(rounds):
            if relaxed is None or relaxed.y is None or relaxed.value > self.limit:
                break
            if not (broken := relaxation.broken(relaxed.y)):
                break
            relaxation.add_lazy(broken)
            before, relaxed = relaxed, relaxation.minimize(products.cost, self.clock) or relaxed
            if relaxed.value - before.value < _GAIN * min(self.limit - before.value, abs(before.value)):
                break
        proof = relaxed and relaxation.proof(relaxed)
        if relaxed is None or relaxed.y is None:
            unsolved = case._replace(x=None, errors=None)
            return self._record(unsolved, proof or certified(self.program, case.ends, [], [])), relaxation
        x = relaxed.y[1 : self.program.size + 1]
        lazy = [row for row, w in zip(relaxation.rows, relaxed.weights, strict=False) if w and isinstance(row, Lazy)]
        solved = case._replace(x=x, errors=self._errors(relaxation, relaxed.y, relaxed.weights), lazy=tuple(lazy))
        return self._record(solved, proof), relaxation

    def _shares(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """How much of each variable's range is left. Far out on an unbounded one, as little as 1/x has."""
        near = np.where((low < 0) & (high > 0), 0, np.minimum(np.abs(low), np.abs(high)))
        return np.minimum((high - low) / self.widths, np.where(near > self.widths, self.widths / near, 1.0))

    def _errors(self, relaxation: LinearRelaxation, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each product's error, weighted by what it is worth in the objective and the constraints, by variable."""
        products, stated = self.products, relaxation.matrix[: self.products.stated]
        own = np.abs(weights[: products.stated])
        floor = relaxation.scales[: products.stated] * 1e-3 * (np.abs(products.cost * relaxation.radius).max() or 1)
        worth = np.abs(products.cost) + abs(stated).T @ (own + floor)
        errors = np.abs(y - products.at(y[1 : self.program.size + 1])) * worth
        shares = self._shares(*float_ends(relaxation.ends))[products.variables] * products.powers
        shares *= (errors / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
        return np.bincount(products.variables.ravel(), shares.ravel(), self.program.size)

    def _probed(self, case: OpenNode, relaxation: LinearRelaxation, seconds: float) -> OpenNode | None:
        """Minimize and maximize each variable of a product over the relaxation, and cut off the rest."""
        if self.cutoff is not None:
            relaxation.add_cutoff(self.limit)
        low, high = float_ends(case.ends)
        near = np.where(np.isfinite(high - low), WORTH * (high - low), 1e-9)
        waiting = {(i, is_upper) for i in self.products.nonlinear[:_MOST_PROBED] for is_upper in (False, True)}
        x, allowed = case.x, self.clock.within(seconds)
        while True:
            if x is not None:  # an end that a solution has come near cannot move much
                waiting -= {(i, up) for i, up in waiting if (high[i] - x[i] if up else x[i] - low[i]) <= near[i]}
            if not waiting or allowed.remaining <= 0:
                return case
            self.clock.check()
            waiting.remove(end := min(waiting))
            cost = np.eye(1, len(self.products.columns), end[0] + 1).ravel() * (-1 if end[1] else 1)
            relaxed = relaxation.minimize(cost, self.clock)
            if relaxed and relaxed.y is None:
                return self._record(case, relaxation.proof(relaxed, case.ends))
            x = None if relaxed is None or relaxed.y is None else relaxed.y[1:]
            if relaxed and x is not None:
                margin = 1e-6 * min(high[end[0]] - low[end[0]], 1e3 * (1 + abs(x[end[0]]))) * (1 if end[1] else -1)
                if split := beyond(self.program, case.ends, end[0], float(x[end[0]] + margin), end[1]):
                    outside = sides(case.ends, split)[0]
                    if (proof := crossed(self.program, outside) or relaxation.proof(relaxed, outside)) and self._closes(
                        proof
                    ):
                        case = self._cut(case, Cut(split, proof))

    def _linearly(self, start: OpenNode, probes: int, is_root: bool) -> OpenNode | None:
        case: OpenNode | None = start
        probing = Clock().within(self.probe_seconds if is_root else self.probe_seconds / 10)
        for left in reversed(range(probes + 1)):
            case = case and self._propagated(case, is_root)
            if case is None:
                return None
            if is_root:
                low, high = float_ends(case.ends)
                self.widths = np.where(np.isfinite(high - low) & (high > low), high - low, 1.0)
            case, relaxation = self._relaxed(case, _LAZY_ROUNDS * (5 if is_root else 1))
            if case is None or not left or probing.remaining <= 0:
                return case
            before, case = case.node, self._probed(case, relaxation, probing.remaining)
            if case and case.node == before:
                return case
        return case

    def start(self, ends: Ends) -> OpenNode | None:
        """Tighten the root as far as that pays, without a split."""
        return self.tightened(OpenNode(-math.inf, self.new_node(), ends))

    def tightened(self, root: OpenNode) -> OpenNode | None:
        self.nodes[root.node].proof = self.nodes[root.node].proof or certified(self.program, root.ends, [], [])
        return self._linearly(root, _ROOT_ROUNDS, True)

    def with_bound(self, case: OpenNode, found: Bounded | None) -> OpenNode | None:
        if not found:
            return case
        is_better = found.proof and found.proof.value > case.bound
        return self._record(case._replace(x=found.x, errors=found.errors) if is_better else case, found.proof)

    def keep(self, case: OpenNode | None) -> None:
        if case:
            heapq.heappush(self.open, case)

    def _split_for(self, case: OpenNode) -> tuple[int, Split] | None:
        low, high = float_ends(case.ends)
        integers, x = sorted(self.program.integers), case.x
        is_wide = high - low >= _NARROWEST * np.maximum(np.minimum(np.abs(low), np.abs(high)), 1e-3 * self.widths)
        scores, gains = np.zeros(len(low)), self._gains[0] / self._gains[1]
        if x is not None:
            scores[integers] = np.where((part := np.abs(x - np.rint(x))[integers]) > _WHOLE, part, 0)
        if x is not None and not scores.any() and case.errors is not None:
            scores = case.errors * is_wide
        if x is None or not scores.max() > 0:  # nothing to go by: the widest, so that every interval shrinks in the end
            candidates = [*self.products.nonlinear, *integers]
            scores[candidates] = (self._shares(low, high) * is_wide * np.where(np.isinf(high - low), 4, 1))[candidates]
            gains = np.ones(len(low))
        if not scores.max() > 0:
            return None
        i = int((scores * gains).argmax())
        at = _place(low[i], high[i], None if x is None else x[i], i in integers)
        return i, Split(minus({(i,): fmpq(1)}, at), i in integers)

    def step(self) -> None:
        """Split one case, and bound both its parts."""
        case, self._diving = self._diving or heapq.heappop(self.open), None
        if case.bound >= self.limit or (chosen := self._split_for(case)) is None or case.depth >= MAX_DEPTH // 50:
            if case.bound == -math.inf:  # and stays so, which leaves the whole tree without a bound
                self.open.clear()
            return
        (i, split), node, parts = chosen, self.nodes[case.node], []
        node.split, node.children = split, (self.new_node(), self.new_node())
        probes = int(case.depth % _PROBE_EVERY == _PROBE_EVERY - 1 and self.cutoff is not None)
        for child, ends in zip(node.children, sides(case.ends, split), strict=True):
            self.count += 1
            part = self._linearly(case._replace(node=child, ends=ends, depth=case.depth + 1), probes, False)
            if part and self.squares:
                part = self.with_bound(part, self.squares.bound(part.ends, self.cutoff, self.clock))
            parts.append(part)
        gap = min(self.limit - case.bound, abs(case.bound) + 1)
        if math.isfinite(gap):
            shares = [1.0 if part is None else min(1.0, (part.bound - case.bound) / gap) for part in parts]
            self._gains[:, i] += 5 * math.sqrt((shares[0] + 0.01) * (shares[1] + 0.01)), 5
        alive = sorted(filter(None, parts))
        self.points += [(self._infeasibility(part), part.x) for part in alive if part.x is not None]
        if alive and self.count % _DIVE_EVERY < _DIVE_LENGTH and self.program.integers:
            self._diving = alive.pop(0)
        for part in alive:
            self.keep(part)

    def _infeasibility(self, case: OpenNode) -> float:
        """0 where the relaxation's point seems feasible, so that the case cannot close without it."""
        assert case.x is not None and case.errors is not None
        parts = np.abs(case.x - np.rint(case.x))[sorted(self.program.integers)]
        return float(case.errors.sum() / (min(self.limit - case.bound, abs(case.bound)) + 1e-300) + parts.sum())

    @property
    def is_finished(self) -> bool:
        return self._diving is None and (not self.open or self.open[0].bound >= self.limit)

    def waiting(self, most: int | None = None) -> list[OpenNode]:
        return [*self.open[:most], *filter(None, [self._diving])]


def _place(low: float, high: float, x: float | None, is_whole: bool) -> fmpq:
    """Where the upper part starts: near the relaxation's point, but not at an end; in steps where an end is missing."""
    if is_whole and x is not None:
        return fmpq(math.ceil(x - _WHOLE) + int(math.ceil(x - _WHOLE) <= low))
    if math.isfinite(high - low):
        width = high - low
        at = (
            min(max(0.8 * x + 0.1 * (low + high), low + width / 10), high - width / 10)
            if x is not None
            else low + width / 2
        )
    else:
        end, sign = (low, 1) if math.isfinite(low) else (high, -1) if math.isfinite(high) else (0.0, 0)
        width = max(1.0, abs(end), 0 if x is None else min(2 * abs(x - end), 100 * (1 + abs(end))))
        at = end + sign * width
    return fmpq(math.ceil(at)) if is_whole else on_grid(rational(float(at)), power_below(float(width)) / 64)
