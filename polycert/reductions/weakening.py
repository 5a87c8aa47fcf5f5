"""Exact changes to a certificate that keep it valid: a weaker bound, a smaller set, a fuller statement."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq

from ..certificate.contents import Block, Leaf, Polynomial, Side, Split, UnverifiedCertificate
from ..exact.polynomials import Poly, fraction, fractions, is_bound
from ..model.program import Program, binaries_of, in_fractions


def unproved(program: Program, bound: fmpq | None) -> UnverifiedCertificate:
    """The certificate of this bound, or with None that the set is empty, with no proof in it yet.

    Emptiness is stated as 0 ≥ 1 on the set. The caller fills in the proof with `_replace`.
    """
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


def primitive_square(weight: fmpq, p: Poly) -> tuple[Fraction, Polynomial]:
    """The same square with coprime integer coefficients, the leading one positive."""
    denominator = math.lcm(*{int(c.q) for c in p.values()})
    integers = {m: int((c * denominator).p) for m, c in p.items()}
    leading = min(p, key=lambda m: (-len(m), m))
    common = math.gcd(*integers.values()) * (1 if integers[leading] > 0 else -1)
    return fraction(weight * fmpq(common, denominator) ** 2), {m: Fraction(c // common) for m, c in integers.items()}


def _merged(blocks: Iterable[Block]) -> list[Block]:
    found: dict[tuple[int, ...], list] = {}
    for block in blocks:
        found.setdefault(block.constraints, []).extend(block.squares)
    return [Block(*item) for item in sorted(found.items(), key=lambda item: (len(item[0]), item[0])) if item[1]]


def _times(block: Block, factor: Fraction, constraints: tuple[int, ...]) -> Block:
    return Block(constraints, [(weight * factor, p) for weight, p in block.squares if factor])


def lowered(certificate: UnverifiedCertificate, bound: Fraction) -> UnverifiedCertificate:
    """For a smaller bound: the difference times 1 + D joins the squares, or in a proof by cases the remainders."""
    if certificate.cases:
        return certificate._replace(bound=bound)
    denominator = [Block((), [(Fraction(1), {(): Fraction(1)})]), *certificate.denominator]
    extra = [_times(block, certificate.bound - bound, block.constraints) for block in denominator]
    return certificate._replace(bound=bound, sos=_merged(certificate.sos + extra))


def tightened(certificate: UnverifiedCertificate, inequalities: list[Polynomial]) -> UnverifiedCertificate:
    """For inequalities with smaller constant terms: σ · (g + c) = σ · g + c · σ. No block may have a product."""
    pairs = zip(certificate.inequalities, inequalities, strict=True)
    shifts = [old.get((), Fraction(0)) - new.get((), Fraction(0)) for old, new in pairs]
    extra = [_times(block, shifts[i], ()) for block in certificate.sos for i in block.constraints]
    return certificate._replace(inequalities=inequalities, sos=_merged(certificate.sos + extra))


def embedded(claim: UnverifiedCertificate, program: Program, kept: Sequence[int]) -> UnverifiedCertificate:
    """The certificate for the whole program, from one for `program.keeping(kept)`.

    A bound on a larger set holds on the smaller one, so only the numbers by which constraints are cited change. The
    inequalities that splits add still come after all of the program's.
    """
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


def stated(certificate: UnverifiedCertificate, program: Program, version: int) -> UnverifiedCertificate:
    """With all that the program says beside its polynomials, as far as this version can."""
    certificate = certificate._replace(lifting=tuple(map(in_fractions, program.lifting)))
    if version == 1:
        return certificate
    integers = program.integers if certificate.cases else program.integers - binaries_of(program)
    ball = tuple(map(fractions, program.ball)) if certificate.epsilon else ()
    return certificate._replace(integers=integers, strict=program.strict, ball=ball)


def used_constraints(certificate: UnverifiedCertificate) -> list[int]:
    """Those that the proof may rest on, counted through the inequalities and then the equalities."""
    count = len(certificate.inequalities)
    used: set[int] = set()
    for leaf in certificate.proof:
        if isinstance(leaf, Leaf):
            factors = [f for block in leaf.sos + leaf.denominator for f in block.constraints] + list(leaf.empty or ())
            used.update(f for f in factors if isinstance(f, int) and f < count)
            used.update(count + j for j in leaf.ideal)
    if certificate.cases:  # the bounds make the box
        used.update(i for i, g in enumerate(certificate.inequalities) if is_bound(g))
    return sorted(used)
