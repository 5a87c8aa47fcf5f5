"""Expands sums of weighted squares, and sums of weighted products, which take nearly all of the verifier's time.

Both give exactly what `Budget.multiply` and `Budget.add` would. They are faster because they clear the denominators
first and then work in integers, where no greatest common divisor is taken after each operation.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from .contents import MAX_WORDS, Monomial, Polynomial, degree, require
from .polynomials import TOO_LARGE, Budget, bits_of

_LONG_ROW = 12  # terms of a square that is worth packing
_SHORT_BITS = 256  # by which a common denominator may be longer than a single one

_Terms = list[tuple[Monomial, int]]  # a polynomial with integer coefficients
_Square = tuple[int, _Terms]  # weight * row^2
_GramEntry = tuple[Monomial, Monomial, int]  # coefficient * one monomial * the other


class Cleared(NamedTuple):
    """A polynomial as integer terms over one denominator. Its `bits` and `degree` serve the budget."""

    terms: _Terms
    denominator: int
    bits: int
    degree: int


def cleared(p: Polynomial, budget: Budget) -> Cleared:
    terms, denominator = budget.integer_terms(p)
    bits = max((c.bit_length() for _, c in terms), default=0) + denominator.bit_length()
    return Cleared(terms, denominator, bits, degree(p))


def _packed_gram(squares: list[_Square], budget: Budget) -> Iterator[_GramEntry]:
    """The Gram matrix G = sum of weight * row * row', by Kronecker substitution.

    A vector v is packed into the one integer sum of v[j] * 256^(width * j). Packing is linear, so one long product
    adds a square's share to a whole line of G. No entry of G exceeds (sum of |weight|) * largest^2, which is below
    `half`. So with `half` added, each entry lies in its own `width` bytes and can be read back from them.
    """
    basis = list(dict.fromkeys(m for _, row in reversed(squares) for m, _ in reversed(row)))
    place = {m: i for i, m in enumerate(basis)}
    largest = max(abs(c) for _, row in squares for _, c in row)
    width = (sum(abs(weight) for weight, _ in squares) * largest * largest).bit_length() // 8 + 1
    products = sum(len(row) for _, row in squares) * len(basis)
    budget.spend(products * width * (1 + largest.bit_length() // 30) / 150, bits=largest.bit_length())

    half = 1 << (8 * width - 1)
    zero = half.to_bytes(width, "little")
    offset = int.from_bytes(zero * len(basis), "little")  # `half` in every entry
    lines = [0] * len(basis)
    for weight, row in squares:
        entries = [zero] * len(basis)
        for m, c in row:
            entries[place[m]] = (half + weight * c).to_bytes(width, "little")
        packed = int.from_bytes(b"".join(entries), "little") - offset
        for m, c in row:
            lines[place[m]] += c * packed

    for i, line in enumerate(lines):
        data = (line + offset).to_bytes(width * len(basis), "little")
        for j in range(i + 1):
            entry = int.from_bytes(data[j * width : (j + 1) * width], "little") - half
            yield basis[i], basis[j], entry if i == j else 2 * entry


def _worth_packing(squares: list[_Square]) -> tuple[list[_Square], list[_Square], int]:
    """The squares to pack, the others, and the order of the packed matrix. Packing pays if long rows overlap."""
    long = [square for square in squares if len(square[1]) > _LONG_ROW]
    order = len({m for _, row in long for m, _ in row})
    if sum(len(row) ** 2 for _, row in long) > 2 * order**2 + len(long) * order**2 / 30:
        return long, [square for square in squares if len(square[1]) <= _LONG_ROW], order
    return [], squares, 0


def _gram(squares: list[_Square], budget: Budget) -> Iterator[_GramEntry]:
    """Products of two monomials that add up to the sum of the squares."""
    packed, others, order = _worth_packing(squares)
    bits = max(weight.bit_length() + 2 * max(abs(c) for _, c in row).bit_length() for weight, row in squares)
    pairs = sum(len(row) ** 2 for _, row in others) / 2 + order**2 / 2
    budget.spend(12 * pairs, bits=bits)
    top = max(len(m) for _, row in squares for m, _ in row)
    budget.require_room(pairs * (30 + 2 * top + bits / 60))
    if packed:
        yield from _packed_gram(packed, budget)
    for weight, row in others:
        for k, (m, c) in enumerate(row):
            yield m, m, weight * c * c
            for n, d in row[:k]:
                yield m, n, 2 * weight * c * d


def _add_quotient(total: Polynomial, numerators: dict[Monomial, int], denominator: int, budget: Budget) -> None:
    before = len(total)
    budget.spend(20 * len(numerators), bits=denominator.bit_length())
    budget.add(total, {m: Fraction(c, denominator) for m, c in numerators.items()})
    words_each = 30 + max(map(len, numerators), default=0) + denominator.bit_length() / 30
    budget.spend(0, (len(total) - before) * words_each)


def sum_of_squares(squares: list[tuple[Fraction, Polynomial]], budget: Budget) -> Polynomial:
    """The sum of weight * polynomial^2.

    Each square is written in integers over a denominator, and those with the same one are expanded together. The
    running sum is total + numerators / common. The numerators take in one group after another while their common
    denominator stays short, and are moved to `total` when it would not.
    """
    groups: dict[int, list[_Square]] = defaultdict(list)
    for weight, p in squares:
        row, denominator = budget.integer_terms(p)
        if row and weight:
            groups[weight.denominator * denominator * denominator].append((weight.numerator, row))

    total: Polynomial = {}
    numerators: dict[Monomial, int] = defaultdict(int)
    common = 1
    for denominator in sorted(groups, reverse=True):
        budget.spend(10, bits=common.bit_length() + denominator.bit_length())
        wider = math.lcm(common, denominator)
        if wider.bit_length() > denominator.bit_length() + _SHORT_BITS:
            _add_quotient(total, numerators, common, budget)
            numerators = defaultdict(int)
            wider = denominator
        elif numerators and wider != common:
            budget.spend(len(numerators), bits=wider.bit_length())
            numerators = defaultdict(int, {m: c * (wider // common) for m, c in numerators.items()})
        common = wider
        scale = common // denominator
        for m, n, c in _gram(groups[denominator], budget):
            numerators[tuple(sorted(m + n))] += c * scale
        budget.require_room(len(numerators) * (30 + common.bit_length() / 30))
    budget.spend(10, bits=common.bit_length())
    _add_quotient(total, numerators, common, budget)
    return total


def sum_of_products(products: list[tuple[Fraction, list[Cleared]]], budget: Budget) -> Polynomial:
    """The sum of weight * the product of its factors, by Horner's rule: a*b + a*c is expanded as a*(b + c).

    The products are paths from node 0 of a prefix tree, with a factor on each edge and the weight, over the common
    denominator, at the last node. From the newest node back to node 0, the sum at each node is multiplied by its
    edge's factor and added to its parent's. Factors are shared only if they are the same object.
    """
    edges: dict[tuple[int, int], tuple[int, Cleared]] = {}  # from (parent, the factor's id) to (child, factor)
    paths = []  # for each product, its last node and its weight as a numerator and a denominator
    common = 1
    for weight, factors in products:
        bits = bits_of(weight) + sum(factor.bits for factor in factors)
        budget.spend(10 + 2 * len(factors), bits=bits + common.bit_length())
        denominator = weight.denominator * math.prod(factor.denominator for factor in factors)
        common = math.lcm(common, denominator)
        node = 0
        for factor in factors:
            node = edges.setdefault((node, id(factor)), (len(edges) + 1, factor))[0]
        paths.append((node, weight.numerator, denominator))

    sums: dict[int, dict[Monomial, int]] = defaultdict(lambda: defaultdict(int))
    for node, numerator, denominator in paths:
        sums[node][()] += numerator * (common // denominator)
    held = len(sums)  # terms in memory
    for (parent, _), (child, factor) in reversed(edges.items()):
        below, total = sums.pop(child), sums[parent]
        bits = factor.bits + max(map(int.bit_length, below.values()), default=0)
        pairs = len(below) * len(factor.terms)
        top = factor.degree + max(map(len, below), default=0)
        budget.spend(pairs * (4 + top / 4), bits=bits)
        require((held + pairs) * (20 + top + bits / 60) < MAX_WORDS, TOO_LARGE)
        held -= len(below) + len(total)
        for n, d in factor.terms:
            for m, c in below.items():
                total[tuple(sorted(m + n))] += c * d
        held += len(total)
    return {m: Fraction(c, common) for m, c in sums[0].items() if c}
