"""Exact changes to a certificate that keep it valid: a weaker bound, a smaller set, a fuller statement."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq

from ..certificate.contents import Block, Leaf, Monomial, Polynomial, Side, Split, UnverifiedCertificate
from ..exact.polynomials import Poly, fraction, fractions, is_bound
from ..model.program import Program, binaries_of, in_fractions


def unproved(program: Program, bound: fmpq | None) -> UnverifiedCertificate:
    """The certificate of this bound, or with None that the set is empty, with no proof in it yet.

    Emptiness is stated as 0 ≥ 1 on the set. The caller fills in the proof with `_replace`.
    """
    return UnverifiedCertificate(
        variables=program.variables,
        objective={} if bound is None else fractions(program.objective),
        inequalities=program.in_fractions[: len(program.inequalities)],
        equalities=program.in_fractions[len(program.inequalities) :],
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


def same_claim(certificate: UnverifiedCertificate, program: Program) -> UnverifiedCertificate:
    """Its bound or its emptiness, stated for this program and with no proof yet."""
    whole = unproved(program, None if certificate.states_empty else certificate.bound)
    return whole._replace(bound=certificate.bound, order=max(whole.order, certificate.order))


def primitive_square(weight: fmpq, p: Poly) -> tuple[Fraction, Polynomial]:
    """The same square with coprime integer coefficients, the leading one positive."""
    denominator = math.lcm(*{int(c.q) for c in p.values()})
    integers = {m: int((c * denominator).p) for m, c in p.items()}
    leading = min(p, key=lambda m: (-len(m), m))
    common = math.gcd(*integers.values()) * (1 if integers[leading] > 0 else -1)
    return fraction(weight * fmpq(common, denominator) ** 2), {m: Fraction(c // common) for m, c in integers.items()}


def merged(blocks: Iterable[Block]) -> list[Block]:
    """With one block for each product of inequalities."""
    found: dict[tuple[int, ...], list] = {}
    for block in blocks:
        found.setdefault(block.constraints, []).extend(block.squares)
    return [Block(*item) for item in sorted(found.items(), key=lambda item: (len(item[0]), item[0])) if item[1]]


def as_identity(certificate: UnverifiedCertificate) -> UnverifiedCertificate:
    """A tree of one leaf as version 1 has it. The leaf must have no remainder, and no side of the box as a factor."""
    [leaf] = certificate.cases
    assert isinstance(leaf, Leaf)
    ideal = [leaf.ideal.get(j, {}) for j in range(len(certificate.equalities))]
    return certificate._replace(cases=(), sos=leaf.sos, denominator=leaf.denominator, ideal=ideal)


def _times(block: Block, factor: Fraction, constraints: tuple[int, ...]) -> Block:
    return Block(constraints, [(weight * factor, p) for weight, p in block.squares if factor])


def lowered(certificate: UnverifiedCertificate, bound: Fraction) -> UnverifiedCertificate:
    """For a smaller bound: the difference times 1 + D joins the squares, or in a proof by cases the remainders."""
    if certificate.cases:
        return certificate._replace(bound=bound)
    denominator = [Block((), [(Fraction(1), {(): Fraction(1)})]), *certificate.denominator]
    extra = [_times(block, certificate.bound - bound, block.constraints) for block in denominator]
    return certificate._replace(bound=bound, sos=merged(certificate.sos + extra))


def tightened(certificate: UnverifiedCertificate, inequalities: list[Polynomial]) -> UnverifiedCertificate:
    """For inequalities with smaller constant terms: σ · (g + c) = σ · g + c · σ. No block may have a product."""
    pairs = zip(certificate.inequalities, inequalities, strict=True)
    shifts = [old.get((), Fraction(0)) - new.get((), Fraction(0)) for old, new in pairs]
    extra = [_times(block, shifts[i], ()) for block in certificate.sos for i in block.constraints]
    return certificate._replace(inequalities=inequalities, sos=merged(certificate.sos + extra))


def cited(leaf: Leaf) -> set[int]:
    """The numbers of the inequalities that stand in it."""
    factors = (f for block in (*leaf.sos, *leaf.denominator) for f in block.constraints)
    return {f for f in factors if isinstance(f, int)} | set(leaf.empty or ())


def _recited_blocks(blocks: list[Block], place: Callable[[int], Any]) -> list[Block]:
    return [
        Block(tuple(place(f) if isinstance(f, int) else f for f in factors), squares) for factors, squares in blocks
    ]


def recited(leaf: Leaf, place: Callable[[int], Any]) -> Leaf:
    """The leaf, for inequalities that have moved to other places."""
    sos, denominator = _recited_blocks(leaf.sos, place), _recited_blocks(leaf.denominator, place)
    return Leaf(sos, leaf.ideal, denominator, leaf.perturbation, leaf.empty and tuple(map(place, leaf.empty)))


def embedded(claim: UnverifiedCertificate, program: Program, kept: Sequence[int]) -> UnverifiedCertificate:
    """The certificate for the whole program, from one for `program.keeping(kept)`.

    A bound on a larger set holds on the smaller one, so only the numbers by which constraints are cited change. The
    inequalities that splits add still come after all of the program's.
    """
    if len(kept) == len(program.constraints):
        return claim
    count, own = len(program.inequalities), len(claim.inequalities)
    ideal = dict(zip(kept[own:], claim.ideal, strict=True))

    def place(k: int) -> int:
        return kept[k] if k < own else k - own + count

    def case(entry: Split | Leaf) -> Split | Leaf:
        if isinstance(entry, Split):
            return entry
        return recited(entry, place)._replace(ideal={kept[own + j] - count: t for j, t in entry.ideal.items()})

    return claim._replace(
        inequalities=program.in_fractions[: len(program.inequalities)],
        equalities=program.in_fractions[len(program.inequalities) :],
        sos=_recited_blocks(claim.sos, place),
        denominator=_recited_blocks(claim.denominator, place),
        ideal=[ideal.get(count + j, {}) for j in range(len(program.equalities))],
        cases=tuple(map(case, claim.cases)),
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
            used.update(k for k in cited(leaf) if k < count)
            used.update(count + j for j in leaf.ideal)
    if certificate.cases:  # the bounds make the box, as far as the proof holds their variables
        constraints = [*certificate.inequalities, *certificate.equalities]
        polynomials = [certificate.objective, *map(constraints.__getitem__, used), *_polynomials_in(certificate)]
        held = {i for p in polynomials for m in p for i in m}
        used.update(k for k, g in enumerate(certificate.inequalities) if is_bound(g) and max(g)[0] in held)
    return sorted(used)


def _polynomials_in(certificate: UnverifiedCertificate) -> Iterator[Iterable[Monomial]]:
    """The monomials that the proof itself has, in groups."""
    for entry in certificate.proof:
        if isinstance(entry, Split):
            yield entry.polynomial
            continue
        yield from entry.ideal.values()
        for factors, squares in (*entry.sos, *entry.denominator):
            yield [factor.monomial for factor in factors if isinstance(factor, Side)]
            yield from (p for _, p in squares)
