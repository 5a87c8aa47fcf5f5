"""A tree of cases with each factor written out, so that cases can be added without renumbering any."""

from collections.abc import Iterator
from typing import NamedTuple

from ..certificate.contents import Block, Leaf, Polynomial, Split, UnverifiedCertificate
from ..certificate.polynomials import Budget
from ..certificate.proof import Branch


class Refutation(NamedTuple):
    """A leaf whose case is empty: -(the product of `strict`) - `sos` - `ideal` is >= 0 on its box."""

    strict: list[Polynomial]
    sos: list[Block]
    ideal: dict[int, Polynomial]


# The factors of these blocks are polynomials: inequalities of the case, or else >= 0 on its box.
Entry = Split | Leaf | Refutation


def _leaf(leaf: Leaf, branch: Branch) -> Leaf | Refutation:
    def written(blocks: list[Block]) -> list[Block]:
        return [Block(tuple(map(branch.factor, factors)), squares) for factors, squares in blocks]

    if leaf.empty is None:
        return leaf._replace(sos=written(leaf.sos), denominator=written(leaf.denominator))
    return Refutation(list(map(branch.factor, leaf.empty)), written(leaf.sos), leaf.ideal)


def written_out(certificate: UnverifiedCertificate) -> Iterator[Entry]:
    """The entries of the proof, in their order. Whether they form a tree is left to the proof assistant."""
    branch = Branch(certificate, Budget())
    waiting: list[tuple[Split, int]] = []  # second cases, each with the number of inequalities above its split
    for entry in certificate.proof:
        if isinstance(entry, Split):
            yield entry
            waiting.append((entry, len(branch.inequalities)))
            branch.assume(entry.polynomial, is_strict=False)
            continue
        yield _leaf(entry, branch)
        if waiting:
            split, count = waiting.pop()
            while len(branch.inequalities) > count:
                branch.retract()
            branch.assume(split.side(is_first=False), is_strict=not split.is_whole)
