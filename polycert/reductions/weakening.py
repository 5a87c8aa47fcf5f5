"""Turning a claim into one that follows from it."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq

from ..certificate.contents import Block, Leaf, Polynomial, Side, Split, UnverifiedCertificate
from ..exact.polynomials import fraction, fractions, is_bound
from ..exact.program import Program, binaries_of, in_fractions


def unproved(program: Program, bound: fmpq | None) -> UnverifiedCertificate:
    """The claim of this bound, or with None that the set is empty, with no proof in it yet."""
    return UnverifiedCertificate(
        variables=program.variables,
        objective={} if bound is None else fractions(program.objective),
        inequalities=list(map(fractions, program.inequalities)),
        equalities=list(map(fractions, program.equalities)),
        bound=Fraction(1) if bound is None else fraction(bound),
        order=program.least_order,
        epsilon=Fraction(0),
        norm_degree=2 * program.least_order,
        perturbation={},
        sos=[],
        denominator=[],
        ideal=[{} for _ in program.equalities],
        witness=None,
    )


def _merged(blocks: Iterable[Block]) -> list[Block]:
    found: dict[tuple[int, ...], list] = {}
    for block in blocks:
        found.setdefault(block.constraints, []).extend(block.squares)
    return [Block(*item) for item in sorted(found.items(), key=lambda item: (len(item[0]), item[0])) if item[1]]


def _times(block: Block, factor: Fraction, constraints: tuple[int, ...]) -> Block:
    return Block(constraints, [(weight * factor, p) for weight, p in block.squares if factor])


def lowered(claim: UnverifiedCertificate, bound: Fraction) -> UnverifiedCertificate:
    """For a smaller bound: the difference times 1 + D joins the squares."""
    if claim.cases:  # it joins the remainders
        return claim._replace(bound=bound)
    denominator = [Block((), [(Fraction(1), {(): Fraction(1)})]), *claim.denominator]
    extra = [_times(block, claim.bound - bound, block.constraints) for block in denominator]
    return claim._replace(bound=bound, sos=_merged(claim.sos + extra))


def tightened(claim: UnverifiedCertificate, inequalities: list[Polynomial]) -> UnverifiedCertificate:
    """For inequalities with smaller constant terms: s * (g + c) = s * g + c * s. No block may have a product."""
    extra = [
        _times(block, claim.inequalities[i].get((), Fraction(0)) - inequalities[i].get((), Fraction(0)), ())
        for block in claim.sos
        for i in block.constraints
    ]
    return claim._replace(inequalities=inequalities, sos=_merged(claim.sos + extra))


def embedded(claim: UnverifiedCertificate, program: Program, kept: Sequence[int]) -> UnverifiedCertificate:
    """For the whole program, from a claim on `program.keeping(kept)`."""
    count, own = len(program.inequalities), len(claim.inequalities)
    ideal = dict(zip(kept[own:], claim.ideal, strict=True))

    def place(factor: Any) -> Any:
        return factor if isinstance(factor, Side) else kept[factor] if factor < own else factor - own + count

    def moved(blocks: list[Block]) -> list[Block]:
        return [Block(tuple(map(place, block.constraints)), block.squares) for block in blocks]

    def case(entry: Split | Leaf) -> Split | Leaf:
        if isinstance(entry, Split):
            return entry
        multipliers = {kept[own + j] - count: t for j, t in entry.ideal.items()}
        strict = entry.empty and tuple(map(place, entry.empty))
        return Leaf(moved(entry.sos), multipliers, moved(entry.denominator), entry.perturbation, strict)

    return claim._replace(
        inequalities=list(map(fractions, program.inequalities)),
        equalities=list(map(fractions, program.equalities)),
        sos=moved(claim.sos),
        denominator=moved(claim.denominator),
        ideal=[ideal.get(count + j, {}) for j in range(len(program.equalities))],
        cases=claim.cases if len(kept) == len(program.constraints) else tuple(map(case, claim.cases)),
    )


def stated(claim: UnverifiedCertificate, program: Program, version: int) -> UnverifiedCertificate:
    """With all that the program says beside its polynomials, as far as this version can."""
    claim = claim._replace(lifting=tuple(map(in_fractions, program.lifting)))
    if version == 1:
        return claim
    integers = program.integers if claim.cases else program.integers - binaries_of(program)
    return claim._replace(
        integers=integers, strict=program.strict, ball=tuple(map(fractions, program.ball)) if claim.epsilon else ()
    )


def used_constraints(claim: UnverifiedCertificate) -> list[int]:
    """Those that the proof may rest on, counted through the inequalities and then the equalities."""
    count, leaves = len(claim.inequalities), [entry for entry in claim.proof if isinstance(entry, Leaf)]
    factors = {f for leaf in leaves for block in leaf.sos + leaf.denominator for f in block.constraints}
    used = {f for f in factors if isinstance(f, int) and f < count} | {count + j for leaf in leaves for j in leaf.ideal}
    used |= {i for leaf in leaves for i in leaf.empty or () if i < count}
    if claim.cases:  # the bounds make the box
        used |= {i for i, g in enumerate(claim.inequalities) if is_bound(g)}
    return sorted(used)
