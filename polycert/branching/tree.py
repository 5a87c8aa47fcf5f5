"""The branch-and-bound tree, as a flat list of nodes, and the certificate that it amounts to at any moment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import fmpq

from ..certificate.contents import UNIT, Block, Leaf, Split, UnverifiedCertificate
from ..exact.polynomials import is_bound, minus, power_below, scaled, short_below, variables_of
from ..model.program import Program
from ..reductions.proof_tree import Fork, ProofTree, certificate_by_cases
from ..tolerances.branching import STEP_ROOM
from .leaves import NodeProof, scaled_leaf


@dataclass
class TreeNode:
    proof: NodeProof | None = None  # for its whole box
    split: Split | None = None
    children: tuple[int, ...] = ()  # they stand later in the list

    @property
    def value(self) -> float:
        return self.proof.value if self.proof else -math.inf


def proved_value(nodes: Sequence[TreeNode]) -> float:
    """The root's bound, where each node has the better of its own and the worst of its children's."""
    values = [node.value for node in nodes]
    for k in reversed(range(len(nodes))):
        values[k] = max(values[k], min((values[child] for child in nodes[k].children), default=-math.inf))
    return values[0] if nodes else -math.inf


def frontier(nodes: Sequence[TreeNode], aim: float) -> dict[int, NodeProof]:
    """The highest nodes whose own proofs reach `aim`, by index. They cover the root if the tree proves that much."""
    proofs = {}
    waiting = [0]
    while waiting:
        k = waiting.pop()
        if (proof := nodes[k].proof) and proof.value >= aim:
            proofs[k] = proof
        else:
            waiting += nodes[k].children
    return proofs


def objective_step(program: Program) -> fmpq | None:
    """What the objective's values differ by at least, if it has only integer variables."""
    terms = [c for m, c in program.objective.items() if m]
    # A split on an objective that is one variable would move the box under the leaves.
    if not terms or is_bound(program.objective) or not variables_of(program.objective) <= program.integers:
        return None
    return fmpq(math.gcd(*(int(c.p) for c in terms)), math.lcm(*(int(c.q) for c in terms)))


def cutoff_for(program: Program, goal: fmpq) -> fmpq:
    """The least bound of a leaf that is enough for `goal`."""
    if (step := objective_step(program)) is None:
        return goal
    start = program.objective.get((), fmpq(0))
    return start + (((goal - start) / step).ceil() - 1 + STEP_ROOM) * step


def certificate_of(
    program: Program, nodes: Sequence[TreeNode], leaves: dict[int, NodeProof], slack: Callable[[fmpq], fmpq]
) -> UnverifiedCertificate:
    """The certificate of the tree down to these leaves. Of their least bound, `slack` may be given up for a short one.

    If the objective moves in steps, the bound is rounded up to its next value instead. An integer split proves that:
    either objective <= bound - step, which each leaf's own bound contradicts, or objective >= bound.
    """
    least = min((proof.bound for proof in leaves.values() if proof.bound is not None), default=None)
    step = objective_step(program)
    if least is None or step is None:
        tree = _pruned(nodes, {k: proof.leaf for k, proof in leaves.items()})
        return certificate_by_cases(program, None if least is None else short_below(least, slack(least)), tree)
    start = program.objective.get((), fmpq(0))
    bound = start + (((least - start) / step - STEP_ROOM / 2).floor() + 1) * step
    weight = 1 / power_below((least - bound) / step + 1)
    place = (len(program.inequalities),)

    def contradicting(leaf: Leaf) -> Leaf:
        if leaf.empty is not None:
            return leaf
        leaf = scaled_leaf(leaf, weight / step)
        return leaf._replace(sos=[*leaf.sos, Block(place, [(weight, UNIT)])], empty=())

    below = Split(scaled(minus(program.objective, bound - step), -1 / step), True)
    refutation = _pruned(nodes, {k: contradicting(proof.leaf) for k, proof in leaves.items()})
    holds = Leaf([Block(place, [(step, UNIT)])], {}, [], {})
    return certificate_by_cases(program, bound, Fork(below, refutation, holds))


def _pruned(nodes: Sequence[TreeNode], leaves: dict[int, Leaf]) -> ProofTree:
    trees: dict[int, ProofTree] = dict(leaves)
    for k, node in reversed(list(enumerate(nodes))):
        if node.split and all(child in trees for child in node.children):
            trees[k] = Fork(node.split, trees[node.children[0]], trees[node.children[1]])
    return trees[0]
