"""A proof by cases as a binary tree, and its certificate. Every method that splits writes its proof through here.

A leaf cites inequalities by their index. The program's own come first, and each split on the way down adds one.
"""

from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import UNIT, Block, Leaf, Split, UnverifiedCertificate
from ..exact.polynomials import Poly, fractions, minus, scaled
from ..model.program import Program
from .weakening import unproved


class Fork(NamedTuple):
    """A split on s, with the proof where s >= 0 and the proof where s < 0 (s <= -1 for an integer split)."""

    split: Split
    first: "ProofTree"
    second: "ProofTree"


ProofTree = Fork | Leaf


def with_lemma(polynomial: Poly, is_strict: bool, refutation: ProofTree, rest: ProofTree) -> Fork:
    """`rest` may cite polynomial >= 0 (or > 0), since `refutation` refutes its negation. Both take the next index."""
    if is_strict:
        return Fork(Split(fractions(scaled(polynomial, -1))), refutation, rest)
    return Fork(Split(fractions(polynomial)), rest, refutation)


def by_contradiction(program: Program, bound: fmpq, refutation: ProofTree) -> Fork:
    """Proves objective >= bound. `refutation` cites bound - objective > 0, which follows the program's inequalities."""
    holds = Leaf([Block((len(program.inequalities),), [(Fraction(1), UNIT)])], {}, [], {})
    return with_lemma(minus(program.objective, bound), False, refutation, holds)


def certificate_by_cases(program: Program, bound: fmpq | None, tree: ProofTree) -> UnverifiedCertificate:
    """That objective >= bound, or with None that no point is feasible. The format lists the tree in preorder."""
    cases: list[Split | Leaf] = []
    waiting = [tree]
    while waiting:
        subtree = waiting.pop()
        if isinstance(subtree, Fork):
            cases.append(subtree.split)
            waiting += [subtree.second, subtree.first]
        else:
            cases.append(subtree)
    return unproved(program, bound)._replace(cases=tuple(cases))
