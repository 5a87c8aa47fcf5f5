"""The tree of cases, as a flat list, and the proof that it amounts to at any moment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq

from ..certificate.contents import UNIT, Block, Leaf, Split, UnverifiedCertificate
from ..exact.polynomials import fraction, is_bound, minus, power_below, scaled, short_below, variables_of
from ..exact.program import Program
from ..reductions.weakening import unproved
from .leaves import Proof, scaled_leaf

_STEP_ROOM = fmpq(1, 1000)  # of the step between an objective's whole values, for the leaves' rounding


@dataclass
class Node:
    proof: Proof | None = None  # for its whole box
    split: Split | None = None
    children: tuple[int, ...] = ()  # they stand later in the list


def values(nodes: Sequence[Node]) -> list[float]:
    """For each node, the best bound that it or the cases below it prove."""
    found = [-math.inf] * len(nodes)
    for k in reversed(range(len(nodes))):
        own = nodes[k].proof
        below = min((found[child] for child in nodes[k].children), default=-math.inf)
        found[k] = max(own.value if own else -math.inf, below)
    return found


def smallest_proof(nodes: Sequence[Node], enough: float) -> list[Split | Proof] | None:
    """With no more cases than the best bound needs, or than `enough` does."""
    aim = min(values(nodes)[0], enough)
    found, waiting = list[Split | Proof](), [0]
    while waiting and aim > -math.inf:
        node = nodes[waiting.pop()]
        if node.proof and node.proof.value >= aim:
            found.append(node.proof)
        elif node.split:
            found.append(node.split)
            waiting += reversed(node.children)
    return found or None


def step_of(program: Program) -> fmpq | None:
    """What the objective's values differ by at least, if it has only integer variables."""
    terms = [c for m, c in program.objective.items() if m]
    # A split on an objective that is one variable would move the box under the leaves.
    if not terms or is_bound(program.objective) or not variables_of(program.objective) <= program.integers:
        return None
    return fmpq(math.gcd(*(int(c.p) for c in terms)), math.lcm(*(int(c.q) for c in terms)))


def cutoff_for(program: Program, goal: fmpq) -> fmpq:
    """The least bound of a leaf that is enough for `goal`."""
    if (step := step_of(program)) is None:
        return goal
    start = program.objective.get((), fmpq(0))
    return start + (((goal - start) / step).ceil() - 1 + _STEP_ROOM) * step


def certificate_of(program: Program, entries: Sequence[Split | Proof], slack: fmpq) -> UnverifiedCertificate:
    """`slack` may be given up for a short bound."""
    least = min(
        (entry.bound for entry in entries if isinstance(entry, Proof) and entry.bound is not None), default=None
    )
    cases = [entry.leaf if isinstance(entry, Proof) else entry for entry in entries]
    bound = fmpq(1) if least is None else short_below(least, slack)
    if least is not None and (step := step_of(program)):
        start = program.objective.get((), fmpq(0))
        bound = start + (((least - start) / step - _STEP_ROOM / 2).floor() + 1) * step
        cases = _on_whole_values(program, cases, bound, step, 1 / power_below((least - bound) / step + 1))
    return unproved(program, None if least is None else bound)._replace(bound=fraction(bound), cases=tuple(cases))


def _on_whole_values(
    program: Program, cases: list[Split | Leaf], bound: fmpq, step: fmpq, weight: fmpq
) -> list[Split | Leaf]:
    """Either objective <= bound - step, which each leaf's bound contradicts, or objective >= bound."""
    below, place = scaled(minus(program.objective, bound - step), -1 / step), len(program.inequalities)

    def contradicting(case: Split | Leaf) -> Split | Leaf:
        if isinstance(case, Split) or case.empty is not None:
            return case
        leaf = scaled_leaf(case, weight / step)
        return leaf._replace(sos=[*leaf.sos, Block((place,), [(weight, UNIT)])], empty=())

    return [Split(below, True), *map(contradicting, cases), Leaf([Block((place,), [(step, UNIT)])], {}, [], {})]
