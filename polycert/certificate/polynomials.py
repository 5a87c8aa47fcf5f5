"""Exact arithmetic on polynomials, within a budget of time and memory.

Calls of `spend` and `require_room` can only refuse a certificate as too large. They never change a result, so a
reader who asks whether the verifier is sound may skip them.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from .contents import MAX_BITS, MAX_STEPS, MAX_WORDS, CertificateError, Polynomial, degree, require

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
        """The product, as a new polynomial."""
        if not a or not b:
            return {}
        bits = max(map(bits_of, a.values())) + max(map(bits_of, b.values()))
        pairs = len(a) * len(b)
        self.spend(30 * pairs, pairs * (20 + degree(a) + degree(b) + bits / 60), bits)
        total: Polynomial = {}
        for m, c in a.items():
            row = {tuple(sorted(m + n)): c * d for n, d in b.items()}
            total = self.add(total, row) if total else row
        return total

    def value(self, polynomial: Polynomial, point: Sequence[Fraction]) -> Fraction:
        total = Fraction(0)
        for m, c in polynomial.items():
            self.spend(10 * len(m), bits=sum(bits_of(point[i]) for i in m))
            total = self.plus(total, c * math.prod(point[i] for i in m))
        return total
