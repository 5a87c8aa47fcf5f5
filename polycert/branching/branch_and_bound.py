"""Spatial branch and bound: take the open node with the worst bound, split it, and tighten and relax its children.

Every bound and every tightening is recorded in the tree with its exact leaf, so the tree is a proof at any moment.
"""

import heapq
import math
from collections.abc import Iterable
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import Split
from ..exact.polynomials import to_float
from ..limits import Clock
from ..model.program import Program
from ..solvers.highs import Simplex
from ..tolerances.branching import TINY
from .boxes import NodeBox
from .duals import proof_from
from .leaves import NodeProof, certified, plainly_empty
from .linear import Heritage, LinearRelaxation, LinearSolution
from .linearization import Linearization
from .propagation import Propagation, Propagator
from .rule import BranchingRule
from .tightening import Tightening, optimized_bounds
from .tree import TreeNode

if TYPE_CHECKING:
    from .semidefinite import BoxRelaxation, MomentBound

_SWEEPS, _ROOT_SWEEPS = 3, 18  # of propagation on one box
_ROOT_OBBT_ROUNDS = 12
_OBBT_GAIN = 0.25  # the share of the gap that a round must close to be worth another
_OBBT_EVERY = 3  # splits of a continuous variable between further rounds
_OBBT_SECONDS = 3.0  # at the root; below it, a tenth
_INTEGER_OBBT_SECONDS = 0.3  # fractional integers keep the relaxation loose, so it finds less
_DIVE_EVERY = 100  # nodes: now and then go down to where the relaxation's point is feasible
_DEEPEST = 1_000  # branchings above a node


class OpenNode(NamedTuple):
    """A node whose bound is still below the objective cutoff."""

    bound: float
    node: int  # its index in the tree
    box: NodeBox
    depth: int = 0
    spatial_depth: int = 0  # of these branchings, those that were not on a fractional integer
    x: np.ndarray | None = None  # the relaxation's point
    errors: np.ndarray | None = None  # for each variable, how much the relaxation gets wrong about it
    heritage: Heritage = Heritage()
    horizon: int | None = None  # beyond which its best relaxation ignored the variable bounds

    @property
    def visible_box(self) -> NodeBox:
        return self.box.within(self.horizon)


class NodePoint(NamedTuple):
    """The solution of a node's relaxation, as a start for a local search."""

    infeasibility: float  # 0 where it seems feasible, so that the node cannot close without it
    x: np.ndarray
    box: NodeBox


