"""Turning a claim into one that follows from it."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from ..certificate.claim import Block, Claim, Polynomial
from ..exact.polynomials import fractions
from ..exact.program import Program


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


def embedded(claim: Claim, program: Program, kept: Sequence[int]) -> Claim:
    """For the whole program, from a claim on `program.keeping(kept)`."""
    count = len(program.inequalities)
    ideal = dict(zip(kept[len(claim.inequalities) :], claim.ideal, strict=True))

    def moved(blocks: list[Block]) -> list[Block]:
        return [Block(tuple(kept[i] for i in block.constraints), block.squares) for block in blocks]

    return claim._replace(
        inequalities=list(map(fractions, program.inequalities)),
        equalities=list(map(fractions, program.equalities)),
        sos=moved(claim.sos),
        denominator=moved(claim.denominator),
        ideal=[ideal.get(count + j, {}) for j in range(len(program.equalities))],
    )


def used_constraints(claim: Claim) -> list[int]:
    """Those that the proof rests on, counted through the inequalities and then the equalities."""
    used = {i for block in claim.sos + claim.denominator for i in block.constraints}
    return sorted(used) + [len(claim.inequalities) + j for j, t in enumerate(claim.ideal) if t]
