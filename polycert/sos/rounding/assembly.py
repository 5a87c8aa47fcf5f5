"""From squares in a frame to a claim in the user's own variables and constraints."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import fmpq

from ...certificate.contents import Block, Polynomial, UnverifiedCertificate
from ...exact.polynomials import (
    Poly,
    accumulate,
    combine,
    degree,
    fraction,
    fractions,
    gram_matrix,
    minus,
    multiply,
    scaled,
    times,
)
from ...reductions.scaling import Scaling
from ...reductions.weakening import unproved
from ..system import System
from .squares import Squares

Weighted = list[tuple[fmpq, Poly]]


def _expanded(squares: Weighted) -> Poly:
    basis, gram = gram_matrix(squares)
    total: Poly = defaultdict(fmpq)
    for a, row in zip(basis, gram, strict=True):
        for b, c in zip(basis, row, strict=True):
            total[times(a, b)] += c
    return {m: c for m, c in total.items() if c}


def primitive_square(weight: fmpq, p: Poly) -> tuple[Fraction, Polynomial]:
    """The same square with coprime integer coefficients, the leading one positive."""
    bottom = math.lcm(*{int(c.q) for c in p.values()})
    whole = {m: int((c * bottom).p) for m, c in p.items()}
    common = math.gcd(*whole.values()) * (1 if whole[min(p, key=lambda m: (-len(m), m))] > 0 else -1)
    return fraction(weight * fmpq(common, bottom) ** 2), {m: Fraction(c // common) for m, c in whole.items()}


def _merged(squares: Weighted) -> list[tuple[Fraction, Polynomial]]:
    found: dict[object, tuple[Fraction, Polynomial]] = {}
    for number, (weight, p) in enumerate(primitive_square(w, p) for w, p in squares if w and p):
        key = frozenset(p.items()) if len(p) < 4 else number
        found[key] = (weight + found[key][0] if key in found else weight, p)
    return list(found.values())


def _combinations(basis: Sequence[Poly], squares: list[tuple[fmpq, dict[int, fmpq]]]) -> Weighted:
    return [(weight, combine((c, basis[i]) for i, c in vector.items())) for weight, vector in squares]


def _cofactors(
    scaling: Scaling, system: System, squares: Squares, excess: Poly, given: Mapping[int, Poly]
) -> list[Poly]:
    """The multipliers of the user's equalities. A denominator's weight already holds -excess."""
    if not scaling.user.equalities:
        return []
    rest = combine([(1, excess), *((-1, multiply(t, scaling.program.equalities[j])) for j, t in given.items())])
    for block, own in zip(system.blocks, squares, strict=True):
        if own:
            accumulate(rest, multiply(_expanded(_combinations(block.basis, own)), block.weight), -1)
    units = scaling.constraint_units[len(scaling.user.inequalities) :]
    own_cofactors = [accumulate(t, given.get(j, {})) for j, t in enumerate(system.ideal.cofactors(rest))]
    return [scaled(scaling.to_user(t), scaling.unit / unit) for t, unit in zip(own_cofactors, units, strict=True)]


def to_certificate(
    scaling: Scaling,
    system: System,
    squares: Squares,
    bound: fmpq,
    order: int,
    perturbation: Poly | None = None,
    multipliers: Mapping[int, Poly] | None = None,
) -> UnverifiedCertificate:
    """`bound` and `perturbation` are in the user's units and variables, `multipliers` of equalities in the frame's."""
    user, p = scaling.user, perturbation or {}
    groups: dict[tuple[bool, tuple[int, ...]], Weighted] = defaultdict(list)
    for block, own in zip(system.blocks, squares, strict=True):
        factor = 1 if block.in_denominator else scaling.unit
        factor /= math.prod((scaling.constraint_units[i] for i in block.constraints), start=fmpq(1))
        lifted = _combinations([scaling.to_user(b) for b in block.basis], own)
        groups[block.in_denominator, block.constraints] += [(weight * factor, q) for weight, q in lifted]
    ordered = sorted(groups, key=lambda key: (len(key[1]), key))
    blocks = [(key[0], Block(key[1], merged)) for key in ordered if (merged := _merged(groups[key]))]
    excess = accumulate(
        minus(scaling.program.objective, scaling.own_value(bound)), scaling.perturbation(p), -1 / scaling.unit
    )
    return unproved(user, bound)._replace(
        order=order,
        epsilon=fraction(scaling.epsilon),
        norm_degree=scaling.norm_degree if scaling.epsilon else max(2 * order, degree(user.objective)),
        perturbation=fractions(p),
        sos=[block for below, block in blocks if not below],
        denominator=[block for below, block in blocks if below],
        ideal=list(map(fractions, _cofactors(scaling, system, squares, excess, multipliers or {}))),
    )


def length(claim: UnverifiedCertificate) -> float:
    """About how many characters the proof takes to write down."""

    def size(c: Fraction) -> float:
        return 2 + 0.3 * (c.numerator.bit_length() + c.denominator.bit_length())

    squares = [square for block in claim.sos + claim.denominator for square in block.squares]
    terms = [term for p in (*(p for _, p in squares), *claim.ideal, claim.perturbation) for term in p.items()]
    return sum(4 + size(w) for w, _ in squares) + sum(size(c) + 2 * len(m) for m, c in terms)