class BranchAndBound:
    """The tree and its open nodes. A method that returns an OpenNode returns None once the node is closed."""

    def __init__(
        self, program: Program, clock: Clock, cutoff: fmpq | None, semidefinite: "BoxRelaxation | None" = None
    ) -> None:
        """A node is closed when its bound reaches the objective `cutoff`, which may be lowered at any time.

        A node that the LP leaves open also gets the `semidefinite` relaxation, if there is one.
        """
        self.program = program
        self.clock = clock
        self.cutoff = cutoff
        self.semidefinite = semidefinite
        self.linearization = Linearization(program)
        self.simplex = Simplex()
        self.propagator = Propagator(self.linearization)
        self.rule = BranchingRule(self.linearization)
        self.obbt_seconds = _INTEGER_OBBT_SECONDS if program.integers else _OBBT_SECONDS
        self.nodes: list[TreeNode] = []
        self.open: list[OpenNode] = []  # a heap
        self.points: list[NodePoint] = []
        self.count = 0  # of the nodes that branching has made
        self.terms = 0  # about how many the verifier would expand for the closed nodes
        self._diving: OpenNode | None = None
        self._next_dive = 0  # in nodes

    @property
    def limit(self) -> float:
        """The cutoff as a float."""
        return math.inf if self.cutoff is None else to_float(self.cutoff)

    @property
    def is_finished(self) -> bool:
        return self._diving is None and (not self.open or self.open[0].bound >= self.limit)

    def waiting(self, most: int | None = None) -> list[OpenNode]:
        return [*self.open[:most], *filter(None, [self._diving])]

    def keep(self, node: OpenNode | None) -> None:
        if node:
            heapq.heappush(self.open, node)

    def new_node(self, proof: NodeProof | None = None) -> int:
        self.nodes.append(TreeNode(proof))
        return len(self.nodes) - 1

    def start(self, box: NodeBox) -> OpenNode | None:
        """The root, propagated and relaxed."""
        root = OpenNode(-math.inf, self.new_node(certified(self.program, box, [])), box)
        return self._processed(root, 0, is_root=True)

    def tightened_root(self, root: OpenNode) -> OpenNode | None:
        """By OBBT, as far as that pays. A lower cutoff may be worth a second call."""
        return self._processed(root, _ROOT_OBBT_ROUNDS, is_root=True)

    def cut_back_to(self, root: OpenNode) -> None:
        """Forget all the branching below it. The nodes of its own tightenings stand before it in the list."""
        self.nodes[root.node :] = [TreeNode(self.nodes[root.node].proof)]
        self.open, self._diving = [], None

    def step(self) -> None:
        """Branch on the worst open node, or on the better child of the last one during a dive.

        The children that stay open join the heap, and their relaxations' points are offered to the local search.
        """
        node = self._diving or heapq.heappop(self.open)
        is_dive = self._diving is not None or self.count >= self._next_dive
        self._diving = None
        if node.bound >= self.limit or node.depth >= _DEEPEST:
            children = []
        elif self.rule.is_spatial(node.visible_box, node.x, node.errors):
            children = self._branched_in_space(node)
        else:
            children = self._branched_on_integer(node)
        children.sort()
        self._offer_points(children)
        if is_dive and self.program.integers:
            self._next_dive = self.count + _DIVE_EVERY
            self._diving = children.pop(0) if children else None
        for child in children:
            self.keep(child)

    def _branched_on_integer(self, node: OpenNode) -> list[OpenNode]:
        x, gap = node.x, self.limit - node.bound
        assert x is not None

        @cache
        def solved() -> LinearRelaxation:
            relaxation = LinearRelaxation(self.linearization, self.simplex, node.box, node.heritage, node.horizon)
            relaxation.minimize(self.linearization.cost, self.clock)
            return relaxation

        def probe(i: int, is_up: bool) -> float:
            _, low, high, _ = node.visible_box
            bounds = (math.ceil(x[i]), high[i]) if is_up else (low[i], math.floor(x[i]))
            return min(solved().probe(i, *bounds) - node.bound, gap)

        i, split = self.rule.on_integer(x, gap, probe)
        children = self._children(node, split, has_obbt=False)
        for is_up, child in zip((True, False), children, strict=True):
            self.rule.history.pseudocosts.observe(i, is_up, x[i], child.bound - node.bound if child else gap)
        return list(filter(None, children))

    def _branched_in_space(self, node: OpenNode) -> list[OpenNode]:
        chosen = self.rule.against_unbounded_lifting(node.visible_box) if node.bound == -math.inf else None
        chosen = chosen or self.rule.in_space(node.visible_box, node.x, node.errors)
        if chosen is None:
            if node.bound == -math.inf:  # and stays so, which leaves the whole tree without a bound
                self.open.clear()
            return []
        i, split = chosen
        node = node._replace(spatial_depth=node.spatial_depth + 1)
        children = self._children(node, split, node.spatial_depth % _OBBT_EVERY == 0 and self.cutoff is not None)
        gap = min(self.limit - node.bound, abs(node.bound) + 1)
        if math.isfinite(gap):
            self.rule.observe(i, *(min(1.0, (child.bound - node.bound) / gap) if child else 1.0 for child in children))
        return list(filter(None, children))

    def _children(self, parent: OpenNode, split: Split, has_obbt: bool) -> list[OpenNode | None]:
        entry = self.nodes[parent.node]
        entry.split = split
        entry.children = self.new_node(), self.new_node()
        children = []
        for index, box in zip(entry.children, parent.box.parts(split), strict=True):
            self.count += 1
            start = parent._replace(node=index, box=box, depth=parent.depth + 1)
            child = self._processed(start, int(has_obbt), is_root=False)
            if child and self.semidefinite:
                child = self.with_bound(child, self.semidefinite.bound(child.visible_box.ends, self.cutoff, self.clock))
            children.append(child)
        return children

    def _offer_points(self, children: list[OpenNode]) -> None:
        for child in children:
            if child.x is not None and child.errors is not None:
                gap = min(self.limit - child.bound, abs(child.bound)) + TINY
                fractional = np.abs(child.x - np.rint(child.x))[self.rule.integers]
                self.points.append(NodePoint(float(child.errors.sum() / gap + fractional.sum()), child.x, child.box))

    def _processed(self, start: OpenNode, obbt_rounds: int, is_root: bool) -> OpenNode | None:
        """Propagate and relax, and do so again after each round of OBBT, until a round has not paid."""
        obbt_clock = self.clock.within(self.obbt_seconds if is_root else self.obbt_seconds / 10)
        node: OpenNode | None = start
        last: OpenNode | None = None
        for rounds_left in reversed(range(obbt_rounds + 1)):
            node = node and self._propagated(node, is_root)
            if node is None:
                return None
            node, relaxation = self._relaxed(node, is_root)
            if (
                node is None
                or not rounds_left
                or obbt_clock.remaining <= 0
                or (last and not self._has_paid(last, node))
            ):
                return node
            last = node
            node = self._tightened(node, optimized_bounds(relaxation, node.box, node.x, self.cutoff, obbt_clock))
            if node and node.node == last.node:
                break
        return node

    def _has_paid(self, before: OpenNode, after: OpenNode) -> bool:
        """Whether it has closed a good share of the gap or of the box, or has given the box ends that it lacked."""
        missing = [np.isinf([node.box.low, node.box.high]).sum() for node in (before, after)]
        gap = self.limit - before.bound if self.cutoff is not None else abs(before.bound)
        shares = np.nan_to_num((after.box.high - after.box.low) / (before.box.high - before.box.low), nan=1)
        has_shrunk = not self.program.integers and shares[self.linearization.nonlinear].mean() <= 1 - _OBBT_GAIN / 2
        return missing[1] < missing[0] or has_shrunk or after.bound - before.bound >= _OBBT_GAIN * gap

    def _propagated(self, start: OpenNode, is_root: bool) -> OpenNode | None:
        node = start
        sweep = partial(self.propagator.sweep, is_root=is_root)
        methods: list[Propagation] = [self.propagator.by_reciprocals, self.propagator.by_functions, sweep]
        if is_root:
            methods = [self.propagator.by_roots, *methods, self.propagator.by_ellipsoids]
        for _ in range(_ROOT_SWEEPS if is_root else _SWEEPS):
            before = node.node
            for method in methods:
                proof = plainly_empty(self.program, node.box)
                if not (tighter := self._tightened(node, [proof] if proof else method(node.box, self.cutoff))):
                    return None
                node = tighter
            if node.node == before:
                break
        return self._with_proof(node, plainly_empty(self.program, node.box))

    def _tightened(self, node: OpenNode, findings: Iterable[Tightening | NodeProof]) -> OpenNode | None:
        """Each tightening is a split in the tree, and the node moves on to its second child."""
        for found in findings:
            if isinstance(found, NodeProof):
                return self._with_proof(node, found)
            entry = self.nodes[node.node]
            entry.split = found.split
            entry.children = self.new_node(found.proof), self.new_node()
            self.terms += found.proof.terms
            node = node._replace(node=entry.children[1], box=node.box.parts(found.split)[1])
            self.clock.check()
        return node

    def _relaxed(self, node: OpenNode, is_root: bool) -> tuple[OpenNode | None, LinearRelaxation]:
        """With the bound, the point and the cuts of its linear relaxation."""
        relaxation, solution, proof = self._best_relaxation(node, is_root)
        node = node._replace(x=None, errors=None, horizon=relaxation.horizon)
        if is_root:
            self.rule.measure_root(relaxation.box)
        if solution is None or solution.y is None:
            return self._with_proof(node, proof or certified(self.program, node.box, [])), relaxation
        if not (proof and proof.closes(self.cutoff)):
            x = np.clip(solution.y[1 : self.program.size + 1], node.box.low, node.box.high)
            errors = self.rule.errors(relaxation, solution.y, solution.duals)
            node = node._replace(x=x, errors=errors, heritage=relaxation.heritage())
        return self._with_proof(node, proof), relaxation

    def _best_relaxation(
        self, node: OpenNode, is_root: bool
    ) -> tuple[LinearRelaxation, LinearSolution | None, NodeProof | None]:
        """A huge variable bound may be meant, or may stand for infinity. So the LP is solved with it and without.

        Where both prove as much, the one without has the more accurate point.
        """
        tried = []
        for horizon in node.box.horizons():
            simplex = self.simplex if horizon is None else Simplex()
            relaxation = LinearRelaxation(self.linearization, simplex, node.box, node.heritage, horizon)
            solution = relaxation.solve_with_cuts(self.limit, self.clock, is_root)
            proof = proof_from(relaxation, solution) if solution else None
            tried.append((relaxation, solution, proof))
            if proof and proof.closes(self.cutoff):
                break
        proved = [(proof.value, k) for k, (_, _, proof) in enumerate(tried) if proof]
        return tried[max(proved)[1] if proved else 0]

    def with_bound(self, node: OpenNode, found: "MomentBound | None") -> OpenNode | None:
        """With what a semidefinite relaxation found, if that is better than the LP's."""
        if found and found.proof and found.proof.value > node.bound:
            node = node._replace(x=found.x, errors=found.errors)
        return self._with_proof(node, found.proof if found else None)

    def _with_proof(self, node: OpenNode, proof: NodeProof | None) -> OpenNode | None:
        if proof is None:
            return node
        entry = self.nodes[node.node]
        if proof.value > entry.value:
            entry.proof = proof
        if proof.closes(self.cutoff):
            self.terms += proof.terms
            return None
        return node._replace(bound=max(node.bound, proof.value))
