"""Turning a claim into one that follows from it."""

from collections.abc import Iterable
from fractions import Fraction

from ..certificate.verifier import Block, Claim, Polynomial


def _merged(blocks: Iterable[Block]) -> list[Block]:
    found: dict[tuple[int, ...], list] = {}
    for block in blocks:
        found.setdefault(block.constraints, []).extend(block.squares)
    return [Block(*item) for item in sorted(found.items(), key=lambda item: (len(item[0]), item[0])) if item[1]]


def _times(block: Block, factor: Fraction, constraints: tuple[int, ...]) -> Block:
    return Block(constraints, [(weight * factor, p) for weight, p in block.squares if factor])


def lowered(claim: Claim, bound: Fraction) -> Claim:
    """For a smaller bound: the difference times 1 + D joins the squares."""
    denominator = [Block((), [(Fraction(1), {(): Fraction(1)})]), *claim.denominator]
    extra = [_times(block, claim.bound - bound, block.constraints) for block in denominator]
    return claim._replace(bound=bound, sos=_merged(claim.sos + extra))


def tightened(claim: Claim, inequalities: list[Polynomial]) -> Claim:
    """For inequalities with smaller constant terms: s * (g + c) = s * g + c * s. No block may have a product."""
    extra = [
        _times(block, claim.inequalities[i].get((), Fraction(0)) - inequalities[i].get((), Fraction(0)), ())
        for block in claim.sos
        for i in block.constraints
    ]
    return claim._replace(inequalities=inequalities, sos=_merged(claim.sos + extra))
