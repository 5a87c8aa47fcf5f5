"""A claim's tree of cases with each factor written out, so that cases can be added without renumbering any."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..certificate.arithmetic import Box, Budget, narrow
from ..certificate.contents import Block, Interval, Leaf, Polynomial, Side, Split, UnverifiedCertificate


class Refutation(NamedTuple):
    """A leaf whose case is empty: -(the product of `strict`) - `sos` - `ideal` is >= 0 on its box."""

    strict: list[Polynomial]
    sos: list[Block]
    ideal: dict[int, Polynomial]


# The factors of these blocks are polynomials: inequalities of the case, or else >= 0 on its box.
Entry = Split | Leaf | Refutation


def _factor(factor: int | Side, inequalities: list[Polynomial], box: Box) -> Polynomial:
    if not isinstance(factor, Side):
        return inequalities[factor]
    end, sign = box.monomial(factor.monomial)[factor.is_upper], Fraction(-1 if factor.is_upper else 1)
    assert end is not None  # the verifier has seen to that
    return box.budget.add({factor.monomial: sign}, {(): -sign * end})


def _leaf(leaf: Leaf, inequalities: list[Polynomial], box: Box) -> Leaf | Refutation:
    sos, denominator = (
        [Block(tuple(_factor(f, inequalities, box) for f in factors), squares) for factors, squares in blocks]
        for blocks in (leaf.sos, leaf.denominator)
    )
    if leaf.empty is None:
        return leaf._replace(sos=sos, denominator=denominator)
    return Refutation([inequalities[i] for i in leaf.empty], sos, leaf.ideal)


def written_out(claim: UnverifiedCertificate) -> Iterator[Entry]:
    inequalities, exact = list(claim.inequalities), Budget()
    ends: list[Interval] = [(None, None)] * len(claim.variables)
    for g in inequalities:
        narrow(ends, g)
    waiting: list[tuple[Split, int, list[Interval]]] = []  # second cases, each with what held above its split
    for entry in claim.proof:
        if isinstance(entry, Split):
            yield entry
            waiting.append((entry, len(inequalities), list(ends)))
            inequalities.append(entry.polynomial)
        else:
            yield _leaf(entry, inequalities, Box(ends, exact))
            if not waiting:
                return
            split, count, ends = waiting.pop()
            inequalities[count:] = [split.side(False)]
        narrow(ends, inequalities[-1])
