"""The tree on the first stage. Each node looks for good prices, and is split where the scenarios disagree."""

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from ...certificate.contents import Leaf, Split, UnverifiedCertificate
from ...exact.polynomials import is_bound, minus, on_grid, power_below, rational, to_float
from ...limits import Clock
from ...points.pool import FeasiblePoint, Pool
from ...reductions.parts import summed_proof
from ...reductions.restriction import Restricted
from ...reductions.scaling import Scaling
from ...reductions.weakening import unproved
from ...solvers.evaluation import Compiled
from ...tolerances.branching import NARROWEST, PRICE_GRID, SAME_FIRST_STAGE
from ..boxes import NodeBox
from ..heuristics import Heuristics
from ..linearization import Linearization
from .blocks import Blocks
from .master import ScenarioPoint, Suggestion, suggestion
from .pricing import Pricer, PricingJob

_GOAL = fmpq(85, 100)  # the share of the allowed gap that the bound may leave open
_FINEST = 0.5  # the share of it that the scenarios' bounds may lose together
_COARSE = 0.1  # or this share of the node's gap
_WORTH = 0.7  # the share of a node's gap that other prices must promise to close, or else it is split
_MOST_ROUNDS = 15  # of pricing at one node
_PATIENCE = 3  # a scenario may take so many times its even share of the time that is left
_MARGIN = 0.05  # the least share of an interval that a split cuts off
_ALONE_SECONDS = 2.0  # a shorter search is over before a process has started


@dataclass(frozen=True)
class _Proof:
    """Of one scenario's bound."""

    part: Restricted
    certificate: UnverifiedCertificate
    tolerance: float


@dataclass(order=True)
class _Node:
    bound: float
    box: NodeBox = field(compare=False)
    prices: np.ndarray = field(compare=False)  # the best so far, with a row for each scenario
    radius: float = field(compare=False)  # of their trust region
    proofs: Sequence[_Proof] = field(default=(), compare=False)  # the best on its own box: of all, or one of emptiness
    split: Split | None = field(default=None, compare=False)
    children: Sequence["_Node"] = field(default=(), compare=False)

    @property
    def own_bound(self) -> fmpq | float:
        if not self.proofs:
            return -math.inf
        is_empty = self.proofs[0].certificate.states_empty
        return math.inf if is_empty else sum(rational(proof.certificate.bound) for proof in self.proofs)


def _value(bound: fmpq | float) -> float:
    return bound if isinstance(bound, float) else to_float(bound)


