"""Exact arithmetic on polynomials, within a budget of time and memory.

Calls of `spend` and `require_room` can only refuse a certificate as too large. They never change a result, so a
reader who asks whether the verifier is sound may skip them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache

from .contents import MAX_BITS, MAX_STEPS, MAX_WORDS, CertificateError, Monomial, Polynomial, degree, require

TOO_LARGE = "expanding the certificate exceeds the verifier's limit on time and memory"
FREE_BITS = 2_000  # a sum of numbers that are together shorter than this is not charged for


def bits_of(number: Fraction) -> int:
    return number.numerator.bit_length() + number.denominator.bit_length()


def negated(p: Polynomial) -> Polynomial:
    return {m: -c for m, c in p.items()}


class Budget:
    """Exact arithmetic that is paid for in advance, so that a small file cannot demand endless time or memory."""

    steps = 0.0  # products of small integers so far
    words = 0.0  # of 8 bytes, in all that was expanded so far

    def spend(self, steps: float, words: float = 0, bits: int = 0) -> None:
        """Pay for `steps` operations on numbers of `bits` bits. Karatsuba's product takes about bits^1.6."""
        self.steps += steps * (1 + (bits / 600) ** 1.6)
        self.words += words
        if self.steps > MAX_STEPS or self.words > MAX_WORDS or bits > MAX_BITS:
            raise CertificateError(TOO_LARGE)

    def require_room(self, words: float) -> None:
        """Make sure of memory that is needed only for a while."""
        require(self.words + words < MAX_WORDS, TOO_LARGE)

    def plus(self, a: Fraction, b: Fraction) -> Fraction:
        bits = bits_of(a) + bits_of(b)
        if bits > FREE_BITS:
            self.spend(10, bits=bits)
        return a + b

    def add(self, total: Polynomial, other: Polynomial) -> Polynomial:
        """Add `other` to `total` in place, and return `total`."""
        for m, c in other.items():
            total[m] = self.plus(total[m], c) if m in total else c
            if not total[m]:
                del total[m]
        return total

    def subtract(self, total: Polynomial, other: Polynomial) -> Polynomial:
        """Subtract `other` from `total` in place, and return `total`."""
        return self.add(total, negated(other))

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """The product, as a new polynomial.

        The budget is charged before the work is done. Both factors are brought over common denominators, so that the
        inner loop is in integers, and each coefficient is reduced only once.
        """
        if not a or not b:
            return {}
        bits = max(map(bits_of, a.values())) + max(map(bits_of, b.values()))
        pairs = len(a) * len(b)
        self.spend(30 * pairs, pairs * (20 + degree(a) + degree(b) + bits / 60), bits)
        if min(len(a), len(b)) == 1:  # no two products have the same monomial
            return {tuple(sorted(m + n)): c * d for m, c in a.items() for n, d in b.items()}
        (a_terms, a_bottom), (b_terms, b_bottom) = self.integer_terms(a), self.integer_terms(b)
        if (longer := (a_bottom * b_bottom).bit_length()) > bits:
            self.spend(30 * pairs, pairs * longer / 30, bits + longer)
        tops: dict[Monomial, int] = defaultdict(int)
        for m, c in a_terms:
            for n, d in b_terms:
                tops[tuple(sorted(m + n))] += c * d
        bottom = a_bottom * b_bottom
        return {m: Fraction(top, bottom) for m, top in tops.items() if top}

    def integer_terms(self, p: Polynomial) -> tuple[list[tuple[Monomial, int]], int]:
        """The terms of d * p, and d, the least common denominator. Sums of integers need no common divisors found."""
        ratios = list(map(Fraction.as_integer_ratio, p.values()))
        common = 1
        for denominator in {d for _, d in ratios if d != 1}:
            common = math.lcm(common, denominator)
            self.spend(len(p), bits=common.bit_length())
        return [(m, c * (common // d)) for m, (c, d) in zip(p, ratios, strict=True)], common

    def total(self, ratios: Iterable[tuple[int, int]]) -> Fraction:
        """The sum of these quotients. It is kept as numerator / common, and is reduced only once."""
        numerator, common = 0, 1
        for top, bottom in ratios:
            if common % bottom:
                missing = bottom // math.gcd(common, bottom)
                numerator, common = numerator * missing, common * missing
            numerator += top * (common // bottom)
            if (bits := numerator.bit_length() + common.bit_length()) > FREE_BITS:
                self.spend(10, bits=bits)
        return Fraction(numerator, common)

    def value(self, polynomial: Polynomial, point: Sequence[Fraction]) -> Fraction:
        return self.values([polynomial], point)[0]

    def values(self, polynomials: Iterable[Polynomial], point: Sequence[Fraction]) -> list[Fraction]:
        """Each monomial is evaluated once, as a numerator and a denominator."""

        @cache
        def monomial(m: Monomial) -> tuple[int, int]:
            top = bottom = 1
            for i in m:
                x_top, x_bottom = point[i].as_integer_ratio()
                top, bottom = top * x_top, bottom * x_bottom
                if (bits := top.bit_length() + bottom.bit_length()) > FREE_BITS:
                    self.spend(2, bits / 60, bits)
            return top, bottom

        found = []
        for p in polynomials:
            self.spend(8 * len(p) + 4 * sum(map(len, p)))
            pairs = zip(map(Fraction.as_integer_ratio, p.values()), map(monomial, p), strict=True)
            found.append(self.total([(a * c, b * d) for (a, b), (c, d) in pairs]))
        return found
