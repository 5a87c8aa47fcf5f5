"""From the exact squares of a system to a certificate."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

from flint import fmpq

from ...certificate.contents import UnverifiedCertificate
from ...exact.polynomials import Poly, accumulate, combine, gram_matrix, multiply, times
from ...reductions.scaling import ScaledProof, Scaling, SparseBlock, on_basis
from ..system import System
from .squares import Squares


def expanded_squares(squares: list[tuple[fmpq, Poly]]) -> Poly:
    basis, gram = gram_matrix(squares)
    total: Poly = defaultdict(fmpq)
    for a, row in zip(basis, gram, strict=True):
        for b, c in zip(basis, row, strict=True):
            total[times(a, b)] += c
    return {m: c for m, c in total.items() if c}


def to_certificate(
    scaling: Scaling,
    system: System,
    squares: Squares,
    bound: fmpq,
    order: int,
    perturbation: Poly | None = None,
    multipliers: Mapping[int, Poly] | None = None,
) -> UnverifiedCertificate:
    """The certificate of `bound` under the `perturbation`, which are in the user's units and variables.

    The squares solve the system modulo its ideal, given the `multipliers` of the scaled equalities that the ideal does
    not hold. So what they leave over lies in the ideal, and dividing it gives the other multipliers.
    """
    perturbation, given = perturbation or {}, multipliers or {}
    pairs = list(zip(system.blocks, squares, strict=True))
    cofactors = []
    if equalities := scaling.program.equalities:
        rest = combine((-1, multiply(t, equalities[j])) for j, t in given.items())
        accumulate(rest, scaling.excess(bound, perturbation))
        for block, own in pairs:  # the weight of a denominator's block already holds −excess
            accumulate(rest, multiply(expanded_squares(on_basis(own, block.basis)), block.weight), -1)
        cofactors = [accumulate(t, given.get(j, {})) for j, t in enumerate(system.ideal.cofactors(rest))]
    blocks = [SparseBlock(block.constraints, block.basis, own, block.in_denominator) for block, own in pairs]
    return scaling.proof_back(ScaledProof(order, cofactors, sparse=blocks), bound, perturbation)


def length(certificate: UnverifiedCertificate) -> float:
    """About how many characters the proof takes to write down."""

    def size(c: Fraction) -> float:
        return 2 + 0.3 * (c.numerator.bit_length() + c.denominator.bit_length())

    squares = [square for block in certificate.sos + certificate.denominator for square in block.squares]
    polynomials = [*(p for _, p in squares), *certificate.ideal, certificate.perturbation]
    terms = [term for p in polynomials for term in p.items()]
    return sum(4 + size(w) for w, _ in squares) + sum(size(c) + 2 * len(m) for m, c in terms)