class FirstStageTree:
    """Call `grow`, and take the `certificate` whenever and however that ends."""

    def __init__(
        self, blocks: Blocks, scaling: Scaling, pool: Pool, wanted: fmpq | None, executor: Executor | None, clock: Clock
    ) -> None:
        self.blocks = blocks
        self.pool = pool
        self.wanted = wanted
        self.clock = clock
        self.heuristics = Heuristics(Linearization(blocks.program), scaling, clock)
        self.pricer = Pricer(executor, clock)
        self.columns: list[list[ScenarioPoint]] = [[] for _ in blocks.scenarios]
        prices = np.zeros((len(blocks.scenarios), len(blocks.shared)))
        costs = (blocks.priced(scenario, [fmpq(0)] * len(blocks.shared)).program for scenario in blocks.scenarios)
        self._costs = [Compiled([own.objective], own.size) for own in costs]
        self.root = _Node(-math.inf, NodeBox.stated(blocks.program), prices, 0.0)
        self._began = time.monotonic()
        for point in pool.points[:1]:
            self._add_incumbent(point)

    @property
    def limit(self) -> float:
        """The bound that closes a node."""
        if self.wanted is not None:
            return math.nextafter(to_float(self.wanted), math.inf)
        best = self.pool.incumbent
        return to_float(best.value - _GOAL * best.gap) if best else math.inf

    def _add_column(self, s: int, point: np.ndarray) -> None:
        self.columns[s].append(
            ScenarioPoint(point, point[self.blocks.scenarios[s].shared], float(self._costs[s](point)[0]))
        )

    def _add_incumbent(self, point: FeasiblePoint) -> None:
        x = np.array(list(map(to_float, point.x)))
        for s, scenario in enumerate(self.blocks.scenarios):
            self._add_column(s, x[scenario.variables])

    def _inside(self, box: NodeBox) -> list[list[ScenarioPoint]]:
        """Each scenario's columns whose first stage lies in the box."""
        low, high = box.low[self.blocks.shared], box.high[self.blocks.shared]

        def is_inside(x: np.ndarray) -> bool:
            return bool((np.maximum(low - x, x - high) <= SAME_FIRST_STAGE * np.maximum(1, np.abs(x))).all())

        return [[column for column in own if is_inside(column.first_stage)] for own in self.columns]

    def _widths(self, node: _Node) -> np.ndarray:
        """Of the first stage's intervals. For an unbounded one, the size of its known values."""
        widths = (node.box.high - node.box.low)[self.blocks.shared]
        sizes = np.abs([c.first_stage for own in self.columns for c in own] or [widths * 0]).max(axis=0)
        return np.where(np.isfinite(widths) & (widths > 0), widths, np.nan_to_num(sizes) + 1)

    def _tolerance(self, node: _Node) -> float:
        """For each scenario."""
        best = self.pool.incumbent
        size = abs(to_float(best.value)) if best else abs(node.bound) if math.isfinite(node.bound) else 1.0
        gap = min(self.limit - node.bound, size / 10)
        return max(_COARSE * gap, _FINEST * to_float(best.gap) if best else NARROWEST) / len(self.columns)

    def _exact(self, prices: np.ndarray) -> list[list[fmpq]]:
        """Short rationals that add up to exactly 0."""
        steps = [power_below(float(largest) or 1.0) * PRICE_GRID for largest in np.abs(prices).max(axis=0)]
        rows = [list(map(on_grid, map(rational, row), steps)) for row in prices[:-1].tolist()]
        return [*rows, [-sum(column) for column in zip(*rows, strict=True)]]

    def _round(self, node: _Node, prices: np.ndarray, known: dict[int, _Proof]) -> list[_Proof]:
        """A proof for each scenario, or one that a scenario is empty, or none. What is `known` at a price is kept."""
        tolerance, inside, exact = self._tolerance(node), self._inside(node.box), self._exact(prices)
        parts = [self.blocks.priced(*pair) for pair in zip(self.blocks.scenarios, exact, strict=True)]
        if any(is_bound(part.objective) or not part.objective for part in parts):  # such a lemma would move the box
            return []
        stale = [
            s
            for s, part in enumerate(parts)
            if s not in known or known[s].part.objective != part.objective or known[s].tolerance > 2 * tolerance
        ]
        seconds = self.clock.remaining * _PATIENCE / (len(parts) + _PATIENCE**2)
        jobs = []
        for s in stale:
            best = min((c.cost + prices[s] @ c.first_stage for c in inside[s]), default=math.inf)
            box = tuple(node.box.ends[i] for i in parts[s].variables)
            jobs.append(PricingJob(parts[s].program, box, best, tolerance, seconds))
        answers = self.pricer(jobs, is_long=time.monotonic() - self._began > _ALONE_SECONDS)
        for s, (certificate, point) in zip(stale, answers, strict=True):
            if certificate is None:
                return []
            known[s] = _Proof(parts[s], certificate, tolerance)
            if certificate.states_empty:
                return [known[s]]
            if point is not None:
                self._add_column(s, point)
        return [known[s] for s in range(len(parts))]

    def _suggested(self, node: _Node) -> tuple[list[list[ScenarioPoint]], Suggestion | None]:
        inside = self._inside(node.box)
        if not all(inside):
            return inside, None
        if not node.radius:
            spreads = [np.ptp([c.cost for c in own]) for own in inside]
            node.radius = float(4 * np.mean(spreads)) or abs(node.bound) / len(inside) or 1.0
        return inside, suggestion(inside, node.prices, node.radius, self._widths(node), self.clock)

    def _priced(self, node: _Node) -> Iterator[FeasiblePoint]:
        """Rounds of pricing, until the node is closed or other prices promise too little. Then choose its split."""
        known: dict[int, _Proof] = {}
        inside, suggested = self._suggested(node) if node is not self.root else ([], None)
        prices = suggested.prices if suggested else node.prices
        for _ in range(_MOST_ROUNDS):
            proofs = self._round(node, prices, known)
            before, node.proofs = (node.proofs, node.own_bound), proofs
            if _value(node.own_bound) > _value(before[1]):
                node.prices, node.bound = prices, max(node.bound, _value(node.own_bound))
            else:
                node.proofs, node.radius = before[0], node.radius / 2
            if not node.proofs or node.bound >= self.limit:
                return
            inside, suggested = self._suggested(node)
            if suggested is None:
                break
            yield from self._points(inside, suggested)
            gap = min(self.limit, suggested.value + abs(suggested.value)) - node.bound
            if gap <= 0 or suggested.value - node.bound < _WORTH * gap:
                break
            prices = suggested.prices
        node.split = self._split(node, inside, suggested)

    def _points(self, inside: list[list[ScenarioPoint]], suggested: Suggestion) -> Iterator[FeasiblePoint]:
        """A local search on the whole program, from each scenario's heaviest point and their mean first stage."""
        x = np.zeros(self.blocks.program.size)
        heaviest = [own[int(weights.argmax())] for own, weights in zip(inside, suggested.weights, strict=True)]
        for scenario, column in zip(self.blocks.scenarios, heaviest, strict=True):
            x[scenario.variables] = column.point
        x[self.blocks.shared] = np.mean([column.first_stage for column in heaviest], axis=0)
        for found in self.heuristics.from_point(x, self.pool):
            self.pool = self.pool.plus(found)
            self._add_incumbent(found)
            yield found

    def _split(self, node: _Node, inside: list[list[ScenarioPoint]], suggested: Suggestion | None) -> Split | None:
        """Halfway between the points of the scenario whose mixture is spread the most, so that no child has both."""
        shared, widths = self.blocks.shared, self._widths(node)
        low, high = node.box.low[shared], node.box.high[shared]
        start = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high - widths, -widths / 2))
        centre = start + widths / 2
        spreads, middles = [SAME_FIRST_STAGE * widths], [centre]
        for own, weights in zip(inside, suggested.weights if suggested else (), strict=False):
            x = np.array([column.first_stage for column in own])
            spreads.append(weights @ np.abs(x - weights @ x))
            mixed = x[weights >= min(SAME_FIRST_STAGE, weights.max())]
            middles.append((mixed.min(axis=0) + mixed.max(axis=0)) / 2)
        is_wide = high - low > NARROWEST * np.maximum(1, np.abs(centre))
        if not is_wide.any():
            return None
        k = int((np.sum(spreads, axis=0) / self._widths(self.root) * is_wide).argmax())
        middle = middles[int(np.array(spreads)[:, k].argmax())][k]
        margin = _MARGIN * widths[k]
        at = rational(float(np.clip(middle, low[k] + margin, high[k] - margin)))
        is_whole = shared[k] in self.blocks.program.integers
        at = fmpq(at.ceil()) if is_whole else on_grid(at, power_below(float(margin)) / 8)
        return Split(minus({(shared[k],): fmpq(1)}, at), is_whole)

    def grow(self) -> Iterator[FeasiblePoint]:
        """The worst node first. It ends early at a node that has no bound, or cannot be split."""
        waiting = [self.root]
        count = 0
        while waiting and waiting[0].bound < self.limit and not self._is_refuted:
            node = heapq.heappop(waiting)
            count += 1
            self.clock.say(f"split: iteration {count} on the first stage, unverified gap {self.limit - node.bound:.0e}")
            yield from self._priced(node)
            if node.bound < self.limit:
                if node.split is None:
                    return
                node.children = [_Node(node.bound, box, node.prices, 0.0) for box in node.box.parts(node.split)]
                for child in node.children:
                    heapq.heappush(waiting, child)

    @property
    def _is_refuted(self) -> bool:
        return self.wanted is not None and any(p.value < self.wanted and p.exact for p in self.pool.points[:1])

    def _cases(self, node: _Node, depth: int) -> tuple[fmpq | float, list[Split | Leaf]]:
        """The better of the node's own proof and its children's, with the bound."""
        if node.split and node.children:
            (first, upper), (second, lower) = (self._cases(child, depth + 1) for child in node.children)
            if _value(worse := min(first, second, key=_value)) > _value(node.own_bound):
                return worse, [node.split, *upper, *lower]
        if node.own_bound == math.inf:
            [proof] = node.proofs
            return math.inf, proof.part.tree_back(proof.certificate, depth)
        parts, certificates = [p.part for p in node.proofs], [p.certificate for p in node.proofs]
        return node.own_bound, summed_proof(parts, certificates, depth) if parts else []

    def certificate(self) -> UnverifiedCertificate | None:
        bound, cases = self._cases(self.root, 0)
        if _value(bound) == -math.inf:
            return None
        return unproved(self.blocks.program, None if _value(bound) == math.inf else bound)._replace(cases=tuple(cases))
